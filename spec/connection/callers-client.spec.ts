import { createRequire } from "node:module";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { createClient } from "redis";
import { createDatabase, SchemaError } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { internalsOf } from "../../lib/internals.js";
import {
  connectClient,
  database,
  failureOf,
  Indexed,
  later,
  models,
  ownServer,
  scratchFolder,
  startCluster,
  startProxy,
  until,
} from "./servers.js";

const require = createRequire(import.meta.url);
const server = await ownServer();
const { url } = server;
const EVERYTHING = ["~*", "&*", "+@all"];
await server.redis("ACL", "SETUSER", "ann", "on", ">secret", ...EVERYTHING);
await server.redis("ACL", "SETUSER", "blind", "on", ">secret", ...EVERYTHING, "-client");

const furtherSocketOf = (db: object) => internalsOf(db).connection.dedicated();

describe.each(["redis", "redis5"])("from a minified copy of %s", (name) => {
  const outfile = join(scratchFolder(), "copy.cjs");
  buildSync({ entryPoints: [require.resolve(name)], outfile, bundle: true, minify: true, platform: "node" });
  function clientOf(options: object) {
    const client = require(outfile).createClient(options);
    later(() => client.isOpen && client.destroy());
    return client;
  }

  it("a wrong password is a refused login", async () => {
    const client = clientOf({ url, username: "ann", password: "wrong" });
    expect((await failureOf(database({ models, client }).notes.get("1"))).message).toContain("refused the login");
  });

  it("the server's errors are told from a lost connection", async () => {
    const proxy = await startProxy(server.port);
    const db = database({ models: { items: Indexed }, client: clientOf({ url: proxy.url }), namespace: name });
    expect(await failureOf(db.items.find().all())).toMatchObject({ code: "MISSING_INDEX" });
    await db.migrate();
    await server.redis("SET", `${name}:item:text`, "a");
    expect(await failureOf(furtherSocketOf(db).send(["INCR", `${name}:item:text`]))).toMatchObject({ code: "SERVER" });
    proxy.onRequest = () => "cut before the reply";
    expect(await failureOf(db.items.save({ name: "a" }))).toMatchObject({ code: "CONNECTION", outcomeUnknown: true });
  });
});

it.each(["a:", Buffer.from("a:")])("a keyPrefix is refused", (keyPrefix) => {
  const create = () => createDatabase({ models, client: createClient({ url, keyPrefix }) });
  expect(create).toThrow(SchemaError);
  expect(create).toThrow(/keyPrefix.*namespace/);
});

describe("further sockets", () => {
  it.each([{}, { username: "blind", password: "secret" }])("follow select(), with the login %j", async (login) => {
    const client = await connectClient({ url: `${url}/2`, ...login });
    for (const chosen of [3, 0]) {
      await client.select(chosen);
      const key = `chosen-${chosen}-${"username" in login}`;
      await furtherSocketOf(database({ models, client })).send(["SET", key, "1"]);
      expect(await client.get(key)).toBe("1");
    }
  });

  it("follow select() when they are the only ones in use", async () => {
    const client = await connectClient({ url });
    await client.select(4);
    await client.hSet("note:fourth", { name: "a", count: "0" });
    const { notes } = database({ models, client, waitForReplicas: { count: 1 } });
    expect(await notes.get("fourth")).toMatchObject({ name: "a" });
  });

  it("do not connect as default after auth()", async () => {
    const client = await connectClient({ url });
    await client.auth({ username: "ann", password: "secret" });
    const db = database({ models, client });
    expect(await db.notes.get("1")).toBeNull();
    expect((await failureOf(furtherSocketOf(db).send(["PING"]))).message).toContain("not to auth()");
  });

  it("use a credentialsProvider, and stop listening to it when they are lost", async () => {
    const listeners = new Set();
    const credentialsProvider = {
      type: "streaming-credentials-provider",
      onReAuthenticationError() {},
      async subscribe(listener: unknown) {
        listeners.add(listener);
        return [{ username: "ann", password: "secret" }, { dispose: () => listeners.delete(listener) }];
      },
    };
    const socket = furtherSocketOf(database({ models, client: await connectClient({ url, credentialsProvider }) }));
    expect(await socket.send(["ACL", "WHOAMI"])).toBe("ann");
    expect(listeners.size).toBe(2);
    await server.redis("CLIENT", "KILL", "ID", String(await socket.send(["CLIENT", "ID"])));
    await until(() => expect(listeners.size).toBe(1));
  });

  it("reach each node of a cluster, when the client is on one node's socket file", async () => {
    const path = join(scratchFolder(), "node.sock");
    const nodes = await startCluster(["--unixsocket", path]);
    const db = database({ models, cluster: true, client: await connectClient({ socket: { path } }) });
    const ids = await internalsOf(db).connection.broadcast(["CLUSTER", "MYID"]);
    expect(ids.sort()).toEqual((await Promise.all(nodes.map((node) => node.redis("CLUSTER", "MYID")))).sort());
  });
});

