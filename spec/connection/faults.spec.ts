import { inspect } from "node:util";
import { ConnectionError, UnsupportedServerError } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { describe, expect, it } from "vitest";
import { Sender } from "../../lib/engine/search/sender.js";
import { internalsOf } from "../../lib/internals.js";
import { freePort } from "../../lib/testing/launch.js";
import { startLoad } from "./load.js";
import {
  connectClient,
  database,
  failureOf,
  Indexed,
  later,
  Member,
  models,
  ownServer,
  scratchFolder,
  startProxy,
  startReplicated,
  until,
} from "./servers.js";

describe("a server that is not up yet", () => {
  it("fails the call with the cause, never sends it later, and is found once it is up", async () => {
    const port = await freePort();
    const db = database({ models, url: `redis://127.0.0.1:${port}`, connectTimeoutMs: 300 });
    const error = await failureOf(db.notes.save({ id: "early", name: "a" }));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error).toMatchObject({ outcomeUnknown: false, cause: { code: "ECONNREFUSED" } });

    const server = await ownServer({ port });
    await until(() => db.notes.save({ id: "late", name: "a" }));
    expect(await server.redis("KEYS", "*")).toEqual(["note:late"]);
  });

  it("serves the calls that are still waiting when it comes up, in their order", async () => {
    const port = await freePort();
    const db = database({
      models,
      url: `redis://127.0.0.1:${port}`,
      connectTimeoutMs: 40_000,
      commandTimeoutMs: 40_000,
    });
    const calls = Promise.all([db.cards.save({ id: "1", name: "a" }), db.cards.save({ id: "1", name: "b" })]);
    await ownServer({ port });
    await calls;
    expect(await db.cards.get("1")).toMatchObject({ name: "b" });
  });
});

describe.each(["url", "client"])("with a %s", (way) => {
  const connect = async (url: string, options: object = {}) =>
    database({ models, ...(way === "url" ? { url } : { client: await connectClient({ url }) }), ...options });

  it("loses and doubles nothing when the server is killed and restarted under load", async () => {
    const settings = {
      port: await freePort(),
      dataDir: scratchFolder(),
      modules: false,
      args: ["--appendfsync", "always"],
    };
    let server = await ownServer(settings);
    const load = await startLoad((await connect(server.url)).notes);
    for (let round = 0; round < 2; round++) {
      await load.progress();
      server.signal("SIGKILL");
      await server.stop();
      server = await ownServer(settings);
    }
    await load.progress();
    await load.expectNothingLostOrDoubled();
    expect(load.failures).not.toHaveLength(0);
  });

  it.each([
    ["cut before the reply", 1],
    ["cut halfway", 0],
  ] as const)("says that a write which is %s has an unknown outcome, and does not repeat it", async (fate, count) => {
    const proxy = await startProxy((await ownServer()).port);
    const { cards } = await connect(proxy.url);
    await cards.save({ id: "1", name: "a" });
    let commits = 0;
    proxy.onRequest = (text) => (text.includes("card:1") && text.includes("EVAL") && ++commits === 1 ? fate : "pass");
    expect(await failureOf(cards.increment("1", "count"))).toMatchObject({ code: "CONNECTION", outcomeUnknown: true });
    expect(await cards.get("1")).toEqual({ id: "1", name: "a", count });
    expect(commits).toBe(1);
  });

  it("says the same of a commit that follows a read", async () => {
    const proxy = await startProxy((await ownServer()).port);
    const { cards } = await connect(proxy.url);
    await cards.save({ id: "1", name: "a" });
    proxy.onRequest = (text) => (text.includes('"digest"') ? "cut before the reply" : "pass");
    const update = cards.update("1", (card) => ({ ...card, name: `${card.name}b` }));
    expect(await failureOf(update)).toMatchObject({ code: "CONNECTION", outcomeUnknown: true });
    expect((await cards.get("1"))?.name).toBe("ab");
  });

  it("leaves no doubt when only a read is cut, even the one that an update starts with", async () => {
    const proxy = await startProxy((await ownServer()).port);
    const { cards } = await connect(proxy.url);
    await cards.save({ id: "1", name: "a" });
    proxy.onRequest = (text) => (text.includes("card:1") ? "cut before the reply" : "pass");
    expect(await failureOf(cards.get("1"))).toMatchObject({ code: "CONNECTION", outcomeUnknown: false });
    const update = cards.update("1", (card) => ({ ...card, name: "b" }));
    expect(await failureOf(update)).toMatchObject({ code: "CONNECTION", outcomeUnknown: false });
  });

  it("never sends a write that timed out while the connection was down", async () => {
    const server = await ownServer();
    const proxy = await startProxy(server.port);
    const { notes } = await connect(proxy.url, { connectTimeoutMs: 500 });
    await until(() => notes.get("1"));
    proxy.isRefusing = true;
    proxy.cut();
    await failureOf(notes.get("1"));
    expect(await failureOf(notes.save({ name: "a" }))).toMatchObject({ code: "CONNECTION", outcomeUnknown: false });
    proxy.isRefusing = false;
    await until(() => notes.get("1"));
    expect(await server.redis("DBSIZE")).toBe(0);
  });

  it("times out when the server stops answering, drops what had not left, and recovers", async () => {
    const server = await ownServer();
    const { notes } = await connect(server.url, { commandTimeoutMs: 700 });
    await until(() => notes.get("1"));
    server.signal("SIGSTOP");
    // More than the sockets' buffers hold, so the save behind it stays in this process.
    const calls = [notes.get("1"), notes.save({ name: "x".repeat(20e6) }), notes.save({ id: "behind", name: "a" })];
    const errors = await Promise.all(calls.map(failureOf));
    expect(errors[0]).toMatchObject({ outcomeUnknown: false, message: expect.stringContaining("did not answer") });
    expect(errors[1]).toMatchObject({ code: "CONNECTION", outcomeUnknown: true });
    expect(await failureOf(notes.save({ id: "after", name: "a" }))).toMatchObject({ outcomeUnknown: false });
    server.signal("SIGCONT");
    await until(async () => expect(await notes.getMany(["behind", "after"])).toEqual([null, null]));
  });
});

