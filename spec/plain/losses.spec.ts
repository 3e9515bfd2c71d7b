import { setTimeout as sleep } from "node:timers/promises";
import { HashModel } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { database, ownServer, startCluster } from "../connection/servers.js";
import { range } from "../support/database.js";
import { badKeys, Item, item, plainDeployment } from "./support.js";

const items = new HashModel("item", Item, { index: { group: true, price: true } });

it.each(["+time", "-time"])("has check name a document that went before its expiry, with %s", async (rule) => {
  const { url, redis } = await ownServer({ modules: false });
  await redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", rule);
  const { start, keyOf } = plainDeployment();
  const db = start(items, { url, username: "app", password: "secret" });
  await db.migrate();
  await Promise.all([600, 900, 0.05].map((ttl, n) => db.items.save(item(n), { ttl })));
  await redis("DEL", keyOf("00001"));
  await sleep(80);
  expect(await badKeys(db)).toEqual([{ key: keyOf("00001"), reason: expect.stringContaining("evicted") }]);
});

describe("while a cluster moves the model's slot", () => {
  it.each([
    ["a query", (db: any) => db.items.find({ group: "g1" }).count(), 2],
    ["a query that tests documents", (db: any) => db.items.find({ group: "g1", price: 6 }).count(), 1],
    ["a page", async (db: any) => (await db.items.find().page(0, 20)).items.length, 10],
    ["a write", async (db: any) => (await db.items.update("00009", { price: 9 }, { ttl: 900 })).price, 9],
  ])("%s does not take documents on the other node for expired", async (_, call, expected) => {
    const nodes = await startCluster();
    const db = database({ engine: "plain", url: nodes[0].url, cluster: true, hashTag: ["items"], models: { items } });
    await db.migrate();
    await db.items.saveMany(range(10).map(item), { ttl: 600 });
    const listed: string[][] = await Promise.all(nodes.map(({ redis }) => redis("KEYS", "*item*")));
    const at = listed.findIndex((keys) => keys.length > 10);
    const [from, to, keys] = [nodes[at]!, nodes[(at + 1) % 3]!, listed[at]!];
    const slot = String(await from.redis("CLUSTER", "KEYSLOT", keys[0]!));
    const [fromId, toId] = await Promise.all([from, to].map(({ redis }) => redis("CLUSTER", "MYID")));
    const move = (moved: string[]) =>
      from.redis("MIGRATE", "127.0.0.1", `${to.port}`, "", "0", "5000", "KEYS", ...moved);

    await to.redis("CLUSTER", "SETSLOT", slot, "IMPORTING", fromId);
    await from.redis("CLUSTER", "SETSLOT", slot, "MIGRATING", toId);
    await move(keys.filter((key) => /#index|00009/.test(key)));
    const during = call(db).catch((error: unknown) => error);
    await sleep(200);
    await move(keys);
    for (const node of [to, ...nodes]) await node.redis("CLUSTER", "SETSLOT", slot, "NODE", toId);

    const answer = await during;
    expect(await db.items.find().count()).toBe(10);
    expect(answer).toEqual(expected);
  });
});
