// Random documents and conditions, each condition with a plain in-memory test that uses nothing from the library.
import fc from "fast-check";
import { geoPoint, vector } from "redis-zod-om";
import { z } from "zod";
import { at, byCodePoint, group, leaf, negation, RANGES, treeOf } from "./oracle-cases.js";
import { attributes, extras, listLeaves, order, recordLeaves, sometimesLong } from "./oracle-collections.js";
import {
  big,
  color,
  date,
  day,
  few,
  id,
  integer,
  label,
  maybe,
  nullish,
  number,
  spelling,
  text,
} from "./oracle-values.js";
import { prose, textLeaves } from "./oracle-words.js";

export const schema = z.object({
  name: z.string(),
  nick: z.string().nullish(),
  code: z.string().nullish(),
  folded: z.string().optional(),
  room: z.string().nullish(),
  count: z.int(),
  score: z.number().nullish(),
  big: z.bigint().optional(),
  flag: z.boolean().nullish(),
  color: z.enum(["red", " green", "Red"]).default("red"),
  at: z.date().optional(),
  day: z.iso.datetime({ offset: true }).optional(),
  tags: z.array(z.string()).nullish(),
  labels: z.array(z.string()).optional(),
  numbers: z.array(z.number()),
  dates: z.array(z.date()).optional(),
  bio: z.string().nullish(),
  motto: z.string(),
  place: geoPoint().optional(),
  spot: vector(2).nullish(),
  home: z.object({ city: z.string(), floor: z.number().nullable() }).nullish(),
  orders: z.array(
    z.object({ sku: z.string().optional(), paid: z.boolean(), price: z.number().nullish(), sizes: z.array(z.int()) }),
  ),
  attributes: z.record(z.string(), z.string().nullable()).optional(),
  extras: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])),
  stock: z.record(z.string(), z.int()),
});

export const index = {
  name: { sortable: true },
  nick: true,
  code: { patterns: true },
  folded: { caseSensitive: false, patterns: true },
  room: { order: "natural" },
  count: { sortable: true },
  score: true,
  big: true,
  flag: true,
  color: true,
  at: { sortable: true },
  day: true,
  tags: true,
  labels: true,
  numbers: true,
  dates: true,
  bio: { text: true },
  motto: { text: true, accentSensitive: true },
  place: true,
  spot: { metric: "l2" },
  "home.city": true,
  "home.floor": { sortable: true },
  "orders.sku": true,
  "orders.paid": true,
  "orders.price": true,
  "orders.sizes": true,
  attributes: true,
  extras: true,
  "stock.a": true,
} as const;

const point = fc.record({
  longitude: fc.oneof(
    fc.integer({ min: -1800, max: 1800 }).map((tenths) => tenths / 10),
    fc.constantFrom(-180, 180, 179.9, 0, 1e-9, 10, 20),
  ),
  latitude: fc.oneof(
    fc.integer({ min: -850, max: 850 }).map((tenths) => tenths / 10),
    fc.constantFrom(85.05112878, -85.05112878, 0, 10, 20),
  ),
});

export const document = fc
  .record({
    name: text,
    nick: nullish(text),
    code: nullish(text),
    folded: maybe(spelling),
    room: nullish(label),
    count: integer,
    score: nullish(number),
    big: maybe(big),
    flag: nullish(fc.boolean()),
    color,
    at: maybe(date),
    day: maybe(day),
    tags: nullish(few(text)),
    labels: maybe(few(text)),
    numbers: sometimesLong(number, 2),
    dates: maybe(sometimesLong(date, new Date(0))),
    bio: nullish(prose),
    motto: prose,
    place: maybe(point),
    spot: nullish(fc.tuple(integer, integer)),
    home: nullish(fc.record({ city: text, floor: fc.option(number) })),
    orders: sometimesLong(order, { sku: "a", paid: true, price: 1, sizes: [] }),
    attributes: maybe(attributes),
    extras,
    stock: fc.dictionary(fc.constantFrom("a", "b"), integer),
  })
  .map((value) => structuredClone(value) as z.output<typeof schema>);

/** The value in a form that `===` and `<` compare rightly. */
export function comparable(path: string, value: any) {
  if (value == null) return undefined;
  if (path === "day" || path === "at") return new Date(value).getTime();
  if (path === "place") return kilometres(ORIGIN, value);
  return path === "folded" ? value.toLowerCase().normalize("NFC") : value;
}

