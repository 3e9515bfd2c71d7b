// An `or` of a pattern and a range is searched in two parts, and a group can have documents in both.
import fc from "fast-check";
import { or } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { isPlain, KINDS, setUp } from "../support/database.js";
import { SEEDS, watchSteps } from "./random-settings.js";

const schema = z.object({ code: z.string(), rank: z.int(), town: z.string().optional(), size: z.int() });
const index = { code: { sortable: true }, rank: true, town: { sortable: true }, size: true } as const;
// Low numbers are the common ones, so that some groups are large and many tie.
const skewed = fc.tuple(fc.nat(40), fc.nat(40)).map(([a, b]) => Math.floor((a * b) / 40));
const document = fc.record({
  code: fc.stringMatching(/^[abc]{2}$/),
  rank: fc.nat(9),
  town: skewed.map((n) => (n === 2 ? undefined : `Town ${n}`)),
  size: fc.tuple(skewed, fc.boolean()).map(([n, isSigned]) => (n === 0 && isSigned ? -0 : n)),
});
const ORDERS: [name: string, direction: string][][] = [
  [],
  [["key", "desc"]],
  [["n", "desc"]],
  [
    ["n", "desc"],
    ["key", "desc"],
  ],
  [["n", "asc"]],
];

describe.each(KINDS)("the first groups of $kind documents that lie in several parts", ({ Model }) => {
  it.each(SEEDS)("are the first of all groups, with seed %i", async (seed) => {
    const { db, docs } = await setUp(new Model("split", schema, { index }));
    await docs.saveMany(fc.sample(document, { seed, numRuns: 300, unbiased: true }));
    Object.assign(internalsOf(db).stores.get("docs")!.engine.limits, { slack: 1, costlyRows: 14 });
    const answered = watchSteps();
    const property = fc.asyncProperty(
      fc.record({ letter: fc.constantFrom(..."abc"), rank: fc.nat(10), key: fc.constantFrom("town", "size") }),
      fc.record({ order: fc.constantFrom(...ORDERS), least: fc.nat(8), limit: fc.nat(8) }),
      async ({ letter, rank, key }, { order, least, limit }) => {
        let groups: any = docs
          .find((c) => or(c.code.includes(letter), c.rank.lt(rank)))
          .groupBy(key as "size")
          .aggregate((a) => ({ n: a.count(), ranks: a.sum("rank") }));
        for (const [name, direction] of order) groups = groups.sortBy(name === "key" ? key : name, direction);
        const wanted = (await groups.all()).filter(({ n }: any) => n >= least).slice(0, limit);
        expect(await groups.having("n", "gte", least).limit(limit).all()).toEqual(wanted);
      },
    );
    await fc.assert(property, { seed, numRuns: 100 });
    if (!isPlain) expect([...answered]).toContain("groups: firstGroups in parts");
  });
});
