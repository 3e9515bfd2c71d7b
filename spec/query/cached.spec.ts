import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { connectClient, ownServer, startProxy } from "../connection/servers.js";
import { idsOf, KINDS, keysLike, open, range, redis, setUp } from "../support/database.js";
import { watch } from "../support/traffic.js";

const schema = z.object({ tenant: z.string(), rank: z.number(), title: z.string() });
const index = { tenant: true, rank: true, title: { text: true } } as const;
const row = (n: number) => ({ id: `d${n}`, tenant: n % 2 ? "odd" : "even", rank: n, title: `red fox ${n}` });
const minute = { ttl: 60 };

describe.each(KINDS)("a cached query on $kind documents", ({ Model }) => {
  async function filled(count = 10, options: object = {}, modelOptions: object = {}) {
    const setting = await setUp(new Model("doc", schema, { index, ...modelOptions }), options);
    await setting.docs.saveMany(range(count).map(row));
    return { ...setting, lists: () => keysLike(`${setting.namespace}:doc#cached:*`) };
  }

  it("gives every process the same pages, whatever is written meanwhile", async () => {
    const { docs, anotherClient, lists } = await filled();
    const cached = (from: typeof docs) => from.find().sortBy("rank", "desc").cached(minute);
    expect(await cached(docs).page(0, 3)).toEqual({ items: [9, 8, 7].map(row), total: 10, hasMore: true });
    await docs.save(row(20));
    await docs.update("d0", { rank: 30 });
    const other = anotherClient();
    expect(idsOf((await cached(other).page(3, 3)).items)).toEqual(["d6", "d5", "d4"]);
    const { result, trips } = await watch(() => cached(other).page(8, 3));
    expect(result).toEqual({ items: [row(1), { ...row(0), rank: 30 }], total: 10, hasMore: false });
    expect([trips, (await lists()).length, await cached(docs).count()]).toEqual([2, 1, 10]);
  });

  it("leaves out deleted documents, and moves no other", async () => {
    const { docs } = await filled();
    const cached = docs.find().sortBy("rank").cached(minute);
    await cached.count();
    await docs.deleteMany(["d1", "d9"]);
    const pages = await Promise.all([0, 4, 8, 12].map((offset) => cached.page(offset, 4)));
    expect(pages.map(({ items, hasMore }) => [idsOf(items).join(), hasMore])).toEqual([
      ["d0,d2,d3", true],
      ["d4,d5,d6,d7", true],
      ["d8", false],
      ["", false],
    ]);
  });

  it("runs again after its ttl, also if it had no match", async () => {
    const { docs, lists } = await filled(0);
    const cached = docs.find().cached({ ttl: 1 });
    expect(await cached.all()).toEqual([]);
    await docs.save(row(1));
    expect(await cached.all()).toEqual([]);
    await sleep(1050);
    expect(await lists()).toEqual([]);
    expect(await cached.all()).toEqual([row(1)]);
  });

  it("shares no list between scopes, and shows no document that has left one", async () => {
    const { db, docs, lists } = await filled(4);
    const ids = async (from: any) => idsOf(await from.docs.find().sortBy("rank").cached(minute).all());
    const [odd, even] = ["odd", "even"].map((tenant) => db.scope({ docs: { tenant } }));
    expect([await ids(db), await ids(odd), await ids(even)]).toEqual([
      ["d0", "d1", "d2", "d3"],
      ["d1", "d3"],
      ["d0", "d2"],
    ]);
    await docs.update("d1", { tenant: "even" });
    expect([await ids(odd), (await lists()).length]).toEqual([["d3"], 3]);
  });

  it("has a list for each condition, order, limit and ttl, but not for each way to show it", async () => {
    const { docs, lists } = await filled();
    const base = docs.find({ tenant: "odd" }).sortBy("rank");
    const others = [docs.find({ tenant: "even" }).sortBy("rank"), docs.find({ tenant: "odd" }).sortBy("rank", "desc")];
    for (const query of [base, ...others, base.limit(2), base.limit(0), base.search("3"), base.search("5")])
      expect(await query.cached(minute).all()).toEqual(await query.all());
    await base.cached({ ttl: 5 }).count();
    expect((await base.select("rank").cached(minute).page(0, 1)).items).toEqual([{ id: "d1", rank: 1 }]);
    expect(await lists()).toHaveLength(8);
  });

  it("tells the two infinities apart", async () => {
    const { docs } = await filled(2);
    const above = (bound: number) => docs.find((c) => c.rank.gt(bound)).cached(minute);
    expect([await above(-Infinity).count(), await above(Infinity).count()]).toEqual([2, 0]);
  });

  it("reads only what is selected, and only in the scope", async () => {
    const { db, docs, namespace } = await filled(4);
    const stricter = new Model("doc", schema.extend({ title: z.string().max(3) }), { index });
    const reader = open({ namespace, models: { docs: stricter } }).scope({ docs: { tenant: "odd" } });
    const query = reader.docs.find().sortBy("rank").select("rank");
    const selected = [1, 3].map((rank) => ({ id: `d${rank}`, rank }));
    expect([await query.all(), await query.cached(minute).all()]).toEqual([selected, selected]);
    await db.docs.update("d1", { tenant: "even" });
    await docs.update("d3", { rank: 7 });
    expect(await query.cached(minute).all()).toEqual([{ id: "d3", rank: 7 }]);
  });

  it("reads a long list in parts, and never joins the parts of two lists", async () => {
    const server = await ownServer();
    const { docs } = await filled(5100, { url: server.url });
    const cached = docs.find().sortBy("rank").select().cached(minute);
    await cached.count();
    await server.redis("CONFIG", "RESETSTAT");
    expect(idsOf(await cached.all())).toEqual(range(5100).map((n) => `d${n}`));
    expect(await server.redis("INFO", "commandstats")).toContain("cmdstat_llen:calls=2,");

    const [list] = await server.redis("KEYS", "*#cached*");
    await docs.update("d0", { rank: 9999 });
    // Commands of one connection run in order, so this comes between the parts.
    const client = await connectClient({ url: server.url });
    const sharing = open({
      client,
      namespace: list.split(":")[0],
      models: { docs: new Model("doc", schema, { index }) },
    });
    const again = sharing.docs.find().sortBy("rank").select().cached(minute);
    await again.count();
    const reading = again.all();
    await new Promise(setImmediate);
    await client.unlink(list);
    const found = idsOf(await reading);
    expect([found.length, new Set(found).size]).toEqual([5100, 5100]);
  });

  it("answers on a full server, and leaves no key", async () => {
    const server = await ownServer();
    // The search module of Redis 8 refuses every search then.
    const { docs } = await filled(4, { url: server.url, engine: "plain" });
    await server.redis("CONFIG", "SET", "maxmemory", "1");
    expect(await docs.find().sortBy("rank").cached(minute).all()).toEqual(range(4).map(row));
    expect(await server.redis("KEYS", "*#cached*")).toEqual([]);
  });

  it("answers if the connection breaks while it keeps the list", async () => {
    const proxy = await startProxy((await ownServer()).port);
    const { docs } = await filled(4, { url: proxy.url });
    const fates = ["cut before the reply" as const];
    proxy.onRequest = (text) => (text.includes("RENAMENX") && fates.pop()) || "pass";
    expect([await docs.find().sortBy("rank").cached(minute).all(), fates]).toEqual([range(4).map(row), []]);
  });

  it("keeps the ranking, scores and highlights of a search", async () => {
    const { docs } = await filled();
    const query = docs.find().search("red fo", { prefer: "rank" }).withScore().withHighlight("title");
    expect(await query.cached(minute).page(2, 3)).toEqual(await query.page(2, 3));
  });

  it("keeps one list of a long result that many ask for at once", async () => {
    const { docs, lists } = await filled(10_500);
    const cached = docs.find().sortBy("rank").cached(minute);
    const pages = await Promise.all([4999, 9999, 10_499].map((offset) => cached.page(offset, 2)));
    expect(pages.map(({ items }) => idsOf(items).join())).toEqual(["d4999,d5000", "d9999,d10000", "d10499"]);
    const [list, ...drafts] = await lists();
    expect([drafts, await redis("PTTL", list!)]).toEqual([[], expect.toSatisfy((ms) => ms > 0 && ms <= 60_000)]);
  });

  it("shows no secret id or value", async () => {
    const key = Buffer.alloc(32, 1).toString("base64");
    const encryption = { keys: { one: key }, lookupKey: Buffer.alloc(32, 2).toString("base64") };
    const { docs, lists } = await filled(0, { encryption }, { hashedIds: true, encrypted: ["tenant"] });
    await docs.save({ ...row(1), id: "secret id" });
    expect(idsOf(await docs.find({ tenant: "odd" }).cached(minute).all())).toEqual(["secret id"]);
    const [list] = await lists();
    expect([list, ...(await redis("LRANGE", list!, "0", "-1"))].join()).not.toMatch(/secret|odd/);
  });

  it.each(["-@write", "-pexpire", "-renamenx"])("answers a user with %s, and leaves no key", async (denied) => {
    const server = await ownServer();
    const { namespace } = await filled(4, { url: server.url });
    await server.redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", denied);
    const { docs } = await setUp(new Model("doc", schema, { index }), {
      url: server.url,
      namespace,
      username: "reader",
      password: "secret",
    });
    expect(await docs.find().sortBy("rank").cached(minute).page(1, 2)).toEqual({
      items: [row(1), row(2)],
      total: 4,
      hasMore: true,
    });
    expect(await server.redis("KEYS", "*#cached*")).toEqual([]);
  });

  it.each([undefined, {}, { ttl: 0 }, { ttl: "60" }, { ttl: Number.POSITIVE_INFINITY }, { ttl: 1, key: "k" }])(
    "refuses the options %j",
    async (options) => {
      const { docs } = await filled(0);
      expect(() => docs.find().cached(options as never)).toThrow(/cached (needs a ttl|has no option "key")/);
    },
  );
});
