import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { UnsupportedServerError } from "redis-zod-om";
import { bloomFilter, channel, counter, list, map, set, sortedSet, stream, value } from "redis-zod-om/structures";
import { startServer } from "redis-zod-om/testing";
import { createClient as createClient5 } from "redis5";
import ts from "typescript";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { hasModules, isCluster, range, redis } from "../support/database.js";
import { eventually, newDb, root, runFile } from "./helpers.js";

const hasBloom = (await redis("COMMAND", "INFO", "BF.INSERT"))[0] !== null;

async function plainServer() {
  const server = await startServer({ modules: false });
  onTestFinished(server.stop);
  return server;
}

describe("on plain Redis", () => {
  it.each([
    ["its own client", (url: string) => ({ url })],
    ["node-redis 5 in RESP2", (url: string) => ({ client: createClient5({ url }).on("error", () => {}) })],
  ])("has everything but the Bloom filter, with %s", async (_, reach) => {
    const way = reach((await plainServer()).url);
    if ("client" in way) onTestFinished(() => way.client.destroy());
    const db = newDb(way);
    const [text, options] = [z.string(), { ttl: 100 }];
    const [one, queue] = [value(db, "x", text, options), list(db, "x", text, options)];
    const [members, ranked] = [set(db, "x", text, options), sortedSet(db, "x", text, options)];
    const [fields, log, news] = [map(db, "x", text, options), stream(db, "x", text, options), channel(db, "x", text)];
    const heard: string[] = [];
    await news.subscribe((message) => heard.push(message));
    const [popped, consumed] = [queue.waitAndPop(), log.consume({ group: "g" }).next()];
    await Promise.all([one.set("a"), queue.push("a"), members.add("a"), ranked.add("a", 1), fields.set("f", "a")]);
    await Promise.all([log.append("a"), news.publish("a")]);
    expect([
      await one.take(),
      await popped,
      ...(await members.union(members.of(1))),
      (await ranked.range())[0]?.value,
      await fields.get("f"),
      (await consumed).value?.value,
    ]).toEqual(Array(6).fill("a"));
    expect(await counter(db, "x", options).increment()).toBe(1);
    await eventually(() => heard).toEqual(["a"]);
    await expect(bloomFilter(db, "x", text).add("a")).rejects.toThrow(UnsupportedServerError);
    await expect(bloomFilter(db, "x", text).mightContain("a")).rejects.toThrow(UnsupportedServerError);
    await db.close();
  });

  it("sends reads that start together before it needs any reply", async () => {
    const { port } = await plainServer();
    let heldBack: Buffer | undefined;
    // Once armed, it passes nothing on until the last of the reads has come.
    const proxy = createServer((socket) => {
      const server = connect(port, "127.0.0.1").on("error", () => {});
      server.pipe(socket.on("error", () => {}).on("close", () => server.destroy()));
      socket.on("data", (chunk) => {
        if (!heldBack) return void server.write(chunk);
        heldBack = Buffer.concat([heldBack, chunk]);
        if (!heldBack.includes("HGET")) return;
        server.write(heldBack);
        heldBack = undefined;
      });
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void proxy.close());
    await once(proxy, "listening");
    const db = newDb({ url: `redis://127.0.0.1:${(proxy.address() as AddressInfo).port}` });
    const [one, text] = [value(db, "x", z.string()), z.string()];
    await one.set("a");
    heldBack = Buffer.alloc(0);
    const reads = [one.get(), counter(db, "x").get(), set(db, "x", text).has("a"), map(db, "x", text).get("f")];
    expect(await Promise.all(reads)).toEqual(["a", 0, false, null]);
    await db.close();
  });

  it("runs the example", async () => {
    const { exited, output } = runFile("examples/order-events/main.ts");
    expect([await exited, output()]).toEqual([0, "kettle and mug: 2950 pence, paid 2025-03-01T09:30:00.000Z\n"]);
  });
});

// The server that the suite starts always has the module. One that it is pointed at may not.
describe.skipIf((isCluster || process.env.REDIS_ZOD_OM_TEST_URL) && !hasBloom)("Bloom filter", () => {
  it.skipIf(!hasModules)("knows all that it was given, and little else", async () => {
    const seen = bloomFilter(newDb(), "seen", z.record(z.string(), z.number()), { capacity: 1000, ttl: 1000 });
    expect([await seen.add(), await seen.mightContain({}), await seen.exists()]).toEqual([0, false, false]);
    expect(await seen.add(...range(1000).map((n) => ({ a: n, b: 0 })))).toBeGreaterThan(980);
    const answers = await Promise.all(range(2000).map((n) => seen.mightContain({ b: 0, a: n })));
    expect(answers.slice(0, 1000)).not.toContain(false);
    expect(answers.slice(1000).filter(Boolean).length).toBeLessThan(20);
    expect(await seen.add({ a: 1, b: 0 })).toBe(0);
    expect(await seen.ttl()).toBeGreaterThan(900);
  });

  it.skipIf(!hasModules)("gives the server only keyed hashes when it is encrypted", async () => {
    const db = newDb({ encryption: { keys: { a: randomBytes(32) }, lookupKey: randomBytes(32) } });
    const [secret, plain] = [bloomFilter(db, "s", z.string(), { encrypted: true }), bloomFilter(db, "p", z.string())];
    await Promise.all([secret.add("ann"), plain.add("ann")]);
    const guess = ({ key }: { key: string }) => redis("BF.EXISTS", key, '"ann"');
    expect([await secret.mightContain("ann"), await guess(secret), await guess(plain)]).toEqual([true, 0, 1]);
  });
});

it("is not loaded by the main entry point", () => {
  const loads = (entry: string) =>
    ts
      .createProgram([`${root}${entry}`], { module: ts.ModuleKind.NodeNext, noLib: true, types: [] })
      .getSourceFiles()
      .map(({ fileName }) => fileName);
  const main = loads("lib/index.ts");
  expect(main).toContainEqual(expect.stringContaining("lib/connection/connection.ts"));
  expect(main.filter((name) => name.includes("lib/structures/"))).toEqual([]);
});
