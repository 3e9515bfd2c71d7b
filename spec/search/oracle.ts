// Random documents and conditions, each condition with a plain in-memory test that uses nothing from the library.
import fc from "fast-check";
import { and, geoPoint, not, or, vector } from "redis-zod-om";
import { z } from "zod";

export const schema = z.object({
  name: z.string(),
  nick: z.string().nullish(),
  code: z.string().nullish(),
  folded: z.string().optional(),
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
  bio: z.string().nullish(),
  motto: z.string(),
  place: geoPoint().optional(),
  spot: vector(2).nullish(),
  home: z.object({ city: z.string(), floor: z.number().nullable() }).nullish(),
  orders: z.array(z.object({ sku: z.string().optional(), paid: z.boolean() })),
});

export const index = {
  name: { sortable: true },
  nick: true,
  code: { patterns: true },
  folded: { caseSensitive: false, patterns: true },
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
  bio: { text: true },
  motto: { text: true },
  place: true,
  spot: { metric: "l2" },
  "home.city": true,
  "home.floor": { sortable: true },
  "orders.sku": true,
  "orders.paid": true,
} as const;

const PIECES = [..."aabAB01 \t\n\\|,.-_*?{}()[]$@%\"'~:;\x1f\x01éÉжЖ北😀\ue000", "the", "null", "inf", "1e5", "$p0"];
const text = fc.oneof(
  { weight: 30, arbitrary: fc.array(fc.constantFrom(...PIECES), { maxLength: 4 }).map((pieces) => pieces.join("")) },
  { weight: 15, arbitrary: fc.string({ unit: fc.constantFrom(..."abé "), maxLength: 5 }) },
  { weight: 1, arbitrary: fc.constantFrom("a", "b").map((end) => "ab".repeat(2500) + end) },
);
// Far enough apart that no two agree in their first 14 digits, which JSON queries could not tell apart.
const AWKWARD = [936.5240449223439, -0.1 - 0.2, 1.23e-25, 2 ** 53 - 1, 2 ** 64, 1e21, 1e300, 2.5e-308, 5e-324, -0];
const number = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc.integer({ min: -30, max: 30 }).map((sevenths) => sevenths / 7),
  fc.constantFrom(...AWKWARD, Number.MAX_VALUE, -Number.MAX_VALUE),
);
const integer = fc.integer({ min: -5, max: 5 });
const big = fc
  .tuple(fc.constantFrom(0n, 8n, 2n ** 53n, -(10n ** 30n)), fc.bigInt(-2n, 2n))
  .map(([base, step]) => base + step);
const color = fc.constantFrom("red", " green", "Red");
const date = fc.tuple(fc.constantFrom(-5e12, 0, 1.7e12), integer).map(([base, step]) => new Date(base + step));
const day = fc
  .tuple(fc.constantFrom("1969-12-31T23", "2024-02-29T01", "2024-02-29T02"), fc.constantFrom("Z", "+01:00"))
  .map(([hour, zone]) => `${hour}:00:00${zone}`);
// Only these share a stem, so the test below needs no stemmer.
const stem = (one: string) => (one === "running" || one === "runs" ? "run" : one);
const word = fc.constantFrom(
  "to",
  "be",
  "or",
  "Cat",
  "car",
  "c",
  "007",
  "1e5",
  "inf",
  "Москва",
  "москва",
  "ÉCOLE",
  "école",
  "x9",
  "run",
  "runs",
  "cart",
  "care",
  "carp",
  "😀",
  "running",
);
const prose = fc
  .array(fc.tuple(word, fc.constantFrom(" ", "\n", "—", ", ", "\\", "@", "”", "-")), { maxLength: 6 })
  .map((pairs) => pairs.flat().join(""));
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

const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 4 });
const nullish = <T>(value: fc.Arbitrary<T>) => maybe(fc.option(value, { freq: 4 }));
const few = <T>(value: fc.Arbitrary<T>) => fc.array(value, { maxLength: 3 });

