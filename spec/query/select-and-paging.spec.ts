import { createHash } from "node:crypto";
import { and, type Filter, not, or, QueryError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { countTraffic } from "../repository/round-trips.js";
import { idsOf, isCluster, isPlain, KINDS, open, range, setUp } from "../support/database.js";

const schema = z.object({
  name: z.string(),
  rank: z.int().optional(),
  price: z.number().default(0),
  body: z.string().default(""),
  address: z.object({ city: z.string(), since: z.date().optional() }).default({ city: "" }),
  owner: z.object({ name: z.string(), notes: z.string() }).default({ name: "", notes: "" }),
  boss: z.object({ name: z.string() }).nullish(),
});
const index = { name: true, rank: { sortable: true }, price: true, body: { text: true } } as const;

describe.each(KINDS)("on $kind documents", ({ Model }) => {
  const Item = new Model("item", schema, { index, timestamps: true });

  describe("select", () => {
    it("gives the id and the named fields, nested ones too", async () => {
      const { docs } = await setUp(Item);
      await docs.saveMany([
        { id: "a", name: "A", price: 0.1 + 0.2, address: { city: "Leeds", since: new Date(5) }, boss: null },
        { id: "b", name: "B", rank: 1, boss: { name: "A" } },
      ]);
      const query = docs.find().sortBy("name");
      expect(await query.select("rank", "price", "address.since", "boss.name").all()).toStrictEqual([
        { id: "a", price: 0.1 + 0.2, address: { since: new Date(5) }, boss: null },
        { id: "b", rank: 1, price: 0, address: {}, boss: { name: "A" } },
      ]);
      expect(await query.select().page(1, 5)).toEqual({ items: [{ id: "b" }], total: 2, hasMore: false });
      expect(await query.select("createdAt").first()).toEqual({ id: "a", createdAt: expect.any(Date) });
      expect(await query.ids()).toEqual(["a", "b"]);
      expect(() => query.select("address.town" as never)).toThrow(QueryError);
    });

    it.skipIf(isCluster)("leaves the other fields on the server", async () => {
      const { docs, namespace } = await setUp(Item);
      const large = "word ".repeat(20_000);
      await docs.save({ name: "A", body: large, owner: { name: "o", notes: large } });
      const bytesFor = async (run: (counted: typeof docs) => Promise<unknown>) =>
        (await countTraffic((connection) => open({ models: { docs: Item }, namespace, ...connection }).docs, run))
          .bytes;
      const bytesOfSelected = (filter: Filter<typeof Item>) =>
        bytesFor((counted) => counted.find(filter).select("name", "address.city").all());
      expect(await bytesOfSelected({ name: "A" })).toBeLessThan(2000);
      // The plain engine reads the text of each match, to score it and to check it.
      const textBytes = isPlain ? 2 * large.length : 0;
      expect(await bytesOfSelected((c) => c.body.matches("word"))).toBeLessThan(2000 + textBytes);
      expect(await bytesFor((counted) => counted.find().all())).toBeGreaterThan(200_000);
    });
  });

  it("sort by several keys, past the result cap too", async () => {
    const { docs } = await setUp(Item);
    const rows = range(10_500).map((n) => ({ id: `i${n}`, name: `n${(n * 31) % 1000}`, rank: n % 3 }));
    await docs.saveMany(rows);
    const text = (a: string, b: string) => Number(a > b) - Number(a < b);
    const wanted = idsOf(rows.sort((a, b) => b.rank - a.rank || text(a.name, b.name) || text(a.id, b.id)));
    const query = docs.find().sortBy("rank", "desc").sortBy("name");
    expect(idsOf((await query.page(3490, 20)).items)).toEqual(wanted.slice(3490, 3510));
    expect(idsOf((await query.page(9990, 20)).items)).toEqual(wanted.slice(9990, 10_010));
    const paged: string[] = [];
    for (let token: string | null | undefined; token !== null; ) {
      const { items, next } = await query.select().pageAfter(token, 3500);
      paged.push(...idsOf(items));
      token = next;
    }
    expect(paged).toEqual(wanted);
  });

  describe("pageAfter", () => {
    it.each(["rank", "price", "name"] as const)(
      "neither repeats nor skips by %s, amid inserts, deletes and ties",
      async (path) => {
        const { docs, anotherClient } = await setUp(Item);
        const prices = [0.3, 0.1 + 0.2, 936.5240449223439, 936.524044922344];
        const row = (n: number) => ({ name: `n${n % 4}`, price: prices[n % 4]!, ...(n % 4 ? { rank: n % 3 } : {}) });
        await docs.saveMany(range(100).map((n) => ({ id: `old${n}`, ...row(n) })));
        const seen: string[] = [];
        for (let token: string | null | undefined, turn = 0; token !== null; turn++) {
          const { items, next } = await anotherClient().find().sortBy(path, "desc").pageAfter(token, 9);
          expect(next ?? "end").toMatch(/^[\w-]+$/);
          seen.push(...idsOf(items));
          await docs.saveMany([
            { id: `a${turn}`, ...row(turn) },
            { id: `z${turn}`, ...row(turn + 1) },
          ]);
          await docs.delete(items.at(-1)!.id);
          token = next;
        }
        expect(new Set(seen).size).toBe(seen.length);
        expect(seen.filter((id) => id.startsWith("old"))).toHaveLength(100);
      },
    );

    it("refuses a damaged token, a forged one and one from another query", async () => {
      const { docs } = await setUp(Item);
      await docs.saveMany(range(3).map((rank) => ({ name: "n", rank })));
      const query = docs.find({ name: "n" }).sortBy("rank");
      const token = (await query.pageAfter(undefined, 1)).next!;
      const [stamp, id] = JSON.parse(Buffer.from(token.slice(0, -12), "base64url").toString());
      const payload = Buffer.from(JSON.stringify([stamp, id, ["0 || 1"]])).toString("base64url");
      const forged = payload + createHash("sha256").update(payload).digest("hex").slice(0, 12);
      for (const bad of ["", 7, "nonsense", token.slice(1), `${token}x`, forged]) {
        await expect(query.pageAfter(bad as string, 1)).rejects.toThrow(/token is damaged/);
      }
      for (const other of [
        docs.find({ name: "m" }).sortBy("rank"),
        docs.find({ name: "n" }).sortBy("rank", "desc"),
        (await setUp(Item)).docs.find({ name: "n" }).sortBy("rank"),
      ]) {
        await expect(other.pageAfter(token, 1)).rejects.toThrow(/another query/);
      }
      expect(await query.pageAfter(token, 2)).toMatchObject({ items: [{ rank: 1 }, { rank: 2 }], next: null });
    });
  });

  it.skipIf(isPlain)("print and explain themselves", async () => {
    const { docs } = await setUp(Item);
    await docs.saveMany(range(250).map((n) => ({ name: `name${n}` })));
    const query = docs
      .find((c) => and(c.rank.between(1, 5), or(c.name.in(['a"', "b"]), not(c.price.gt(2)))))
      .sortBy("rank", "desc")
      .limit(3);
    const printed =
      'item where rank between 1 and 5 and (name in ["a\\"", "b"] or not (price > 2)) sorted by rank desc limit 3';
    expect(String(query)).toBe(printed);
    expect(String(or())).toBe("nothing");
    expect(await query.explain()).toMatchObject({
      query: printed,
      plan: "index",
      reasons: [],
      command: query.toCommand(),
      server: expect.stringContaining("NUMERIC"),
    });
    expect(
      await docs
        .find((c) => and(c.name.startsWith("na"), c.name.like("?a*e")))
        .sortBy("body")
        .explain(),
    ).toMatchObject({
      plan: "checked",
      reasons: expect.arrayContaining([
        'The index cannot decide name like "?a*e" exactly',
        "The server cannot sort in this order",
      ]),
    });
  });
});
