import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { idsOf, KINDS, setUp } from "../support/database.js";
import { beside } from "../support/writer.js";
import { at, comparable, compareBy, condition, document, index, SORTABLE, schema, sortKeys } from "./oracle.js";

// FUZZ_ROUNDS=100 FUZZ_SEED=7 runs it at length.
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 1);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
// On Stack 7.4 these trip a one-letter wildcard, and the filters of a vector search.
const REGRESSIONS = [16_001, 16_004, 16_007];

const DELETED = ["d20", "d21", "d54"];
const GROUPABLE = [
  ...SORTABLE.filter((path) => path !== "bio"),
  "tags",
  "labels",
  "numbers",
  "orders.sku",
  "orders.paid",
];

function valuesOf(row: any, path: string): any[] {
  const found = path.startsWith("orders.")
    ? row.orders.map((order: any) => order[path.slice(7)])
    : [at(row, path)].flat();
  return found.filter((value: unknown) => value != null);
}

/** Names a value so that those which `eq` takes for equal have one name. */
const nameOf = (path: string, value: unknown) => (value === null ? "null" : `=${comparable(path, value)}`);

describe.each(KINDS)("random queries on $kind documents", ({ Model }) => {
  const seeds = Array.from({ length: ROUNDS }, (_, round) => SEED * 1000 + round);
  describe.each([
    ...[...seeds, ...(process.env.FUZZ_SEED ? [] : REGRESSIONS)].map((seed) => [seed, "at rest"] as const),
    ...seeds.map((seed) => [seed, "beside a writer"] as const),
  ])("with seed %i, %s", (seed, setting) => {
    async function fill() {
      const { docs, anotherClient } = await setUp(new Model("random", schema, { index }));
      // Some are overwritten and some deleted, which leaves dead entries in the index.
      const rows = fc.sample(document, { seed, numRuns: 70 }).map((row, place) => ({ ...row, id: `d${place % 55}` }));
      await docs.saveMany(rows);
      await docs.deleteMany(DELETED);
      const stored = [...new Map(rows.map((row) => [row.id, row])).values()].filter(({ id }) => !DELETED.includes(id));
      expect(await docs.getMany(idsOf(stored))).toEqual(stored);
      const sorted = (build: any, keys: readonly (readonly [string, "asc" | "desc"])[]) =>
        keys.reduce((query, [path, direction]) => query.sortBy(path as "name", direction), docs.find(build));
      // The writer saves the same values again, so the right answers stay the same.
      const writer = anotherClient();
      const check = (property: fc.IAsyncProperty<any>, numRuns: number) => {
        const assert = () => fc.assert(property, { seed, numRuns });
        return setting === "at rest" ? assert() : beside((turn) => writer.save(stored[turn % stored.length]!), assert);
      };
      return { docs, stored, sorted, check };
    }

    it("have the matches, order, count and pages of an in-memory evaluation", async () => {
      const { stored, sorted, check } = await fill();
      const property = fc.asyncProperty(
        condition,
        sortKeys,
        fc.nat(30),
        fc.nat(12),
        async (tested, keys, offset, limit) => {
          const query = sorted(tested.build, keys);
          const [found, count, page] = await Promise.all([query.all(), query.count(), query.page(offset, limit)]);
          const wanted = stored.filter(tested.holds);

          expect(idsOf(found).sort(), query.toCommand().join(" ").slice(0, 500)).toEqual(idsOf(wanted).sort());
          expect(count).toBe(wanted.length);
          expect(idsOf(found)).toEqual(idsOf(found.toSorted(compareBy(keys))));
          const window = found.slice(offset, offset + limit);
          // A rewrite moves a document among its ties.
          if (setting === "at rest") expect(idsOf(page.items)).toEqual(idsOf(window));
          expect(page.items.map((item, place) => compareBy(keys)(item, window[place]!) || 0)).toEqual(
            window.map(() => 0),
          );
          expect(new Set(idsOf(page.items.filter(tested.holds))).size).toBe(window.length);
          expect(page).toMatchObject({ total: wanted.length, hasMore: offset + limit < wanted.length });
        },
      );
      await check(property, 500);
    });

    it("have the same keyset pages", async () => {
      const { stored, sorted, check } = await fill();
      const property = fc.asyncProperty(
        condition,
        sortKeys,
        fc.integer({ min: 3, max: 15 }),
        async (tested, keys, size) => {
          const query = sorted(tested.build, keys).select("nick", "home.floor");
          const found = [];
          for (let token: string | null | undefined; token !== null && found.length < 100; ) {
            const { items, next } = await query.pageAfter(token, size);
            found.push(...items);
            token = next;
          }
          const wanted = stored.filter(tested.holds).sort((a, b) => compareBy(keys)(a, b) || (a.id < b.id ? -1 : 1));
          expect(found).toEqual(
            wanted.map(({ id, nick, home }) => ({ id, nick, home: home && { floor: home.floor } })),
          );
        },
      );
      await check(property, 100);
    });

    it("have the same groups", async () => {
      const { docs, stored, check } = await fill();
      const paths = fc.uniqueArray(fc.constantFrom(...GROUPABLE), { maxLength: 2 });
      const property = fc.asyncProperty(
        condition,
        paths,
        fc.constantFrom(...GROUPABLE),
        async (tested, keys, counted) => {
          const rows: any[] = await docs
            .find(tested.build)
            .groupBy(...(keys as "name"[]))
            .aggregate((a) => ({
              n: a.count(),
              sum: a.sum("count"),
              high: a.max("count"),
              first: a.min("at"),
              kinds: a.countDistinct(counted as "name"),
            }))
            .all();

          const groups = new Map<string, typeof stored>(keys.length === 0 ? [["", []]] : []);
          for (const row of stored.filter(tested.holds)) {
            const namesAt = (path: string) =>
              new Set(
                (valuesOf(row, path).length > 0 ? valuesOf(row, path) : [null]).map((value) => nameOf(path, value)),
              );
            const names = keys.reduce(
              (starts, path) => starts.flatMap((start) => [...namesAt(path)].map((name) => `${start}${name}\0`)),
              [""],
            );
            for (const name of names) groups.set(name, [...(groups.get(name) ?? []), row]);
          }
          const summary = (members: typeof stored) => ({
            n: members.length,
            sum: members.reduce((sum, { count }) => sum + count, 0),
            high: members.length > 0 ? Math.max(...members.map(({ count }) => count)) : null,
            first: members.flatMap((row) => row.at ?? []).sort((a, b) => +a - +b)[0] ?? null,
            kinds: new Set(members.flatMap((row) => valuesOf(row, counted).map((value) => nameOf(counted, value))))
              .size,
          });
          expect(rows).toHaveLength(groups.size);
          for (const row of rows) {
            const members = groups.get(keys.map((path) => `${nameOf(path, row[path])}\0`).join("")) ?? [];
            expect(row).toMatchObject(summary(members));
            for (const path of keys.filter((key) => row[key] !== null && row[key] !== 0)) {
              expect(members.flatMap((member) => valuesOf(member, path))).toContainEqual(row[path]);
            }
          }
        },
      );
      await check(property, 150);
    });

    it("have the same nearest vectors", async () => {
      const { docs, stored, check } = await fill();
      const reach = fc.oneof(fc.record({ k: fc.nat(20) }), fc.record({ maxDistance: fc.nat(6) }));
      const property = fc.asyncProperty(
        condition,
        reach,
        async (tested, options: { k?: number; maxDistance?: number }) => {
          const found = await docs.find(tested.build).nearest("spot", [1, -2], options);
          const distances = stored
            .filter(tested.holds)
            .flatMap(({ spot }) => (spot ? Math.sqrt((spot[0]! - 1) ** 2 + (spot[1]! + 2) ** 2) : []));
          const wanted = distances.filter((distance) => distance <= (options.maxDistance ?? 99)).sort((a, b) => a - b);
          expect(found.map(({ distance }) => distance)).toEqual(wanted.slice(0, options.k));
          expect(found.filter(({ document: row }) => !tested.holds(row))).toEqual([]);
        },
      );
      await check(property, 150);
    });
  });
});
