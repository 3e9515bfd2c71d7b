import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { idsOf, KINDS, setUp } from "../support/database.js";
import { compareBy, condition, document, index, schema, sortKeys } from "./oracle.js";

// FUZZ_ROUNDS=100 FUZZ_SEED=7 runs it at length.
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 2);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const QUERIES_A_ROUND = 500;

describe.each(KINDS)("random queries on $kind documents", ({ Model }) => {
  const seeds = Array.from({ length: ROUNDS }, (_, round) => SEED * 1000 + round);

  it.each(seeds)("agree with an in-memory evaluation (seed %i)", async (seed) => {
    const { docs } = await setUp(new Model("random", schema, { index }));
    // Some are overwritten and some deleted, which leaves dead entries in the index.
    const rows = fc.sample(document, { seed, numRuns: 70 }).map((row, at) => ({ ...row, id: `d${at % 55}` }));
    await docs.saveMany(rows);
    await docs.deleteMany(["d20", "d21", "d54"]);
    const stored = [...new Map(rows.map((row) => [row.id, row])).values()].filter(
      ({ id }) => !["d20", "d21", "d54"].includes(id),
    );
    expect(await docs.getMany(idsOf(stored))).toEqual(stored);
    const byId = new Map(stored.map((row) => [row.id, row]));

    const property = fc.asyncProperty(
      condition,
      sortKeys,
      fc.nat(30),
      fc.nat(12),
      async (tested, keys, offset, limit) => {
        const query = keys.reduce((sorted, [path, way]) => sorted.sortBy(path as "name", way), docs.find(tested.build));
        const [found, count, page] = await Promise.all([query.all(), query.count(), query.page(offset, limit)]);
        const wanted = stored.filter(tested.holds);

        expect(idsOf(found).sort(), query.toCommand().join(" ").slice(0, 500)).toEqual(idsOf(wanted).sort());
        expect(count).toBe(wanted.length);
        expect(idsOf(found)).toEqual(idsOf(found.toSorted(compareBy(keys))));
        expect(page).toEqual({
          items: found.slice(offset, offset + limit).map(({ id }) => byId.get(id)),
          total: wanted.length,
          hasMore: offset + limit < wanted.length,
        });
      },
    );
    await fc.assert(property, { seed, numRuns: QUERIES_A_ROUND });
  });
});
