import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, it, vi } from "vitest";
import { internalsOf } from "../../lib/internals.js";
import { startLoad } from "./load.js";
import {
  database,
  failureOf,
  models,
  ownServer,
  startProxy,
  startReplicated,
  startSentinels,
  until,
} from "./servers.js";

async function deploy() {
  const { primary, replica } = await startReplicated();
  const sentinels = await startSentinels(primary.port);
  return { primary, replica, sentinels, sentinel: { name: "main", urls: sentinels.map(({ url }) => url) } };
}

describe("Sentinel", () => {
  it("loses and doubles no acknowledged write when the primary is killed under load", async () => {
    const { primary, replica, sentinel } = await deploy();
    const db = database({ models, sentinel, waitForReplicas: { count: 1, timeoutMs: 5000 } });
    const [listener, onGap] = [vi.fn(), vi.fn()];
    await internalsOf(db).connection.subscribe("news", listener, onGap);
    const load = await startLoad(db.notes);
    await load.progress();

    primary.signal("SIGKILL");
    await primary.stop();
    await until(async () => expect((await replica.redis("ROLE"))[0]).toBe("master"));
    // The new primary needs a replica of its own before it can confirm writes.
    await replica.redis("CONFIG", "SET", "repl-diskless-sync-delay", "0");
    await ownServer({ modules: false, args: ["--replicaof", "127.0.0.1", String(replica.port)] });
    await load.progress();
    await load.expectNothingLostOrDoubled();
    expect(load.failures).not.toHaveLength(0);

    await until(async () => {
      await replica.redis("PUBLISH", "news", "hello");
      expect(listener).toHaveBeenCalledWith("hello");
    });
    expect(onGap).toHaveBeenCalled();
  }, 120_000);

  it("leaves a replaced primary that is still running, though one sentinel is silent", async () => {
    const { primary, replica, sentinels, sentinel } = await deploy();
    const db = database({ models, sentinel });
    process.kill(sentinels[0]!.pid, "SIGSTOP");
    await db.notes.save({ name: "before" });
    // Now the sentinels cannot demote it or drop its clients, so only their announcement can move the client.
    await primary.redis("ACL", "SETUSER", "default", "-replicaof", "-slaveof", "-client|kill");
    await until(() => sentinels[1]!.redis("SENTINEL", "FAILOVER", "main"));
    await until(async () => expect((await replica.redis("ROLE"))[0]).toBe("master"));
    await until(async () => {
      const { id } = await db.notes.save({ name: "after" });
      expect(await replica.redis("EXISTS", `note:${id}`)).toBe(1);
    });
    expect((await primary.redis("ROLE"))[0]).toBe("master");

    const misnamed = database({ models, sentinel: { name: "other", urls: sentinel.urls.slice(1) } });
    expect((await failureOf(misnamed.notes.get("1"))).message).toContain('no primary named "other"');
    const direct = database({ models, url: sentinels[1]!.url });
    expect((await failureOf(direct.notes.get("1"))).message).toContain("is a sentinel");
  }, 120_000);
});

describe("waitForReplicas", () => {
  it("acknowledges a write once the replica has it, and says so if it has not", async () => {
    const { primary, replica } = await startReplicated();
    const patient = database({ models, url: primary.url, waitForReplicas: { count: 1, timeoutMs: 20_000 } });
    await patient.notes.saveMany(Array.from({ length: 300 }, (_, id) => ({ id: String(id), name: "a" })));
    expect(await replica.redis("KEYS", "note:*")).toHaveLength(300);

    replica.signal("SIGSTOP");
    const { notes } = database({ models, url: primary.url, waitForReplicas: { count: 1, timeoutMs: 100 } });
    expect(await failureOf(notes.increment("1", "count"))).toMatchObject({
      code: "NOT_REPLICATED",
      outcomeUnknown: true,
    });
    expect(await notes.get("1")).toMatchObject({ count: 1 });
  });

  it("does not let one WAIT vouch for a write that came after it", async () => {
    const { primary } = await startReplicated();
    const proxy = await startProxy(primary.port);
    const { notes } = database({ models, url: proxy.url, waitForReplicas: { count: 1, timeoutMs: 20_000 } });
    const sent: string[] = [];
    proxy.onRequest = (text) => {
      sent.push(...(text.match(/HSET|WAIT/g) ?? []));
      return "pass";
    };
    for (let round = 0; round < 20; round++) {
      const first = notes.save({ name: "first" });
      while (!sent.includes("WAIT")) await nextTurn();
      await Promise.all([first, notes.save({ name: "second" })]);
      expect(sent.splice(0)).toEqual(["HSET", "WAIT", "HSET", "WAIT"]);
    }
  });
});
