import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { ConnectionError, DecryptionError } from "redis-zod-om";
import { type ConsumedEntry, type ConsumeOptions, list, type Stream, stream } from "redis-zod-om/structures";
import { startServer } from "redis-zod-om/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { collect, connectionOptions, newNamespace, range, redis } from "../support/database.js";
import { eventually, newDb, runFile } from "./helpers.js";

type Numbers = Stream<z.ZodNumber>;

async function filled(count: number, options = {}, db = newDb()) {
  const numbers = stream(db, "work", z.number(), options);
  await Promise.all(range(count).map((n) => numbers.append(n)));
  return numbers;
}

/** Consumes in the background, until `stop`. */
function run(
  numbers: Numbers,
  options: Partial<ConsumeOptions<number>> = {},
  handle: (entry: ConsumedEntry<number>) => unknown = () => {},
) {
  const controller = new AbortController();
  const seen: number[] = [];
  const done = (async () => {
    for await (const entry of numbers.consume({ group: "g", signal: controller.signal, ...options })) {
      seen.push(entry.value);
      await handle(entry);
    }
  })();
  const stop = () => {
    controller.abort();
    return done;
  };
  return { seen, done, stop };
}

const pending = async (numbers: Numbers) => (await redis("XPENDING", numbers.key, "g"))[0];
const valuesOf = async (numbers: Numbers, after?: string) =>
  (await collect(numbers.replay({ after }))).map(({ value }) => value);

describe("appending and replaying", () => {
  it("replays in order, across pages, from the start or after an id", async () => {
    const numbers = await filled(1000);
    const id = await numbers.append(1000);
    expect(await valuesOf(numbers)).toEqual(range(1001));
    expect([await valuesOf(numbers, id), await valuesOf(numbers.of("none"))]).toEqual([[], []]);
    await numbers.append(-1);
    expect(await valuesOf(numbers, id)).toEqual([-1]);
    await expect(valuesOf(numbers, "yesterday")).rejects.toThrow("id of an entry");
  });

  it("ends a replay that appends as it goes", async () => {
    const numbers = await filled(500);
    for await (const { value } of numbers.replay()) await numbers.append(value);
    expect(await numbers.length()).toBe(1000);
  });

  it("trims exactly, by length and by age", async () => {
    expect(await valuesOf(await filled(250, { maxLength: 3 }))).toEqual([247, 248, 249]);
    const aged = await filled(0, { maxAgeMs: 600_000 });
    await redis("XADD", aged.key, `${Date.now() - 900_000}-0`, "value", "1");
    await redis("XADD", aged.key, `${Date.now() - 300_000}-0`, "value", "2");
    await aged.append(3);
    expect(await valuesOf(aged)).toEqual([2, 3]);
  });
});

