import { and, HashModel, not, or } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { database, ownServer } from "../connection/servers.js";
import { idsOf, range } from "../support/database.js";
import { watch } from "../support/traffic.js";
import { beside } from "../support/writer.js";

const schema = z.object({ shelf: z.int(), place: z.int().optional(), name: z.string(), codes: z.array(z.int()) });
const index = { shelf: true, name: true, codes: true } as const;
const Older = new HashModel("doc", schema, { index });
const Doc = new HashModel("doc", schema, { index: { ...index, place: true }, compound: [["shelf", "place"]] });
const rowOf = (n: number) => ({
  id: `d${10_000 + n}`,
  shelf: n % 3,
  place: n % 101 ? n : undefined,
  name: `${["", "é", "\u0002", "語", "😀"][n % 5]}${n}`,
  codes: [n, n + 3],
});
type Row = ReturnType<typeof rowOf>;

/** No two are neighbours, so that they cannot be read as a range. */
const evens = (count: number) => range(count).map((n) => n * 2);
const isEven = (value: number | undefined) => value !== undefined && value % 2 === 0;
const LIST = evens(8000);

async function filled(count: number) {
  const server = await ownServer({ modules: false });
  const start = (model: object, more = {}): any =>
    database({ url: server.url, engine: "plain", queryTimeoutMs: 60_000, models: { docs: model as never }, ...more });
  const db = start(Doc);
  await db.migrate();
  const rows = range(count).map(rowOf);
  await db.docs.saveMany(rows);
  return { ...server, start, db, docs: db.docs, rows };
}

const shared = await filled(6000);

/** The bytes of the longest argument of any command, by the server's log of them all. */
async function longestArgument(work: () => Promise<unknown>) {
  await shared.redis("CONFIG", "SET", "slowlog-log-slower-than", "0", "slowlog-max-len", "1000000");
  await shared.redis("SLOWLOG", "RESET");
  await work();
  await shared.redis("CONFIG", "SET", "slowlog-log-slower-than", "-1");
  const log: [number, number, number, string[]][] = await shared.redis("SLOWLOG", "GET", "-1");
  const bytesOf = (text: string) => text.length + Number(/\((\d+) more bytes\)$/.exec(text)?.[1] ?? 0);
  return log.reduce((most, [, , , args]) => Math.max(most, ...args.map(bytesOf)), 0);
}

