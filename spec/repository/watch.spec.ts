import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "redis";
import { IncompleteResultError, QueryError, SchemaError, ValidationError } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { Migrator } from "../../lib/migrate/migrator.js";
import { Importer } from "../../lib/transfer/import.js";
import { collect, isCluster, KINDS, newNamespace, oneSlotNamespace, open, range, redis } from "../support/database.js";

async function take<Item>(feed: AsyncIterable<Item>, count: number): Promise<Item[]> {
  const items: Item[] = [];
  for await (const item of feed) if (items.push(item) === count) break;
  return items;
}
const told = (events: { type: string; id: string }[]) => events.map(({ type, id }) => `${type} ${id}`);

describe.each(KINDS)("the change feed of $kind documents", ({ Model }) => {
  const schema = z.object({
    tenant: z.string().default("acme"),
    title: z.string().default(""),
    code: z.string().optional(),
    n: z.number().min(0).default(0),
    tags: z.array(z.string()).default([]),
    deletedAt: z.date().nullable().default(null),
  });
  const index = { tenant: true, title: { text: true }, deletedAt: true } as const;
  const Ticket = new Model("ticket", schema, { index, changes: true });

  async function setUp(model = Ticket, more: object = {}) {
    const namespace = oneSlotNamespace();
    const another = (other = model, options = more) => open({ models: { tickets: other }, namespace, ...options });
    const db = another();
    await db.migrate();
    return { db, tickets: db.tickets, another, key: `${namespace}:ticket#changes`, namespace };
  }

  it("has an entry for every kind of write, in order, with the document of that moment", async () => {
    const { db, tickets, key } = await setUp();
    await tickets.save({ id: "earlier" });
    const feed = tickets.watch();
    const first = await tickets.save({ title: " 12\0 ", n: 936.5240449223439 });
    const writes: [string, () => Promise<unknown>][] = [
      ["created a", () => tickets.create({ id: "a" })],
      ["updated a", () => tickets.save({ id: "a" })],
      ["updated a", () => tickets.update("a", { title: "x" })],
      ["updated a", () => tickets.increment("a", "n")],
      ["updated a", () => tickets.push("a", "tags", "t")],
      ["updated a", () => tickets.pull("a", "tags", "t")],
      ["updated a", () => tickets.upsert({ id: "a" }, { create: {}, update: { n: 2 } })],
      ["updated a", () => tickets.find({ id: "a" }).update({ n: 3 })],
      ["deleted a", () => tickets.take("a")],
      ["created a", () => tickets.saveMany([{ id: "a" }], { ttl: 100 })],
      ["deleted a", () => tickets.delete("a")],
      ["created a", () => tickets.getOrLoad("a", () => ({}))],
      ["deleted a", () => tickets.deleteMany(["a", "missing"])],
      [
        "created a",
        () => db.transaction((tx) => Promise.all([tx.tickets.save({ id: "a" }), tx.tickets.increment("a", "n")])),
      ],
      ["deleted a", () => tickets.expireAt("a", new Date(0))],
      ["deleted earlier", () => tickets.find({ id: "earlier" }).delete()],
    ];
    const expected: unknown[] = [first];
    for (const [, write] of writes) expected.push(await write().then(() => tickets.get("a")));
    const events = await take(feed, expected.length);
    expect(told(events)).toEqual([`created ${first.id}`, ...writes.map(([event]) => event)]);
    expect(events.map(({ document }) => document)).toEqual(expected);
    expect(await redis("XLEN", key)).toBe(expected.length + 1);
  });

  it("has none for a write that fails, or that changes no field", async () => {
    const { db, tickets, key, another } = await setUp(
      new Model("ticket", schema, { index, changes: true, unique: ["code"] }) as never,
    );
    await tickets.save({ id: "a", code: "1" });
    const failures = await Promise.allSettled([
      tickets.create({ id: "a" }),
      tickets.save({ code: "1" }),
      tickets.increment("a", "n", -1),
      tickets.update("missing", {}),
      db.transaction(async (tx) => [await tx.tickets.save({}), await tx.tickets.save({ code: "1" })]),
    ]);
    expect(failures.map(({ status }) => status)).toEqual(range(5).map(() => "rejected"));
    await tickets.delete("missing");
    await tickets.persist("a");
    await db.transaction(async (tx) => tx.tickets.delete((await tx.tickets.save({})).id));
    const migrations = [{ name: "count", model: "tickets", up: (old: any) => ({ ...old, n: 7 }) }];
    await another(undefined, { migrations }).migrate();
    expect(await tickets.get("a")).toMatchObject({ n: 7 });
    await tickets.expire("a", 0.01);
    await vi.waitFor(async () => expect(await tickets.get("a")).toBeNull());
    expect(await redis("XLEN", key)).toBe(1);
  });

  it("has one for each imported row, and none for a rollback", async () => {
    const { db, tickets, key, another } = await setUp();
    const importer = new Importer(internalsOf(db), { model: "tickets", existing: "replace", ignoreUnknown: false });
    async function* rows() {
      for (const [line, id] of ["a", "b", "a"].entries()) yield { line, value: { id } };
    }
    await importer.write(rows(), () => {});
    expect(told(await take(tickets.watch({ after: "start" }), 3))).toEqual(["created a", "created b", "updated a"]);

    const setTo = (n: number) => (old: any) => ({ ...old, n });
    const migrations = [{ name: "count", model: "tickets", up: setTo(7), down: setTo(1) }];
    const migrator = new Migrator(another(undefined, { migrations }));
    await migrator.migrate();
    await migrator.rollback();
    expect(await tickets.get("a")).toMatchObject({ n: 1 });
    expect(await redis("XLEN", key)).toBe(3);
  });

  it("refuses a write whole if it cannot have its entry", async () => {
    const { tickets, key } = await setUp();
    await redis("SET", key, "in the way");
    await expect(tickets.save({ id: "a" })).rejects.toMatchObject({ outcomeUnknown: false });
    expect(await tickets.exists("a")).toBe(false);
  });

  it("misses nothing of several writers, and resumes from a position", async () => {
    const { tickets, another } = await setUp();
    await tickets.save({ id: "a" });
    const live = take(tickets.watch(), 240);
    await Promise.all(
      range(3)
        .map(() => another())
        .flatMap((db) => range(80).map(() => db.tickets.increment("a", "n"))),
    );
    const events = await live;
    expect(events.map(({ document }) => document?.n)).toEqual(range(240).map((n) => n + 1));
    expect(await take(another().tickets.watch({ after: events[99]!.position }), 140)).toEqual(events.slice(100));
    expect(told(await take(tickets.watch({ after: "start" }), 1))).toEqual(["created a"]);
  });

  it("is bounded, and throws for a position that has been trimmed away", async () => {
    const { tickets, key } = await setUp(new Model("ticket", schema, { changes: { maxLength: 3 } }) as never);
    const positions: string[] = [];
    const neverRead = tickets.watch();
    for (const n of range(5)) {
      const feed = tickets.watch();
      await tickets.save({ id: `t${n}` });
      positions.push((await take(feed, 1))[0]!.position);
    }
    expect(await redis("XLEN", key)).toBe(3);
    expect(told(await take(tickets.watch({ after: positions[1] }), 1))).toEqual(["created t2"]);
    expect(told(await take(tickets.watch({ after: "start" }), 1))).toEqual(["created t2"]);
    await expect(take(tickets.watch({ after: positions[0] }), 1)).rejects.toThrow(/trimmed away/);
    await expect(take(neverRead, 1)).rejects.toThrow(IncompleteResultError);
  });

  it("begins at the start of a full feed, though each write trims that away", async () => {
    const { tickets } = await setUp(new Model("ticket", schema, { changes: { maxLength: 3 } }) as never);
    await tickets.saveMany(range(3).map((n) => ({ id: `t${n}` })));
    const feed = tickets.watch({ after: "start" });
    await tickets.save({ id: "t3" });
    expect(told(await take(feed, 4))).toEqual(range(4).map((n) => `created t${n}`));
  });

  it("ends when a stream that reads it is destroyed, with no further change", async () => {
    const { tickets } = await setUp();
    for (const reason of [undefined, new Error("The browser has gone")]) {
      const stream = Readable.from(tickets.watch()).on("error", () => {});
      const closed = vi.fn();
      stream.on("close", closed).resume();
      await sleep(50);
      stream.destroy(reason);
      await vi.waitFor(() => expect(closed).toHaveBeenCalled(), { timeout: 3000 });
    }
  });

  it("throws if the feed or a part of it has been lost", async () => {
    const { tickets, key } = await setUp();
    await tickets.saveMany(range(3).map((n) => ({ id: `t${n}` })));
    const [, middle, last] = await take(tickets.watch({ after: "start" }), 3);
    await redis("XDEL", key, middle!.position);
    const feed = tickets.watch({ after: "start" });
    await feed.next();
    await expect(feed.next()).rejects.toThrow(IncompleteResultError);
    await redis("DEL", key);
    await expect(take(tickets.watch({ after: last!.position }), 1)).rejects.toThrow(IncompleteResultError);
    await tickets.save({});
    await expect(take(tickets.watch({ after: last!.position }), 1)).rejects.toThrow(IncompleteResultError);
  });

  it("shows a scope its own documents, as they enter and leave it", async () => {
    const { db, tickets } = await setUp();
    const feed = db.scope({ tickets: { tenant: "acme", deletedAt: null } }).tickets.watch();
    await tickets.save({ id: "theirs", tenant: "globex" });
    await tickets.save({ id: "a" });
    await tickets.update("a", { deletedAt: new Date() });
    await tickets.update("a", { title: "hidden" });
    await tickets.update("a", { deletedAt: null });
    await tickets.update("a", { tenant: "globex" });
    await tickets.deleteMany(["a", "theirs"]);
    await tickets.save({ id: "b" });
    const events = await take(feed, 5);
    expect(told(events)).toEqual(["created a", "deleted a", "created a", "deleted a", "created b"]);
    expect(JSON.stringify(events)).not.toContain("globex");
  });

  it("keeps encrypted fields and hashed ids secret, and holds no search copy", async () => {
    const [one, lookupKey] = [1, 2].map((fill) => Buffer.alloc(32, fill).toString("base64"));
    const model = new Model("ticket", schema, { index, changes: true, encrypted: ["code"], hashedIds: true });
    const { tickets, key } = await setUp(model as never, { encryption: { keys: { one }, lookupKey } });
    const feed = tickets.watch();
    const saved = await tickets.save({ id: "secret-id", code: "secret-code", title: "Printer" });
    await tickets.delete("secret-id");
    expect(await take(feed, 2)).toMatchObject([
      { id: "secret-id", document: saved },
      { id: "secret-id", document: null },
    ]);
    const stored = JSON.stringify(await redis("XRANGE", key, "-", "+"));
    expect(stored).toContain("Printer");
    expect(stored).not.toMatch(/secret|printer/);
  });

  it("names the position of a change that no longer fits the schema", async () => {
    const { tickets, another } = await setUp();
    await tickets.save({ id: "a" });
    await tickets.save({ id: "b", code: "1" });
    const strict = another(new Model("ticket", schema.required({ code: true }), { changes: true }) as never).tickets;
    const error = await take(strict.watch({ after: "start" }), 1).catch((caught) => caught);
    expect(error).toBeInstanceOf(ValidationError);
    expect(told(await take(strict.watch({ after: /position (\S+)$/.exec(error.message)![1] }), 1))).toEqual([
      "created b",
    ]);
  });

  it("ends with its signal or the database, and leaves the other watchers running", async () => {
    const { db, tickets } = await setUp();
    const [own, views] = [new AbortController(), new AbortController()];
    const stopped = collect(tickets.watch({ signal: own.signal }));
    const aborted = collect(db.withSignal(views.signal).tickets.watch()).catch((error) => error.code);
    const lasting = tickets.watch();
    const next = lasting.next();
    await sleep(50);
    own.abort();
    views.abort();
    expect([await stopped, await aborted]).toEqual([[], "ABORTED"]);
    await tickets.save({ id: "a" });
    expect((await next).value).toMatchObject({ id: "a" });
    const rest = collect(lasting);
    await db.close();
    expect(await rest).toEqual([]);
  });

  it("refuses wrong options", async () => {
    const { tickets } = await setUp();
    for (const options of [{ after: "$" }, { after: "" }, { after: 5 }, { from: "start" }, { signal: true }])
      await expect(take(tickets.watch(options as never), 1)).rejects.toThrow(QueryError);
    await expect(take(open({ models: { t: new Model("t", schema) } }).t.watch(), 1)).rejects.toThrow("changes: true");
    for (const changes of [5, {}, { maxLength: 0 }, { maxLength: 5, keep: 1 }])
      expect(() => new Model("t", schema, { changes: changes as never })).toThrow(SchemaError);
  });

  it("needs one slot on a cluster", () => {
    const create = () => open({ models: { tickets: Ticket }, namespace: newNamespace(), cluster: true });
    expect(create).toThrow(/has a change feed, so on a cluster/);
  });

  it.skipIf(isCluster)("uses one socket for all watchers, outlasts its loss, and needs few rights", async () => {
    const server = await startServer({ args: [] });
    const admin = await createClient({ url: server.url }).connect();
    onTestFinished(() => admin.close().then(() => server.stop()));
    const login = async (username: string, ...rights: string[]) => {
      await admin.sendCommand(["ACL", "SETUSER", username, "on", ">pw", "~*", ...rights]);
      return open({ models: { tickets: Ticket }, url: server.url, namespace: "shop", username, password: "pw" });
    };
    const reader = await login("reader", "+ping", "+xrange", "+xrevrange", "+xread");
    const writer = await login("writer", "+@all");
    const blocked = async () => (await admin.clientList()).filter(({ cmd }) => cmd === "xread");

    const watchers = range(50).map(() => take(reader.scope({ tickets: { tenant: "acme" } }).tickets.watch(), 1));
    await vi.waitFor(async () => expect(await blocked()).toHaveLength(1));
    await admin.sendCommand(["CLIENT", "KILL", "USER", "reader"]);
    await expect((await login("limited", "+@all", "-xadd")).tickets.save({ id: "refused" })).rejects.toThrow(/XADD/);
    await writer.tickets.save({ id: "a" });
    expect((await Promise.all(watchers)).flatMap(told)).toEqual(range(50).map(() => "created a"));
    expect(await writer.tickets.exists("refused")).toBe(false);
    await vi.waitFor(async () => expect(await blocked()).toEqual([]));
  });
});
