// Random lists and records, and the conditions on them in plain JavaScript.
import fc from "fast-check";
import { at, byCodePoint, type Case, RANGES, show, treeOf } from "./oracle-cases.js";
import { date, few, integer, maybe, nullish, number, text } from "./oracle-values.js";

/** The server tests 32 elements, so some lists have their own just before and after that place. */
export const sometimesLong = <T>(value: fc.Arbitrary<T>, filler: T) =>
  fc.oneof(
    { weight: 15, arbitrary: few(value) },
    {
      weight: 1,
      arbitrary: fc
        .tuple(fc.integer({ min: 29, max: 33 }), few(value))
        .map(([count, last]) => [...Array<T>(count).fill(filler), ...last]),
    },
  );

const shortText = fc.oneof(text, fc.constantFrom("a", "b", "A", ""));
export const order = fc.record({
  sku: maybe(shortText),
  paid: fc.boolean(),
  price: nullish(number),
  sizes: few(integer),
});

const key = fc.constantFrom("a", "A", "a.b", "", "é |", "constructor", "0");
const mixed = fc.constantFrom(1, "1", true, "true", 0, "", false, 0.5);
export const attributes = fc.dictionary(key, fc.option(shortText), { maxKeys: 5 });
export const extras = fc.dictionary(key, mixed, { maxKeys: 5 });

/** The way to a value: among the fields of a filter function, and in a document. */
interface Place {
  label: string;
  field(fields: any): any;
  read(source: any): any;
}

const member = (path: string): Place => ({ label: path, field: (c) => at(c, path), read: (row) => at(row, path) });
const ITSELF: Place = { label: "it", field: (element) => element, read: (element) => element };
const entry = (path: string, name: string): Place => ({
  label: `${path}.at(${show(name)})`,
  field: (c) => c[path].at(name),
  read: (row) => new Map(Object.entries(row[path] ?? {})).get(name),
});

const test = (place: Place, operator: string, args: unknown[], holds: (value: any) => boolean): Case => ({
  label: `${place.label}.${operator}(${show(args)})`,
  build: (fields) => place.field(fields)[operator](...args),
  holds: (source) => holds(place.read(source) ?? undefined),
});

const plain = (value: unknown) => (value instanceof Date ? value.getTime() : byCodePoint(value));

function equal(place: Place, value: fc.Arbitrary<unknown>) {
  return fc.oneof(
    value.map((wanted) => test(place, "eq", [wanted], (found) => plain(found) === plain(wanted))),
    value.map((wanted) => test(place, "ne", [wanted], (found) => plain(found) !== plain(wanted))),
  );
}

function compared(place: Place, value: fc.Arbitrary<unknown>) {
  const among = few(value).map((list) =>
    test(place, "in", [list], (found) => list.some((one) => plain(one) === plain(found))),
  );
  const range = fc
    .tuple(fc.constantFrom(...Object.keys(RANGES)), value, value)
    .map(([operator, low, high]) =>
      test(place, operator, operator === "between" ? [low, high] : [low], (found) =>
        RANGES[operator]!(plain(found), plain(low), plain(high)),
      ),
    );
  return fc.oneof(equal(place, value), among, range, range);
}

const isNull = (place: Place) => fc.constant(test(place, "isNull", [], (found) => found === undefined));
const isEmpty = (place: Place) => fc.constant(test(place, "isEmpty", [], (list) => !list?.length));
const startsWith = (place: Place) =>
  shortText.map((start) => test(place, "startsWith", [start], (found) => !!found?.startsWith(start)));

const some = (place: Place, inner: fc.Arbitrary<Case>) =>
  inner.map(
    (tested): Case => ({
      label: `${place.label}.some(${tested.label})`,
      build: (fields) => place.field(fields).some(tested.build),
      holds: (source) => !!place.read(source)?.some(tested.holds),
    }),
  );

const inCells = fc.oneof(
  equal(member("sku"), shortText),
  equal(member("paid"), fc.boolean()),
  compared(member("price"), number),
  fc.oneof(isNull(member("sku")), isNull(member("price"))),
);
const inOrder = fc.oneof(
  inCells,
  compared(member("sku"), shortText),
  startsWith(member("sku")),
  some(member("sizes"), treeOf(compared(ITSELF, integer), 1)),
  integer.map((size) => test(member("sizes"), "contains", [size], (sizes) => sizes.includes(size))),
  isEmpty(member("sizes")),
);
const across = (name: string): Place => ({
  ...member(`orders.${name}`),
  read: (row) => row.orders.flatMap((one: any) => one[name] ?? []),
});

export const listLeaves = [
  ...[1, 1, 2, 2].map((depth) => some(member("orders"), treeOf(inCells, depth))),
  ...[1, 2].map((depth) => some(member("orders"), treeOf(inOrder, depth))),
  ...Object.entries({ numbers: number, dates: date, tags: text }).flatMap(([path, value]) =>
    [0, 2].map((depth) => some(member(path), treeOf(compared(ITSELF, value), depth))),
  ),
  some(across("price"), treeOf(compared(ITSELF, number), 1)),
  some(across("sizes"), treeOf(compared(ITSELF, integer), 1)),
  ...["tags", "labels", "numbers", "dates", "orders"].map((path) => isEmpty(member(path))),
  fc.oneof(...["sku", "price", "paid", "sizes"].map((name) => isEmpty(across(name)))),
];

export const recordLeaves = [
  key.chain((name) => compared(entry("attributes", name), shortText)),
  key.chain((name) => equal(entry("attributes", name), shortText)),
  key.chain((name) => startsWith(entry("attributes", name))),
  key.chain((name) => isNull(entry("attributes", name))),
  key.chain((name) => equal(entry("extras", name), mixed)),
  key.chain((name) => isNull(entry("extras", name))),
  compared(entry("stock", "a"), integer),
  ...["attributes", "extras"].map((path) =>
    key.map((name) => test(member(path), "hasKey", [name], (record) => Object.keys(record ?? {}).includes(name))),
  ),
];