describe("time-outs", () => {
  it("give a blocking command its extra time, though a command behind it runs out", async () => {
    const server = await ownServer();
    const { connection } = internalsOf(database({ models, url: server.url, commandTimeoutMs: 500 }));
    await until(() => connection.send(["PING"]));
    const blocked = connection.send(["BLPOP", "jobs", "0"], { blockMs: Number.POSITIVE_INFINITY });
    expect((await failureOf(connection.send(["GET", "a"]))).message).toContain("did not answer GET");
    await server.redis("RPUSH", "jobs", "one");
    expect(await blocked).toEqual(["jobs", "one"]);
  });

  it("do not blame the server for a pause of this process", async () => {
    const { notes } = database({ models, url: (await ownServer()).url, commandTimeoutMs: 800 });
    await until(() => notes.get("1"));
    const reading = notes.get("1");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    expect(await reading).toBeNull();
  });
});

describe("a scan", () => {
  it("starts again on a restarted server, where its cursor means nothing", async () => {
    const settings = { port: await freePort(), dataDir: scratchFolder(), modules: false };
    const server = await ownServer(settings);
    const { notes } = database({ models, url: server.url });
    await notes.saveMany(Array.from({ length: 4000 }, () => ({ name: "a" })));
    const ids = new Set<string>();
    for await (const id of notes.ids()) {
      if (ids.add(id).size > 1) continue;
      await server.stop();
      await ownServer(settings);
    }
    expect(ids.size).toBe(4000);
  });
});

describe("a search", () => {
  it("is called incomplete if the server has lost its cursor", async () => {
    const db = database({ models: { items: Indexed }, url: (await ownServer()).url });
    await db.migrate();
    const sender = new Sender(internalsOf(db).connection, "item");
    const read = sender.send(["FT.CURSOR", "READ", "item:idx", "7"], 9000);
    expect(await failureOf(read)).toMatchObject({
      code: "INCOMPLETE_RESULT",
      message: expect.stringContaining("cursor"),
    });
  });
});

