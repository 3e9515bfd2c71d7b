import { setTimeout as sleep } from "node:timers/promises";
import { AbortError, ConnectionError, NotFoundError } from "redis-zod-om";
import { counter, list, set, sortedSet, value } from "redis-zod-om/structures";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { database, failureOf, ownServer, startProxy, until } from "../connection/servers.js";
import { isCluster, isPlain, KINDS, open, range, redis, setUp } from "../support/database.js";
import { countTraffic } from "./round-trips.js";

const Item = z.object({ n: z.number(), floats: z.array(z.number()).optional() });
/** The lower the number, the longer it takes, so that later calls finish validating first. */
const slowNumber = z.number().refine(async (n) => sleep(Math.max(0, 30 - 10 * n), true));

function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

const server = await ownServer();

describe.each(KINDS)("calls on one key of a $kind model", ({ kind, Model }) => {
  const start = async (options = {}) => {
    const made = await setUp(new Model("item", Item, { index: { n: true }, ...options }));
    await made.docs.save({ id: "a", n: 0 });
    return made;
  };

  it.each([{}, { timestamps: true }, { unique: ["n"] }, { ttl: 600, slidingTtl: true }])(
    "take effect in order, unawaited and across views, with %o",
    async (options) => {
      const { db, docs } = await start(options);
      const view = db.withSignal(new AbortController().signal).docs;
      const outcomes = await Promise.all([
        docs.update("a", { n: 1 }),
        view.get("a"),
        view.update("a", async (doc) => sleep(10, { ...doc, n: doc.n + 1 })),
        docs.getMany(["b", "a"]),
        docs.save({ id: "a", n: 10 }),
        view.increment("a", "n"),
        docs.expire("a", 50),
        view.ttl("a"),
        docs.persist("a"),
        view.ttl("a"),
        docs.take("a"),
        view.exists("a"),
        docs.create({ id: "a", n: 20 }),
        view.deleteMany(["a"]),
        docs.get("a"),
      ]);
      expect(outcomes).toMatchObject([
        ...[{ n: 1 }, { n: 1 }, { n: 2 }, [null, { n: 2 }], { n: 10 }, 11, true, 50, true, null],
        ...[{ n: 11 }, false, { n: 20 }, 1, null],
      ]);
    },
  );

  it("let a read finish its second round trip before a later delete", async () => {
    const { docs, keyOf } = await start();
    await docs.save({ id: "a", n: 1, floats: [473.75, 0.5] });
    await redis("SET", keyOf("alien"), "text");
    const [a, alien] = await Promise.allSettled([docs.get("a"), docs.get("alien"), docs.delete("a")]);
    expect([a, alien]).toMatchObject([{ value: { floats: [473.75, 0.5] } }, { status: "rejected" }]);
  });

  it("keep their order when the server has forgotten its scripts", async () => {
    const { docs } = database({ models: { docs: new Model(`flushed-${kind}`, Item) }, url: server.url });
    const rows = range(300).map((n) => ({ id: String(n % 100), n }));
    // A generator's rows have no places kept for them. The flush comes between two batches.
    async function* flushing() {
      for (const row of rows) {
        if (row.n === 100) await server.redis("SCRIPT", "FLUSH");
        yield row;
      }
    }
    for (const source of [rows, rows, flushing()]) {
      await server.redis("SCRIPT", "FLUSH");
      await docs.saveMany(source, { ttl: 600 });
      expect((await docs.getMany(range(100).map(String))).map((doc) => doc?.n)).toEqual(range(300).slice(200));
    }
    await server.redis("SCRIPT", "FLUSH");
    expect(await Promise.all([docs.get("0"), docs.get("1"), docs.delete("0")])).toMatchObject([{ n: 200 }, {}, true]);
    await server.redis("SCRIPT", "FLUSH");
    await Promise.all([docs.save({ id: "1", n: 1 }, { ttl: 600 }), docs.delete("1")]);
    expect(await docs.get("1")).toBeNull();
  });

  it("keep their order after a restart", async () => {
    const first = await ownServer();
    const { docs } = database({ models: { docs: new Model("item", Item) }, url: first.url });
    const rows = range(300).map((n) => ({ id: String(n % 100), n }));
    await docs.saveMany(rows, { ttl: 600 });
    await first.stop();
    await ownServer({ port: first.port });
    await until(() => docs.exists("0"));
    await docs.saveMany(rows, { ttl: 600 });
    expect((await docs.getMany(range(100).map(String))).map((doc) => doc?.n)).toEqual(range(300).slice(200));
  });

  it("come after every row of an array that saveMany was given", async () => {
    const { docs } = await start();
    const rows = range(1500).map((n) => ({ id: String(n), n }));
    const outcomes = await Promise.all([docs.saveMany(rows), docs.get("1499"), docs.delete("1400")]);
    expect([...outcomes, await docs.get("1400")]).toMatchObject([1500, { n: 1499 }, true, null]);
    const [before] = await Promise.all([
      docs.getMany(["0", "1400"]),
      docs.saveMany(rows.map(({ id }) => ({ id, n: -1 }))),
      docs.saveMany(rows.map(({ id }) => ({ id, n: -2 })).reverse()),
    ]);
    expect([before, await docs.find({ n: -2 }).count()]).toMatchObject([[{ n: 0 }, null], 1500]);
  });

  it("do not overtake an asynchronous schema", async () => {
    const schema = z.object({ name: z.string().toLowerCase(), n: slowNumber });
    const { db, docs } = await setUp(new Model("item", schema, { primaryKey: "name" }));
    const saves = [docs.save({ name: "A", n: 0 }), docs.get("a"), docs.saveMany([{ name: "a", n: 1 }])];
    const rest = [docs.get("a"), docs.save({ name: "a", n: 3 }), docs.get("a")];
    expect(await Promise.all([...saves, ...rest])).toMatchObject([{}, { n: 0 }, 1, { n: 1 }, {}, { n: 3 }]);
    await db.transaction((tx) => Promise.all([tx.docs.save({ name: "a", n: 0 }), tx.docs.delete("a")]));
    expect(await docs.get("a")).toBeNull();
  });

  it("let an asynchronous schema read the documents that are being saved", async () => {
    let read = async (): Promise<unknown> => undefined;
    const n = z.number().refine(async () => sleep(1).then(read).then(Array.isArray));
    const { docs } = await setUp(new Model("item", z.object({ n })));
    read = () => docs.getMany(["a", "b"]);
    const rows = ["a", "b"].map((id) => ({ id, n: 2 }));
    await Promise.all([docs.save({ id: "a", n: 1 }), docs.saveMany(rows), docs.increment("b", "n")]);
    expect(await read()).toMatchObject([{ n: 2 }, { n: 3 }]);
  });

  it("are seen by a transaction that starts after them", async () => {
    const { db, docs } = await start();
    const [, seen] = await Promise.all([docs.increment("a", "n"), db.transaction((tx) => tx.docs.get("a"))]);
    expect(seen).toMatchObject({ n: 1 });
  });

  it("wait for an update function, whose own calls do not", async () => {
    const { docs } = await start();
    await docs.save({ id: "b", n: 100 });
    const addOther = (id: string, other: string) =>
      docs.update(id, async (doc) => {
        await sleep(5);
        const [own] = await docs.getMany([id, other]);
        return { ...doc, n: own!.n + 1 };
      });
    const calls = [addOther("a", "b"), addOther("b", "a"), docs.getMany(["a", "b"]), docs.delete("a")];
    await sleep(2);
    expect(await Promise.all([...calls, docs.delete("b")])).toMatchObject([
      ...[{ n: 1 }, { n: 101 }, [{ n: 1 }, { n: 101 }]],
      ...[true, true],
    ]);
  });

  it("go ahead of an update function that waits for them", async () => {
    const { docs } = await start();
    const { open, opened } = gate();
    const updating = failureOf(docs.update("a", (doc) => opened.then(() => doc)));
    expect(await docs.delete("a")).toBe(true);
    open();
    expect(await updating).toBeInstanceOf(NotFoundError);
  });

  it("stop waiting when their signal is aborted, and leave the others in order", async () => {
    const { db, docs } = await start();
    const { open, opened } = gate();
    const controller = new AbortController();
    const updating = docs.update("a", (doc) => opened.then(() => ({ ...doc, n: 1 })));
    const deleting = failureOf(db.withSignal(controller.signal).docs.delete("a"));
    const reading = docs.get("a");
    controller.abort();
    expect(await deleting).toBeInstanceOf(AbortError);
    open();
    expect(await Promise.all([updating, reading])).toMatchObject([{ n: 1 }, { n: 1 }]);
  });

  it("fail together when the server is out of reach", async () => {
    const proxy = await startProxy(server.port);
    proxy.isRefusing = true;
    const { docs } = database({ models: { docs: new Model("item", Item) }, url: proxy.url, connectTimeoutMs: 100 });
    const errors = await Promise.all(range(50).map(() => failureOf(docs.increment("a", "n"))));
    expect(errors.every((error) => error instanceof ConnectionError && !error.outcomeUnknown)).toBe(true);
    expect(errors.at(-1)?.message).toContain("waited for an earlier one");
  });

  it.skipIf(isCluster || isPlain)(
    "cost one round trip when nothing else is pending, and two for a burst of saves",
    async () => {
      const { namespace } = await start();
      const connect = (options: { url: string }) =>
        open({ ...options, namespace, models: { docs: new Model("item", Item) } }).docs;
      const trips = async (operation: (docs: ReturnType<typeof connect>) => Promise<unknown>) =>
        (await countTraffic(connect, operation)).trips;
      const counted = await Promise.all([
        trips((docs) => docs.save({ id: "a", n: 1 })),
        trips((docs) => Promise.all([docs.get("a"), docs.get("a"), docs.exists("a")])),
        trips((docs) => Promise.all(range(20).map((n) => docs.save({ id: "a", n }, { ttl: 600 })))),
      ]);
      expect(counted).toEqual([1, 1, 2]);
    },
  );

  describe("getOrLoad", () => {
    it("sees a save that finished while an earlier loader was running", async () => {
      const { docs } = await start();
      const { open, opened } = gate();
      const first = docs.getOrLoad("x", () => opened.then(() => null));
      await docs.save({ id: "x", n: 1 });
      const second = docs.getOrLoad("x", () => null);
      open();
      expect([await first, await second]).toMatchObject([null, { n: 1 }]);
    });

    it("does not store what was being loaded when the document was deleted", async () => {
      const { db, docs } = await start({ versioned: true });
      const loading = docs.getOrLoad("x", () => sleep(10, { n: 1 }));
      await db.withSignal(new AbortController().signal).docs.delete("x");
      expect([await loading, await docs.get("x")]).toEqual([{ id: "x", n: 1, version: 1 }, null]);
    });

    it("does not bring back a document that went in any other way, and lets a later call load it", async () => {
      const { db, docs } = await start();
      const deleteInTransaction = () => db.transaction((tx) => tx.docs.delete("x"));
      for (const [isSaved, remove] of [
        [true, () => docs.take("x")],
        [true, () => docs.expireAt("x", new Date(0))],
        [true, () => docs.find({ n: 2 }).delete()],
        [true, deleteInTransaction],
        [false, deleteInTransaction],
      ] as const) {
        const [started, finished] = [gate(), gate()];
        const loading = docs.getOrLoad("x", () => {
          started.open();
          return finished.opened.then(() => ({ n: 1 }));
        });
        await started.opened;
        if (isSaved) await docs.save({ id: "x", n: 2 });
        await remove();
        finished.open();
        expect([await loading, await docs.get("x")]).toEqual([{ id: "x", n: 1 }, null]);
      }
      await Promise.all([docs.take("a"), docs.getOrLoad("a", () => ({ n: 3 }))]);
      expect(await docs.get("a")).toEqual({ id: "a", n: 3 });
    });
  });

  it("are all finished by close(), however long their own code pauses", async () => {
    const { anotherClient, namespace } = await start();
    const model = new Model("item", z.object({ n: slowNumber }), { index: { n: true } });
    async function* slowRows() {
      yield await sleep(30, { id: "c", n: 3 });
    }
    const connect = () => open({ namespace, models: { docs: model } });
    const operations: ((db: ReturnType<typeof connect>) => Promise<unknown>)[] = [
      ({ docs }) => docs.find({ n: 0 }).update((doc) => sleep(30, { ...doc, n: 5 })),
      ({ docs }) => docs.getOrLoad("b", () => sleep(30, { n: 2 })),
      ({ docs }) => docs.saveMany(slowRows()),
      ({ docs }) => docs.save({ id: "d", n: 1 }),
      ({ docs }) => docs.save({ n: -1 }),
    ];
    for (const operation of operations) {
      const db = connect();
      await Promise.all([operation(db), db.close()]);
    }
    expect((await anotherClient().find().sortBy("n").all()).map(({ n }) => n)).toEqual([-1, 1, 2, 3, 5]);
  });

  it("ask a new socket whether unique constraints are built", async () => {
    const proxy = await startProxy(server.port);
    const name = `member-${kind}`;
    const db = database({ models: { docs: new Model(name, Item, { unique: ["n"] }) }, url: proxy.url });
    const { connection } = internalsOf(db);
    await db.docs.save({ id: "a", n: 1 });
    const { epoch } = connection;
    await server.redis("UNLINK", ...(await server.redis("KEYS", `${name}#*`)));
    proxy.cut();
    await db.docs.exists("a").catch(() => db.docs.exists("a"));
    expect(connection.epoch).not.toBe(epoch);
    expect(connection.scripts.size).toBe(0);
    await expect(db.docs.save({ id: "b", n: 1 })).rejects.toThrow(/Run db.migrate/);
  });
});

