import fc from "fast-check";
import { createDatabase, IncompleteResultError, UniqueError, UnsupportedServerError } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { slotOf } from "../../lib/connection/slots.js";
import { internalsOf } from "../../lib/internals.js";
import { freePort } from "../../lib/testing/launch.js";
import { startLoad } from "./load.js";
import {
  clusterNode,
  connectClient,
  database,
  failureOf,
  Indexed,
  Member,
  models,
  startCluster,
  until,
} from "./servers.js";

const nodes = await startCluster();
const { url } = nodes[0];
const cluster = nodes.map((node) => node.url);
const rows = (length: number) => Array.from({ length }, (_, id) => ({ id: String(id), name: `n${id}` }));
const keysByNode = (pattern: string): Promise<string[][]> =>
  Promise.all(nodes.map((node) => node.redis("KEYS", pattern)));

async function idsOf(documents: { ids(): AsyncIterable<string> }) {
  const ids = [];
  for await (const id of documents.ids()) ids.push(id);
  return ids.sort();
}

describe("a cluster of three nodes", () => {
  it("puts every key in the slot that the server does", async () => {
    const keys = fc.string({ unit: fc.constantFrom("{", "}", "a", ":", "é", "😀", "\n") });
    const agrees = fc.asyncProperty(
      keys,
      async (key) => slotOf(key) === (await nodes[0].redis("CLUSTER", "KEYSLOT", key)),
    );
    await fc.assert(agrees, { seed: 1, numRuns: 300 });
  });

  it.each(["notes", "cards"] as const)(
    "spreads %s over the shards, with batches and scans across them",
    async (name) => {
      const documents = database({ models, url, cluster: true, namespace: name })[name];
      const ids = rows(600).map(({ id }) => id);
      await documents.saveMany(rows(600), { ttl: 600 });
      for (const keys of await keysByNode(`${name}:*`)) expect(keys.length).toBeGreaterThan(100);
      expect(await documents.getMany(ids)).toMatchObject(rows(600));
      expect(await idsOf(documents)).toEqual([...ids].sort());
      expect(await Promise.all(ids.slice(0, 20).map((id) => documents.increment(id, "count")))).toEqual(
        Array(20).fill(1),
      );
      expect(await documents.deleteMany(ids)).toBe(600);
    },
  );

  it("is reached through any live node of a list, or with the settings of a client", async () => {
    const absent = `redis://127.0.0.1:${await freePort()}`;
    await database({ models, cluster: [absent, nodes[2].url], namespace: "ways" }).notes.saveMany(rows(20));
    const db = database({ models, client: await connectClient({ url }), cluster: true, namespace: "ways" });
    expect(await idsOf(db.notes)).toHaveLength(20);
    expect(await db.health()).toMatchObject({ ok: true });
  });

  it("refuses a plain url or client, which would see one shard", async () => {
    for (const where of [{ url }, { client: await connectClient({ url }) }]) {
      const error = await failureOf(idsOf(database({ models, ...where }).notes));
      expect(error).toBeInstanceOf(UnsupportedServerError);
      expect(error.message).toContain("cluster: true");
    }
  });

  it("searches every shard through the coordinator, or refuses if the server has none", async () => {
    const db = database({ models: { items: Indexed }, cluster, namespace: "search" });
    await db.items.saveMany(rows(50));
    if (/redis_version:7\./.test(await nodes[0].redis("INFO", "server"))) {
      expect((await failureOf(db.migrate())).message).toContain("no search coordinator");
      expect((await failureOf(db.items.find().count())).message).toContain("no search coordinator");
      for (const node of nodes) expect(await node.redis("FT._LIST")).toEqual([]);
    } else {
      await until(() => db.migrate());
      expect(await db.items.find().count()).toBe(50);
    }
  });

  it("refuses unique fields and transactions across slots before anything is written", async () => {
    expect(() => createDatabase({ models: { members: Member }, cluster })).toThrow(/unique fields.*hashTag/);
    const db = database({ models, cluster, namespace: "apart" });
    const error = await failureOf(db.transaction((tx) => Promise.all(rows(5).map((row) => tx.notes.save(row)))));
    expect(error).toBeInstanceOf(UnsupportedServerError);
    expect(error.message).toContain("hashTag");
    expect((await keysByNode("apart:*")).flat()).toEqual([]);
  });

  it("keeps the models named in hashTag in one slot each, and spreads the rest", async () => {
    const db = database({ models: { ...models, members: Member }, cluster, namespace: "some", hashTag: ["members"] });
    await db.migrate();
    await db.members.saveMany(rows(20));
    await db.notes.saveMany(rows(20));
    await expect(db.members.save({ name: "n3" })).rejects.toThrow(UniqueError);
    expect((await keysByNode("{some:member}:3")).flat()).toHaveLength(1);
    expect((await keysByNode("some:note:*")).filter((keys) => keys.length > 0)).toHaveLength(3);
  });

  it("runs transactions over all models of a hash-tagged namespace", async () => {
    const db = database({ models: { ...models, members: Member }, cluster, namespace: "all", hashTag: "namespace" });
    await db.transaction((tx) => Promise.all([tx.members.save(rows(1)[0]!), tx.cards.save(rows(1)[0]!)]));
    expect((await keysByNode("{all}:*:0")).flat().sort()).toEqual(["{all}:card:0", "{all}:member:0"]);
  });

  it("routes blocking commands, and hears what any node publishes", async () => {
    const { connection } = internalsOf(database({ models, cluster }));
    const popped = connection.dedicated().send(["BLPOP", "jobs", "0"], { key: "jobs", blockMs: 30_000 });
    await connection.send(["RPUSH", "jobs", "one"], { key: "jobs" });
    expect(await popped).toEqual(["jobs", "one"]);
    const listener = vi.fn();
    await connection.subscribe("news", listener);
    for (const node of nodes) await node.redis("PUBLISH", "news", "hello");
    await until(() => expect(listener).toHaveBeenCalledTimes(3));
  });

  it("follows a slot while it moves, and refuses a scan that could miss its keys", async () => {
    const { notes } = database({ models, cluster, namespace: "moving", hashTag: "namespace" });
    await notes.saveMany(rows(2));
    const slot = String(slotOf("moving"));
    const at = (await keysByNode("{moving}*")).findIndex((keys) => keys.length > 0);
    const [from, to] = [nodes[at]!, nodes[(at + 1) % 3]!];
    const [fromId, toId] = [await from.redis("CLUSTER", "MYID"), await to.redis("CLUSTER", "MYID")];
    const move = (id: string) =>
      from.redis("MIGRATE", "127.0.0.1", String(to.port), `{moving}:note:${id}`, "0", "9000");
    await to.redis("CLUSTER", "SETSLOT", slot, "IMPORTING", fromId);
    await from.redis("CLUSTER", "SETSLOT", slot, "MIGRATING", toId);
    await move("0");
    expect([await notes.increment("0", "count"), await notes.increment("1", "count")]).toEqual([1, 1]);
    await expect(idsOf(notes)).rejects.toThrow(IncompleteResultError);

    await move("1");
    for (const node of [to, ...nodes]) await node.redis("CLUSTER", "SETSLOT", slot, "NODE", toId);
    expect(await notes.increment("1", "count")).toBe(2);
    expect(await idsOf(notes)).toEqual(["0", "1"]);
  });

  // Last, because it kills a node.
  it("follows the failover of a shard under load, and doubles nothing", async () => {
    const replica = await clusterNode();
    await replica.redis("CLUSTER", "MEET", "127.0.0.1", String(nodes[0].port), nodes[0].bus);
    const id = await nodes[0].redis("CLUSTER", "MYID");
    await until(() => replica.redis("CLUSTER", "REPLICATE", id));
    await until(async () => expect(await replica.redis("INFO", "replication")).toContain("link_status:up"));
    for (const node of nodes)
      await until(async () => expect(await node.redis("CLUSTER", "REPLICAS", id)).toHaveLength(1));
    let tag = 0;
    while (slotOf(`t${tag}`) > 5000) tag++;

    const db = database({
      models,
      url,
      cluster: true,
      namespace: `t${tag}`,
      hashTag: "namespace",
      waitForReplicas: { count: 1, timeoutMs: 5000 },
    });
    const load = await startLoad(db.notes);
    await load.progress();
    nodes[0].signal("SIGKILL");
    await until(() => expect(load.failures).not.toHaveLength(0));
    await until(async () => expect((await replica.redis("ROLE"))[0]).toBe("master"));
    await until(async () => expect(await db.health()).toMatchObject({ ok: true }));
    await load.expectNothingLostOrDoubled();
  }, 120_000);
});
