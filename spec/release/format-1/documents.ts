// What the fixture's writer was given, and so what must be read back. It must not change.

/** Far enough ahead for the fixture not to expire. */
export const EXPIRES_AT = new Date("2200-01-01T00:00:00Z");
export const CREATED_AT = new Date("2024-05-01T09:00:00Z");
export const UPDATED_AT = new Date("2024-06-01T09:00:00Z");
export const LONG_TTL = 150 * 365 * 86_400;

const point = (longitude: number, latitude: number) => ({ longitude, latitude });
const floats32 = (...numbers: number[]) => numbers.map(Math.fround);
const date = new Date("2021-03-04T05:06:07.089Z");

export const VALUES = [
  { id: "empty" },
  { id: "id: with #, {braces} and é", text: "" },
  { id: "text", text: ' "quoted" \\ \0 \n Москва 東京 🙂 ', maybe: "null", either: "42", "a, b/c~d": null },
  { id: "nulls", maybe: null, nothing: null, json: null, unknown: null },
  { id: "scalars", number: 12.5, flag: false, big: -(2n ** 70n), colour: "green", literal: 7, either: 42 },
  { id: "dates", date, day: "2021-03-04", instant: "2021-03-04T05:06:07+02:00", either: new Date(-1) },
  {
    id: "doubles",
    number: 936.5240449223439,
    numbers: [-0, 1.23e-25, 5e-324, Number.MAX_VALUE, 2 ** 53 - 1, 0.1 + 0.2],
  },
  {
    id: "short floats",
    numbers: [473.75, 133.5],
    matrix: [[0.5, 1024.5], [], [1.1, 2.2], [1, 2]],
    json: [473.75, 133.5],
  },
  { id: "short vector", vector: [473.75, 133.5, 0.25] },
  { id: "float32", vector: floats32(0.1, -0.7, 1e-7), numbers: floats32(3.3, 1e10, 0.123456) },
  { id: "embedding", embedding: floats32(...Array.from({ length: 24 }, (_, index) => (index - 11) / 37)) },
  { id: "double vector", vector: [0.1, 1 / 3, -2] },
  { id: "bytes", bytes: new Uint8Array([0, 255, 128]), buffer: Buffer.from([1, 0, 254]) },
  {
    id: "collections",
    tuple: ["a", date, 1n, 2n],
    set: new Set([date, new Date(0)]),
    map: new Map([[9007199254740993n, "odd"]]),
    record: { "a.b": 1, "x/y~z": 1 / 3, "": 0 },
    numbers: [],
  },
  {
    id: "objects",
    open: { known: date, extra: [1n, "two"] },
    tree: { label: "root", children: [{ label: "leaf", children: [] }] },
    variant: { type: "count", count: 5n },
    both: { left: date, right: "r" },
    json: { a: [1, "b", null, { c: true }], empty: {} },
    link: "https://example.com/a?b=c",
  },
  {
    id: "tagged",
    unknown: [
      date,
      7n,
      Number.NaN,
      Number.NEGATIVE_INFINITY,
      new Uint8Array([1]),
      Buffer.from([2]),
      new Set([1, "1"]),
      new Map([[date, 1n]]),
      { $date: 0 },
    ],
  },
  { id: "places", point: point(-1.549, 53.801), area: [point(0, 0), point(1.5, 0), point(0, 1.5)] },
  { id: "edge", point: point(180, 85.05112878) },
];

/** A codec is saved as its input and read as its output. */
export const VALUES_READ = VALUES.map((value) => (value.link ? { ...value, link: new URL(value.link) } : value));

export const LONG_CODE = "x".repeat(4100);