describe("a long condition", () => {
  it.each<[string, (c: any) => unknown, (row: Row) => boolean]>([
    ["in", (c) => c.place.in(evens(100_000)), (row) => isEven(row.place)],
    ["its negation", (c) => not(c.place.in(evens(100_000))), (row) => !isEven(row.place)],
    ["ids", (c) => c.id.in(LIST.map((n) => rowOf(n).id)), (row) => isEven(row.codes[0])],
    ["a compound", (c) => and(c.shelf.eq(1), c.place.in(LIST)), (row) => row.shelf === 1 && isEven(row.place)],
    [
      "none of a list's values",
      (c) => not(c.codes.containsAny(LIST.map((n) => n * 2))),
      (row) => row.codes.every((code) => code % 4 !== 0),
    ],
    [
      "two lists and a pattern",
      (c) => and(c.name.like("*1*2"), or(c.place.in(LIST), c.name.in(range(8000).map((n) => rowOf(n * 3).name)))),
      (row) => /1.*2$/.test(row.name) && (isEven(row.place) || row.shelf === 0),
    ],
    [
      "many alternatives",
      (c) => or(...LIST.map((n) => and(c.codes.contains(n), c.shelf.eq(n % 3)))),
      (row) => row.codes.some((code) => isEven(code) && code % 3 === row.shelf),
    ],
    [
      "a few long values",
      (c) => c.name.in(["5", ...range(900).map((n) => `${n}`.padEnd(1000, "x"))]),
      (row) => row.name === "5",
    ],
    [
      "a few long patterns",
      (c) => or(c.name.endsWith("é5991"), ...range(40).map((n) => c.name.includes(`${n}`.padEnd(10_000, "x")))),
      (row) => row.name === "é5991",
    ],
  ])("with %s is answered by the index, and no command has much of it", async (_, condition, test) => {
    const query = shared.docs.find(condition).maxScanned(10);
    const wanted = shared.rows.filter(test).sort((a, b) => b.shelf - a.shelf);
    const bytes = await longestArgument(async () => {
      const { items, total } = await query.sortBy("shelf", "desc").page(0, 20);
      expect([idsOf(items), total]).toEqual([idsOf(wanted.slice(0, 20)), wanted.length]);
      expect((await query.sortBy("shelf", "desc").first()).id).toBe(wanted[0]!.id);
    });
    expect(bytes).toBeLessThan(300_000);
  });

  it("has tokens, groups and an explanation", async () => {
    const query = shared.docs.find((c: any) => not(c.place.in(LIST)));
    const wanted = shared.rows.filter((row) => !isEven(row.place));
    const found: string[] = [];
    for (let token: string | null | undefined; token !== null; ) {
      const { items, next } = await query.sortBy("place").pageAfter(token, 700);
      found.push(...idsOf(items));
      token = next;
    }
    expect(found).toEqual(idsOf(wanted.toSorted((a, b) => (a.place ?? 1e9) - (b.place ?? 1e9))));
    const { shelf } = await query.facets("shelf");
    for (const { value, count } of shelf) expect(count).toBe(wanted.filter((row) => row.shelf === value).length);
    expect([shelf.length, (await query.explain()).steps[0]]).toEqual([3, expect.stringContaining("in the client")]);
  });

  it("stops at the first matches where many match, and reads only the rarest condition where few do", async () => {
    const unseen = shared.docs.find((c: any) => not(c.place.in(LIST)));
    const { result, trips } = await watch(() => unseen.sortBy("place").limit(2).ids());
    expect([result, trips]).toEqual([["d10001", "d10003"], 2]);
    await shared.redis("CONFIG", "RESETSTAT");
    expect(await unseen.where({ name: "5" }).count()).toBe(1);
    expect(Number(/zrangebylex:calls=(\d+)/.exec(await shared.redis("INFO", "commandstats"))?.[1])).toBeLessThan(30);
  });

  it("does not test thousands of rows against each of many alternatives to find a rare first match", async () => {
    const query = shared.docs.find((c: any) =>
      or(...LIST.map((n) => and(c.codes.contains(n + 6000), c.shelf.eq(n % 3)))),
    );
    await shared.redis("CONFIG", "RESETSTAT");
    expect((await query.first()).id).toBe("d15997");
    expect(Number(/zrange:calls=(\d+)/.exec(await shared.redis("INFO", "commandstats"))?.[1])).toBeLessThan(10);
  });

  it("keeps to its time-out while it seeks the first matches", async () => {
    const query = shared.docs.find((c: any) => not(or(...LIST.map((n) => and(c.codes.contains(n), c.shelf.eq(7))))));
    await expect(query.timeout(1).limit(500).ids()).rejects.toThrow("timed out");
  });

  it("misses no match that moves from one part of its list to another", async () => {
    const { db, docs, start } = await filled(0);
    await docs.saveMany(range(40).map((n) => ({ ...rowOf(n), place: n * 400 })));
    internalsOf(db).stores.get("docs")!.engine.limits.costlyRows = 300;
    const writer = start(Doc).docs;
    await beside(
      (turn) => writer.save({ ...rowOf(turn % 40), place: ((turn * 3001) % 8000) * 2 }),
      async () => {
        for (const _ of range(8)) expect(await docs.find((c: any) => c.place.in(LIST)).count()).toBe(40);
      },
    );
  });

  it("sorts, counts and groups what older code has written, whichever look-ups it starts from", async () => {
    const { docs, start, rows, redis } = await filled(60);
    await redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", "-@write");
    const moved = rows.map((row, n) => (n % 4 === 1 ? { ...row, place: n % 8 === 1 ? 200 - 2 * n : undefined } : row));
    const conditions: [(c: any) => unknown, (row: Row) => boolean][] = [
      [(c) => and(c.shelf.eq(1), c.place.in(LIST)), (row) => row.shelf === 1 && isEven(row.place)],
      [(c) => not(c.place.in(LIST)), (row) => !isEven(row.place)],
      [(c) => c.codes.containsAny(LIST.map((n) => n * 2 + 1)), (row) => row.codes.some((code) => code % 4 === 1)],
    ];
    for (const asking of [start(Doc, { username: "reader", password: "secret" }).docs, docs]) {
      for (const [condition, test] of conditions) {
        await start(Older).docs.saveMany(moved.filter((_, n) => n % 4 === 1));
        const wanted = moved.filter(test).sort((a, b) => (a.place ?? 1e9) - (b.place ?? 1e9));
        const query = asking.find(condition);
        expect(await query.sortBy("place").limit(7).ids()).toEqual(idsOf(wanted.slice(0, 7)));
        expect(await query.count()).toBe(wanted.length);
        expect(
          await query
            .groupBy("place")
            .aggregate((a: any) => ({ n: a.count() }))
            .all(),
        ).toHaveLength(new Set(wanted.map(({ place }) => place)).size);
      }
    }
  });

  it("finds older code's writes and no expired document, for a user who may not write", async () => {
    const { docs, start, redis } = await filled(10);
    await redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", "-@write");
    const query = start(Doc, { username: "reader", password: "secret" }).docs.find((c: any) => c.place.in(LIST));
    await docs.expire("d10002", 0.05);
    await vi.waitFor(async () => expect(await redis("EXISTS", "doc:d10002")).toBe(0));
    expect([await query.count(), (await query.first()).id]).toEqual([3, "d10004"]);
    await start(Older).docs.update("d10001", { place: 20 });
    await start(Older).docs.update("d10004", { place: 21 });
    expect([await query.count(), await query.ids()]).toEqual([3, ["d10001", "d10006", "d10008"]]);
  });
});
