import { ConnectionError, HashModel } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import {
  database,
  type OwnServer,
  ownServer,
  scratchFolder,
  startCluster,
  startProxy,
  startReplicated,
  startSentinels,
  until,
} from "./servers.js";

const models = {
  notes: new HashModel("note", z.object({ tenant: z.string(), code: z.string() }), { changes: true, unique: ["code"] }),
};
const note = (id: string, tenant = "acme") => ({ id, tenant, code: id });
const isWatched = (server: Pick<OwnServer, "redis">) =>
  until(async () => expect(await server.redis("CLIENT", "LIST")).toContain("cmd=xread"));

describe("a change feed", () => {
  it("throws if it cannot learn where now is, since a later answer would skip changes", async () => {
    const proxy = await startProxy((await ownServer({ modules: false })).port);
    const { notes } = database({ models, url: proxy.url });
    await notes.save(note("earlier"));
    proxy.onRequest = () => {
      proxy.onRequest = () => "pass";
      return "cut before the reply";
    };
    await expect(notes.watch({ signal: AbortSignal.timeout(2000) }).next()).rejects.toThrow(ConnectionError);
  });

  it("ends with its signal while the server is away", async () => {
    const proxy = await startProxy((await ownServer({ modules: false })).port);
    proxy.isRefusing = true;
    const { notes } = database({ models, url: proxy.url, connectTimeoutMs: 1000 });
    expect(await notes.watch({ signal: AbortSignal.timeout(50) }).next()).toMatchObject({ done: true });
  });

  it("goes on after a restart", async () => {
    const options = { modules: false, dataDir: scratchFolder() };
    const server = await ownServer(options);
    const { notes } = database({ models, url: server.url });
    await notes.save(note("earlier"));
    const next = notes.watch().next();
    await isWatched(server);
    await server.stop();
    await ownServer({ ...options, port: server.port });
    await notes.save(note("a"));
    expect((await next).value).toMatchObject({ type: "created", id: "a" });
  });

  it("goes on after a failover, which unblocks the readers of the old primary with an error", async () => {
    const { primary, replica } = await startReplicated();
    const { notes } = database({ models, url: primary.url });
    const next = notes.watch().next();
    next.catch(() => {});
    await isWatched(primary);
    await primary.redis("FAILOVER");
    await until(async () => expect(await primary.redis("INFO", "replication")).toContain("master_link_status:up"));
    await database({ models, url: replica.url }).notes.save(note("a"));
    expect((await next).value).toMatchObject({ type: "created", id: "a" });
  });

  it("follows Sentinel to a new primary", async () => {
    const { primary, replica } = await startReplicated();
    const sentinels = await startSentinels(primary.port);
    const { notes } = database({ models, sentinel: { name: "main", urls: sentinels.map(({ url }) => url) } });
    const next = notes.watch().next();
    next.catch(() => {});
    await isWatched(primary);
    await sentinels[0]!.redis("SENTINEL", "FAILOVER", "main");
    await isWatched(replica);
    await notes.save(note("a"));
    expect((await next).value).toMatchObject({ type: "created", id: "a" });
  }, 60_000);

  it("works on a cluster, in a scope and with upsert", async () => {
    const [{ url }] = await startCluster();
    const db = database({ models, url, cluster: true, namespace: "shop", hashTag: ["notes"] });
    const { notes } = db.scope({ notes: { tenant: "acme" } });
    const feed = notes.watch();
    const first = feed.next();
    await db.notes.save(note("theirs", "globex"));
    const { id } = await notes.upsert({ code: "1" }, { create: {} });
    await notes.upsert({ code: "1" }, { create: {}, update: { code: "2" } });
    expect(await notes.deleteMany([id, "theirs"])).toBe(1);
    expect([await first, await feed.next(), await feed.next()].map(({ value }) => value)).toMatchObject([
      { type: "created", id },
      { type: "updated", document: { code: "2" } },
      { type: "deleted", id },
    ]);
  }, 60_000);
});