export const document = fc
  .record({
    name: text,
    nick: nullish(text),
    code: nullish(text),
    folded: maybe(text),
    count: integer,
    score: nullish(number),
    big: maybe(big),
    flag: nullish(fc.boolean()),
    color,
    at: maybe(date),
    day: maybe(day),
    tags: nullish(few(text)),
    labels: maybe(few(text)),
    numbers: few(number),
    bio: nullish(prose),
    motto: prose,
    place: maybe(point),
    spot: nullish(fc.tuple(integer, integer)),
    home: nullish(fc.record({ city: text, floor: fc.option(number) })),
    orders: few(fc.record({ sku: maybe(text), paid: fc.boolean() })),
  })
  .map((value) => structuredClone(value) as z.output<typeof schema>);

export interface Case {
  label: string;
  build(fields: any): any;
  holds(document: any): boolean;
}

export const at = (source: any, path: string) => path.split(".").reduce((value, name) => value?.[name], source);
const show = (value: unknown) =>
  JSON.stringify(value, (_, item) => (typeof item === "bigint" ? `${item}n` : item))?.slice(0, 200);

function leaf(path: string, operator: string, args: unknown[], holds: (document: any) => boolean): Case {
  return { label: `${path}.${operator}(${show(args)})`, build: (fields) => at(fields, path)[operator](...args), holds };
}

/** The value in a form that `===` and `<` compare rightly. */
export function comparable(path: string, value: any) {
  if (value == null) return undefined;
  if (path === "day" || path === "at") return new Date(value).getTime();
  if (path === "place") return kilometres(ORIGIN, value);
  return path === "folded" ? value.toLowerCase() : value;
}

const comparableAt = (source: any, path: string) => comparable(path, at(source, path));

function equality(path: string, value: fc.Arbitrary<any>, lists = true) {
  const isAmong = (source: any, values: any[]) =>
    values.some((wanted) => comparable(path, wanted) === comparableAt(source, path));
  return [
    value.map((wanted) => leaf(path, "eq", [wanted], (source) => isAmong(source, [wanted]))),
    value.map((wanted) => leaf(path, "ne", [wanted], (source) => !isAmong(source, [wanted]))),
    ...(lists ? [few(value).map((values) => leaf(path, "in", [values], (source) => isAmong(source, values)))] : []),
    ...(lists ? [few(value).map((values) => leaf(path, "notIn", [values], (source) => !isAmong(source, values)))] : []),
  ];
}

function ordering(path: string, value: fc.Arbitrary<any>) {
  const tests: Record<string, (found: number, low: number, high: number) => boolean> = {
    gt: (found, bound) => found > bound,
    gte: (found, bound) => found >= bound,
    lt: (found, bound) => found < bound,
    lte: (found, bound) => found <= bound,
    between: (found, low, high) => found >= low && found <= high,
  };
  return fc
    .tuple(fc.constantFrom(...Object.keys(tests)), value, value)
    .map(([operator, low, high]) =>
      leaf(path, operator, operator === "between" ? [low, high] : [low], (source) =>
        tests[operator]!(comparableAt(source, path), comparable(path, low), comparable(path, high)),
      ),
    );
}

