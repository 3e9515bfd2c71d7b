import { QueryError } from "redis-zod-om";
import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { countTraffic } from "../repository/round-trips.js";
import { isCluster, isPlain, KINDS, newNamespace, open, range, setUp } from "../support/database.js";

const schema = z.object({
  address: z.object({ city: z.string() }),
  age: z.int().nullish(),
  debt: z.number().default(0),
  paid: z.boolean().default(false),
  joined: z.date().default(new Date(0)),
  left: z.iso.date().optional(),
  skills: z.array(z.string()).default([]),
  code: z.string().default(""),
});
const index = {
  "address.city": { caseSensitive: false },
  age: { sortable: true },
  debt: true,
  paid: true,
  joined: true,
  left: true,
  skills: true,
  code: { sortable: true },
} as const;

describe.each(KINDS)("aggregating $kind documents", ({ Model }) => {
  const Person = new Model("person", schema, { index });
  const namespace = newNamespace();
  const docs = open({ models: { docs: Person }, namespace }).docs;

  beforeAll(async () => {
    await setUp(Person, { namespace });
    const at = (city: string) => ({ address: { city } });
    await docs.saveMany([
      {
        ...at("Leeds"),
        age: 30,
        debt: -1.5,
        paid: true,
        joined: new Date("1969-12-31T23:59:59.999Z"),
        skills: ["Go", "a|b", "Go"],
      },
      {
        ...at("Leeds"),
        age: 47,
        debt: -2.25,
        joined: new Date("2024-03-03T23:30Z"),
        skills: ["Go", " x"],
        left: "2024-05-06",
      },
      { ...at("LEEDS"), age: 31, debt: -1 / 3, joined: new Date("2024-03-04T00:30Z"), left: "2024-05-31" },
      { ...at("York"), age: null, joined: new Date("2024-03-04T00:45Z"), skills: ["go"] },
    ]);
  });

  it("works out every measure, with keys in their own case", async () => {
    const rows = await docs
      .find()
      .groupBy("address.city")
      .aggregate((a) => ({
        people: a.count(),
        ages: a.countDistinct("age"),
        total: a.sum("age"),
        mean: a.avg("age"),
        youngest: a.min("age"),
        spread: a.stddev("age"),
        median: a.quantile("age", 0.5),
        upper: a.quantile("age", 0.75),
        leastDebt: a.max("debt"),
        lastLeft: a.max("left"),
        skills: a.list("skills"),
      }))
      .all();
    expect(rows).toEqual([
      {
        "address.city": "Leeds",
        ...{ people: 3, ages: 3, total: 108, mean: 36, youngest: 30, spread: Math.sqrt(91), median: 31, upper: 39 },
        ...{ leastDebt: expect.closeTo(-1 / 3, 11), lastLeft: "2024-05-31", skills: [" x", "Go", "a|b"] },
      },
      {
        "address.city": "York",
        ...{ people: 1, ages: 0, total: 0, mean: null, youngest: null, spread: null, median: null, upper: null },
        ...{ leastDebt: 0, lastLeft: null, skills: ["go"] },
      },
    ]);
  });

  it("gives one row for no matches, and no groups", async () => {
    const nobody = docs.find({ age: 1 });
    const row = await nobody
      .aggregate((a) => ({ n: a.count(), sum: a.sum("age"), mean: a.avg("age"), low: a.min("age") }))
      .first();
    expect(row).toEqual({ n: 0, sum: 0, mean: null, low: null });
    expect(
      await nobody
        .groupBy("paid")
        .aggregate((a) => ({ n: a.count() }))
        .all(),
    ).toEqual([]);
  });

  it.each([
    ["hour", { "1969-12-31T23:00": 1, "2024-03-03T23:00": 1, "2024-03-04T00:00": 2 }],
    ["day", { "1969-12-31T00:00": 1, "2024-03-03T00:00": 1, "2024-03-04T00:00": 2 }],
    ["week", { "1969-12-29T00:00": 1, "2024-02-26T00:00": 1, "2024-03-04T00:00": 2 }],
    ["month", { "1969-12-01T00:00": 1, "2024-03-01T00:00": 3 }],
    ["year", { "1969-01-01T00:00": 1, "2024-01-01T00:00": 3 }],
  ] as const)("buckets dates by %s", async (by, counts) => {
    const rows = await docs
      .find()
      .groupBy({ date: "joined", by })
      .aggregate((a) => ({ n: a.count() }))
      .all();
    expect(rows).toEqual(Object.entries(counts).map(([start, n]) => ({ joined: new Date(`${start}Z`), n })));
  });

  it("buckets optional ISO dates, and filters, sorts and limits groups", async () => {
    const groups = docs
      .find()
      .groupBy({ date: "left", by: "month" }, "paid")
      .aggregate((a) => ({ n: a.count() }));
    const [may, unpaid, paid] = [
      { left: new Date("2024-05-01"), paid: false, n: 2 },
      { left: null, paid: false, n: 1 },
      { left: null, paid: true, n: 1 },
    ];
    expect(await groups.all()).toEqual([may, unpaid, paid]);
    expect(await groups.sortBy("n").sortBy("paid", "desc").limit(2).all()).toEqual([paid, unpaid]);
    expect(await groups.having(({ n }) => n > 1).all()).toEqual([may]);
  });

  it("sees only what a limit keeps", async () => {
    expect(
      await docs
        .find()
        .sortBy("age", "desc")
        .limit(2)
        .aggregate((a) => ({ sum: a.sum("age") }))
        .first(),
    ).toEqual({ sum: 78 });
  });

  it.skipIf(isPlain)("counts facets in one round trip", async () => {
    const facets = (repository: typeof docs) => repository.find().facets("skills", "address.city", "paid", "age");
    expect(await facets(docs)).toEqual({
      skills: [{ value: "Go", count: 2 }, ...[" x", "a|b", "go"].map((value) => ({ value, count: 1 }))],
      "address.city": [
        { value: "Leeds", count: 3 },
        { value: "York", count: 1 },
      ],
      paid: [
        { value: false, count: 3 },
        { value: true, count: 1 },
      ],
      age: [30, 31, 47].map((value) => ({ value, count: 1 })),
    });
    if (isCluster) return;
    expect(
      (await countTraffic((connection) => open({ models: { docs: Person }, namespace, ...connection }).docs, facets))
        .trips,
    ).toBe(1);
  });

  it("keeps apart keys that only differ in where they are cut", async () => {
    const pairs = (
      await setUp(new Model("pair", z.object({ a: z.string(), b: z.string() }), { index: { a: true, b: true } }))
    ).docs;
    await pairs.saveMany([
      { a: "a", b: "bc" },
      { a: "ab", b: "c" },
    ]);
    expect(
      await pairs
        .find()
        .groupBy("a", "b")
        .aggregate(() => ({}))
        .all(),
    ).toEqual([
      { a: "a", b: "bc" },
      { a: "ab", b: "c" },
    ]);
  });

  it("returns more than 10,000 groups", async () => {
    const many = (await setUp(Person)).docs;
    await many.saveMany(range(12_000).map((n) => ({ address: { city: "" }, code: `C${n % 11_000}`, age: n })));
    const rows = await many
      .find()
      .groupBy("code")
      .aggregate((a) => ({ sum: a.sum("age") }))
      .sortBy("sum", "desc")
      .all();
    expect(rows).toHaveLength(11_000);
    expect(rows[0]).toEqual({ code: "C999", sum: 999 + 11_999 });
  });

  it.each<(query: any) => unknown>([
    (query) => query.groupBy("address"),
    (query) => query.groupBy({ date: "age", by: "day" }),
    (query) => query.groupBy({ date: "joined", by: "decade" }),
    (query) => query.aggregate((a: any) => ({ x: a.sum("code") })),
    (query) => query.aggregate((a: any) => ({ x: a.quantile("age", 50) })),
    (query) => query.aggregate(() => ({ x: 1 })),
    (query) => query.groupBy("age").aggregate((a: any) => ({ age: a.count() })),
    (query) => query.aggregate((a: any) => ({ x: a.count() })).sortBy("y"),
  ])("refuses %s", (mistake) => {
    expect(() => mistake(docs.find())).toThrow(QueryError);
  });
});
