import { setTimeout as sleep } from "node:timers/promises";
import { HashModel } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { exportLines, Importer } from "../../lib/tools.js";
import { database, ownServer } from "../connection/servers.js";
import { collect, range, redis } from "../support/database.js";
import { badKeys, Item, plainDeployment } from "./support.js";

describe("a field that another version of the model lets expire", () => {
  const Unindexed = new HashModel("item", Item, { index: { group: true } });
  const Indexed = new HashModel("item", Item, { index: { group: true, name: true }, compound: [["group", "name"]] });
  const named = { group: "g", price: 1, name: "x" };

  it.each<[string, (older: any, newer: any) => Promise<unknown>]>([
    ["no other write", async () => {}],
    ["an update", (_, newer) => newer.update("a", { price: 2 })],
    ["a save that keeps its value", (_, newer) => newer.save({ ...named, id: "a" }, { ttl: 600 })],
    ["a new expiry from the older code", (older) => older.expireField("a", "name", 600)],
  ])("is in no result once it has gone, after %s", async (name, write) => {
    const { start, keyOf, indexKeys, size } = plainDeployment();
    const [first, next] = [start(Unindexed), start(Indexed)];
    await first.migrate();
    await first.items.save({ ...named, id: "a" }, name.includes("older") ? {} : { fieldTtl: { name: 600 } });
    await first.items.save({ ...named, id: "b" });
    await next.migrate();
    await write(first.items, next.items);
    const answers = () =>
      Promise.all([
        next.items.find({ name: "x" }).count(),
        next.items.find((c: any) => c.name.isNull()).ids(),
        next.items.find({ group: "g" }).sortBy("name").ids(),
      ]);
    expect([await answers(), await badKeys(next)]).toEqual([[2, [], ["a", "b"]], []]);
    await redis("HPEXPIRE", keyOf("a"), "1", "FIELDS", "1", "name");
    await vi.waitFor(async () => expect(await next.items.get("a")).not.toHaveProperty("name"));
    expect(await answers()).toEqual([1, ["a"], ["b", "a"]]);
    expect(await redis("ZRANGEBYLEX", indexKeys[1], "[!", '("')).toEqual([]);
    expect(await size()).toMatchObject({ documents: 2 });
  });

  async function expireName(send: typeof redis, key: string) {
    await send("HPEXPIRE", key, "1", "FIELDS", "1", "name");
    await vi.waitFor(async () => expect(await send("HGET", key, "name")).toBeNull());
  }

  it("is found under its default once it has gone", async () => {
    const { start, keyOf } = plainDeployment();
    await start(Unindexed).items.save({ ...named, id: "a" }, { fieldTtl: { name: 600 } });
    const next = start(
      new HashModel("item", Item.extend({ name: z.string().default("none") }), { index: { name: true } }),
    );
    await next.migrate();
    await expireName(redis, keyOf("a"));
    expect([await next.items.find({ name: "x" }).count(), await next.items.find({ name: "none" }).ids()]).toEqual([
      0,
      ["a"],
    ]);
  });

  it("is not indexed by an import that comes after its time", async () => {
    const [source, target] = [plainDeployment().start(Unindexed), plainDeployment().start(Indexed)];
    await target.migrate();
    await source.items.save({ ...named, id: "a" }, { fieldTtl: { name: 2 } });
    const lines = (await collect(exportLines(internalsOf(source), internalsOf(source).stores, false))).flat();
    expect(lines.join()).toContain('"name":"x"');
    await sleep(2050);
    async function* rows() {
      for (const line of lines) yield { line: 1, value: JSON.parse(line) };
    }
    await new Importer(internalsOf(target), { existing: "fail" } as never).write(rows(), () => {});
    const nameless = target.items.find((c: any) => c.name.isNull());
    expect([await nameless.ids(), await badKeys(target)]).toEqual([["a"], []]);
  });

  it("counts once towards maxScanned", async () => {
    const { start } = plainDeployment();
    const older = start(Unindexed).items;
    for (const n of range(60)) await older.save({ ...named, id: `d${n}` }, { fieldTtl: { name: 600 } });
    const next = start(Indexed);
    await next.migrate();
    expect(await next.items.find({ name: "x" }).maxScanned(60).count()).toBe(60);
    await expect(next.items.find({ name: "x" }).maxScanned(59).count()).rejects.toThrow("due to expire");
  });

  it("is found by finalize if code on the search engine set the expiry", async () => {
    const server = await ownServer();
    const older = database({ url: server.url, models: { items: Unindexed } });
    const next = database({ url: server.url, engine: "plain", models: { items: Indexed } });
    await older.migrate();
    await older.items.save({ ...named, id: "a" });
    await next.migrate();
    await older.items.expireField("a", "name", 600);
    await next.migrate({ finalize: true });
    await expireName(server.redis, "item:a");
    expect(await next.items.find({ name: "x" }).count()).toBe(0);
  });

  it.each(["plain", "search"] as const)(
    "gets no search copy that would outlive it, on the %s engine",
    async (engine) => {
      const server = await ownServer();
      const Worded = new HashModel("item", Item, { index: { name: { text: true } } });
      const older = database({ url: server.url, engine, models: { items: Unindexed } });
      const next = database({ url: server.url, engine, models: { items: Worded } });
      await older.migrate();
      await older.items.save({ ...named, id: "a", name: "Secret words" }, { fieldTtl: { name: 600 } });
      await expect(next.migrate()).rejects.toThrow("item:a (name: has an expiry of its own");
      expect(await badKeys(next)).toMatchObject([{ key: "item:a" }]);
      await expireName(server.redis, "item:a");
      await next.migrate();
      expect(await next.items.find((c) => c.name.matches("secret")).count()).toBe(0);
      expect(String(await server.redis("HGETALL", "item:a"))).not.toMatch(/secret/i);
    },
  );
});
