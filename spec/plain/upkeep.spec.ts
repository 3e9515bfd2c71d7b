import { setTimeout as sleep } from "node:timers/promises";
import { HashModel, Migrator } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { failureOf, ownServer, startReplicated, until } from "../connection/servers.js";
import { createProject } from "../migrate/project.js";
import { connectionOptions, idsOf, KINDS, range, redis, sortedIds } from "../support/database.js";
import { beside } from "../support/writer.js";
import { badKeys, Item, item, plainDeployment, storeOf } from "./support.js";

const project = createProject();
const byGroup = { index: { group: true } } as const;
const byBoth = { index: { group: true, price: true } } as const;

describe.each(KINDS)("the plain engine's index of $kind documents", ({ kind, Model }) => {
  async function seeded(count: number, options: object = byBoth, more: object = {}) {
    const setting = plainDeployment();
    const db = setting.start(new Model("item", Item, options), more);
    await db.migrate();
    await db.items.saveMany(range(count).map(item));
    return { ...setting, db, items: db.items };
  }

  describe("under writes", () => {
    it("follows every kind, and keeps nothing of a deleted document", async () => {
      const { db, items, size } = await seeded(6);
      await items.save({ ...item(0), price: 100 });
      await items.update("00001", { price: 101 });
      await items.increment("00002", "price", 100);
      await items.upsert({ id: "new" }, { create: { group: "g", price: 103 }, update: {} });
      await db.transaction((tx: any) => tx.items.update("00003", { price: 104 }));
      await items.find({ price: 4 }).update({ price: 105 });
      const dear = items.find((c: any) => c.price.gte(100)).sortBy("price");
      expect(await dear.ids()).toEqual(["00000", "00001", "00002", "new", "00003", "00004"]);
      await items.delete("00000");
      await items.deleteMany(["00001", "new"]);
      await items.take("00002");
      await items.find().delete();
      expect(await size()).toEqual({ entries: 0, documents: 0 });
    });

    it("loses the entries of a field that a save leaves out, as the document does", async () => {
      const { items } = await seeded(1, { index: { name: true } });
      await items.save({ id: "00000", group: "g", price: 1 });
      expect(await items.get("00000")).toEqual({ id: "00000", group: "g", price: 1 });
      expect([await items.find({ name: "Name 0" }).count(), await items.find({ name: null }).count()]).toEqual([0, 1]);
    });

    it("is left alone by a transaction that fails", async () => {
      const { db, items, size } = await seeded(2, { ...byBoth, unique: ["name"] });
      const before = await size();
      const work = async (tx: any) => {
        await tx.items.update("00000", { price: 50 });
        await tx.items.save({ group: "x", price: 50, name: "Name 1" });
      };
      await expect(db.transaction(work)).rejects.toMatchObject({ code: "UNIQUE" });
      expect([await items.find({ price: 50 }).count(), await size()]).toEqual([0, before]);
    });

    it.each(["zadd", "zrem", "hdel", "hincrby", "pexpiretime"])("refuses one whole if %s is denied", async (name) => {
      const server = await ownServer();
      const { items, start } = await seeded(1, byBoth, { url: server.url });
      await server.redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", `-${name}`);
      const limited = start(new Model("item", Item, byBoth), { url: server.url, username: "app", password: "secret" });
      for (const write of [
        limited.items.save({ ...item(0), price: 8 }),
        limited.items.update("00000", { price: 9 }),
      ].map(failureOf))
        expect(await write).toMatchObject({
          message: expect.stringContaining(name.toUpperCase()),
          outcomeUnknown: false,
        });
      expect(await items.get("00000")).toEqual(item(0));
    });

    it("follows a data step and its rollback", async () => {
      const { start, items } = await seeded(5);
      const scale = (factor: number) => (stored: any) => ({ ...stored, price: stored.price * factor });
      const migrations = [{ name: "cents", model: "items", up: scale(128), down: scale(1 / 128) }];
      const next = start(new Model("item", Item, byBoth), { migrations });
      await next.migrate();
      expect(await next.items.find({ price: 256 }).ids()).toEqual(["00002"]);
      await new Migrator(next).rollback();
      expect([await items.find({ price: 2 }).ids(), await items.find({ price: 256 }).count()]).toEqual([["00002"], 0]);
    });

    it("takes any text as a value or an id, and keeps its order", async () => {
      const { items, size } = await seeded(0);
      const texts = [
        "",
        "\x01",
        "\x02",
        "\x02a",
        "\x03",
        "\x03\x04",
        "\x04",
        "!",
        "@",
        "a",
        "a\x01",
        "~",
        "\u{10FFFF}",
      ];
      await items.saveMany(texts.map((text) => ({ id: `i${text}`, group: text, price: 0 })));
      const ids = texts.map((text) => `i${text}`);
      expect(await items.find().sortBy("group").ids()).toEqual(ids);
      expect(idsOf((await items.find({ price: 0 }).page(0, 20)).items)).toEqual(ids);
      for (const text of texts) {
        const expected = (test: (own: string) => boolean) => texts.filter(test).map((own) => `i${own}`);
        const found = (build: any) => items.find(build).sortBy("id").ids();
        expect(await found({ group: text })).toEqual([`i${text}`]);
        expect(await found((c: any) => c.group.startsWith(text))).toEqual(expected((own) => own.startsWith(text)));
        expect(await items.find((c: any) => c.group.includes(text)).count()).toBe(
          expected((own) => own.includes(text)).length,
        );
      }
      await items.deleteMany(ids);
      expect((await size()).entries).toBe(0);
    });
  });

  describe("with expiry", () => {
    it("has no expired document in a result or a count, and clears its entries away", async () => {
      const { items, size } = await seeded(3);
      const lasting = await size();
      await items.saveMany(
        range(1500).map((n) => item(n + 3)),
        { ttl: 0.001 },
      );
      await items.save(item(2000), { ttl: 0.2 });
      await sleep(250);
      expect(await items.find().count()).toBe(3);
      expect(await size()).toEqual(lasting);
    });

    it("clears away more than one script may", async () => {
      const { items, size } = await seeded(1);
      await items.saveMany(
        range(2500).map((n) => item(n + 1)),
        { ttl: 600 },
      );
      const expireAt = new Date(Date.now() + 3000);
      await Promise.all(range(2500).map((n) => items.expireAt(item(n + 1).id, expireAt)));
      await sleep(expireAt.getTime() - Date.now() + 20);
      expect(await items.find().sortBy("price", "desc").page(0, 5)).toMatchObject({ items: [item(0)], total: 1 });
      expect((await size()).documents).toBe(1);
    });

    it("clears them away through writes alone", async () => {
      const { items, size } = await seeded(0);
      await items.saveMany(range(10).map(item), { ttl: 0.3 });
      await sleep(350);
      for (const n of [10, 11]) await items.save(item(n), { ttl: 600 });
      expect((await size()).documents).toBe(2);
    });

    it("keeps a document whose expiry was put off or taken away", async () => {
      const { items, keyOf } = await seeded(0);
      await items.saveMany(range(5).map(item), { ttl: 1 });
      await Promise.all([items.persist("00000"), items.expire("00001", 600)]);
      await Promise.all([redis("PERSIST", keyOf("00002")), redis("PEXPIRE", keyOf("00003"), "2000")]);
      await sleep(1100);
      expect(await items.find().count()).toBe(4);
      await sleep(1100);
      expect(await items.find().count()).toBe(3);
    });

    it("answers a user who may not write", async () => {
      const server = await ownServer();
      const { items, start, size } = await seeded(3, byBoth, { url: server.url });
      await items.save(item(5), { ttl: 0.05 });
      await server.redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", "-@write");
      const reader = start(new Model("item", Item, byBoth), {
        url: server.url,
        username: "reader",
        password: "secret",
      });
      await sleep(80);
      const all = reader.items.find().sortBy("price", "desc");
      expect(await all.page(0, 2)).toMatchObject({ items: [item(2), item(1)], total: 3 });
      expect([await all.count(), await all.first(), await all.facets("group")]).toMatchObject([
        3,
        item(2),
        { group: [{ count: 1 }, { count: 1 }, { count: 1 }] },
      ]);
      expect((await size(server.redis)).documents).toBe(4);
    });
  });

  describe("in a migration", () => {
    it("is built over existing documents while writes go on", async () => {
      const { start, items, size } = await seeded(1500, byGroup);
      const next = start(new Model("item", Item, byBoth));
      const prices = new Map(range(1500).map((n) => [item(n).id, n]));
      async function write(turn: number) {
        const { id } = item((turn * 7) % 1700);
        const by = turn % 2 ? items : next.items;
        await (turn % 5 ? by.save({ id, group: "g", price: -turn }) : by.delete(id));
        turn % 5 ? prices.set(id, -turn) : prices.delete(id);
      }
      expect(await beside(write, () => next.migrate())).toBeGreaterThan(3);
      const wanted = [...prices].sort(([, a], [, b]) => a - b).map(([id]) => id);
      expect(await next.items.find().sortBy("price").ids()).toEqual(wanted);
      expect([(await size()).documents, await badKeys(next)]).toEqual([prices.size, []]);
    });

    it("refuses queries on a new field until it is complete, and answers the others", async () => {
      const { start } = await seeded(50, byGroup);
      const next = start(new Model("item", Item, byBoth));
      const ask = () =>
        Promise.all([failureOf(next.items.find({ price: 1 }).count()), next.items.find({ group: "g1" }).count()]);
      expect(await ask()).toMatchObject([
        { code: "MISSING_INDEX", message: expect.stringContaining("lacks price") },
        10,
      ]);
      let during: unknown;
      await next.migrate({ onProgress: ({ phase }: any) => (during ??= phase === "index" ? ask() : undefined) });
      expect(await during).toMatchObject([{ code: "INCOMPLETE_RESULT" }, 10]);
    });

    it("survives a kill", async () => {
      const { start, namespace, items } = await seeded(3000, byGroup);
      const script = project.write(
        `${kind}.mjs`,
        `import { createDatabase, HashModel, JsonModel } from "redis-zod-om";
        import { z } from "zod";
        const schema = z.object({ group: z.string(), price: z.number(), name: z.string().optional() });
        const items = new ${Model.name}("item", schema, ${JSON.stringify(byBoth)});
        const db = createDatabase({ ...JSON.parse(process.argv[2]), engine: "plain", models: { items } });
        const onProgress = ({ phase, done }) => phase === "index" && done > 0 && process.kill(process.pid, "SIGKILL");
        await db.migrate({ lockLeaseMs: 500, onProgress });`,
      );
      const { signal } = await project.node([script, JSON.stringify({ ...connectionOptions, namespace })]).ended;
      expect(signal).toBe("SIGKILL");
      const next = start(new Model("item", Item, byBoth));
      const dear = next.items.find((c: any) => c.price.gte(10));
      await expect(dear.count()).rejects.toMatchObject({ code: "INCOMPLETE_RESULT" });
      await items.update("00000", { price: 10 });
      await next.migrate();
      expect(await dear.count()).toBe(2991);
    });

    it("finds what older code writes, also for a user who cannot mend it", async () => {
      const server = await ownServer();
      const { start, items } = await seeded(5, byGroup, { url: server.url });
      await server.redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", "-@write");
      const Next = new Model("item", Item, { ...byBoth, compound: [["group", "price"]] });
      const next = start(Next, { url: server.url });
      const reader = start(Next, { url: server.url, username: "reader", password: "secret" });
      await next.migrate();
      await items.update("00001", { price: 50 });
      await items.save({ id: "new", group: "g1", price: 60 });
      await items.update("00004", { price: 0 });
      for (const db of [reader, next]) {
        const dear = db.items.find((c: any) => c.price.gt(3)).sortBy("price", "desc");
        expect([await dear.ids(), await dear.count()]).toEqual([["new", "00001"], 2]);
        expect(await db.items.find({ group: "g1" }).sortBy("price").ids()).toEqual(["00001", "new"]);
      }
      expect((await reader.items.find({ price: 50 }).explain()).plan).toBe("index");
    });

    it("keeps a field for older code until finalize, and then has no trace of it", async () => {
      const { start, items, size } = await seeded(1500);
      const next = start(new Model("item", Item, byGroup));
      await next.migrate();
      await next.items.update("00001", { price: -1 });
      await next.items.update("00002", { price: -1 });
      expect(await sortedIds(items.find({ price: -1 }))).toEqual(["00001", "00002"]);
      await next.items.update("00003", { price: -1 });
      await next.migrate({ finalize: true });
      await expect(items.find({ price: -1 }).count()).rejects.toMatchObject({ code: "MISSING_INDEX" });
      await items.update("00004", { price: -1 });
      // Each has its id, its group, and the number of its last change.
      expect(await size()).toEqual({ documents: 1500, entries: 1500 * 2 + 4 });
    });

    it("names a document that it cannot read, and answers for its other fields", async () => {
      const { start, keyOf } = await seeded(2, byGroup);
      const loose = start(new Model("item", z.object({ group: z.string(), price: z.string() }), byGroup));
      await loose.items.save({ id: "odd", group: "g0", price: "much" });
      const next = start(new Model("item", Item, byBoth));
      await next.migrate({ skipBadDocuments: true });
      expect(await next.items.find({ group: "g0" }).count()).toBe(2);
      await expect(next.items.find({ price: 1 }).count()).rejects.toThrow(keyOf("odd"));
    });
  });

  describe("after another program's writes", () => {
    it("returns no document that fails the condition, check names each, and finalize mends them", async () => {
      const { db, items, keyOf, size } = await seeded(5);
      const set = (id: string, price: number) =>
        kind === "hash"
          ? redis("HSET", keyOf(id), "group", "g", "price", `${price}`)
          : redis("JSON.SET", keyOf(id), "$", JSON.stringify({ group: "g", price }));
      await Promise.all([set("00000", 70), set("added", 80), redis("DEL", keyOf("00001"))]);
      await redis("EXPIRE", keyOf("00002"), "600");
      expect(await items.find((c: any) => c.price.lt(2)).page(0, 5)).toMatchObject({ items: [], total: 0 });
      expect(await badKeys(db)).toEqual(
        Object.entries({
          "00000": "other values",
          "00001": "deleted",
          "00002": "expiry",
          added: "not in the index",
        }).map(([id, reason]) => ({ key: keyOf(id), reason: expect.stringContaining(reason) })),
      );
      await db.migrate({ finalize: true });
      expect(await items.find().sortBy("price").ids()).toEqual(["00002", "00003", "00004", "00000", "added"]);
      expect([await badKeys(db), (await size()).documents]).toEqual([[], 5]);
    });

    it("has check blame no document for the library's own writes or for expiry", async () => {
      const { db, items } = await seeded(20);
      const write = (turn: number) => items.save({ ...item(turn % 20), price: turn }, { ttl: turn % 3 ? null : 0.002 });
      await beside(write, async () => {
        for (const _ of range(20)) expect(await badKeys(db)).toEqual([]);
      });
    });

    it.each([0, 1, 2])("is an error once its key %i is evicted, until a migration makes it again", async (place) => {
      const { db, items, indexKeys } = await seeded(5);
      await redis("DEL", indexKeys[place]!);
      await items.save(item(5));
      const lost = { code: "MISSING_INDEX", message: expect.stringContaining("evicted") };
      for (const call of [items.find().count(), items.find({ group: "g0", price: 0 }).all()].map(failureOf))
        expect(await call).toMatchObject(lost);
      expect((await db.health()).problems).toMatchObject([lost]);
      expect((await new Migrator(db).status()).inSync).toBe(false);
      await db.migrate();
      expect(await items.find({ group: "g0" }).ids()).toEqual(["00000", "00005"]);
    });
  });

  it("misses no document that moves while a query takes several scripts", async () => {
    const { db, items } = await seeded(60);
    storeOf(db).engine.limits.costlyRows = 4;
    const query = items.find((c: any) => c.price.lt(1e6)).where((c: any) => c.group.ne("none"));
    // Each goes from the end of the range to its start, which the query has passed.
    const move = (turn: number) => items.update(item(59 - (turn % 60)).id, { price: -turn, group: `f${1e6 - turn}` });
    await beside(move, async () => {
      for (const _ of range(15)) expect(await query.count()).toBe(60);
    });
  });
});

it("answers on a replica, which cannot clear expired documents away", async () => {
  const { primary, replica } = await startReplicated();
  const { start } = plainDeployment();
  const [db, copy] = [primary, replica].map(({ url }) => start(new HashModel("item", Item, byBoth), { url }));
  await db.migrate();
  await Promise.all([db.items.save(item(0)), db.items.save(item(1), { ttl: 0.3 })]);
  await until(async () => expect(await primary.redis("WAIT", "1", "100")).toBe(1));
  await sleep(350);
  expect(await copy.items.find().page(0, 5)).toMatchObject({ items: [item(0)], total: 1 });
});

it("has health() report a policy that may evict indexed documents", async () => {
  const { url } = await ownServer({
    modules: false,
    args: ["--maxmemory", "100mb", "--maxmemory-policy", "allkeys-lru"],
  });
  const db = plainDeployment().start(new HashModel("item", Item, byBoth), { url });
  await db.migrate();
  expect((await db.health()).problems).toMatchObject([
    { code: "EVICTION", message: expect.stringContaining("counts") },
  ]);
});