export const SHOPS = [
  {
    id: "a",
    name: "Café Léon",
    about: "Freshly roasted beans and cakes",
    city: "Évry",
    code: "A-1",
    staff: 12,
    rating: 936.5240449223439,
    open: true,
    status: "known",
    serial: 9007199254740993n,
    founded: new Date("1999-01-01T00:00:00Z"),
    inspected: "2024-01-01T01:00:00+02:00",
    tags: ["coffee", "cake, fresh"],
    prices: [473.75, 133.5],
    checks: [true, false],
    owner: { name: "Ann" },
    orders: [{ sku: "k1" }, { sku: "m2" }],
    "shelf-mark": "top",
    location: point(2.44, 48.63),
    deliversTo: [point(2, 48), point(3, 48), point(3, 49), point(2, 49)],
    taste: floats32(0.1, 0.2, 0.3),
    look: [1, 0],
  },
  {
    id: "b",
    name: "Smith's C++ Books",
    about: "Manuals and maps, from Smith: jo@mail.tld",
    city: "Leeds",
    code: " A-1",
    staff: 3,
    rating: null,
    open: false,
    status: "new",
    serial: 9007199254740992n,
    founded: new Date("2010-06-01T00:00:00Z"),
    inspected: "2023-12-31T23:30:00Z",
    tags: [],
    prices: [5],
    checks: [],
    owner: { name: "Bob" },
    "shelf-mark": "low",
    location: point(-1.549, 53.801),
    taste: [473.75, 133.5, 0.25],
    look: [0, 1],
  },
  {
    id: "c",
    name: "Cafeteria 東京",
    about: "МОСКВА tea and roasting tins",
    city: "LEEDS",
    code: "",
    staff: 7,
    rating: 4.5,
    open: true,
    status: "new",
    serial: -5n,
    founded: new Date("2020-02-29T00:00:00Z"),
    inspected: "2024-03-01T00:00:00Z",
    tags: ["coffee"],
    prices: [1.1, 2.2],
    checks: [true],
    owner: { name: "Ann" },
    orders: [{ sku: "m2" }],
    "shelf-mark": "top",
    location: point(-1.55, 53.8),
    deliversTo: [point(-2, 53), point(-1, 53), point(-1.5, 55)],
    taste: [1, 1, 1],
    look: floats32(0.6, 0.8),
  },
  {
    id: "d",
    name: "Dock Stores",
    about: "Rope and beans",
    city: "york",
    code: LONG_CODE,
    staff: 7,
    rating: 1000,
    open: true,
    status: "known",
    serial: 10n,
    founded: new Date("1960-01-01T00:00:00Z"),
    inspected: "2022-01-01T00:00:00Z",
    tags: ["rope"],
    prices: [],
    checks: [false],
    owner: { name: "Di" },
    orders: [],
    "shelf-mark": "mid",
    location: point(180, -16.8),
    taste: [3, 4, 0],
    look: [-1, 0],
  },
];

export const SHOPS_READ = SHOPS.map((shop) => ({ ...shop, tagCount: shop.tags.length }));

/** Ann's is under the earlier encryption key, Bob's was saved twice, and Cy's expires. */
export const ACCOUNTS = [
  { id: "ann", email: "Ann@example.com", team: "red", seat: 1, passport: "P-1", nickname: "Ännie", notes: [] },
  {
    id: "bob",
    email: "bob@example.com",
    team: "red",
    seat: 2,
    passport: "P-2",
    nickname: "Bobby",
    notes: [{ at: date, text: "late" }],
  },
  { id: "cy", email: "cy@example.com", team: "blue", seat: 1, passport: "P-3", nickname: "bobby", notes: [] },
];

export const ACCOUNTS_READ = ACCOUNTS.map((account) => ({
  ...account,
  createdAt: CREATED_AT,
  ...(account.id === "bob" ? { version: 2, updatedAt: UPDATED_AT } : { version: 1, updatedAt: CREATED_AT }),
}));

export const LOGINS = [
  { id: "secret-1", user: "ann" },
  { id: "secret-2", user: "ann" },
  { id: "secret-3", user: "ann" },
  { id: "secret-4", user: "bob" },
];

export const PRODUCTS_BEFORE_STEPS = [
  { id: "kettle", name: "Steel kettle", cents: 25 },
  { id: "mug", name: "Blue mug", cents: 4 },
];

export const PRODUCTS = [
  { id: "kettle", title: "Steel kettle", cents: 2500 },
  { id: "mug", title: "Blue mug", cents: 400 },
];

export const PEOPLE = [
  { id: "p1", name: "Ann Lee", joined: date, active: true, skills: ["go", "drums"], home: point(-1.549, 53.801) },
  { id: "p2", name: "Bob Ray", joined: new Date(86_400_000), active: false, skills: ["go"], home: point(2.44, 48.63) },
];

export const SESSION = { user: "ann", code: "482913" };

export const event = (n: number) => ({ at: new Date(n * 1000), amount: 2n ** 64n + BigInt(n) });