function patterns(path: string) {
  const simple = fc
    .tuple(fc.constantFrom("startsWith", "endsWith", "includes"), text)
    .map(([operator, part]) =>
      leaf(path, operator, [part], (source) => comparableAt(source, path)?.[operator](comparable(path, part)) ?? false),
    );
  const like = fc.array(fc.constantFrom(..."**?abé 😀", "\\*", "\\\\"), { maxLength: 4 }).map((tokens) => {
    const source = tokens.map((token) => ({ "*": ".*", "?": "." })[token] ?? token).join("");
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

const wordsOf = (source: string | null | undefined): string[] => source?.toLowerCase().match(/[\p{L}\d]+|😀/gu) ?? [];

function isEditsAway([a, ...restOfA]: string[], [b, ...restOfB]: string[], edits: number): boolean {
  if (a === undefined || b === undefined) return restOfA.length + restOfB.length + Number(a !== b) <= edits;
  if (a === b) return isEditsAway(restOfA, restOfB, edits);
  const pairs: [string[], string[]][] = [
    [restOfA, restOfB],
    [[a, ...restOfA], restOfB],
    [restOfA, [b, ...restOfB]],
  ];
  return edits > 0 && pairs.some(([first, second]) => isEditsAway(first, second, edits - 1));
}

function textSearch(
  operator: string,
  input: fc.Arbitrary<string>,
  holds: (found: string[], wanted: string[]) => boolean,
  ...options: unknown[]
) {
  return input.map((typed) =>
    leaf(
      "bio",
      operator,
      [typed, ...options],
      ({ bio }) => wordsOf(typed).length > 0 && holds(wordsOf(bio), wordsOf(typed)),
    ),
  );
}

const typed = fc.array(word, { maxLength: 3 }).map((words) => words.join(" "));
const start = fc
  .tuple(word, fc.integer({ min: 1, max: 3 }))
  .map(([whole, length]) => [...whole].slice(0, length).join(""));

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
  ...["name", "nick", "code", "folded", "home.city"].flatMap((path) => [...equality(path, text), ...patterns(path)]),
  ...Object.entries({ count: integer, score: number, "home.floor": number, at: date, day }).flatMap(([path, value]) => [
    ...equality(path, value),
    ordering(path, value),
    ordering(path, value),
  ]),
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
  textSearch("matches", typed, (found, wanted) => wanted.every((one) => found.map(stem).includes(stem(one)))),
  textSearch("matchesPhrase", typed, (found, wanted) =>
    found.some((_, from) => wanted.every((one, step) => found[from + step] === one)),
  ),
  textSearch("matchesPrefix", start, (found, [wanted]) => found.some((one) => one.startsWith(wanted!))),
  ...[1, 2].map((edits) =>
    textSearch(
      "matchesFuzzy",
      fc.oneof(word, start),
      (found, [wanted]) => found.some((one) => isEditsAway([...one], [...wanted!], edits)),
      edits,
    ),
  ),
  polygon.map((corners) =>
    leaf("place", "withinPolygon", [corners], ({ place }) => !!place && isInside(corners, place)),
  ),
  fc
    .tuple(point, fc.constantFrom(0.5, 30, 777, 3333, 9999, 25_000))
    .map(([center, radius]) =>
      leaf("place", "within", [center, radius, "km"], ({ place }) => !!place && kilometres(center, place) <= radius),
    ),
);

function group(name: "and" | "or", cases: Case[]): Case {
  return {
    label: `${name}(${cases.map(({ label }) => label).join(", ")})`,
    build: (fields) => ({ and, or })[name](...cases.map((operand) => operand.build(fields))),
    holds: (source) => cases[name === "and" ? "every" : "some"]((operand) => operand.holds(source)),
  };
}

const negation = (operand: Case): Case => ({
  label: `not(${operand.label})`,
  build: (fields: any) => not(operand.build(fields)),
  holds: (source: any) => !operand.holds(source),
});

const tree = (depth: number): fc.Arbitrary<Case> => {
  if (depth === 0) return leaves;
  const inner = tree(depth - 1);
  const negated = inner.map(negation);
  return fc.oneof(
    leaves,
    negated,
    few(inner).map((cases) => group("and", cases)),
    few(inner).map((cases) => group("or", cases)),
  );
};

// Stack 7.4 goes wrong on negations in these two shapes, if they are sent as they are.
const nested = fc
  .tuple(leaves, leaves, leaves, tree(1))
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
  { weight: 40, arbitrary: tree(3) },
  { weight: 8, arbitrary: nested },
  { weight: 1, arbitrary: wide },
);

export const condition = shapes.map((tested) => ({ ...tested, [fc.toStringMethod]: () => tested.label }));

export const SORTABLE = [
  "name",
  "nick",
  "folded",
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
  fc.tuple(fc.constantFrom(...SORTABLE, "place"), fc.constantFrom("asc", "desc")),
  {
    maxLength: 2,
    selector: ([path]) => path,
  },
);

/** Sorting by `place` goes by the distance from here. */
export const ORIGIN = { longitude: 12.3, latitude: 14.7 };

export function compareBy(keys: readonly (readonly [string, string])[]) {
  return (first: any, second: any) => {
    for (const [path, direction] of keys) {
      const [a, b] = [comparableAt(first, path), comparableAt(second, path)];
      if (a === b) continue;
      if (a === undefined || b === undefined) return a === undefined ? 1 : -1;
      const order = typeof a === "string" ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : a < b ? -1 : 1;
      return direction === "asc" ? order : -order;
    }
    return 0;
  };
}
