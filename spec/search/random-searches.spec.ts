import fc from "fast-check";
import { and } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { idsOf, KINDS } from "../support/database.js";
import { compareBy, condition } from "./oracle.js";
import { groupsOf } from "./oracle-cases.js";
import { costsOf, document, isWholeText, options, schema, TEXT_FIELDS, typed } from "./oracle-search.js";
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

async function byOffset(query: any, size: number, total: number) {
  const found = [];
  for (let offset = 0; offset <= total; offset += size) {
    const page = await query.page(offset, size);
    expect(page.total).toBe(total);
    found.push(...page.items);
  }
  return found;
}

async function byToken(query: any, size: number) {
  const found = [];
  for (let token: string | null | undefined; token !== null && found.length < 100; ) {
    const page = await query.pageAfter(token, size);
    found.push(...page.items);
    token = page.next;
  }
  return found;
}

describe.each(KINDS)("random searches on $kind documents", ({ Model }) => {
  describe.each([...SETTINGS, ...RANKED_BY_SERVER])("with seed %i, %s", (seed, setting) => {
    // Where the server expands only two words, a search takes hundreds of commands.
    const runs = setting === "under low limits" ? 8 : 20;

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
      await check(property, runs);
    });

    it("have pages that neither overlap nor lose rows", async () => {
      const { prepare, check } = await fill();
      const property = fc.asyncProperty(search, fc.integer({ min: 2, max: 11 }), async (asked, size) => {
        const { query, wanted, expectRanked } = prepare(asked);
        const [paged, resumed] = [await byOffset(query, size, wanted.length), await byToken(query, size)];
        expectRanked(paged);
        expectRanked(resumed);
        if (setting !== "beside a writer") expect(idsOf(resumed)).toEqual(idsOf(paged));
      });
      await check(property, runs / 2);
    });

    it("fuse the text matches with the nearest vectors", async () => {
      const { docs, stored, prepare, check } = await fill();
      const property = fc.asyncProperty(search, fc.nat(8), async (asked, k) => {
        const { text, tested, fields, prefer } = asked;
        const candidates = stored.filter((row) => row.spot && tested.holds(row));
        const byVector = idsOf(candidates.sort((a, b) => a.spot![0]! - b.spot![0]!).slice(0, k));
        const byText = idsOf((await prepare(asked).query.page(0, 100)).items);
        const share = (ids: string[], id: string) => (ids.includes(id) ? 1 / (61 + ids.indexOf(id)) : 0);
        const score = (id: string) => share(byText, id) + share(byVector, id);
        const wanted = [...new Set([...byText, ...byVector])].sort((a, b) => score(b) - score(a));

        const query = docs.find(tested.build).search(text, { fields, prefer, vector: [0, 0], k } as object);
        expect(idsOf(await byOffset(query, 20, wanted.length))).toEqual(wanted);
        expect(idsOf(await byToken(query, 20))).toEqual(wanted);
      });
      await check(property, runs / 4);
    });
  });
});