describe("calls on one structure", () => {
  it("keep their order when the server has forgotten its scripts", async () => {
    const db = database({ models: {}, url: server.url });
    const jobs = list(db, "jobs", z.number(), { ttl: 600 });
    const hits = counter(db, "hits");
    const scores = sortedSet(db, "scores", z.string());
    const [red, blue] = ["red", "blue"].map((name) => set(db, name, z.number(), { ttl: 600 }));
    for (const round of [1, 2]) {
      await server.redis("SCRIPT", "FLUSH");
      const outcomes = await Promise.all([
        Promise.all([jobs.push(1), jobs.pop(), jobs.push(2), jobs.push(3), jobs.range(), jobs.clear()]),
        Promise.all([hits.increment(), hits.set(7), hits.increment(), hits.clear()]),
        Promise.all([scores.add("a", round), scores.score("a"), scores.remove("a")]),
        Promise.all([red!.add(round), blue!.union(red!), red!.clear()]),
      ]);
      expect(outcomes).toEqual([
        [1, 1, 1, 2, [2, 3], true],
        [1, undefined, 8, true],
        [undefined, round, 1],
        [1, [round], true],
      ]);
    }
  });

  it("do not overtake an asynchronous schema, or a take", async () => {
    const db = open({ models: {} });
    const jobs = list(db, "jobs", slowNumber);
    expect(await Promise.all([jobs.push(0), jobs.push(3), jobs.range()])).toEqual([1, 2, [0, 3]]);
    const token = value(db, "token", z.number());
    const outcomes = await Promise.all([token.set(1), token.take(), token.get(), token.set(2), token.get()]);
    expect(outcomes).toEqual([undefined, 1, null, undefined, 2]);
  });
});
