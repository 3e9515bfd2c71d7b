import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";
import { groupsOf } from "./oracle-cases.js";
import { CHANGES, periodsOf, timeNear, UNITS } from "./oracle-periods.js";
import { SEEDS } from "./random-settings.js";

const schema = z.object({ at: z.date(), maybe: z.date().optional(), name: z.string() });
const index = { at: { sortable: true }, maybe: true, name: true } as const;

describe.each(KINDS)("random times in $kind documents", ({ Model }) => {
  describe.each(SEEDS)("with seed %i", (seed) => {
    it.each(Object.entries(CHANGES))("fall into the periods that the clocks of %s show", async (timeZone, changes) => {
      const { docs } = await setUp(new Model("event", schema, { index }));
      const times = fc.sample(timeNear(changes), { seed, numRuns: 80 });
      const rows = times.map((at, place) => ({ at, maybe: place % 5 ? at : undefined, name: "abc" }));
      await docs.saveMany(rows);
      // With a limit, the client makes the groups.
      const queries = [docs.find(), docs.find().limit(1000)];

      for (const by of UNITS) {
        const startOf = periodsOf(timeZone, by);
        const starts = new Map(times.map((time) => [time, startOf(time.getTime())]));
        for (const date of ["at", "maybe"] as const) {
          const periods = groupsOf(rows, (row) => starts.get(row[date] as Date) ?? Infinity);
          const wanted = [...periods]
            .sort(([a], [b]) => a - b)
            .map(([start, { length }]) => ({ [date]: start === Infinity ? null : new Date(start), n: length }));
          for (const query of queries) {
            const groups = query.groupBy({ date, by, timeZone }).aggregate((a) => ({ n: a.count() }));
            expect(await groups.all(), by).toEqual(wanted);
            const fullest = wanted.toSorted((a, b) => b.n - a.n).slice(0, 2);
            expect(await groups.sortBy("n", "desc").limit(2).all(), by).toEqual(fullest);
          }
        }
      }
    });
  });
});
