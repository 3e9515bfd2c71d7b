import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { inspect } from "node:util";
import { HashModel } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, failureOf, Indexed, later, models, ownServer } from "./servers.js";

const server = await ownServer();
const { url } = server;

function record(read: (event: any) => unknown = (event) => event) {
  const events: unknown[] = [];
  const listener = (event: unknown) => events.push(read(event));
  subscribe("redis-zod-om:command", listener);
  later(() => unsubscribe("redis-zod-om:command", listener));
  return events;
}

describe("the diagnostics channel", () => {
  it("names the model, command, duration and error, and no id or value", async () => {
    const db = database({ models, url });
    await server.redis("SET", "note:private-id", "not a hash");
    const events = record();
    await db.cards.save({ id: "private-id", name: "private-value" });
    await failureOf(db.withSignal(new AbortController().signal).notes.get("private-id"));
    const durationMs = expect.toSatisfy((ms: number) => ms > 0);
    expect(events).toEqual([
      { model: "card", command: "JSON.SET", durationMs, error: undefined },
      {
        model: "note",
        command: "HGETALL",
        durationMs,
        error: { name: "RedisOmError", code: "SERVER", outcomeUnknown: false },
      },
    ]);
    expect(inspect(events, { depth: 9, showHidden: true })).not.toContain("private");
  });

  it("adds the arguments and the error itself on request", async () => {
    await server.redis("SET", "note:1", "not a hash");
    const events = record();
    const error = await failureOf(database({ models, url, publishValues: true }).notes.get("1"));
    expect(events).toEqual([expect.objectContaining({ args: ["HGETALL", "note:1"], error })]);
  });

  it("publishes in the context of each caller", async () => {
    const request = new AsyncLocalStorage<string>();
    const { notes } = database({ models, url });
    const contexts = record(() => request.getStore());
    await Promise.all(["a", "b"].map((name) => request.run(name, () => notes.get(name))));
    expect(contexts).toEqual(["a", "b"]);
  });
});

describe("health", () => {
  it("is good only while each index is there and has the model's fields", async () => {
    const db = database({ models: { ...models, items: Indexed }, url, namespace: "health" });
    const missing = { ok: false, problems: [{ model: "item", code: "MISSING_INDEX" }] };
    expect(await db.health()).toMatchObject(missing);
    await db.migrate();
    expect(await db.health()).toEqual({ ok: true, latencyMs: expect.any(Number), problems: [] });

    const Wider = new HashModel("item", z.object({ size: z.number() }), { index: { size: true } });
    expect(await database({ models: { items: Wider }, url, namespace: "health" }).health()).toMatchObject(missing);
    await server.redis("FT.DROPINDEX", "health:item:idx");
    expect(await db.health()).toMatchObject(missing);
  });

  it("reports a silent server without throwing", async () => {
    const silent = await ownServer({ modules: false });
    silent.signal("SIGSTOP");
    const health = await database({ models, url: silent.url, commandTimeoutMs: 200 }).health();
    expect(health).toMatchObject({ ok: false, latencyMs: null, problems: [{ code: "CONNECTION" }] });
  });
});
