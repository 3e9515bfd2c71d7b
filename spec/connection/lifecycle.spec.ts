import { execFile } from "node:child_process";
import { getEventListeners } from "node:events";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { createClient, createCluster, createSentinel } from "redis";
import { createDatabase, SchemaError } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { internalsOf } from "../../lib/internals.js";
import { freePort } from "../../lib/testing/launch.js";
import {
  connectClient,
  database,
  failureOf,
  Indexed,
  later,
  Member,
  models,
  ownServer,
  startProxy,
  until,
} from "./servers.js";

const server = await ownServer();
const { url } = server;
const FOR_EVER = { blockMs: Number.POSITIVE_INFINITY };
const blockedClients = async () => Number(/blocked_clients:(\d+)/.exec(await server.redis("INFO", "clients"))?.[1]);

it("runs on the version of node-redis that was asked for", async () => {
  const own = await ownServer();
  await database({ models, url: own.url }).notes.get("1");
  const wanted = process.env.REDIS_ZOD_OM_TEST_NODE_REDIS || "6";
  const versions = [...(await own.redis("CLIENT", "LIST")).matchAll(/lib-ver=(\d+)/g)].map(([, major]) => major);
  expect(versions).toEqual([wanted, wanted]);
});

describe("close", () => {
  it("finishes operations of several steps first, and refuses later calls", async () => {
    const options = { models: { members: Member }, url, namespace: "drain" };
    const db = database(options);
    await db.members.save({ id: "1", name: "ann" });
    const calls = Promise.all([
      ...Array.from({ length: 30 }, () => db.members.increment("1", "count")),
      db.transaction(async (tx) => {
        await sleep(300);
        await tx.members.save({ id: "2", name: "bob" });
      }),
    ]);
    await Promise.all([db.close(), db.close()]);
    expect(await database(options).members.getMany(["1", "2"])).toMatchObject([{ count: 30 }, { name: "bob" }]);
    await calls;
    expect((await failureOf(db.members.get("1"))).message).toContain("closed");
  });

  it("is called by `await using` on the database, but not on a view of it", async () => {
    const db = database({ models, url });
    {
      await using owner = db;
      {
        await using view = owner.withSignal(new AbortController().signal);
        await view.notes.get("1");
      }
      expect(await owner.notes.get("1")).toBeNull();
    }
    expect((await failureOf(db.notes.get("1"))).message).toContain("closed");
  });

  it("is not put off for ever by a caller that never stops", async () => {
    const db = database({ models, url, commandTimeoutMs: 800 });
    await until(() => db.notes.get("1"));
    const loop = failureOf(
      (async () => {
        for (;;) await db.notes.get("1");
      })(),
    );
    await db.close();
    expect((await loop).message).toContain("closed");
  });

  it("lets the process exit, whether the server is well, silent or absent", async () => {
    const silent = await ownServer({ modules: false });
    silent.signal("SIGSTOP");
    const program = `
      import { createDatabase } from "./lib/index.ts";
      import { internalsOf } from "./lib/internals.ts";
      for (const url of process.argv.slice(1)) {
        const db = createDatabase({ models: {}, url, commandTimeoutMs: url === "${url}" ? 30000 : 300 });
        const { connection } = internalsOf(db);
        connection.dedicated().send(["BLPOP", "never", "0"], { blockMs: Infinity }).catch(() => {});
        await connection.subscribe("news", () => {}).catch(() => {});
        console.log((await db.health()).ok);
        await db.close();
      }`;
    const urls = [url, silent.url, `redis://127.0.0.1:${await freePort()}`];
    const args = ["--import", "tsx", "--input-type=module", "--eval", program, ...urls];
    const { stdout } = await promisify(execFile)(process.execPath, args, {
      timeout: 50_000,
      env: { ...process.env, NO_COLOR: "1" },
    });
    expect(stdout).toBe("true\nfalse\nfalse\n");
  });
});

describe("the caller's client", () => {
  const require = createRequire(import.meta.url);
  const kinds = ["redis", "redis5"].flatMap((name) => [2, 3].map((RESP) => ({ name, RESP })));

  it.each(kinds)("of $name with RESP $RESP is connected, used and left as it was", async ({ name, RESP }) => {
    const client = require(name).createClient({ url, RESP, name: "mine" });
    later(() => client.destroy());
    const db = database({ models: { items: Indexed }, client, namespace: `${name}-${RESP}` });
    await db.migrate();
    await db.items.save({ id: "1", name: "a" });
    expect(await db.items.find({ name: "a" }).all()).toEqual([{ id: "1", name: "a", count: 0 }]);
    const { connection } = internalsOf(db);
    expect(await connection.send(["CLIENT", "ID"])).toBe(await client.clientId());
    expect(await connection.dedicated().send(["CLIENT", "ID"])).not.toBe(await client.clientId());
    await db.close();
    expect(await client.ping()).toBe("PONG");
    expect(client.listenerCount("error")).toBe(0);
  });

  it("needs no error listener to live through a lost connection, and stays closed once its owner closes it", async () => {
    const proxy = await startProxy(server.port);
    const client = createClient({ url: proxy.url });
    const { notes } = database({ models, client });
    await notes.get("1");
    proxy.cut();
    await until(() => notes.get("1"));
    client.destroy();
    expect((await failureOf(notes.get("1"))).message).toContain("passed in has been closed");
    expect(client.isOpen).toBe(false);
  });
});