/** Spaces come first, then signs, numbers by size, and letters without their case and accents. */
function naturally(value: string) {
  const plain = value.toLowerCase().replaceAll("å", "a").replaceAll("é", "e").trim();
  const tokens = plain.match(/ +|\d+|./gu) ?? [];
  const ranked = tokens.map((token) => {
    if (token.startsWith(" ")) return "1";
    if (/\d/.test(token)) return `3${token.padStart(50, "0")}`;
    return /\p{L}/u.test(token) ? `4${token}` : `2${token}`;
  });
  return ranked.join("");
}

const ordered = (path: string, value: any): any =>
  byCodePoint(path === "room" && value != null ? naturally(value) : comparable(path, value));

const comparableAt = (source: any, path: string) => comparable(path, at(source, path));

export function equality(path: string, value: fc.Arbitrary<any>, lists = true) {
  const isAmong = (source: any, values: any[]) =>
    values.some((wanted) => comparable(path, wanted) === comparableAt(source, path));
  return [
    value.map((wanted) => leaf(path, "eq", [wanted], (source) => isAmong(source, [wanted]))),
    value.map((wanted) => leaf(path, "ne", [wanted], (source) => !isAmong(source, [wanted]))),
    ...(lists ? [few(value).map((values) => leaf(path, "in", [values], (source) => isAmong(source, values)))] : []),
    ...(lists ? [few(value).map((values) => leaf(path, "notIn", [values], (source) => !isAmong(source, values)))] : []),
  ];
}

export function ordering(path: string, value: fc.Arbitrary<any>) {
  return fc
    .tuple(fc.constantFrom(...Object.keys(RANGES)), value, value)
    .map(([operator, low, high]) =>
      leaf(path, operator, operator === "between" ? [low, high] : [low], (source) =>
        RANGES[operator]!(ordered(path, at(source, path)), ordered(path, low), ordered(path, high)),
      ),
    );
}

export function patterns(path: string, value: fc.Arbitrary<string>) {
  const simple = fc
    .tuple(fc.constantFrom("startsWith", "endsWith", "includes"), value)
    .map(([operator, part]) =>
      leaf(path, operator, [part], (source) => comparableAt(source, path)?.[operator](comparable(path, part)) ?? false),
    );
  const like = fc.array(fc.constantFrom(..."**?abé 😀", "\\*", "\\\\"), { maxLength: 4 }).map((tokens) => {
    // Each further star in a row would multiply the time to refuse a long value by its length.
    const source = tokens
      .filter((token, place) => token !== "*" || tokens[place - 1] !== "*")
      .map((token) => ({ "*": ".*", "?": "." })[token] ?? token)
      .join("");
    const expression = new RegExp(`^${source}$`, "su");
    return leaf(
      path,
      "like",
      [tokens.join("")],
      (found) => comparableAt(found, path) !== undefined && expression.test(comparableAt(found, path)),
    );
  });
  return [simple, like];
}

function membership(path: string, value: fc.Arbitrary<any>, elements: (source: any) => any[] | null | undefined) {
  const has = (source: any) => (wanted: any) => !!elements(source)?.some((element) => element === wanted);
  return [
    value.map((wanted) => leaf(path, "contains", [wanted], (source) => has(source)(wanted))),
    few(value).map((values) => leaf(path, "containsAny", [values], (source) => values.some(has(source)))),
    few(value).map((values) => leaf(path, "containsAll", [values], (source) => values.every(has(source)))),
  ];
}

function kilometres(from: any, to: any) {
  const unit = ({ longitude, latitude }: any) => {
    const [east, north] = [(longitude * Math.PI) / 180, (latitude * Math.PI) / 180];
    return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
  };
  const chord = Math.hypot(...unit(from).map((part, axis) => part - unit(to)[axis]!));
  return 2 * 6372.797560856 * Math.asin(Math.min(1, chord / 2));
}

const rectangle = fc
  .tuple(point, point)
  .map(([a, b]) => [a, { ...a, latitude: b.latitude }, b, { ...b, latitude: a.latitude }]);
const polygon = fc.oneof(rectangle, fc.array(point, { minLength: 3, maxLength: 7 }));

/** Counts crossings of a ray to the north, in whole numbers. A point on an edge is inside. */
function isInside(corners: any[], place: any) {
  const whole = ({ longitude, latitude }: any) => [longitude, latitude].map((part) => BigInt(Math.round(part * 1e12)));
  const [x, y] = whole(place) as [bigint, bigint];
  let crossings = 0;
  for (const [at, corner] of corners.entries()) {
    const ends = [whole(corner), whole(corners.at(at - 1))].sort((a, b) => Number(a[0]! - b[0]!));
    const [x1, y1, x2, y2] = ends.flat() as [bigint, bigint, bigint, bigint];
    const above = (y1 - y) * (x2 - x1) + (y2 - y1) * (x - x1);
    if (above === 0n && x1 <= x && x <= x2 && (y - y1) * (y - y2) <= 0n) return true;
    if (x1 <= x && x < x2 && above > 0n) crossings++;
  }
  return crossings % 2 === 1;
}