it("searches are refused after select(), even if CLIENT INFO is denied", async () => {
  const client = await connectClient({ url, username: "blind", password: "secret" });
  const options = { models: { items: Indexed }, client, namespace: "blind" };
  await database(options).migrate();
  await client.select(3);
  expect((await failureOf(database(options).items.find().count())).message).toContain("this is database 3");
});

it("a username that node-redis left out is an error", async () => {
  const client = await connectClient({ url, RESP: 3, username: "ann" });
  expect((await failureOf(database({ models, client }).notes.get("1"))).message).toContain("no `password`");
});

describe("a command that the client turns away is known not to have run", () => {
  it("when its queue is full", async () => {
    const client = await connectClient({ url, commandsQueueMaxLength: 1, disableClientInfo: true });
    const { notes } = database({ models, client });
    await notes.get("1");
    const blocked = client.blPop("wake", 0);
    const error = await failureOf(notes.save({ id: "unsent", name: "a" }));
    expect(error).toMatchObject({ outcomeUnknown: false, message: expect.stringMatching(/not sent.*queue is full/) });
    await server.redis("RPUSH", "wake", "up");
    await blocked;
    expect(await notes.get("unsent")).toBeNull();
  });

  it("when its abortSignal is aborted", async () => {
    const controller = new AbortController();
    const client = await connectClient({ url, commandOptions: { abortSignal: controller.signal } });
    const { notes } = database({ models, client });
    await notes.get("1");
    controller.abort();
    expect(await failureOf(notes.save({ name: "a" }))).toMatchObject({ code: "ABORTED", outcomeUnknown: false });
  });
});

it("`asap` does not reverse the order of calls", async () => {
  const { notes } = database({ models, client: await connectClient({ url, commandOptions: { asap: true } }) });
  await notes.save({ id: "order", name: "first" });
  await Promise.all(["second", "third"].map((name) => notes.save({ id: "order", name })));
  expect(await notes.get("order")).toMatchObject({ name: "third" });
});

describe("listeners", () => {
  it("do not grow with the number of databases", async () => {
    const client = await createClient({ url }).connect();
    later(() => client.destroy());
    const databases = Array.from({ length: 24 }, (_, at) =>
      database({ models, client: at % 2 ? client.withTypeMapping({}) : client }),
    );
    await Promise.all(databases.map((db) => db.notes.get("1")));
    expect([client.listenerCount("error"), client.listenerCount("end")]).toEqual([1, 1]);
    await Promise.all(databases.map((db) => db.close()));
    expect([client.listenerCount("error"), client.listenerCount("end")]).toEqual([0, 0]);
  });

  it("that the owner adds after a database has closed are heard", async () => {
    const client = createClient({ url });
    const db = database({ models, client });
    await db.notes.get("1");
    await db.close();
    const onEnd = vi.fn();
    client.on("end", onEnd).destroy();
    expect(onEnd).toHaveBeenCalledOnce();
  });
});
