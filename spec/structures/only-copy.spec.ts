import { DecryptionError } from "redis-zod-om";
import { list, set, stream, value } from "redis-zod-om/structures";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { database, failureOf, models, ownServer, startReplicated } from "../connection/servers.js";
import { collect, newNamespace, open, redis } from "../support/database.js";

const { url } = await ownServer();

describe("when replicas do not confirm a removal", () => {
  function start() {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const options = { models, url, namespace: newNamespace() };
    const lagging = database({ ...options, waitForReplicas: { count: 1, timeoutMs: 10 } });
    return { db: database(options), lagging, warnings: () => warn.mock.calls.map(([, detail]) => detail) };
  }
  const warning = expect.objectContaining({ code: "NOT_REPLICATED" });

  it("pop, waitAndPop and take hand the value over, with a warning", async () => {
    const { db, lagging, warnings } = start();
    await list(db, "jobs", z.number()).push(1, 2);
    await value(db, "token", z.number()).set(3);
    const jobs = list(lagging, "jobs", z.number());
    const token = value(lagging, "token", z.number());
    expect([await jobs.pop(), await jobs.waitAndPop(), await jobs.pop(), await token.take()]).toEqual([1, 2, null, 3]);
    expect(warnings()).toEqual([warning, warning, warning]);
    expect(await failureOf(jobs.push(4))).toMatchObject({ code: "NOT_REPLICATED" });
  });

  it.each(["notes", "cards"] as const)(
    "one taker gets a document of %s, and a transaction keeps its result",
    async (name) => {
      const { db, lagging } = start();
      await db[name].saveMany(["a", "b"].map((id) => ({ id, name: id })));
      const taken = await Promise.all([lagging[name].take("a"), db[name].take("a")]);
      expect(taken.filter(Boolean)).toMatchObject([{ name: "a" }]);
      await db[name].save({ id: "c", name: "c" });
      expect(await lagging[name].take("c")).toMatchObject({ name: "c" });
      const error = await failureOf(lagging.transaction((tx) => tx[name].take("b")));
      expect([error.code, Reflect.get(error, "result")]).toMatchObject(["NOT_REPLICATED", { name: "b" }]);
    },
  );

  it("a consumer still gets an entry that it has acknowledged in advance", async () => {
    const { warnings } = start();
    const { primary, replica } = await startReplicated();
    const events = stream(database({ models, url: primary.url }), "events", z.number());
    await Promise.all([events.append(1), events.append(2)]);
    const lagging = database({ models, url: primary.url, waitForReplicas: { count: 1, timeoutMs: 500 } });
    const entries = stream(lagging, "events", z.number()).consume({ group: "g", ack: "none" });
    await entries.next();
    await replica.stop();
    expect((await entries.next()).value).toMatchObject({ value: 2 });
    expect(warnings()).toContainEqual(warning);
    await entries.return();
  }, 30_000);
});

describe("a consumer that cannot decrypt", () => {
  const withKey = (namespace: string, id: string) =>
    stream(open({ models: {}, namespace, encryption: { keys: { [id]: "ab".repeat(32) } } }), "s", z.number(), {
      encrypted: true,
    });

  it.each([
    ["has another key", (namespace: string) => withKey(namespace, "b")],
    [
      "does not know of the encryption",
      (namespace: string) => stream(open({ models: {}, namespace }), "s", z.number()),
    ],
  ])("uses up no deliveries if it %s", async (_, declare) => {
    const namespace = newNamespace();
    const [events, keyless] = [withKey(namespace, "a"), declare(namespace)];
    await events.append(1);
    const options = { group: "g", reclaimAfterMs: 5, maxDeliveries: 2 };
    for (let restart = 0; restart < 5; restart++)
      await expect(keyless.consume({ ...options, signal: AbortSignal.timeout(3000) }).next()).rejects.toThrow(
        DecryptionError,
      );
    expect(await collect(events.deadLetters())).toEqual([]);
    const entries = events.consume(options);
    expect((await entries.next()).value).toMatchObject({ value: 1, deliveries: 1 });
    await entries.return();
  });
});

describe("a field that newer code encrypts", () => {
  const [Card, Pin] = [z.object({ card: z.string() }), z.object({ pin: z.number() })];
  function start() {
    const namespace = newNamespace();
    const encryption = { keys: { a: "ab".repeat(32) } };
    return { newer: open({ models: {}, namespace, encryption }), older: open({ models: {}, namespace }) };
  }

  it("is neither returned as the value nor taken for an invalid entry", async () => {
    const { newer, older } = start();
    await value(newer, "v", Card, { encrypted: ["card"] }).set({ card: "4111" });
    await expect(value(older, "v", Card).get()).rejects.toThrow(DecryptionError);
    expect(await value(older, "v", z.object({})).get()).toEqual({});

    const pins = stream(newer, "s", Pin, { encrypted: ["pin"] });
    await pins.append({ pin: 1 });
    const entries = stream(older, "s", Pin).consume({ group: "g", signal: AbortSignal.timeout(3000) });
    await expect(entries.next()).rejects.toThrow(DecryptionError);
    expect(await collect(pins.deadLetters())).toEqual([]);
  });

  it("is told from a plain string that looks like one", async () => {
    const { newer, older } = start();
    const sealed = value(newer, "v", Card, { encrypted: ["card"] });
    await sealed.set({ card: "4111" });
    const lookalike = JSON.parse(await redis("GET", sealed.key));
    const [plain, members] = [value(older, "plain", Card), set(older, "members", Card)];
    await Promise.all([plain.set(lookalike), members.add(lookalike)]);
    expect([await plain.get(), ...(await members.members())]).toEqual([lookalike, lookalike]);
  });
});
