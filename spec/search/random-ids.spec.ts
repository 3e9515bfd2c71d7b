import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";
import { leaf, RANGES, treeOf } from "./oracle-cases.js";
import { few } from "./oracle-values.js";
import { SEEDS } from "./random-settings.js";

// As text, these would be in another order.
const id = fc.oneof(
  fc.integer({ min: -12, max: 12 }),
  fc.constantFrom(100, 1e12 + 1, 1e12 + 2, 2 ** 53 - 2, 2 ** 53 - 1),
);
const leaves = fc.oneof(
  few(id).map((ids) => leaf("id", "in", [ids], (row) => ids.includes(row.id))),
  fc.boolean().map((isOdd) => leaf("isOdd", "eq", [isOdd], (row) => row.isOdd === isOdd)),
  fc
    .tuple(fc.constantFrom(...Object.keys(RANGES)), id, id)
    .map(([name, low, high]) =>
      leaf("id", name, name === "between" ? [low, high] : [low], (row) => RANGES[name]!(row.id, low, high)),
    ),
);

describe.each(KINDS)("random conditions on the numeric ids of $kind documents", ({ Model }) => {
  it.each(SEEDS)("have the matches and pages of an in-memory evaluation, with seed %i", async (seed) => {
    const { docs } = await setUp(
      new Model("row", z.object({ id: z.int(), isOdd: z.boolean() }), { index: { isOdd: true } }),
    );
    const stored = [...new Set(fc.sample(id, { seed, numRuns: 60 }))].map((one) => ({ id: one, isOdd: one % 2 !== 0 }));
    await docs.saveMany(stored);
    const property = fc.asyncProperty(treeOf(leaves, 2), fc.constantFrom("asc", "desc"), async (tested, direction) => {
      const query = docs.find(tested.build).sortBy("id", direction);
      const wanted = stored.filter(tested.holds).sort((a, b) => (direction === "asc" ? a.id - b.id : b.id - a.id));
      expect(await query.all()).toEqual(wanted);
      expect(await query.page(2, 5)).toMatchObject({ items: wanted.slice(2, 7), total: wanted.length });
      const resumed = [];
      for (let token: string | null | undefined; token !== null && resumed.length < 100; ) {
        const { items, next } = await query.pageAfter(token, 7);
        resumed.push(...items);
        token = next;
      }
      expect(resumed).toEqual(wanted);
    });
    await fc.assert(property, { seed, numRuns: 60 });
  });
});
