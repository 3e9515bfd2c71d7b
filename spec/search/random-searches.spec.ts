import fc from "fast-check";
import { and } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { idsOf, KINDS } from "../support/database.js";
import { compareBy, condition } from "./oracle.js";
import { costsOf, document, isWholeText, options, schema, TEXT_FIELDS, typed } from "./oracle-search.js";
import { groupsOf } from "./oracle-cases.js";
import { fillAtRandom, SEEDS, SETTINGS } from "./random-settings.js";

const ANYTHING = { label: "and()", build: () => and(), holds: () => true, [fc.toStringMethod]: () => "and()" };
const search = fc.record({
  text: typed,
  tested: fc.oneof(fc.constant(ANYTHING), condition),
  fields: fc.option(fc.subarray(TEXT_FIELDS, { minLength: 1, maxLength: 3 }), { nil: undefined, freq: 3 }),
  prefer: fc.constantFrom(undefined, "count", "score", "room"),
});
type Search = typeof search extends fc.Arbitrary<infer Value> ? Value : never;

const RANKED_BY_SERVER = SEEDS.map((seed) => [seed + 700, "ranked by the server"] as const);

describe.each(KINDS)("random searches on $kind documents", ({ Model }) => {
  describe.each([...SETTINGS, ...RANKED_BY_SERVER])("with seed %i, %s", (seed, setting) => {
    async function fill() {
      const { docs, stored, check } = await fillAtRandom(new Model("random", schema, options), document, seed, setting);
      function prepare({ text, tested, fields, prefer }: Search) {
        const paths = fields ?? TEXT_FIELDS;
        const query = docs.find(tested.build).search(text, { fields, prefer } as object);
        const wanted = stored.filter((row) => tested.holds(row) && costsOf(row, paths, text));

        /** Every match is there once, in the order of the criteria that are always exact. */
        function expectRanked(found: any[]) {
          expect(idsOf(found).sort()).toEqual(idsOf(wanted).sort());
          const costs = found.map((row) => ({ id: row.id, ...costsOf(row, paths, text)! }));
          expect(costs).toEqual(costs.toSorted((a, b) => a.typos - b.typos || a.inexact - b.inexact));
          const byPreference = compareBy([...(prefer ? [[prefer, "desc"] as const] : []), ["id", "asc"]]);
          for (const twins of groupsOf(found, (row) => JSON.stringify(paths.map((path) => row[path]))).values())
            expect(idsOf(twins)).toEqual(idsOf(twins.toSorted(byPreference)));
        }
        return { query, wanted, paths, expectRanked };
      }
      return { docs, stored, prepare, check };
    }

    it("have the matches, order, total and facets of an in-memory evaluation", async () => {
      const { prepare, check } = await fill();
      const property = fc.asyncProperty(search, async (asked) => {
        const { query, wanted, paths, expectRanked } = prepare(asked);
        const [scored, count, facets] = await Promise.all([
          query.withScore().all(),
          query.count(),
          query.facets("color"),
        ]);
        const found = scored.map((row) => row.document);
        expectRanked(found);
        expect(count).toBe(wanted.length);
        const colors = [...groupsOf(wanted, ({ color }) => color)];
        expect(new Map(facets.color.map((facet) => [facet.value, facet.count]))).toEqual(
          new Map(colors.map(([color, rows]) => [color, rows.length])),
        );
        const byName = await query.sortBy("name").sortBy("id").all();
        expect(idsOf(byName)).toEqual(
          idsOf(
            wanted.toSorted(
              compareBy([
                ["name", "asc"],
                ["id", "asc"],
              ]),
            ),
          ),
        );

        const scores = scored.map(({ score }) => score);
        expect(scores).toEqual(scores.toSorted((a, b) => b - a));
        for (const equals of groupsOf(found, (row) => JSON.stringify(costsOf(row, paths, asked.text))).values()) {
          const judged = equals.flatMap((row) => isWholeText(row, paths, asked.text) ?? []);
          expect(judged).toEqual(judged.toSorted((a, b) => Number(b) - Number(a)));
        }
      });
      await check(property, 60);
    });

    it("have pages that neither overlap nor lose rows", async () => {
      const { prepare, check } = await fill();
      const property = fc.asyncProperty(search, fc.integer({ min: 2, max: 11 }), async (asked, size) => {
        const { query, wanted, expectRanked } = prepare(asked);
        const paged = [];
        for (let offset = 0; offset <= wanted.length; offset += size) {
          const { items, total } = await query.page(offset, size);
          expect(total).toBe(wanted.length);
          paged.push(...items);
        }
        expectRanked(paged);

        const resumed = [];
        for (let token: string | null | undefined; token !== null && resumed.length < 100; ) {
          const { items, next } = await query.pageAfter(token, size);
          resumed.push(...items);
          token = next;
        }
        expectRanked(resumed);
        if (setting !== "beside a writer") expect(idsOf(resumed)).toEqual(idsOf(paged));
      });
      await check(property, 40);
    });
  });
});