describe("options", () => {
  const node = { host: "127.0.0.1", port: server.port };
  it.each<[object, string]>([
    [{ url, client: createClient({ url }) }, "not both"],
    [{ client: createClient({ url }), password: "a" }, "on the client"],
    [{ client: createCluster({ rootNodes: [{ url }] }) }, "must come from createClient"],
    [{ client: createSentinel({ name: "main", sentinelRootNodes: [node] }) }, "must come from createClient"],
    [{ cluster: [] }, "list of URLs"],
    [{ cluster: [url], url }, "takes the place"],
    [{ sentinel: { urls: [url] } }, "needs the primary's `name`"],
    [{ commandTimeoutMs: 0 }, "commandTimeoutMs"],
    [{ connectTimeoutMs: Number.NaN }, "connectTimeoutMs"],
    [{ waitForReplicas: 1 }, "waitForReplicas.count"],
    [{ hashTag: "namespace" }, "if there is a `namespace`"],
    [{ hashTag: ["note"] }, "not one of the models"],
    [{ hashTag: ["notes"], namespace: "a}" }, "braces"],
  ])("%# is refused", (options, words) => {
    const create = () => createDatabase({ models, ...options });
    expect(create).toThrow(SchemaError);
    expect(create).toThrow(words);
  });
});

describe("withSignal", () => {
  it("sends nothing once aborted, and leaves the database itself alone", async () => {
    const db = database({ models: { items: Indexed, members: Member }, url, namespace: "aborted" });
    await db.migrate();
    const view = db.withSignal(AbortSignal.abort("enough")).withSignal(new AbortController().signal);
    const calls = [
      view.items.save({ id: "1", name: "a" }),
      view.members.save({ id: "1", name: "a" }),
      view.items.find().all(),
      view.items.ids().next(),
      view.transaction((tx) => tx.items.save({ id: "1", name: "a" })),
    ];
    for (const error of await Promise.all(calls.map(failureOf)))
      expect(error).toMatchObject({ name: "AbortError", code: "ABORTED", cause: "enough", outcomeUnknown: false });
    expect([await db.items.get("1"), await db.members.get("1")]).toEqual([null, null]);
  });

  it("ends the wait for a silent server, and says which calls may have written", async () => {
    const own = await ownServer();
    const db = database({ models: { items: Indexed }, url: own.url });
    await db.migrate();
    const fresh = database({ models: { items: Indexed }, url: own.url });
    own.signal("SIGSTOP");
    const signal = AbortSignal.timeout(100);
    const [connected, unconnected] = [db.withSignal(signal).items, fresh.withSignal(signal).items];
    const calls = [
      connected.save({ name: "sent" }),
      connected.get("1"),
      unconnected.save({ name: "unsent" }),
      unconnected.find().all(),
    ];
    const bystander = fresh.items.find({ name: "unsent" }).count();
    const errors = await Promise.all(calls.map(failureOf));
    expect(errors.map(({ code }) => code)).toEqual(Array(4).fill("ABORTED"));
    expect(errors.map(({ outcomeUnknown }) => outcomeUnknown)).toEqual([true, false, false, false]);
    own.signal("SIGCONT");
    expect(await bystander).toBe(0);
  });

  it("shares what is known of the index and constraints, and leaves no listener on the signal", async () => {
    const db = database({ models: { items: Indexed, members: Member }, url, namespace: "shared" });
    await db.migrate();
    await Promise.all([db.members.save({ name: "a" }), db.items.find().count()]);
    const { signal } = new AbortController();
    await server.redis("CONFIG", "RESETSTAT");
    await Promise.all([db.withSignal(signal).items.find().count(), db.withSignal(signal).members.getBy("name", "b")]);
    expect(await server.redis("INFO", "commandstats")).not.toMatch(/ft\.info|hgetall|hello/i);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});

describe("a dedicated connection", () => {
  it("blocks alone, and is closed at once, by itself or with the database", async () => {
    const db = database({ models, url });
    const { connection } = internalsOf(db);
    const [first, second] = [connection.dedicated(), connection.dedicated()];
    const blocked = [first, second].map((each) => failureOf(each.send(["BLPOP", "jobs", "0"], FOR_EVER)));
    await until(async () => expect(await blockedClients()).toBe(2));
    await first.close();
    expect(await blocked[0]).toMatchObject({ code: "CONNECTION" });
    expect(await db.notes.get("none")).toBeNull();
    await db.close();
    expect(await blocked[1]).toMatchObject({ code: "CONNECTION" });
    await until(async () => expect(await blockedClients()).toBe(0));
    expect((await failureOf(connection.dedicated().send(["PING"]))).message).toContain("closed");
  });
});

describe.each(["url", "client"])("subscriptions with a %s", (way) => {
  it("share a socket, come back after a cut, report the gap, and end one by one", async () => {
    const proxy = await startProxy(server.port);
    const where = way === "url" ? { url: proxy.url } : { client: await connectClient({ url: proxy.url }) };
    const { connection } = internalsOf(database({ models, ...where }));
    const [first, second, other, onGap] = [vi.fn(), vi.fn(), vi.fn(), vi.fn()];
    const [endFirst, endSecond, endOther] = await Promise.all([
      connection.subscribe(way, first, onGap),
      connection.subscribe(way, second),
      connection.subscribe("other", other),
    ]);
    expect(await server.redis("PUBLISH", way, "one")).toBe(1);
    await until(() => expect(first).toHaveBeenCalled());
    expect(onGap).not.toHaveBeenCalled();

    proxy.cut();
    await until(() => expect(onGap).toHaveBeenCalledOnce());
    await endFirst();
    await server.redis("PUBLISH", way, "two");
    await until(() => expect(second.mock.calls).toEqual([["one"], ["two"]]));
    expect([first.mock.calls, other.mock.calls]).toEqual([[["one"]], []]);

    await endSecond();
    expect(await server.redis("PUBLISH", way, "three")).toBe(0);
    await endOther();
    await until(async () => expect(await server.redis("CLIENT", "LIST", "TYPE", "pubsub")).toBe(""));
  });
});
