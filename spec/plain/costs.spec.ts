import { and, HashModel, not } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { idsOf, range } from "../support/database.js";
import { watch } from "../support/traffic.js";

const schema = z.object({ tenant: z.string(), name: z.string(), rank: z.int().optional(), gone: z.date().optional() });
const Doc = new HashModel("doc", schema, {
  index: { tenant: true, name: true, rank: true, gone: true },
  compound: [["tenant", "gone", "rank"]],
});
const rows = range(12_000).map((n) => ({
  id: `${n}`.padStart(5, "0"),
  tenant: `t${n % 2}`,
  name: `n${(n * 7) % 3001}`,
  rank: n % 50 ? n % 7 : undefined,
  gone: n % 9 ? undefined : new Date(n),
}));
type Row = (typeof rows)[number];

const server = await ownServer({ modules: false });
const db = database({ url: server.url, engine: "plain", models: { docs: Doc } });
await db.migrate();
await db.docs.saveMany(rows);

/** What some work makes the server do: its commands, those inside scripts too, and its round trips. */
async function measure<Result>(work: () => Promise<Result>) {
  await server.redis("CONFIG", "RESETSTAT");
  const { result, trips } = await watch(work);
  const stats: string = await server.redis("INFO", "commandstats");
  const calls: Record<string, number> = Object.fromEntries(
    Array.from(stats.matchAll(/_(\w+):calls=(\d+)/g), ([, name, n]) => [name, +n!]),
  );
  return { result, trips, calls, commands: Object.values(calls).reduce((sum, count) => sum + count, 0) };
}

function inOrder(test: (row: Row) => boolean, path: keyof Row, sign: number) {
  const compare = (a: any, b: any) =>
    a == null || b == null ? +(a == null) - +(b == null) : sign * (+(a > b) - +(a < b));
  return idsOf(rows.filter(test).sort((a, b) => compare(a[path], b[path])));
}

const CASES: [string, any, (row: Row) => boolean, keyof Row][] = [
  ["everything", {}, () => true, "rank"],
  ["a value", { tenant: "t1" }, (row) => row.tenant === "t1", "tenant"],
  ["a prefix", (c: any) => c.name.startsWith("n1"), (row) => row.name.startsWith("n1"), "name"],
  ["a range", (c: any) => c.rank.between(2, 5), (row) => row.rank! >= 2 && row.rank! <= 5, "rank"],
  ["all but a value", (c: any) => not(c.rank.eq(3)), (row) => row.rank !== 3, "rank"],
  ["the start of a compound", { tenant: "t0", gone: null }, (row) => row.tenant === "t0" && !row.gone, "rank"],
  [
    "a range in a compound",
    (c: any) => and(c.rank.gt(1), c.gone.isNull(), c.tenant.eq("t1")),
    (row) => row.tenant === "t1" && !row.gone && row.rank! > 1,
    "rank",
  ],
];

describe.each(CASES)("on the plain engine, %s", (_, filter, test, path) => {
  it("is counted by ranks, in one script", async () => {
    const { result, trips, calls, commands } = await measure(() => db.docs.find(filter).count());
    expect([result, trips, calls.zrange]).toEqual([rows.filter(test).length, 1, undefined]);
    expect(commands).toBeLessThan(15);
  });

  it.each([
    ["asc", 1],
    ["desc", -1],
  ] as const)("has a page at any offset cut by ranks, %s", async (direction, sign) => {
    const wanted = inOrder(test, path, sign);
    const query = db.docs.find(filter).sortBy(path as "rank", direction);
    for (const offset of [0, 757, wanted.length >> 1, wanted.length - 250, wanted.length - 7]) {
      const { result, trips, calls, commands } = await measure(() => query.page(offset, 20));
      expect([idsOf(result.items), result.total, trips]).toEqual([wanted.slice(offset, offset + 20), wanted.length, 1]);
      // One looks for expired documents. Any other would walk the index.
      expect(calls.zrangebylex).toBe(1);
      expect(commands).toBeLessThan(50);
    }
  });

  it("has its tokens lead through every match once", async () => {
    const query = db.docs
      .find(filter)
      .sortBy(path as "rank", "desc")
      .select();
    const found: string[] = [];
    for (let token: string | null | undefined; token !== null; ) {
      const { result, calls } = await measure(() => query.pageAfter(token, 997));
      expect(calls.zrangebylex).toBe(1);
      found.push(...idsOf(result.items));
      token = result.next;
    }
    expect(found).toEqual(inOrder(test, path, -1));
  });
});

it("cuts one value or a range of a field in the natural order by ranks", async () => {
  const Room = new HashModel("room", z.object({ name: z.string() }), { index: { name: { order: "natural" } } });
  const own = database({ url: server.url, engine: "plain", models: { rooms: Room } });
  await own.migrate();
  const { rooms } = own;
  await rooms.saveMany(range(3000).map((n) => ({ id: `r${1000 + n}`, name: `Room ${(n % 3) + 9}` })));
  for (const query of [rooms.find({ name: "Room 10" }), rooms.find((c) => c.name.between("room 10", "room 10"))]) {
    const sorted = query.sortBy("name", "desc");
    const { result, calls } = await measure(() => sorted.page(500, 2));
    expect([idsOf(result.items), result.total, calls.zrangebylex]).toEqual([["r2501", "r2504"], 1000, 1]);
    const { next } = await sorted.pageAfter(null, 2);
    expect(idsOf((await sorted.pageAfter(next, 2)).items)).toEqual(["r1007", "r1010"]);
  }
});

it("tests only the documents of the rarest condition", async () => {
  const { result, trips, calls } = await measure(() => db.docs.find({ tenant: "t1", name: "n7" }).count());
  expect([result, trips]).toEqual([rows.filter((row) => row.tenant === "t1" && row.name === "n7").length, 1]);
  expect(calls.zrangebylex).toBe(2);
});

it("stops at the first match in order where many match", async () => {
  const { result, trips } = await measure(() => db.docs.find({ tenant: "t1" }).sortBy("name", "desc").limit(1).ids());
  expect([result, trips]).toEqual([inOrder((row) => row.tenant === "t1", "name", -1).slice(0, 1), 2]);
});

it("splits a query that tests many documents into several scripts, within its time-out", async () => {
  const query = db.docs.find((c) => and(c.tenant.ne("none"), c.name.includes("n")));
  const { result, calls } = await measure(() => query.count());
  expect(result).toBe(rows.length);
  expect(calls.evalsha).toBeGreaterThan(2);
  await expect(query.timeout(1).count()).rejects.toMatchObject({ code: "INCOMPLETE_RESULT" });
});

it("explains which of these a query is, and gives a command that runs", async () => {
  const steps = async (query: any) => (await query.explain()).steps[0];
  expect(await steps(db.docs.find({ tenant: "t0", gone: null }).sortBy("rank"))).toMatch(
    /\[tenant, gone, rank\].*in order/,
  );
  expect(await steps(db.docs.find({ tenant: "t0" }).sortBy("name"))).toContain("lie together");
  expect(await steps(db.docs.find({ tenant: "t0", name: "n1" }))).toContain("the rarest");
  expect(await server.redis(...db.docs.find({ tenant: "t0" }).limit(0).toCommand())).toEqual(["ok", "", 6000]);
});
