import { setImmediate as nextTurn } from "node:timers/promises";
import { createClient } from "redis";
import { IncompleteResultError, not, raw } from "redis-zod-om";
import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { idsOf, KINDS, newNamespace, open, range, redis, setUp, url } from "../support/database.js";

const schema = z.object({
  n: z.int(),
  tie: z.number().optional(),
  name: z.string(),
  group: z.string(),
  words: z.string(),
});
const index = { n: { sortable: true }, tie: true, name: true, group: true, words: { text: true } } as const;
const row = (n: number) => ({
  id: `r${n}`,
  n,
  ...(n % 50 ? { tie: (n % 7) / 3 } : {}),
  name: `Name${n}`,
  group: "g",
  words: `word${n}`,
});
const SIZE = 15_000;

describe.each(KINDS)("large results of $kind documents", ({ Model }) => {
  const Row = new Model("row", schema, { index });

  describe("at rest", () => {
    const namespace = newNamespace();
    const docs = open({ models: { docs: Row }, namespace }).docs;
    beforeAll(async () => {
      await setUp(Row, { namespace });
      await docs.saveMany(range(SIZE).map((n) => row((n * 7919) % SIZE)));
    });

    it("come whole, sorted or not", async () => {
      expect(new Set(idsOf(await docs.find().all())).size).toBe(SIZE);
      expect((await docs.find().sortBy("n", "desc").all()).map(({ n }) => n)).toEqual(range(SIZE).reverse());
      expect(await docs.find().sortBy("n").limit(10_001).all()).toHaveLength(10_001);
    });

    it.each([
      [8000, 3000],
      [9990, 20],
      [10_000, 1],
      [14_990, 20],
      [20_000, 5],
    ])("give page(%i, %i)", async (offset, limit) => {
      const page = await docs.find().sortBy("n").page(offset, limit);
      expect(page).toEqual({
        items: range(SIZE)
          .slice(offset, offset + limit)
          .map(row),
        total: SIZE,
        hasMore: offset + limit < SIZE,
      });
    });

    it.each(["asc", "desc", undefined] as const)(
      "page through ties (%s) without a repeat or a gap",
      async (direction) => {
        const query = direction ? docs.find().sortBy("tie", direction) : docs.find();
        const paged = [];
        for (let offset = 0; offset < SIZE; offset += 3300) paged.push(...(await query.page(offset, 3300)).items);
        expect(new Set(idsOf(paged)).size).toBe(SIZE);
        expect(idsOf(paged)).toEqual(idsOf(await query.all()));
        const ranks = paged.map(({ tie }) =>
          direction ? (tie === undefined ? 9 : direction === "asc" ? tie : -tie) : 0,
        );
        expect(ranks).toEqual(ranks.toSorted((a, b) => a - b));
      },
    );

    it("match words by prefix past the server's 200 expansions", async () => {
      const starting = (start: string) => range(SIZE).filter((n) => `word${n}`.startsWith(start)).length;
      for (const start of ["w", "word1", "word123"])
        expect(await docs.find((c) => c.words.matchesPrefix(start)).count()).toBe(starting(start));
      expect(await docs.find((c) => c.words.matchesFuzzy("word", 3)).count()).toBe(1000);
    });

    it("leave no cursor open when a loop ends early", async () => {
      let seen = 0;
      for await (const _ of docs.find()) if (++seen === 10_500) break;
      const info = await redis("FT.INFO", docs.find().toCommand()[1]!);
      const cursors = info[info.indexOf("cursor_stats") + 1];
      expect(Number(cursors[cursors.indexOf("index_total") + 1])).toBe(0);
    });

    it.each([2, 3] as const)("raise a time-out, never a part, over RESP%i", async (RESP) => {
      const client = await createClient({ url, RESP }).connect();
      const own = open({ models: { docs: Row }, namespace, client }).docs;
      const heavy = own
        .find(
          raw(
            range(60)
              .map((n) => `-@n:[${n} ${n}]`)
              .join(" "),
          ),
        )
        .sortBy("name");
      try {
        for (const run of ["all", "count", "first"] as const)
          await expect(heavy.timeout(1)[run]()).rejects.toThrow(IncompleteResultError);
        expect((await heavy.page(0, 1)).total).toBe(SIZE - 60);
        expect(
          await own
            .find((c) => c.name.startsWith("Name1"))
            .sortBy("n", "desc")
            .first(),
        ).toEqual(row(14_999));
        expect(await own.find((c) => c.name.startsWith("Name1499")).count()).toBe(11);
      } finally {
        await client.close();
      }
    });
  });

  it("match patterns completely among 100,000 distinct values", async () => {
    const { docs } = await setUp(new Model("name", z.object({ name: z.string() }), { index: { name: true } }), {
      queryTimeoutMs: 50_000,
    });
    const names = range(100_000).map((n) => `${"NM"[n % 2]}ame${n}`);
    await docs.saveMany(names.map((name) => ({ name })));
    for (const [operator, part] of [
      ["startsWith", "N"],
      ["startsWith", "Name1234"],
      ["endsWith", "99"],
      ["includes", "4321"],
    ] as const) {
      expect(await docs.find((c) => c.name[operator](part)).count()).toBe(
        names.filter((name) => name[operator](part)).length,
      );
    }
    expect(await docs.find((c) => not(c.name.includes("7"))).count()).toBe(9 ** 5);
    // With this many matches the keys come from a scan, which finds the other documents too.
    expect((await docs.find((c) => c.name.ne("Name0")).page(99_990, 20)).total).toBe(99_999);
  }, 180_000);

  it("match a pattern whose expansions are used up by deleted values", async () => {
    const { docs } = await setUp(Row);
    await docs.saveMany(range(400).map(row));
    await docs.find((c) => c.n.ne(99)).delete();
    expect(await docs.find((c) => c.name.startsWith("Name")).all()).toEqual([row(99)]);
  });

  it.each(["numeric", "tag", "sorted"])(
    "yield each lasting match of a %s query once, amid all kinds of writes",
    async (kind) => {
      const { docs, anotherClient } = await setUp(Row);
      await docs.saveMany(range(12_000).map(row));
      const other = anotherClient();
      const gone = new Set<string>();
      let running = true;
      const churn = (async () => {
        for (let turn = 0; running; turn++) {
          const [deleted, expired, moved] = [0, 1, 2].map((step) => `r${((turn * 997) % 4000) * 3 + step}`) as [
            string,
            string,
            string,
          ];
          gone.add(deleted).add(expired);
          await Promise.all([
            other.save(row(20_000 + turn)),
            other.delete(deleted),
            other.expire(expired, 0.001),
            other.update(moved, { n: turn }),
          ]);
        }
      })();

      const query = {
        numeric: docs.find((c) => c.n.gte(0)),
        tag: docs.find({ group: "g" }),
        sorted: docs.find().sortBy("n"),
      }[kind]!;
      const seen: string[] = [];
      for await (const doc of query) {
        if (seen.push(doc.id) % 20 === 0) await docs.save({ ...doc, n: doc.n + 50_000 });
        else if (seen.length % 100 === 1) await nextTurn();
      }
      running = false;
      await churn;
      const unique = new Set(seen);
      expect(unique.size).toBe(seen.length);
      expect(gone.size).toBeGreaterThan(10);
      expect(
        range(12_000)
          .map((n) => `r${n}`)
          .filter((id) => !gone.has(id) && !unique.has(id)),
      ).toEqual([]);
    },
  );

  it("fill a page while documents expire under it", async () => {
    const { docs } = await setUp(Row);
    await docs.saveMany(range(50).map((n) => row(5000 + n)));
    await docs.saveMany(range(3000).map(row), { expireAt: new Date(Date.now() + 700) });
    for (let total = Number.POSITIVE_INFINITY; total > 50; ) {
      const page = await docs.find().sortBy("n").page(0, 50);
      expect(page.items.map(({ group }) => group)).toEqual(Array(50).fill("g"));
      ({ total } = page);
    }
  });
});