describe("a server that refuses", () => {
  it("a wrong or missing password fails at once, shows no password, and is tried afresh", async () => {
    const server = await ownServer();
    await server.redis("CONFIG", "SET", "requirepass", "right");
    const patient = { models, connectTimeoutMs: 600_000, commandTimeoutMs: 600_000 };
    const db = database({ ...patient, url: server.url.replace("//", "//:hunter2@") });
    for (const { notes } of [db, database({ ...patient, url: server.url })]) {
      const error = await failureOf(notes.get("1"));
      expect(error).toMatchObject({ code: "CONNECTION", message: expect.stringContaining("refused the login") });
      expect(inspect(error, { depth: 9, showHidden: true })).not.toContain("hunter2");
    }
    await server.redis("CONFIG", "SET", "requirepass", "hunter2");
    expect(await db.notes.get("1")).toBeNull();
  });

  it("a server without HELLO, whose own error quotes the password, does not get it shown", async () => {
    const { url, stop } = await startServer({ args: ["--rename-command", "HELLO", ""] });
    later(stop);
    const error = await failureOf(database({ models, url, password: "hunter2" }).notes.get("1"));
    expect(error).toBeInstanceOf(UnsupportedServerError);
    expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
  });

  it.each(["redis://:hunter2@", "http://:hunter2@127.0.0.1:1", "redis://:hunter2%@127.0.0.1:1"])(
    "the URL %s is called invalid without its password",
    async (url) => {
      const error = await failureOf(database({ models, url }).notes.get("1"));
      expect(error.message).toContain("URL is not valid");
      expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
    },
  );

  it("an ACL user can do what it is allowed, and a denied command spoils no transaction halfway", async () => {
    const server = await ownServer();
    const password = "p@ss:w/rd%";
    await server.redis(
      "ACL",
      "SETUSER",
      "app",
      "on",
      `>${password}`,
      "~*",
      "+@all",
      "-@dangerous",
      "-@connection",
      "-hset",
    );
    const db = database({ models, url: server.url, username: "app", password });
    await db.cards.save({ id: "1", name: "a" });
    const denied = await failureOf(db.notes.save({ name: "a" }));
    expect(denied).toMatchObject({
      code: "SERVER",
      outcomeUnknown: false,
      message: expect.stringMatching(/NOPERM.*hset/),
    });
    const both = db.transaction(async (tx) => [await tx.cards.delete("1"), await tx.notes.save({ name: "a" })]);
    expect((await failureOf(both)).message).toMatch(/NOPERM.*HSET/);
    expect(await server.redis("KEYS", "*")).toEqual(["card:1"]);
  });

  it("out of memory, it keeps documents and claims whole, and reads and deletes go on", async () => {
    const server = await ownServer();
    const db = database({ models: { ...models, members: Member }, url: server.url });
    await db.members.save({ id: "1", name: "ann" });
    await db.cards.save({ id: "1", name: "a" });
    await server.redis("CONFIG", "SET", "maxmemory", "1");
    const writes = [
      db.notes.save({ name: "a" }),
      db.cards.save({ name: "a" }, { ttl: 9 }),
      db.members.save({ name: "bob" }),
    ];
    for (const error of await Promise.all(writes.map(failureOf)))
      expect(error).toMatchObject({ code: "SERVER", outcomeUnknown: false, message: expect.stringContaining("OOM") });
    // Redis lets a script that begins by deleting run to its end, so this is applied whole.
    await db.members.update("1", { name: "anna" });
    expect(await db.members.getBy("name", "anna")).toMatchObject({ id: "1" });
    expect(await db.cards.delete("1")).toBe(true);
    await server.redis("CONFIG", "SET", "maxmemory", "0");
    await db.members.saveMany([{ name: "bob" }, { name: "ann" }]);
  });

  it("a read-only replica answers reads, and refuses writes until it is promoted", async () => {
    const { primary, replica } = await startReplicated();
    await database({ models, url: primary.url }).notes.save({ id: "1", name: "a" });
    const { notes } = database({ models, url: replica.url });
    await until(() => notes.getOrThrow("1"));
    for (const error of await Promise.all([notes.save({ name: "b" }), notes.increment("1", "count")].map(failureOf)))
      expect(error).toMatchObject({
        code: "SERVER",
        outcomeUnknown: false,
        message: expect.stringContaining("READONLY"),
      });
    await replica.redis("REPLICAOF", "NO", "ONE");
    expect(await notes.increment("1", "count")).toBe(1);
  });
});

describe("database 1", () => {
  it.each(["url", "SELECT"])(
    "chosen by %s stores documents, and never answers from database 0's index",
    async (way) => {
      const server = await ownServer();
      const zero = database({ models: { items: Indexed }, url: server.url });
      await zero.migrate();
      await zero.items.save({ id: "0", name: "a" });
      const client = await connectClient({ url: server.url });
      await client.select(1);
      const where = way === "url" ? { url: `${server.url}/1` } : { client };

      const one = database({ models: { items: Indexed }, ...where });
      await one.items.save({ id: "1", name: "a" });
      expect(await one.items.getMany(["0", "1"])).toMatchObject([null, { id: "1" }]);
      for (const call of [() => one.items.find({ name: "a" }).all(), () => one.migrate()]) {
        const error = await failureOf(call());
        expect(error).toBeInstanceOf(UnsupportedServerError);
        expect(error.message).toContain("database 0 only");
      }
      await database({ models: { members: Member }, namespace: "plain", ...where }).migrate();
    },
  );
});