describe("consuming", () => {
  it("gives each group every entry, shared among its consumers", async () => {
    const numbers = await filled(50);
    const [a, b, other] = [run(numbers), run(numbers), run(numbers, { group: "other" })];
    await eventually(() => other.seen).toEqual(range(50));
    for (const n of range(50)) await numbers.append(50 + n);
    await eventually(() => [...a.seen, ...b.seen].sort((x, y) => x - y)).toEqual(range(100));
    await eventually(() => other.seen).toEqual(range(100));
    await Promise.all([a.stop(), b.stop(), other.stop()]);
    expect([await pending(numbers), await redis("XINFO", "CONSUMERS", numbers.key, "g")]).toEqual([0, []]);
  });

  it("can start a group at new entries", async () => {
    const numbers = await filled(3);
    const consumer = run(numbers, { start: "new" });
    await eventually(() => redis("XINFO", "GROUPS", numbers.key)).toHaveLength(1);
    await numbers.append(7);
    await eventually(() => consumer.seen).toEqual([7]);
    await consumer.stop();
  });

  it("carries on when its stream is deleted, and gives a stream that it made the TTL", async () => {
    const numbers = await filled(0, { ttl: 1000 });
    const consumer = run(numbers, { reclaimAfterMs: 200 });
    await eventually(() => numbers.ttl()).toBeGreaterThan(900);
    await numbers.clear();
    await numbers.append(1);
    await eventually(() => consumer.seen).toEqual([1]);
    await consumer.stop();
  });

  it.each([
    ["auto", 1],
    ["manual", 2],
    ["none", 0],
  ] as const)("with ack %s, a break or an exception at the second entry leaves %i pending", async (ack, left) => {
    const [broken, thrown] = [await filled(10), await filled(10)];
    for await (const entry of broken.consume({ group: "g", ack })) if (entry.value === 1) break;
    const failing = run(thrown, { ack }, ({ value }) => value === 1 && Promise.reject(new Error("handler")));
    await expect(failing.done).rejects.toThrow("handler");
    expect([await pending(broken), await pending(thrown)]).toEqual([left, left]);
    const next = run(broken, { reclaimAfterMs: 50 });
    await eventually(() => next.seen.toSorted()).toEqual(range(10).slice(2 - left));
    await next.stop();
  });

  it("shows an entry at most once with ack none, even when consumers take each other's", async () => {
    const numbers = await filled(200);
    const options = { ack: "none", reclaimAfterMs: 1, maxDeliveries: 1000 } as const;
    const consumers = range(16).map(() => run(numbers, options));
    const seen = () => consumers.flatMap((consumer) => consumer.seen);
    await eventually(() => new Set(seen()).size).toBe(200);
    await Promise.all(consumers.map(({ stop }) => stop()));
    expect(seen()).toHaveLength(200);
  });

  it("finishes and acknowledges the entry in hand on an abort, and takes no other", async () => {
    const numbers = await filled(5);
    const consumer = run(numbers, {}, () => void consumer.stop());
    await consumer.done;
    expect([consumer.seen, await pending(numbers)]).toEqual([[0], 0]);
    expect(await collect(numbers.consume({ group: "g", signal: AbortSignal.abort() }))).toEqual([]);
  });

  it.each([0, 1, 200])("ends when the database closes %i ms after it starts", async (delay) => {
    const db = newDb();
    const consumer = run(await filled(0, {}, db));
    if (delay) await sleep(delay);
    await db.close();
    await expect(consumer.done).resolves.toBeUndefined();
  });

  it("takes no more of a backlog once the database is closing", async () => {
    const db = newDb();
    const consumer = run(await filled(50, {}, db), {}, () => void db.close());
    await consumer.done;
    expect(consumer.seen).toEqual([0]);
  });

  it("leaves the entry in hand pending when the database closes", async () => {
    const db = newDb();
    const numbers = await filled(3, {}, db);
    await run(numbers, {}, () => db.close()).done;
    expect(await pending(numbers)).toBe(1);
  });

  it("does not let a slow handler's entry be taken, or count as failed", async () => {
    const numbers = await filled(1);
    const options = { reclaimAfterMs: 1500, maxDeliveries: 1 };
    const slow = run(numbers, options, () => sleep(4000));
    await eventually(() => slow.seen).toEqual([0]);
    const other = run(numbers, options);
    await numbers.append(1);
    await slow.stop();
    await other.stop();
    expect([other.seen, await collect(numbers.deadLetters()), await pending(numbers)]).toEqual([[1], [], 0]);
  });

  it("handles every entry although consumers are killed mid-run", async () => {
    const namespace = newNamespace();
    const db = newDb({ namespace });
    const numbers = await filled(300, {}, db);
    const handled = list(db, "handled", z.number());
    const options = JSON.stringify({ ...connectionOptions, namespace });
    const victims = ["20", "45"].map((at) => runFile("spec/structures/consumer-process.ts", options, at));
    onTestFinished(() => victims.forEach(({ child }) => void child.kill("SIGKILL")));
    await eventually(() => victims.every(({ output }) => output().endsWith("\n"))).toBe(true);
    for (const { child } of victims) child.kill("SIGKILL");
    expect(await Promise.all(victims.map(({ exited }) => exited))).toEqual(["SIGKILL", "SIGKILL"]);
    expect(await handled.length()).toBe(19 + 44);

    const reclaimed: number[] = [];
    const survivor = run(numbers, { reclaimAfterMs: 300 }, ({ value, deliveries }) => {
      if (deliveries > 1) reclaimed.push(value);
      return handled.push(value);
    });
    await eventually(async () => new Set(await handled.range())).toEqual(new Set(range(300)));
    await survivor.stop();
    expect(reclaimed).toEqual(expect.arrayContaining(victims.map(({ output }) => Number(output()))));
    expect([await pending(numbers), await collect(numbers.deadLetters())]).toEqual([0, []]);
  });

  it("throws when the server stays away", async () => {
    const server = await startServer({ modules: false });
    onTestFinished(server.stop);
    const consumer = run(await filled(1, {}, newDb({ url: server.url })));
    await eventually(() => consumer.seen).toEqual([0]);
    await Promise.all([expect(consumer.done).rejects.toThrow(ConnectionError), server.stop()]);
  });

  it("refuses bad options at once", async () => {
    const numbers = await filled(0);
    const groups = [{ group: undefined }, { group: "" }, { grop: "g" }];
    for (const bad of [...groups, { ack: "yes" }, { reclaimAfterMs: 0 }, { signal: new AbortController() }])
      expect(() => numbers.consume({ group: "g", ...bad } as never)).toThrow(Object.keys(bad)[0]);
  });
});

