import { list } from "redis-zod-om/structures";
import { expect, it } from "vitest";
import { z } from "zod";
import { range } from "../support/database.js";
import { database, models, startCluster, until } from "./servers.js";

it("keeps the order of calls on a key while its slot moves", async () => {
  const nodes = await startCluster();
  const db = database({ models, cluster: nodes.map(({ url }) => url), namespace: "{moving}" });
  const jobs = list(db, "jobs", z.number(), { ttl: 600 });
  await jobs.push(0);
  const slot = await nodes[0].redis("CLUSTER", "KEYSLOT", jobs.key);
  const at = Math.floor(slot / 5462);
  const [from, to] = [nodes[at]!, nodes[(at + 1) % 3]!];
  const [fromId, toId] = await Promise.all([from, to].map((node) => node.redis("CLUSTER", "MYID")));
  await to.redis("CLUSTER", "SETSLOT", String(slot), "IMPORTING", fromId);
  await from.redis("CLUSTER", "SETSLOT", String(slot), "MIGRATING", toId);

  // The push names a second key, which does not exist, so it is told to try again. The read alone would be answered.
  const listing = Promise.all([jobs.push(1), jobs.range()]);
  const counting = [db.notes, db.cards].map((docs) =>
    Promise.all(range(30).flatMap((count) => [docs.save({ id: "a", name: "a", count }), docs.get("a")])),
  );
  await until(async () => expect(await from.redis("INFO", "errorstats")).toContain("TRYAGAIN"));
  await from.redis("MIGRATE", "127.0.0.1", String(to.port), jobs.key, "0", "5000");
  for (const node of [to, from]) await node.redis("CLUSTER", "SETSLOT", String(slot), "NODE", toId);

  expect(await listing).toEqual([2, [0, 1]]);
  for (const documents of await Promise.all(counting))
    expect(documents.map((document) => document?.count)).toEqual(range(30).flatMap((count) => [count, count]));
}, 60_000);
