import fc from "fast-check";
import { and } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { idsOf, KINDS } from "../support/database.js";
import { compareBy, condition } from "./oracle.js";
import { groupsOf } from "./oracle-cases.js";
import { highlightsOf } from "./oracle-highlights.js";
import { compareCosts, placesOf } from "./oracle-ranks.js";
import { costsOf, document, options, schema, TEXT_FIELDS, typed, typedCommon } from "./oracle-search.js";
import { fillAtRandom, SEEDS, SETTINGS } from "./random-settings.js";

const ANYTHING = { label: "and()", build: () => and(), holds: () => true, [fc.toStringMethod]: () => "and()" };
// The oracle's `$text` goes by two text fields, and this model has six.
const onOwnFields = condition.filter(({ label }) => !label.includes("$text."));

const search = fc.record({
  text: typed,
  tested: fc.oneof(fc.constant(ANYTHING), onOwnFields),
  fields: fc.option(fc.subarray(TEXT_FIELDS, { minLength: 1, maxLength: 3 }), { nil: undefined, freq: 3 }),
  prefer: fc.constantFrom(undefined, "count", "score", "room"),
});
type Search = typeof search extends fc.Arbitrary<infer Value> ? Value : never;

/** It has many matches, which only the later tests tell apart. */
const broadSearch = fc.noBias(
  fc.record({
    text: typedCommon,
    tested: fc.constant(ANYTHING),
    fields: fc.constantFrom<string[] | undefined>(
      undefined,
      ["french"],
      ["note", "french"],
      ["title", "aliases", "note"],
    ),
    prefer: fc.constantFrom(undefined, "count"),
  }),
);

// No condition is about these, so only the search marks words in them.
const MARKED = ["title", "aliases", "note", "french"];

const RANKED_BY_SERVER = SEEDS.map((seed) => [seed + 700, "ranked by the server"] as const);

/** How many equal matches the client ranks, and whether the server lists the longer words of an unfinished one. */
const SERVERS = {
  "at rest": { slack: 100, listsWords: true },
  "beside a writer": { slack: 100, listsWords: true },
  "under low limits": { slack: 1, listsWords: false },
  "ranked by the server": { slack: 3, listsWords: true },
};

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
    const runs = setting === "under low limits" ? 6 : 16;

    async function fill() {
      const { docs, stored, check } = await fillAtRandom(new Model("random", schema, options), document, seed, setting);
      const server = SERVERS[setting];
      function prepare({ text, tested, fields, prefer }: Search) {
        const paths = fields ?? TEXT_FIELDS;
        const query = docs.find(tested.build).search(text, { fields, prefer } as object);
        const wanted = stored.filter((row) => tested.holds(row) && costsOf(row, paths, text));
        const places = placesOf(wanted, paths, text, server);

        /** Every match is there once, and none comes before one that is surely better. */
        function expectRanked(found: any[]) {
          expect(idsOf(found).sort()).toEqual(idsOf(wanted).sort());
          const byPreference = compareBy([...(prefer ? [[prefer, "desc"] as const] : []), ["id", "asc"]]);
          const isAfter = (a: any, b: any) =>
            (compareCosts(places.get(a.id)!.best, places.get(b.id)!.worst) || byPreference(a, b)) > 0;
          const show = (row: any) => JSON.stringify([row.id, places.get(row.id), paths.map((path) => row[path])]);
          for (const [at, row] of found.entries()) {
            const better = found.slice(at + 1).find((later) => isAfter(row, later));
            if (better) expect.fail(`${show(row)} came before ${show(better)}`);
          }
          for (const twins of groupsOf(found, (row) => JSON.stringify(paths.map((path) => row[path]))).values())
            expect(idsOf(twins)).toEqual(idsOf(twins.toSorted(byPreference)));
        }

        async function expectResults() {
          const scored: any[] = await MARKED.reduce(
            (before: any, path) => before.withHighlight(path),
            query.withScore(),
          ).all();
          expectRanked(scored.map((row) => row.document));
          for (const { document: row, highlights } of scored)
            expect(highlights).toEqual(highlightsOf(row, MARKED, paths, text));

          const scores = scored.map(({ score }) => score);
          expect(scores).toEqual(scores.toSorted((a, b) => b - a));
          const certain = scored.flatMap(({ document: { id }, score }) => {
            const { best, worst } = places.get(id)!;
            return compareCosts(best, worst) === 0 ? { costs: best, score } : [];
          });
          for (const [at, { costs, score }] of certain.slice(1).entries())
            expect(score === certain[at]!.score).toBe(compareCosts(costs, certain[at]!.costs) === 0);
        }
        return { query, wanted, expectRanked, expectResults };
      }
      return { docs, stored, prepare, check };
    }

    it("have the matches, order, total, facets and highlights of an in-memory evaluation", async () => {
      const { prepare, check } = await fill();
      const property = fc.asyncProperty(search, async (asked) => {
        const { query, wanted, expectResults } = prepare(asked);
        const [count, facets] = await Promise.all([query.count(), query.facets("color"), expectResults()]);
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
      });
      await check(property, runs);
    });

    // The other settings take much longer over many matches, and add no way to rank them.
    if (setting === "at rest" || setting === "ranked by the server") {
      it("rank many matches by closeness, weight and accents", async () => {
        const { prepare, check } = await fill();
        // So few draws too often miss an accent, or words that only one text has.
        for (const text of ["São", "lamp the", "the cheval", "chevaux lamp"])
          await prepare({ text, tested: ANYTHING, fields: undefined, prefer: undefined }).expectResults();
        await check(
          fc.asyncProperty(broadSearch, (asked) => prepare(asked).expectResults()),
          10,
        );
      });
    }

    it("have pages that neither overlap nor lose rows", async () => {
      const { prepare, check } = await fill();
      const property = fc.asyncProperty(search, fc.integer({ min: 2, max: 11 }), async (asked, least) => {
        const { query, wanted, expectRanked } = prepare(asked);
        // Each page ranks anew, so a common word gets larger ones.
        const size = Math.max(least, Math.ceil(wanted.length / 5));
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
      await check(property, Math.floor(runs / 4));
    });
  });
});
