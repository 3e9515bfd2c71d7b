import { setTimeout as sleep } from "node:timers/promises";
import { HashModel, RedisOmError } from "redis-zod-om";
import { expect, it, vi } from "vitest";
import { spanRowsScript } from "../../lib/engine/plain/long-scripts.js";
import { findWrongEntries } from "../../lib/migrate/entries.js";
import { later, ownServer, scratchFolder, startReplicated, startSentinels, until } from "../connection/servers.js";
import { range } from "../support/database.js";
import { beside } from "../support/writer.js";
import { badKeys, Item, item, plainDeployment, storeOf } from "./support.js";

const Grouped = new HashModel("item", Item, { index: { group: true } });
const Priced = new HashModel("item", Item, { index: { group: true, price: true } });

async function restartable(count: number) {
  const args = ["--dir", scratchFolder()];
  const server = await ownServer({ modules: false, args });
  const setting = plainDeployment();
  const db = setting.start(Priced, { url: server.url, queryTimeoutMs: 60_000 });
  await db.migrate();
  await db.items.saveMany(range(count).map(item));
  async function crash() {
    server.signal("SIGKILL");
    await server.stop();
    await ownServer({ modules: false, args, port: server.port });
  }
  return { ...setting, db, redis: server.redis, crash };
}

it("has check name every deleted document, though the server restarts while it looks", async () => {
  const { db, redis, keyOf, crash } = await restartable(4000);
  const keys = range(4000).map((n) => keyOf(item(n).id));
  await redis("DEL", ...keys);
  await redis("SAVE");
  const named = new Set<string>();
  for await (const bad of findWrongEntries(storeOf(db))) {
    if (named.size === 0 && bad.length > 0) await crash();
    for (const { key } of bad) named.add(key);
  }
  expect(named.size).toBe(keys.length);
});

it("misses no match of a long condition whose scripts lie on both sides of a loss", async () => {
  const { db, redis, crash } = await restartable(8000);
  await redis("SAVE");
  await db.items.update("00001", { name: "Lost" });
  const run = spanRowsScript.run.bind(spanRowsScript);
  const spy = vi.spyOn(spanRowsScript, "run").mockImplementation(async (...given) => {
    if (spy.mock.calls.length === 2) {
      await crash();
      await db.items.update("07998", { price: 0 });
    }
    return run(...given);
  });
  later(() => spy.mockRestore());
  expect(await db.items.find((c: any) => c.price.in(range(8000).map((n) => n * 2))).count()).toBe(4000);
  expect(spy.mock.calls.length).toBeGreaterThan(2);
});

it("keeps the index right through a Sentinel failover in a migration, beside writes and queries", async () => {
  const { primary, replica } = await startReplicated();
  const sentinel = { name: "main", urls: (await startSentinels(primary.port)).map(({ url }) => url) };
  const { start, size } = plainDeployment();
  const [older, newer] = [Grouped, Priced].map((model) => start(model, { url: undefined, sentinel }));
  await older.migrate();
  await older.items.saveMany(range(6000).map(item));
  await until(async () => expect(await replica.redis("DBSIZE")).toBe(await primary.redis("DBSIZE")));

  const unlessNamed = (error: unknown) => void expect(error).toBeInstanceOf(RedisOmError);
  const dear = newer.items.find((c: any) => c.price.gte(0));
  const queries = [
    older.items.find((c: any) => c.group.includes("g")),
    older.items.find().sortBy("group").cached({ ttl: 0.2 }),
    dear,
  ];
  async function use(turn: number) {
    const { items } = turn % 2 ? older : newer;
    await items.save({ ...item((turn * 7) % 6000), price: turn }).catch(unlessNamed);
    await queries[turn % 3].count().then((count: number) => expect(count).toBe(6000), unlessNamed);
  }
  // The replica is cut off first, so that it lacks writes which were acknowledged.
  const faults = [
    () => primary.redis("ACL", "SETUSER", "default", "-psync", "-sync").then(dropReplica),
    () => primary.signal("SIGKILL"),
  ];
  const dropReplica = () => primary.redis("CLIENT", "KILL", "TYPE", "replica");
  const onProgress = ({ phase, done }: any) => void (phase === "index" && done > 0 && faults.shift()?.());
  await beside(use, async () => {
    for (const _ of range(10)) {
      if (await newer.migrate({ lockLeaseMs: 2000, onProgress }).catch(unlessNamed)) return;
      await sleep(500);
    }
  });

  expect([faults, (await replica.redis("ROLE"))[0]]).toEqual([[], "master"]);
  expect([await dear.count(), (await size(replica.redis)).documents, await badKeys(newer)]).toEqual([6000, 6000, []]);
}, 180_000);