const OPTIONAL = [
  "nick",
  "code",
  "folded",
  "room",
  "stock.a",
  "score",
  "big",
  "flag",
  "at",
  "day",
  "tags",
  "labels",
  "bio",
  "place",
  "spot",
  "home.city",
  "home.floor",
];

const leaves = fc.oneof(
  ...Object.entries({
    name: text,
    nick: text,
    code: text,
    folded: spelling,
    room: label,
    "home.city": text,
    id,
  }).flatMap(([path, value]) => [...equality(path, value), ...patterns(path, value), ordering(path, value)]),
  ordering("room", label),
  ...equality("id", id),
  fc.array(id, { minLength: 8, maxLength: 40 }).map((ids) => leaf("id", "in", [ids], (row) => ids.includes(row.id))),
  ...Object.entries({ count: integer, score: number, "home.floor": number, "stock.a": integer, at: date, day }).flatMap(
    ([path, value]) => [...equality(path, value), ordering(path, value), ordering(path, value)],
  ),
  ...equality("big", big),
  ...equality("color", color),
  ...equality("flag", fc.boolean(), false),
  ...membership("tags", text, ({ tags }) => tags),
  ...membership("labels", text, ({ labels }) => labels),
  ...membership("numbers", number, ({ numbers }) => numbers),
  ...membership("orders.sku", text, ({ orders }) => orders.map((order: any) => order.sku)),
  ...membership("orders.paid", fc.boolean(), ({ orders }) => orders.map((order: any) => order.paid)),
  ...OPTIONAL.map((path) =>
    fc
      .boolean()
      .map((isNull) =>
        leaf(path, isNull ? "isNull" : "isNotNull", [], (source) => (at(source, path) == null) === isNull),
      ),
  ),
  ...textLeaves,
  ...listLeaves,
  ...recordLeaves,
  polygon.map((corners) =>
    leaf("place", "withinPolygon", [corners], ({ place }) => !!place && isInside(corners, place)),
  ),
  fc
    .tuple(point, fc.constantFrom(0.5, 30, 777, 3333, 9999, 25_000))
    .map(([center, radius]) =>
      leaf("place", "within", [center, radius, "km"], ({ place }) => !!place && kilometres(center, place) <= radius),
    ),
);

// Stack 7.4 goes wrong on negations in these two shapes, if they are sent as they are.
const nested = fc
  .tuple(leaves, leaves, leaves, treeOf(leaves, 1))
  .map(([a, b, c, d]) => group("and", [group("or", [a, group("and", [negation(b), negation(c)])]), d]));
const wide = fc
  .array(fc.tuple(fc.oneof(...equality("count", integer).slice(0, 1)), leaves), { minLength: 21, maxLength: 24 })
  .map((pairs) =>
    group(
      "or",
      pairs.map(([a, b]) => group("and", [a, negation(b)])),
    ),
  );

const shapes = fc.oneof(
  { weight: 40, arbitrary: treeOf(leaves, 3) },
  { weight: 8, arbitrary: nested },
  { weight: 1, arbitrary: wide },
);

export const condition = shapes.map((tested) => ({ ...tested, [fc.toStringMethod]: () => tested.label }));

export const SORTABLE = [
  "name",
  "nick",
  "folded",
  "room",
  "stock.a",
  "count",
  "score",
  "big",
  "flag",
  "color",
  "at",
  "day",
  "home.city",
  "home.floor",
  "bio",
];
export const sortKeys = fc.uniqueArray(
  fc.tuple(fc.constantFrom(...SORTABLE, "place", "id"), fc.constantFrom("asc", "desc")),
  {
    maxLength: 2,
    selector: ([path]) => path,
  },
);

/** Sorting by `place` goes by the distance from here. No two places lie mirrored round it, to tie but for rounding. */
export const ORIGIN = { longitude: 12.31234567, latitude: 14.7 };

export function compareBy(keys: readonly (readonly [string, string])[]) {
  return (first: any, second: any) => {
    for (const [path, direction] of keys) {
      const [a, b] = [ordered(path, at(first, path)), ordered(path, at(second, path))];
      if (a === b) continue;
      if (a === undefined || b === undefined) return a === undefined ? 1 : -1;
      return a < b === (direction === "asc") ? -1 : 1;
    }
    return 0;
  };
}
