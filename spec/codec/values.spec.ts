import fc from "fast-check";
import { geoPoint, HashModel, JsonModel, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { hasModules, KINDS, range, redis, setUp } from "../support/database.js";

const Tree = z.object({
  label: z.string(),
  get children() {
    return z.array(Tree);
  },
});
const withProto = JSON.parse(
  '{"__proto__": {"n": 1}, "constructor": {"n": 2}, "": {"n": 3}, "a/b~": {"n": 0.30000000000000004}}',
);
// The oldest supported Zod itself refuses a record with the key "constructor", and does not read keys as numbers.
const isOldestZod = process.env.REDIS_ZOD_OM_TEST_ZOD === "oldest";
if (isOldestZod) delete withProto.constructor;
const numberKey = isOldestZod ? z.coerce.number() : z.number();
const STRINGS = [
  "",
  " ",
  " a ",
  "null",
  "undefined",
  "true",
  "0",
  "1e5",
  '"x"',
  "[]",
  "{}",
  "a|b",
  "a\0b",
  "\ufeffa",
  "\r\n",
  "😀",
  "\\",
];
const DOUBLES = [
  0,
  -0,
  936.5240449223439,
  0.1 + 0.2,
  1.23e-25,
  2 ** 53,
  2 ** 63,
  2 ** 64,
  1e21,
  Number.MAX_VALUE,
  Number.MIN_VALUE,
];

const CASES: [string, z.ZodType, unknown[]][] = [
  ["strings", z.string().nullish(), [...STRINGS, null, undefined]],
  ["formats", z.union([z.email(), z.uuid(), z.literal("")]), ["a@b.co", "550e8400-e29b-41d4-a716-446655440000", ""]],
  ["template literals", z.templateLiteral(["v", z.int()]), ["v1"]],
  ["numbers", z.number().nullish(), [...DOUBLES, null, undefined]],
  ["booleans", z.boolean().nullish(), [true, false, null, undefined]],
  ["bigints", z.bigint(), [0n, 2n ** 53n + 1n, -(10n ** 40n)]],
  ["dates", z.date(), [new Date(0), new Date("1901-02-03T04:05:06.789Z"), new Date(8.64e15), new Date(-8.64e15)]],
  ["ISO dates", z.iso.datetime({ offset: true }), ["2024-01-02T03:04:05.678901+05:30"]],
  ["enums", z.enum({ one: 1, two: "2" }), [1, "2"]],
  ["literals", z.literal(["true", true, 7n, null]), ["true", true, 7n, null]],
  [
    "bytes",
    z.instanceof(Uint8Array),
    [new Uint8Array(), new Uint8Array(range(256)), new Uint8Array(range(9)).subarray(3, 6)],
  ],
  ["buffers", z.instanceof(Buffer), [Buffer.from([0, 255, 128])]],
  [
    "arrays",
    z.array(z.string().nullable()).nullish(),
    [[], [""], ["", ""], ["auth0|1"], [null], STRINGS, null, undefined],
  ],
  ["arrays of numbers", z.array(z.array(z.number())), [[DOUBLES, []]]],
  ["tuples", z.tuple([z.date(), z.string().optional()]), [[new Date(1)], [new Date(1), "a"]]],
  ["sets", z.set(z.date()), [new Set(), new Set([new Date(2), new Date(1)])]],
  ["maps", z.map(z.bigint(), z.set(z.number())), [new Map(), new Map([[1n, new Set([0.1 + 0.2])]])]],
  ["records", z.record(z.string(), z.object({ n: z.number() })), [{}, withProto]],
  ["records with number keys", z.record(numberKey, z.date()), [{ 1: new Date(1) }]],
  [
    "objects",
    z.object({ a: z.object({ b: z.date().nullish() }) }),
    [{ a: {} }, { a: { b: null } }, { a: { b: new Date(5) } }],
  ],
  ["open objects", z.looseObject({ a: z.int() }), [{ a: 1, b: [new Date(3)] }]],
  ["recursive objects", Tree, [{ label: "a", children: [{ label: "b", children: [] }] }]],
  [
    "discriminated unions",
    z.array(
      z.discriminatedUnion("t", [
        z.object({ t: z.literal("d"), v: z.date() }),
        z.object({ t: z.literal("n"), v: z.number() }),
      ]),
    ),
    [
      [
        { t: "d", v: new Date(5) },
        { t: "n", v: 5 },
      ],
    ],
  ],
  [
    "other unions",
    z.union([z.string(), z.number(), z.date(), z.bigint(), z.array(z.int())]),
    [...STRINGS, "5", 5, new Date(5), 5n, [5]],
  ],
  ["objects that only look like points", geoPoint().loose(), [{ longitude: 1, latitude: 2, height: 3 }]],
  [
    "a refinement on the root of a tree",
    Tree.optional().refine((tree) => tree?.label === "root"),
    [{ label: "root", children: [{ label: "b", children: [] }] }],
  ],
  ["intersections", z.object({ a: z.date() }).and(z.object({ b: z.int() })), [{ a: new Date(1), b: 1 }]],
  ["JSON", z.json(), [null, "1", { a: [1, { $date: 1 }] }, withProto]],
  [
    "unknown values",
    z.unknown(),
    [Number.NaN, new Map([[new Date(1), new Set([1n])]]), { $object: { $set: [] } }, Buffer.from("a")],
  ],
  ["brands", z.string().brand("Sku").readonly(), ["a"]],
  [
    "points",
    geoPoint(),
    [180, 179.99999999999997, -180, 1e-9, 0.1 + 0.2].flatMap((longitude) =>
      [85.05112878, -90, 89].map((latitude) => ({ longitude, latitude })),
    ),
  ],
];

describe.each(KINDS)("values in $kind documents", ({ Model }) => {
  const withField = async (value: z.ZodType, options = {}) => setUp(new Model("value", z.object({ value }), options));

  it.each(CASES)("keeps %s exactly", async (_, schema, values) => {
    const { docs } = await withField(schema);
    for (const value of values) {
      const wanted = value === undefined ? { id: "a" } : { id: "a", value };
      expect(await docs.save(wanted as any)).toEqual(wanted);
      for (const read of [await docs.get("a"), await docs.find().first(), await docs.update("a", {})]) {
        expect(read).toEqual(wanted);
        expect(Object.keys(read!)).toEqual(Object.keys(wanted));
      }
    }
  });

  it("keeps __proto__ as an own key, and validates it", async () => {
    const { docs } = await withField(z.record(z.string(), z.object({ n: z.number() })));
    const { value } = await docs.getOrThrow((await docs.save({ value: withProto })).id);
    expect(Object.entries(value as object)).toContainEqual(["__proto__", { n: 1 }]);
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    await expect(docs.save({ value: JSON.parse('{"__proto__": 1}') })).rejects.toThrow(/value\.__proto__/);
  });

  it("keeps random doubles to the last digit, and finds each by its own value", async () => {
    const { docs } = await setUp(new Model("double", z.object({ x: z.number() }), { index: { x: true } }));
    const arbitrary = fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.nat().map((n) => n / 3e5),
      fc.nat().map((n) => n / 100),
    );
    const values = fc.sample(arbitrary, { seed: 4, numRuns: 1500 });
    await docs.saveMany(values.map((x, id) => ({ id: String(id), x })));
    expect((await docs.getMany(range(values.length).map(String))).map((row) => row?.x)).toEqual(values);
    const checks = values.map(async (x, id) => {
      const found = await docs
        .find((c) => c.x.eq(x))
        .where((c) => c.x.between(x, x))
        .all();
      expect(found).toContainEqual({ id: String(id), x });
      for (const other of found)
        expect(Math.abs(other.x - x)).toBeLessThanOrEqual(Math.max(Math.abs(x) * 2e-14, 1e-321));
    });
    await Promise.all(checks);
  });

  it("reads dates the same in any time zone", async () => {
    const { docs } = await setUp(
      new Model("zone", z.object({ at: z.date(), local: z.iso.datetime({ local: true }) }), { index: { local: true } }),
    );
    const zone = process.env.TZ;
    try {
      process.env.TZ = "Pacific/Kiritimati";
      const saved = await docs.save({ at: new Date("1960-01-01T00:00:00Z"), local: "2020-01-01T12:00:00" });
      process.env.TZ = "America/St_Johns";
      expect(await docs.find((c) => c.local.eq("2020-01-01T12:00:00")).all()).toEqual([saved]);
    } finally {
      if (zone === undefined) delete process.env.TZ;
      else process.env.TZ = zone;
    }
  });

  it("applies defaults and transforms once", async () => {
    let next = 0;
    const schema = z.object({
      serial: z.int().default(() => ++next),
      shout: z.string().transform((text) => `${text}!`),
      length: z
        .string()
        .transform((text) => text.length)
        .pipe(z.int()),
      trimmed: z.string().min(3).trim(),
      email: z.email().default(""),
      caught: z.int().min(0).catch(-1),
    });
    const { docs } = await setUp(new Model("once", schema, { index: { length: true } }));
    const { id } = await docs.save({ shout: "a", length: "four", trimmed: " a ", caught: -5 });
    const wanted = { id, serial: 1, shout: "a!", length: 4, trimmed: "a", email: "", caught: -1 };
    expect(await docs.get(id)).toEqual(wanted);
    expect(await docs.update(id, (doc) => ({ ...doc, caught: 2 }))).toEqual({ ...wanted, caught: 2 });
    expect(await docs.update(id, { shout: "b" })).toEqual({ ...wanted, caught: 2, shout: "b!" });
    expect(await docs.find({ length: 4 }).count()).toBe(1);
    expect(next).toBe(1);
  });

  it("stores codecs by their output, or by their input when the output is a class", async () => {
    const when = z.codec(z.iso.datetime(), z.date(), {
      decode: (text) => new Date(text),
      encode: (date) => date.toISOString(),
    });
    const link = z.codec(z.url(), z.instanceof(URL), {
      decode: (text) => new URL(text),
      encode: (address) => address.href,
    });
    const { docs } = await setUp(new Model("codec", z.object({ when, link }), { index: { when: true } }));
    const { id } = await docs.save({ when: "2020-01-01T00:00:00Z", link: "https://example.com/a" });
    const [found] = await docs.find((c) => c.when.gt(new Date(0))).all();
    expect(found).toEqual({ id, when: new Date("2020-01-01"), link: new URL("https://example.com/a") });
  });

  it("runs asynchronous refinements on writes only", async () => {
    let calls = 0;
    const { docs } = await withField(z.string().refine(async (text) => ++calls > 0 && text !== "bad"));
    await expect(docs.save({ value: "bad" })).rejects.toThrow(ValidationError);
    const { id } = await docs.save({ value: "good" });
    await expect(docs.update(id, { value: "bad" })).rejects.toThrow(ValidationError);
    const before = calls;
    expect(await docs.get(id)).toEqual({ id, value: "good" });
    expect(calls).toBe(before);
  });

  it("passes on the failure of an asynchronous refinement, having run it once", async () => {
    let calls = 0;
    const { docs } = await withField(z.string().refine(async () => Promise.reject(new RangeError(`call ${++calls}`))));
    await expect(docs.save({ value: "a" })).rejects.toThrow("call 1");
  });

  it("keeps the extra keys of an open schema, and takes back what it gave for a strict one", async () => {
    const loose = (await setUp(new Model("loose", z.looseObject({ a: z.int() })))).docs;
    const saved = await loose.save({ a: 1, text: "1", when: new Date(1), nothing: null });
    expect(await loose.get(saved.id)).toEqual(saved);
    const strict = (await setUp(new Model("strict", z.strictObject({ a: z.int() }), { timestamps: true }))).docs;
    expect(await strict.save({ ...(await strict.save({ a: 1 })), a: 2 })).toMatchObject({ a: 2 });
  });

  const cyclic: any = {};
  cyclic.self = cyclic;
  const nested = (depth: number): unknown => (depth === 0 ? 1 : [nested(depth - 1)]);
  const indexed = { index: { value: true } };

  it.each([
    ["an invalid date", z.date(), new Date(Number.NaN), {}, /value/],
    ["an invalid date of unknown type", z.any(), [new Date(Number.NaN)], {}, /value\.0: is an invalid date/],
    ["a lone surrogate", z.array(z.string()), ["a", "\ud800"], {}, /value\.1: has half of a surrogate/],
    ["a lone surrogate in a key", z.record(z.string(), z.int()), { "\udc00": 1 }, {}, /surrogate/],
    ["a function", z.any(), () => 1, {}, /value: cannot be stored/],
    ["undefined in an array", z.array(z.int().optional()), [undefined], {}, /value\.0/],
    ["a cycle", z.any(), cyclic, {}, /contains itself/],
    ["deep nesting", z.any(), nested(101), {}, /more than 100 levels/],
    ["a huge document", z.string(), "x".repeat(65 * 2 ** 20), {}, /at most 64 MiB/],
    ["an indexed latitude of 86", geoPoint(), { longitude: 0, latitude: 86 }, indexed, /value: an indexed latitude/],
    ["an indexed NUL", z.string(), "a\0b", indexed, /value: .*NUL/],
    ["an indexed string past the limit", z.string(), "é".repeat(16_385), indexed, /value: .*32768 bytes/],
  ])("refuses %s, naming the field", async (_, schema, value, options, message) => {
    const { docs } = await withField(schema, options);
    const error = await docs.save({ id: "a", value }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ValidationError);
    expect(error.message).toMatch(message);
    expect(await docs.exists("a")).toBe(false);
  });

  it("takes what lies just inside the limits", async () => {
    const schema = z.object({ deep: z.any(), long: z.string(), at: geoPoint() });
    const { docs } = await setUp(new Model("limit", schema, { index: { long: true, at: true } }));
    const saved = await docs.save({
      deep: nested(99),
      long: "é".repeat(16_384),
      at: { longitude: 180, latitude: 85.05112878 },
    });
    expect(
      await docs
        .find({ long: saved.long })
        .where((c) => c.at.within(saved.at, 1, "m"))
        .all(),
    ).toEqual([saved]);
  });

  it("names the key and field of a stored document that no longer fits", async () => {
    const { docs, namespace, keyOf } = await setUp(
      new Model("m", z.object({ age: z.int(), home: z.object({ city: z.string() }) })),
    );
    await docs.save({ id: "a", age: 5, home: { city: "X" } });
    for (const [shape, field] of [
      [{ age: z.int().min(18) }, "age"],
      [{ age: z.boolean() }, "age"],
      [{ home: z.object({ city: z.string().refine((city) => city.length > 1) }) }, "home.city"],
      [{ email: z.email() }, "email"],
    ] as const) {
      const stricter = (await setUp(new Model("m", z.object(shape as z.ZodRawShape)), { namespace })).docs;
      for (const read of [() => stricter.get("a"), () => stricter.find().all()]) {
        await expect(read()).rejects.toMatchObject({
          code: "VALIDATION",
          key: keyOf("a"),
          message: expect.stringContaining(`: ${field}: `),
        });
      }
    }
  });
});

