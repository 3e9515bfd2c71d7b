import { geoPoint, not, or } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, range, redis, setUp, sortedIds } from "../support/database.js";

const url = `https://example.com/${"a".repeat(5000)}`;
const VALUES = [
  ...[
    "",
    " ",
    "  ",
    "lead",
    " lead",
    "lead ",
    "Lead",
    "lead\n",
    "p",
    "q",
    "p|q",
    "p,q",
    "p\x1fq",
    "a-b",
    "a\\-b",
    "a\\\\-b",
    "\\",
    '"',
    '""',
    "'",
  ],
  ...[
    "the",
    "a b",
    "a  b",
    "*",
    "a*",
    "?",
    "%a%",
    "$p0",
    "} | @n:[0 9] | @v:{",
    "007",
    "7",
    "7.0",
    "inf",
    "-1",
    "null",
    "北京",
    "北",
    "😀",
    "é",
    "e\u0301",
  ],
  ...[`${url}1`, `${url}2`, url.slice(0, 4096), ..."!#&()+./:;<=>@[]^_`{}~"],
];

describe.each(KINDS)("exact matching in $kind documents", ({ kind, Model }) => {
  it("finds each string under itself and nothing else", async () => {
    const schema = z.object({ v: z.string(), list: z.array(z.string()), inner: z.object({ v: z.string() }) });
    const { docs } = await setUp(new Model("m", schema, { index: { v: true, list: true, "inner.v": true } }));
    await docs.saveMany(VALUES.map((v, n) => ({ id: `${n}`, v, list: [v, "other"], inner: { v } })));
    for (const [n, v] of VALUES.entries()) {
      for (const example of [{ v }, { list: v }, { "inner.v": v }])
        expect(await sortedIds(docs.find(example)), v).toEqual([`${n}`]);
      expect(await docs.find((c) => c.v.ne(v)).count()).toBe(VALUES.length - 1);
    }
    expect(await docs.find({ v: "lead\0" }).count()).toBe(0);
  });

  it("folds the case of all letters where asked to", async () => {
    const { docs } = await setUp(
      new Model("m", z.object({ v: z.string() }), { index: { v: { caseSensitive: false } } }),
    );
    const pairs = {
      ÉCOLE: "école",
      Москва: "мОСКВА",
      ΟΔΟΣ: "οδος",
      Straße: "STRASSE",
      İzmir: "izmir",
      Diyarbakır: "DIYARBAKIR",
    };
    await docs.saveMany(Object.keys(pairs).map((v) => ({ id: v, v })));
    for (const [v, other] of Object.entries(pairs)) {
      expect(await docs.find({ v: other }).all()).toEqual([{ id: v, v }]);
      expect(await sortedIds(docs.find((c) => c.v.startsWith(other.slice(0, 3))))).toEqual([v]);
    }
  });

  it("tells neighbouring bigints apart, and sorts them by size", async () => {
    const { docs } = await setUp(new Model("m", z.object({ v: z.bigint() }), { index: { v: true } }));
    const values = [-10n, -9n, 9n, 10n, 2n ** 53n, 2n ** 53n + 1n];
    await docs.saveMany(values.toReversed().map((v) => ({ v })));
    expect(await docs.find({ v: 2n ** 53n + 1n }).count()).toBe(1);
    expect((await docs.find().sortBy("v").all()).map(({ v }) => v)).toEqual(values);
  });

  it("indexes fields that are named like the server's own options", async () => {
    const names = [
      "weight",
      "nostem",
      "phonetic",
      "separator",
      "sortable",
      "unf",
      "noindex",
      "indexmissing",
      "as",
      "schema",
    ];
    const shape = Object.fromEntries(["a", ...names].map((name) => [name, z.string()]));
    const index = Object.fromEntries([["a", { text: true }], ...names.map((name) => [name, true])]);
    const docs: any = (await setUp(new Model("m", z.object(shape), { index }))).docs;
    const example = Object.fromEntries(names.map((name) => [name, name]));
    await docs.save({ a: "text", ...example });
    expect(await docs.find(example).count()).toBe(1);
  });

  it("adds nothing to the documents of a sorted search", async () => {
    const schema = z.looseObject({ home: z.object({ city: z.string() }), name: z.string() });
    const { docs } = await setUp(
      new Model("m", schema, { index: { "home.city": true, name: { caseSensitive: false, sortable: true } } }),
    );
    const saved = await docs.save({ home: { city: "Leeds" }, name: "Ann" });
    for (const path of ["home.city", "name"] as const) expect(await docs.find().sortBy(path).all()).toEqual([saved]);
  });

  it("takes 10,000 values in a list and 1,000 terms in an or", async () => {
    const { docs } = await setUp(
      new Model("m", z.object({ v: z.string(), n: z.int() }), { index: { v: true, n: true } }),
    );
    await docs.saveMany(range(3000).map((n) => ({ v: `v-${n}`, n })));
    const evens = range(10_000).map((n) => n * 2);
    expect(await docs.find((c) => c.v.in(evens.map((n) => `v-${n}`))).count()).toBe(1500);
    expect(await docs.find((c) => c.n.notIn(evens)).count()).toBe(1500);
    expect(
      await docs.find((c) => or(...range(1000).map((n) => (n % 2 ? c.n.eq(n) : c.v.eq(`v-${n}`))))).all(),
    ).toHaveLength(1000);
    expect(await docs.find((c) => range(1000).reduce((any, n) => or(any, c.n.eq(n)), or())).count()).toBe(1000);
  });

  it("finds every point in a circle, however large and wherever it lies", async () => {
    const { docs } = await setUp(new Model("m", z.object({ at: geoPoint() }), { index: { at: true } }));
    // The server's own search for this circle skips the geohash cell of the first point, 1,240 km away.
    const center = { longitude: 156.67895934906903, latitude: -60.840220665246875 };
    const points = { rim: [-179.95, -62.9], east: [180, 0], west: [-180, 0.01], north: [10, 85.05112878] };
    await docs.saveMany(
      Object.entries(points).map(([id, [longitude, latitude]]) => ({
        id,
        at: { longitude: longitude!, latitude: latitude! },
      })),
    );
    const within = (from: typeof center, km: number) => sortedIds(docs.find((c) => c.at.within(from, km, "km")));
    expect(await within(center, 1245.4)).toEqual(["rim"]);
    expect(await within({ longitude: 179.99, latitude: 0 }, 5)).toEqual(["east", "west"]);
    expect(await within({ longitude: -170, latitude: 85 }, 1200)).toEqual(["north"]);
    expect(await within(center, 30_000)).toHaveLength(4);
  });

  describe("text", () => {
    const TEXTS = {
      mail: "Write to jo@mail.tld today",
      cpp: "Knows C++17 and C#",
      c: "Knows C",
      hamlet: "To be, or not to be",
      lines: "first\nsecond\tthird—fourth “fifth” back\\slash snake_case",
      moscow: "Москва — столица",
      china: "我住在北京市",
      flag: "use the -x flag (twice) 🎉 🇬🇧",
      long: `a ${"z".repeat(300)}1`,
    };

    it.each([
      ["matches", "jo@mail.tld", "mail"],
      ["matches", "C++", "cpp"],
      ["matches", "c#", "cpp"],
      ["matches", "know", "c cpp"],
      ["matches", '"to be"', "hamlet"],
      ["matches", "the", "flag"],
      ["matches", "-x", "flag"],
      ["matches", "(twice", "flag"],
      ["matches", "🎉", "flag"],
      ["matches", "🇬🇧", "flag"],
      ["matches", "(", ""],
      ["matches", "", ""],
      ["matches", "*", ""],
      ["matches", "flag | knows", ""],
      ["matches", "\ud800 flag\0", "flag"],
      ["matches", "москва", "moscow"],
      ["matches", "second fourth fifth slash snake", "lines"],
      ["matches", "北京", "china"],
      ["matches", "京北", ""],
      ["matches", `${"z".repeat(300)}1`, "long"],
      ["matches", `${"z".repeat(300)}2`, ""],
      ["matchesPhrase", "not to be", "hamlet"],
      ["matchesPhrase", "be not", ""],
      ["matchesPhrase", "be be", ""],
      ["matchesPrefix", "МОС с", "moscow"],
      ["matchesPrefix", "tw", "flag"],
      ["matchesFuzzy", "масква", "moscow"],
      ["matchesFuzzy", "tomorrow", ""],
    ] as const)("%s(%j) finds %j", async (operator, typed, ids) => {
      const { docs } = await setUp(new Model("m", z.object({ body: z.string() }), { index: { body: { text: true } } }));
      await docs.saveMany(Object.entries(TEXTS).map(([id, body]) => ({ id, body })));
      const found = await sortedIds(docs.find((c) => c.body[operator](typed)));
      expect(found.join(" ")).toBe(ids);
      expect(await docs.find((c) => not(c.body[operator](typed))).count()).toBe(
        Object.keys(TEXTS).length - found.length,
      );
    });

    it("searches across the texts of an array, but not phrases", async () => {
      const { docs } = await setUp(
        new Model("m", z.object({ notes: z.array(z.string()) }), { index: { notes: { text: true } } }),
      );
      await docs.save({ notes: ["red fox", "blue whale"] });
      expect(await docs.find((c) => c.notes.matches("whale red")).count()).toBe(1);
      expect(await docs.find((c) => c.notes.matchesPhrase("fox blue")).count()).toBe(0);
    });
  });

  it("is right about documents that another program wrote without search copies or defaults", async () => {
    const schema = z.object({ city: z.string(), bio: z.string(), level: z.int().default(3) });
    const { docs, keyOf } = await setUp(
      new Model("m", schema, { index: { city: { caseSensitive: false }, bio: { text: true }, level: true } }),
    );
    await docs.save({ id: "own", city: "a", bio: "b", level: 9 });
    const write = () =>
      kind === "json"
        ? redis("JSON.SET", keyOf("x"), "$", '{"city":"ÉVRY","bio":"Бегун running","kept":1}')
        : redis("DEL", keyOf("x")).then(() =>
            redis("HSET", keyOf("x"), "city", "ÉVRY", "bio", "Бегун running", "kept", "1"),
          );
    for (const query of [
      docs.find({ city: "évry" }),
      docs.find((c) => c.bio.matches("бегун run")),
      docs.find({ level: 3 }),
      docs.find().sortBy("level").limit(1),
    ]) {
      await write();
      expect(await query.all()).toEqual([{ id: "x", city: "ÉVRY", bio: "Бегун running", level: 3 }]);
      expect(await redis(...query.toCommand())).toContain(keyOf("x"));
    }
    await write();
    expect(await docs.find((c) => c.city.ne("évry")).count()).toBe(1);
    expect(await (kind === "json" ? redis("JSON.GET", keyOf("x"), ".kept") : redis("HGET", keyOf("x"), "kept"))).toBe(
      "1",
    );
  });
});
