import fc from "fast-check";
import { and } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { idsOf, isPlain, KINDS } from "../support/database.js";
import { comparable, compareBy, condition, document, index, ORIGIN, SORTABLE, schema, sortKeys } from "./oracle.js";
import { at } from "./oracle-cases.js";
import { fillAtRandom, SETTINGS, watchSteps } from "./random-settings.js";

const GROUPABLE = [
  ...SORTABLE.filter((path) => path !== "bio"),
  "tags",
  "labels",
  "numbers",
  "orders.sku",
  "orders.paid",
];

const COMPARISONS = Object.entries<(a: number, b: number) => boolean>({
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
});

function valuesOf(row: any, path: string): any[] {
  const found = path.startsWith("orders.")
    ? row.orders.map((order: any) => order[path.slice(7)])
    : [at(row, path)].flat();
  return found.filter((value: unknown) => value != null);
}

/** Names a value so that those which `eq` takes for equal have one name. */
const nameOf = (path: string, value: unknown) => (value === null ? "null" : `=${comparable(path, value)}`);

describe.each(KINDS)("random queries on $kind documents", ({ Model }) => {
  describe.each(SETTINGS)("with seed %i, %s", (seed, setting) => {
    async function fill() {
      const filled = await fillAtRandom(new Model("random", schema, { index }), document, seed, setting);
      const sorted = (build: any, keys: readonly (readonly [string, "asc" | "desc"])[]) =>
        keys.reduce(
          (query, [path, direction]) =>
            path === "place" ? query.sortByDistance(path, ORIGIN, direction) : query.sortBy(path as "name", direction),
          filled.docs.find(build),
        );
      const answered = watchSteps();
      /** A plan that always declined would pass too, so under low limits the given steps must each give results. */
      async function check(property: fc.IAsyncProperty<any>, runs: number, steps: string[]) {
        await filled.check(property, runs);
        if (setting === "under low limits" && !isPlain) expect([...answered]).toEqual(expect.arrayContaining(steps));
      }
      return { ...filled, sorted, check };
    }

    it("have the matches, order, count and pages of an in-memory evaluation", async () => {
      const { stored, sorted, check } = await fill();
      const property = fc.asyncProperty(
        condition,
        sortKeys,
        fc.nat(50),
        fc.nat(12),
        async (tested, keys, offset, limit) => {
          const query = sorted(tested.build, keys);
          const [found, count, page] = await Promise.all([query.all(), query.count(), query.page(offset, limit)]);
          const [firstFew, fewCounted] = await Promise.all([query.limit(limit).all(), query.limit(limit).count()]);
          const cutPage = await query.limit(limit + 3).page(2, limit);
          const wanted = stored.filter(tested.holds);

          expect(idsOf(found).sort(), query.toCommand().join(" ").slice(0, 500)).toEqual(idsOf(wanted).sort());
          expect(count).toBe(wanted.length);
          expect(idsOf(found)).toEqual(idsOf(found.toSorted(compareBy(keys))));
          const window = found.slice(offset, offset + limit);
          // A rewrite moves a document among its ties.
          if (setting !== "beside a writer") {
            expect(idsOf(page.items)).toEqual(idsOf(window));
            expect(idsOf(firstFew)).toEqual(idsOf(found.slice(0, limit)));
            expect(idsOf(cutPage.items)).toEqual(idsOf(found.slice(2, limit + 2)));
          }
          expect(cutPage.total).toBe(Math.min(limit + 3, wanted.length));
          expect([firstFew.length, fewCounted]).toEqual([0, 1].map(() => Math.min(limit, wanted.length)));
          expect(page.items.map((item, place) => compareBy(keys)(item, window[place]!) || 0)).toEqual(
            window.map(() => 0),
          );
          expect(new Set(idsOf(page.items.filter(tested.holds))).size).toBe(window.length);
          expect(page).toMatchObject({ total: wanted.length, hasMore: offset + limit < wanted.length });
        },
      );
      await check(property, 400, [
        "count: server",
        "count: head",
        "count: scan",
        "page: server",
        "page: head",
        "page: scan",
        "each: head",
        "each: scan",
      ]);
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
      await check(property, 100, ["pageAfter: server", "pageAfter: scan"]);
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
      await check(property, 150, ["groups: server", "groups: scan"]);
    });

    it("have the same first groups, whether the server or the client cuts them", async () => {
      const { docs, check } = await fill();
      const names = ["n", "sum", "mean", "high", "key"];
      const property = fc.asyncProperty(
        fc.oneof(condition, fc.constant({ build: () => and() })),
        fc.uniqueArray(fc.constantFrom(...GROUPABLE), { minLength: 1, maxLength: 2 }),
        fc.array(fc.tuple(fc.constantFrom(...names), fc.constantFrom("asc", "desc")), { maxLength: 2 }),
        fc.option(fc.tuple(fc.constantFrom(...names.slice(0, -1)), fc.constantFrom(...COMPARISONS), fc.nat(3))),
        fc.boolean(),
        fc.option(fc.nat(6)),
        async (tested, keys, order, bound, isOdd, limit) => {
          const groups: any = docs
            .find(tested.build)
            .groupBy(...(keys as "name"[]))
            .aggregate((a) => ({ n: a.count(), sum: a.sum("count"), mean: a.avg("count"), high: a.max("count") }));
          const sorted = order.reduce((rows, [name, way]) => rows.sortBy(name === "key" ? keys[0] : name, way), groups);
          const test = (row: any) => !isOdd || row.high % 2 !== 0;
          const bounded = bound ? sorted.having(bound[0], bound[1][0], bound[2]) : sorted;
          const refined = isOdd ? bounded.having(test) : bounded;
          const wanted = (await sorted.all()).filter(
            (row: any) => test(row) && (!bound || bound[1][1](row[bound[0]], bound[2])),
          );
          expect(await (limit === null ? refined : refined.limit(limit)).all()).toEqual(
            wanted.slice(0, limit ?? 99_999),
          );
        },
      );
      await check(property, 150, ["groups: firstGroups"]);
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
      await check(property, 150, ["nearest: server", "nearest: inRange", "nearest: scan"]);
    });
  });
});