describe("the stored format", () => {
  const schema = z.object({
    name: z.string(),
    price: z.number(),
    at: z.date(),
    tags: z.array(z.string()),
    note: z.string().nullable(),
    place: geoPoint(),
  });
  const row = {
    id: "a",
    name: "Ann",
    price: 19.99,
    at: new Date(5),
    tags: ["x"],
    note: null,
    place: { longitude: -1.5, latitude: 53.8 },
  };
  const stored = { name: "Ann", price: 19.99, at: 5, tags: ["x"], note: null, place: "-1.5,53.8" };
  const hashAt = async (key: string) => {
    const flat = await redis("HGETALL", key);
    return Object.fromEntries(range(flat.length / 2).map((at) => flat.slice(at * 2, at * 2 + 2)));
  };

  it.skipIf(!hasModules)(
    "is plain JSON, with exact numbers beside it only where the server would alter them",
    async () => {
      const { docs, keyOf } = await setUp(
        new JsonModel("m", schema, { index: { name: true, price: true, tags: true } }),
      );
      await docs.save(row);
      expect(JSON.parse(await redis("JSON.GET", keyOf("a")))).toEqual(stored);
      await docs.save({ ...row, price: 936.5240449223439 });
      expect(JSON.parse(await redis("JSON.GET", keyOf("a"))).__om).toEqual({
        exact: { "/price": "936.5240449223439" },
      });
      await redis("JSON.NUMINCRBY", keyOf("a"), "$.price", "1");
      expect((await docs.getOrThrow("a")).price).toBeCloseTo(937.524);
    },
  );

  it("is one readable hash field for each property", async () => {
    const { docs, keyOf } = await setUp(new HashModel("m", schema, { index: { name: true, price: true } }));
    await docs.save(row);
    expect(await hashAt(keyOf("a"))).toEqual({
      name: "Ann",
      price: "19.99",
      at: "5",
      tags: '["x"]',
      place: "-1.5,53.8",
      __om: "null_note",
    });
  });

  it.skipIf(!hasModules)("puts search copies and their marker under __om", async () => {
    const options = {
      index: { name: { caseSensitive: false, patterns: true }, note: { text: true }, place: true },
    } as const;
    const json = await setUp(new JsonModel("m", schema, options));
    const hash = await setUp(new HashModel("m", schema, options));
    for (const { docs } of [json, hash]) await docs.save({ ...row, name: "ÉVA", note: "C++, 北京" });
    expect(JSON.parse(await redis("JSON.GET", json.keyOf("a"))).__om).toMatchInlineSnapshot(`
      {
        "east_place": -1500000000000,
        "gramslower_name": "__2_6h_ __082a_6h_v __182ava __082aa __3_6h_ __3v __3a",
        "heads_note": "hc_,h北,h京,n3",
        "layout_edbd8d56": "3",
        "lower_name": "éva",
        "north_place": 53800000000000,
        "words_note": "c_plus 北 京",
      }
    `);
    expect(await hashAt(hash.keyOf("a"))).toMatchInlineSnapshot(`
      {
        "__om:east_place": "-1500000000000",
        "__om:gramslower_name": "__2_6h_ __082a_6h_v __182ava __082aa __3_6h_ __3v __3a",
        "__om:heads_note": "hc_,h北,h京,n3",
        "__om:layout_765a0a1c": "3",
        "__om:lower_name": "éva",
        "__om:north_place": "53800000000000",
        "__om:words_note": "c_plus 北 京",
        "at": "5",
        "name": "ÉVA",
        "note": "C++, 北京",
        "place": "-1.5,53.8",
        "price": "19.99",
        "tags": "["x"]",
      }
    `);
  });
});