describe("dead letters", () => {
  it("takes entries that do not fit, whole, and goes on to the next", async () => {
    const numbers = await filled(0);
    const ids = [await redis("XADD", numbers.key, "*", "value", '"x"')];
    ids.push(await redis("XADD", numbers.key, "*", "reason", "mine", "other", "y"));
    await numbers.append(1);
    const heard: unknown[] = [];
    const consumer = run(numbers, { ack: "none", onDeadLetter: (letter) => heard.push(letter) });
    await eventually(() => consumer.seen).toEqual([1]);
    await consumer.stop();
    const letters = await collect(numbers.deadLetters());
    const common = { group: "g", reason: "invalid", deliveries: 1, value: undefined };
    expect(letters).toMatchObject([
      { ...common, entryId: ids[0], stored: { value: '"x"' }, message: expect.stringContaining("expected number") },
      { ...common, entryId: ids[1], stored: { reason: "mine", other: "y" } },
    ]);
    expect([heard, await pending(numbers)]).toEqual([letters, 0]);
    expect(await numbers.removeDeadLetter(letters[0]!.id)).toBe(true);
    expect(await collect(numbers.deadLetters())).toEqual([letters[1]]);
    await numbers.clear();
    expect(await collect(numbers.deadLetters())).toEqual([]);
  });

  it("takes an entry that fails too often, still encrypted, and warns by default", async () => {
    const numbers = await filled(3, { encrypted: true }, newDb({ encryption: { keys: { a: "ab".repeat(32) } } }));
    const warning = once(process, "warning");
    const options = { ack: "manual", reclaimAfterMs: 30, maxDeliveries: 3 } as const;
    const consumer = run(numbers, options, (entry) => entry.value !== 1 && entry.ack());
    expect((await warning)[0]).toMatchObject({ code: "REDIS_ZOD_OM_DEAD_LETTER" });
    await eventually(() => consumer.seen.toSorted()).toEqual([0, 1, 1, 1, 2]);
    await consumer.stop();
    expect(await collect(numbers.deadLetters())).toMatchObject([
      { reason: "failed", deliveries: 3, value: 1, stored: { value: expect.stringMatching(/^enc1:/) } },
    ]);
  });

  it("records an entry that was trimmed while it was pending", async () => {
    const numbers = await filled(1, { maxLength: 1 });
    let entryId = "";
    for await (const entry of numbers.consume({ group: "g", reclaimAfterMs: 30 })) {
      entryId = entry.id;
      await numbers.append(1);
      await sleep(100);
      break;
    }
    const consumer = run(numbers, { reclaimAfterMs: 30, onDeadLetter: () => {} });
    await eventually(() => collect(numbers.deadLetters())).toMatchObject([{ entryId, reason: "trimmed" }]);
    await consumer.stop();
  });

  it("stops a consumer that lacks the key, and buries nothing", async () => {
    const namespace = newNamespace();
    const withKey = (id: string) => newDb({ namespace, encryption: { keys: { [id]: "ab".repeat(32) } } });
    const numbers = await filled(3, { encrypted: true }, withKey("a"));
    await expect(run(await filled(0, { encrypted: true }, withKey("b"))).done).rejects.toThrow(DecryptionError);
    expect([await pending(numbers), await collect(numbers.deadLetters())]).toEqual([1, []]);
  });
});
