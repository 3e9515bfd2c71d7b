import { setTimeout as sleep } from "node:timers/promises";
import {
  and,
  ConflictError,
  geoPoint,
  NotFoundError,
  or,
  QueryError,
  raw,
  UniqueError,
  ValidationError,
  vector,
} from "redis-zod-om";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { UnitOfWork } from "../../lib/write/unit-of-work.js";
import {
  collect,
  idsOf,
  isPlain,
  KINDS,
  oneSlotNamespace,
  open,
  range,
  redis,
  sortedIds,
} from "../support/database.js";
import { watch } from "../support/traffic.js";

const withoutNamespace = (command: string[]) => command.map((word) => word.replace(/spec-[\w{}-]+/g, ""));

/** Runs `intrude` once, after the next write has read its document and before it goes on. */
function betweenReadAndWrite(intrude: () => Promise<unknown>): void {
  const { slot } = UnitOfWork.prototype;
  const spy = vi.spyOn(UnitOfWork.prototype, "slot").mockImplementation(async function (this: UnitOfWork, ...args) {
    spy.mockRestore();
    const read = await slot.apply(this, args);
    await intrude();
    return read;
  });
  onTestFinished(() => spy.mockRestore());
}

describe.each(KINDS)("a scope over $kind documents", ({ kind, Model }) => {
  const Ticket = z.object({
    tenant: z.string(),
    title: z.string(),
    code: z.string().optional(),
    votes: z.int().default(0),
    agentId: z.string().optional(),
    deletedAt: z.date().nullable().default(null),
  });
  const index = { tenant: true, title: { text: true }, votes: true, deletedAt: true } as const;
  const Plain = new Model("ticket", Ticket, { index });

  async function helpDesk(model = Plain) {
    const namespace = oneSlotNamespace();
    const another = () => open({ models: { tickets: model }, namespace });
    const db = another();
    await db.migrate();
    await db.tickets.save({ id: "theirs", tenant: "globex", title: "Secret printer", code: "g" });
    const acme = db.scope({ tickets: { tenant: "acme", deletedAt: null } });
    const ours = await acme.tickets.save({ id: "ours", title: "Broken printer", code: "a" });
    return { db, acme, ours, another, keyOf: (id: string) => `${namespace}:ticket:${id}` };
  }
  const setField = (key: string, name: string, value: unknown) =>
    kind === "json"
      ? redis("JSON.SET", key, `$.${name}`, JSON.stringify(value))
      : redis("HSET", key, name, typeof value === "string" ? value : JSON.stringify(value));

  it("fills its fields in, and refuses other values for them", async () => {
    const { db, acme, ours } = await helpDesk();
    expect(ours).toMatchObject({ tenant: "acme", deletedAt: null });
    const moves = [
      acme.tickets.save({ title: "New", tenant: "globex" }),
      acme.tickets.save({ ...ours, tenant: "globex" }),
      acme.tickets.saveMany([{ title: "New", tenant: "globex" }]),
      acme.tickets.update("ours", { tenant: "globex" }),
      acme.tickets.update("ours", (ticket) => ({ ...ticket, tenant: "globex" })),
      acme.tickets.upsert({ id: "ours" }, { create: { title: "" }, update: { tenant: "globex" } }),
      acme.tickets.upsert({ id: "new" }, { create: { title: "", tenant: "globex" } }),
      acme.tickets.getOrLoad("new", () => ({ title: "", tenant: "globex" })),
      acme.tickets.find().update({ tenant: "globex" }),
      acme.transaction((tx) => tx.tickets.update("ours", { tenant: "globex" })),
    ];
    for (const outcome of await Promise.allSettled(moves))
      expect(outcome).toMatchObject({
        reason: { code: "VALIDATION", message: expect.stringContaining("tenant: must have") },
      });
    expect(await sortedIds(db.tickets.find({ tenant: "globex" }))).toEqual(["theirs"]);
  });

  it("fills in the input of a class, and leaves the input as it was", async () => {
    const { acme } = await helpDesk();
    class Form {
      #title = "From a getter";
      get title() {
        return this.#title;
      }
    }
    expect(await acme.tickets.save(new Form())).toMatchObject({ title: "From a getter", tenant: "acme" });
    expect(await acme.tickets.save(Object.freeze({ title: "Frozen" }))).toMatchObject({ tenant: "acme" });
  });

  it("deletes softly by a date that it wants null, and only a wider scope can undo that", async () => {
    const { db, acme } = await helpDesk();
    await acme.transaction(async (tx) => {
      await tx.tickets.update("ours", { deletedAt: new Date() });
      expect(await tx.tickets.get("ours")).toBeNull();
    });
    expect(await acme.tickets.find().count()).toBe(0);
    await expect(acme.tickets.update("ours", { deletedAt: null })).rejects.toThrow(NotFoundError);
    await db.scope({ tickets: { tenant: "acme" } }).tickets.update("ours", { deletedAt: null });
    expect(await sortedIds(acme.tickets.find())).toEqual(["ours"]);
  });

  it("lets no other field leave null, since that may name an owner", async () => {
    const { db } = await helpDesk();
    const unassigned = db.scope({ tickets: { agentId: null } });
    await expect(unassigned.tickets.update("ours", { agentId: "bo" })).rejects.toThrow(ValidationError);
  });

  it.runIf(kind === "hash")("lets none of its fields expire, which would move the document", async () => {
    const db = open({ models: { tickets: new Model("ticket", Ticket) } }) as any;
    const { tickets } = db.scope({ tickets: { agentId: "bo" } });
    await tickets.save({ id: "a", tenant: "acme", title: "", code: "1" });
    const fieldTtl = { agentId: 60 };
    await expect(tickets.expireField("a", "agentId", 60)).rejects.toThrow(ValidationError);
    await expect(tickets.update("a", {}, { fieldTtl })).rejects.toThrow(ValidationError);
    await expect(tickets.save({ tenant: "acme", title: "" }, { fieldTtl })).rejects.toThrow(ValidationError);
    expect(await tickets.expireField("a", "code", 60)).toBe(true);
    expect(await tickets.expireField("a", "agentId", null)).toBe(true);
  });

  it("shares a load with equal scopes, and with no other", async () => {
    const { db } = await helpDesk();
    const loaded: string[] = [];
    const load = (tenant: string) =>
      db.scope({ tickets: { tenant } }).tickets.getOrLoad("new", async () => {
        loaded.push(tenant);
        return sleep(tenant === "acme" ? 20 : 200, { title: tenant });
      });
    const outcomes = await Promise.allSettled(["acme", "globex", "acme", "acme"].map(load));
    expect(loaded).toEqual(["acme", "globex"]);
    const ours = { value: { title: "acme" } };
    expect(outcomes).toMatchObject([ours, { reason: { code: "CONFLICT" } }, ours, ours]);
  });

  it("checks the scope in the same step as the write", async () => {
    const { acme, another, db } = await helpDesk();
    const elsewhere = another();
    const update = acme.tickets.update("ours", async (ticket) => {
      await elsewhere.tickets.update("ours", { tenant: "globex" });
      return { ...ticket, title: "Changed" };
    });
    await expect(update).rejects.toThrow(NotFoundError);
    expect(await db.tickets.get("ours")).toMatchObject({ tenant: "globex", title: "Broken printer" });
  });

  it.each<[string, (tickets: any) => Promise<unknown>, object]>([
    ["delete", (tickets) => tickets.delete("ours"), { value: false }],
    ["take", (tickets) => tickets.take("ours"), { value: null }],
    ["expire", (tickets) => tickets.expire("ours", 500), { value: false }],
    ["a patch", (tickets) => tickets.update("ours", { title: "Changed" }), { reason: expect.any(NotFoundError) }],
    ["a save", (tickets) => tickets.save({ id: "ours", title: "Changed" }), { reason: expect.any(ConflictError) }],
  ])("keeps %s from a document that changes tenant between the read and the write", async (_, write, outcome) => {
    const { acme, another, db, ours, keyOf } = await helpDesk();
    betweenReadAndWrite(() => another().tickets.update("ours", { tenant: "globex" }));
    expect(await Promise.allSettled([write(acme.tickets)])).toMatchObject([outcome]);
    expect(await db.tickets.get("ours")).toEqual({ ...ours, tenant: "globex" });
    expect(await redis("TTL", keyOf("ours"))).toBe(-1);
    expect(await sortedIds(db.tickets.find({ tenant: "globex" }))).toEqual(["ours", "theirs"]);
  });

  it("gives a contested id to one tenant", async () => {
    const { db, another } = await helpDesk();
    const scopes = ["a", "b", "c"].map((tenant) => another().scope({ tickets: { tenant } }));
    for (const n of range(20)) {
      const outcomes = await Promise.allSettled(scopes.map(({ tickets }) => tickets.save({ id: `x${n}`, title: "" })));
      const winners = outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? outcome.value : []));
      expect(winners).toEqual([await db.tickets.get(`x${n}`)]);
    }
  });

  it("leaves a unique value with its holder outside", async () => {
    const { db, acme } = await helpDesk(new Model("ticket", Ticket, { index, unique: ["code"] }) as never);
    const tickets = acme.tickets as any;
    await expect(tickets.save({ title: "", code: "g" })).rejects.toThrow(UniqueError);
    await expect(tickets.update("ours", { code: "g" })).rejects.toThrow(UniqueError);
    await expect(tickets.upsert({ code: "g" }, { create: { title: "" }, update: { votes: 1 } })).rejects.toThrow(
      UniqueError,
    );
    expect(await (db.tickets as any).getBy("code", "g")).toMatchObject({ id: "theirs", votes: 0 });
  });

  it("completes the values of a unique group", async () => {
    const models = { tickets: new Model("ticket", Ticket, { unique: [["tenant", "code"]] }) };
    const db = open({ models });
    const [a, b] = [db.scope({ tickets: { tenant: "a" } }), db.scope({ tickets: { tenant: "b" } })];
    const first = await a.tickets.upsert({ code: "1" }, { create: { title: "A" } });
    const second = await b.tickets.upsert({ code: "1" }, { create: { title: "B" } });
    expect([await a.tickets.getBy({ code: "1" }), await b.tickets.getBy({ code: "1" })]).toEqual([first, second]);
    expect(await a.tickets.getBy({ tenant: "b", code: "1" })).toBeNull();
  });

  it("tells nothing of the version of a document outside", async () => {
    const { acme } = await helpDesk(new Model("ticket", Ticket, { index, versioned: true }) as never);
    await expect(acme.tickets.save({ id: "theirs", title: "" })).rejects.toThrow(/^A document already exists/);
  });

  it("renews only its own sliding expiries", async () => {
    const { acme, keyOf } = await helpDesk(
      new Model("ticket", Ticket, { index, ttl: 1000, slidingTtl: true }) as never,
    );
    for (const id of ["ours", "theirs"]) await redis("EXPIRE", keyOf(id), "50");
    expect(idsOf((await acme.tickets.getMany(["ours", "theirs"])).filter((found) => found !== null))).toEqual(["ours"]);
    expect(await redis("TTL", keyOf("ours"))).toBeGreaterThan(900);
    expect(await redis("TTL", keyOf("theirs"))).toBeLessThanOrEqual(50);
  });

  it("hides the faults of a document outside, and reports those of one inside", async () => {
    const { acme, keyOf } = await helpDesk();
    for (const id of ["ours", "theirs"]) await setField(keyOf(id), "votes", "many");
    expect(await acme.tickets.get("theirs")).toBeNull();
    await expect(acme.tickets.get("ours")).rejects.toThrow(ValidationError);
    await acme.tickets.update("ours", { votes: 1 });
    expect(await sortedIds(acme.tickets.find())).toEqual(["ours"]);
  });

  it("neither shows nor writes a document whose place cannot be told", async () => {
    const { acme, keyOf } = await helpDesk();
    await setField(keyOf("ours"), "deletedAt", "yesterday");
    await expect(acme.tickets.exists("ours")).rejects.toThrow(ValidationError);
    await expect(acme.tickets.delete("ours")).rejects.toThrow(ValidationError);
    await expect(acme.tickets.save({ id: "ours", title: "" })).rejects.toThrow(ValidationError);
  });

  it("cannot be widened by a condition", async () => {
    const { acme } = await helpDesk();
    expect(await sortedIds(acme.tickets.find((c) => or(c.tenant.eq("globex"), c.votes.eq(0))))).toEqual(["ours"]);
    if (!isPlain) expect(await acme.tickets.find(raw("@tenant:{globex} | @tenant:{acme}")).count()).toBe(1);
    await expect(acme.tickets.find(and(undefined)).delete()).rejects.toThrow(QueryError);
  });

  it("refuses the page token of another scope", async () => {
    const { db, acme } = await helpDesk();
    await acme.tickets.save({ title: "More" });
    const { next } = await acme.tickets.find().pageAfter(null, 1);
    expect((await acme.tickets.find().pageAfter(next, 1)).items).toHaveLength(1);
    await expect(
      db
        .scope({ tickets: { tenant: "globex" } })
        .tickets.find()
        .pageAfter(next, 1),
    ).rejects.toThrow("another query");
  });

  it("spells from its own documents, whatever words the others have", async () => {
    const { db, acme } = await helpDesk();
    await db.tickets.save({ tenant: "globex", title: "printet sprinter café" });
    await acme.tickets.save({ title: "cafe" });
    expect(await acme.tickets.spellcheck("printet secrt cafes cafx")).toEqual([
      { word: "printet", suggestions: ["printer"] },
      { word: "secrt", suggestions: [] },
      { word: "cafx", suggestions: ["cafe"] },
    ]);
  });

  it("narrows another scope, and outlasts a signal", async () => {
    const { acme } = await helpDesk();
    await acme.tickets.save({ id: "liked", title: "", votes: 5 });
    const narrower = acme.withSignal(new AbortController().signal).scope({ tickets: { votes: 5, tenant: "acme" } });
    expect(await narrower.tickets.getMany(["ours", "theirs", "liked"])).toMatchObject([null, null, { id: "liked" }]);
    expect(() => acme.scope({ tickets: { tenant: "globex" } })).toThrow("another value for tenant");
    await expect(
      acme
        .withSignal(AbortSignal.abort())
        .scope({ tickets: { votes: 5 } })
        .tickets.get("liked"),
    ).rejects.toMatchObject({ code: "ABORTED" });
  });

  it("goes by an id, a nested field or an encrypted one, with no index for reads by id", async () => {
    const schema = z.object({ owner: z.object({ org: z.int() }), secret: z.string() });
    const encryption = { keys: { one: Buffer.alloc(32, 1).toString("base64") } };
    const db = open({ models: { docs: new Model("doc", schema, { encrypted: ["secret"] }) }, encryption });
    await db.docs.saveMany([1, 2].map((org) => ({ id: `d${org}`, owner: { org }, secret: `s${org}` })));
    for (const values of [{ id: "d1" }, { "owner.org": 1 }, { secret: "s1" }]) {
      const { docs } = db.scope({ docs: values as { id: string } });
      expect(await collect(docs.ids())).toEqual(["d1"]);
      expect(await docs.delete("d2")).toBe(false);
    }
    await expect(
      db
        .scope({ docs: { secret: "s1" } })
        .docs.find()
        .all(),
    ).rejects.toThrow("needs an index on doc.secret");
  });

  it("takes a numeric id in either form, as get does", async () => {
    const db = open({
      models: {
        bySku: new Model("sku", z.object({ sku: z.int() }), { primaryKey: "sku" }),
        byNumber: new Model("number", z.object({ id: z.int() })),
        byBigint: new Model("bigint", z.object({ id: z.bigint() })),
      },
    }) as any;
    await db.migrate();
    await db.bySku.saveMany([{ sku: 1 }, { sku: 2 }]);
    await db.byNumber.saveMany([{ id: 1 }, { id: 2 }]);
    await db.byBigint.saveMany([{ id: 1n }, { id: 2n }]);
    for (const [name, own] of Object.entries({ bySku: 1, byNumber: 1, byBigint: 1n }))
      for (const id of [own, "1"]) {
        const docs = db.scope({ [name]: { id } })[name];
        expect([await collect(docs.ids()), await docs.find().count(), await docs.get("2")]).toEqual([["1"], 1, null]);
      }
    for (const id of ["", "01", "abc"]) expect(() => db.scope({ byNumber: { id } })).toThrow("needs a number");
    // It may have been rounded, and so name another document.
    expect(() => db.scope({ byBigint: { id: 2 ** 60 } })).toThrow("needs a bigint");
    expect(() => db.scope({ bySku: { id: Number.NaN } })).toThrow(QueryError);
  });

  it("never lets a query mix up tenants whose long numbers are close together", async () => {
    const db = open({ models: { docs: new Model("doc", z.object({ org: z.number() }), { index: { org: true } }) } });
    await db.migrate();
    await db.docs.saveMany([0, 16].map((n) => ({ id: `d${n}`, org: 1e17 + n })));
    const { docs } = db.scope({ docs: { org: 1e17 } });
    expect(await collect(docs.ids())).toEqual(["d0"]);
    if (kind === "json") await expect(docs.find().ids()).rejects.toThrow(/doc.org.*a string or a bigint/);
    else expect(await docs.find().ids()).toEqual(["d0"]);
  });

  it("refuses values that would widen it", async () => {
    const db = open({ models: { tickets: Plain } }) as any;
    const faults: [unknown, RegExp][] = [
      [{ tickets: { tenant: undefined } }, /needs a well-formed string for tenant, but got undefined/],
      [{ tickets: { deletedAt: undefined } }, /but got undefined/],
      [{ tickets: { tenant: null } }, /but got null/],
      [{ tickets: { tenant: { ne: "" } } }, /but got object/],
      [{ tickets: { tenat: "acme" } }, /not a field/],
      [{ tickets: undefined }, /needs an object with a field/],
      [{ tickets: {} }, /needs an object with a field/],
      [{ ticket: { tenant: "acme" } }, /not one of the models/],
      [{}, /for a model or more/],
      [undefined, /for a model or more/],
    ];
    for (const [given, message] of faults) expect(() => db.scope(given)).toThrow(message);
  });

  it("is made without a command, and its end leaves the connection open", async () => {
    const { db } = await helpDesk();
    const { trips, result } = await watch(async () => db.scope({ tickets: { tenant: "acme" } }));
    expect(trips).toBe(0);
    await result[Symbol.asyncDispose]();
    expect(await db.tickets.exists("theirs")).toBe(true);
  });

  it("gives way to a model of that name", async () => {
    const db = open({ models: { scope: Plain } });
    expect(await db.scope.save({ tenant: "a", title: "" })).toMatchObject({ tenant: "a" });
  });

  // Each call is made twice: beside the documents of another tenant, and with none. It must not be able to tell.
  describe("with every public method", () => {
    const schema = Ticket.extend({
      tags: z.array(z.string()).default([]),
      note: z.string().optional(),
      at: geoPoint().optional(),
      meaning: vector(2).optional(),
    });
    const models = {
      tickets: new Model("ticket", schema, {
        index: {
          ...index,
          title: { text: true, exact: true, autocomplete: true },
          agentId: true,
          at: true,
          meaning: { metric: "l2" },
        },
        unique: ["code"],
        changes: true,
      }),
    };
    const relations = {
      tickets: { agent: { one: "tickets", by: "agentId" }, cases: { from: "tickets", by: "agentId" } },
    } as const;
    const here = { longitude: 0, latitude: 0 };
    const common = { at: here, meaning: [0, 1], note: "n", tags: ["t"] };
    type Call = (subject: any) => unknown;

    const onDocuments: Record<string, Call> = {
      get: (docs) => docs.get("theirs"),
      getOrThrow: (docs) => docs.getOrThrow("theirs"),
      getBy: (docs) => docs.getBy("code", "g"),
      update: (docs) => docs.update("theirs", { votes: 9 }),
      increment: (docs) => docs.increment("theirs", "votes"),
      push: (docs) => docs.push("theirs", "tags", "u"),
      pull: (docs) => docs.pull("theirs", "tags", "t"),
      delete: (docs) => docs.delete("theirs"),
      take: (docs) => docs.take("theirs"),
      expire: (docs) => docs.expire("theirs", 5),
      expireAt: (docs) => docs.expireAt("theirs", new Date(0)),
      persist: (docs) => docs.persist("theirs"),
    };
    /** The id is taken, so these cannot do what they would do alone. */
    const takeovers: Record<string, Call> = {
      save: (docs) => docs.save({ id: "theirs", title: "" }),
      create: (docs) => docs.create({ id: "theirs", title: "" }),
      upsert: (docs) => docs.upsert({ id: "theirs" }, { create: { title: "" }, update: { votes: 9 } }),
    };
    const moreTakeovers: Record<string, Call> = {
      saveMany: (docs) => docs.saveMany([{ id: "theirs", title: "" }]),
      getOrLoad: (docs) => docs.getOrLoad("theirs", () => ({ title: "" })),
    };
    const withoutPosition = ({ position, ...event }: any) => event;
    const onRepository: Record<string, Call> = {
      find: (docs) => docs.find({ id: "theirs" }).all(),
      getMany: (docs) => docs.getMany(["theirs", "ours"]),
      exists: (docs) => docs.exists("theirs"),
      ids: (docs) => collect(docs.ids()),
      deleteMany: (docs) => docs.deleteMany(["theirs"]),
      ttl: (docs) => docs.ttl("theirs"),
      expireField: (docs) => docs.expireField("theirs", "note", 5),
      fieldTtl: (docs) => docs.fieldTtl("theirs", "note"),
      spellcheck: (docs) => docs.spellcheck("secret secrt printr"),
      watch: async (docs) => {
        for await (const event of docs.watch({ after: "start" })) return withoutPosition(event);
      },
    };
    const onQuery: Record<string, Call> = {
      where: (query) => query.where({ tenant: "globex" }).all(),
      fromParams: (query) => query.fromParams({ tenant: "globex" }, { filter: ["tenant"] }).all(),
      search: (query) => Promise.all([query.search("secrt").page(0, 5), query.search("x", { vector: [0, 1] }).all()]),
      sortBy: (query) => query.sortBy("votes", "desc").all(),
      sortByDistance: (query) => query.sortByDistance("at", here).page(0, 5),
      limit: (query) => query.limit(5).all(),
      timeout: (query) => query.timeout(5000).all(),
      maxScanned: (query) =>
        query
          .where((c: any) => c.title.like("?*?r"))
          .maxScanned(1)
          .all(),
      select: (query) => query.select("title").all(),
      include: (query) =>
        Promise.all(
          [true, (q: any) => q.select("title"), (q: any) => q.where({ votes: 1 }).limit(1)].map((how) =>
            query.include({ agent: how, cases: how }).all(),
          ),
        ),
      withScore: (query) => query.search("printer").withScore().all(),
      withHighlight: (query) => query.search("printer").withHighlight("title").all(),
      withDistance: (query) => query.withDistance("at", here, "m").all(),
      page: (query) => query.page(0, 5),
      pageAfter: (query) => query.pageAfter(null, 1),
      all: (query) => query.all(),
      ids: (query) => query.ids(),
      first: (query) => query.sortBy("votes", "desc").first(),
      count: (query) => query.count(),
      exists: (query) => query.where({ votes: 1 }).exists(),
      "Symbol(Symbol.asyncIterator)": (query) => collect(query),
      nearest: (query) => query.nearest("meaning", [0, 1], 5),
      suggest: (query) => query.suggest("title", "secr", { fuzzy: true }),
      facets: (query) => query.facets("tenant"),
      groupBy: (query) =>
        query
          .groupBy("tenant")
          .aggregate((a: any) => ({ n: a.count() }))
          .all(),
      aggregate: (query) => query.aggregate((a: any) => ({ n: a.sum("votes") })).all(),
      update: (query) => query.update({ tags: ["t"] }),
      delete: (query) => query.where({ votes: 1 }).delete(),
      toCommand: (query) => withoutNamespace(query.toCommand()),
      cached: (query) => query.cached({ ttl: 60 }).page(0, 5),
      toString: (query: any) => query.toString(),
      explain: async (query) => {
        const { command, ...rest } = await query.search("secrt").explain();
        return [withoutNamespace(command), rest];
      },
    };
    const onCachedQuery: Record<string, Call> = {
      page: (cached) => cached.page(0, 5),
      all: (cached) => cached.all(),
      count: (cached) => cached.count(),
    };
    const tally = (a: any) => ({ n: a.count() });
    const onGroups: Record<string, Call> = {
      aggregate: (groups) => groups.aggregate(tally).all(),
    };
    const onAggregation: Record<string, Call> = {
      having: (rows) => Promise.all([rows.having("n", "gte", 1).all(), rows.having(({ n }: any) => n > 0).all()]),
      sortBy: (rows) => rows.sortBy("tenant", "desc").all(),
      limit: (rows) => rows.limit(5).all(),
      all: (rows) => rows.all(),
      first: (rows) => rows.sortBy("tenant", "desc").first(),
      explain: async (rows) => ({ ...(await rows.limit(5).explain()), command: undefined }),
    };
    const onInclude: Record<string, Call> = {
      where: (related) => related.where({ tenant: "globex" }),
      sortBy: (related) => related.sortBy("votes", "desc"),
      limit: (related) => related.limit(1),
      select: (related) => related.select("title"),
      include: (related) => related.include({ agent: true, cases: true }),
    };
    const onDatabase: Record<string, Call> = {
      withSignal: (db) => db.withSignal(new AbortController().signal).tickets.get("theirs"),
      scope: (db) => db.scope({ tickets: { votes: 1 } }).tickets.get("theirs"),
      transaction: (db) => db.transaction((tx: any) => tx.tickets.get("theirs")),
      tickets: (db) => db.tickets.get("ours", { include: { agent: true, cases: true } }),
    };
    const FOR_THE_WHOLE_DATABASE = [
      "migrate",
      "health",
      "close",
      "Symbol(Symbol.asyncDispose)",
      "Symbol(nodejs.asyncDispose)",
    ];

    function methodsOf(subject: object): string[] {
      const inherited = Object.getPrototypeOf(subject);
      const own = Reflect.ownKeys(subject)
        .map(String)
        .filter((name) => name !== "constructor" && !name.includes("internals"));
      return [...new Set([...own, ...(inherited === Object.prototype ? [] : methodsOf(inherited))])].sort();
    }
    const namesOf = (...tables: object[]) => tables.flatMap((table) => Object.keys(table)).sort();

    async function world(hasNeighbour: boolean) {
      const namespace = oneSlotNamespace();
      const db = open({ models, relations, namespace });
      await db.migrate();
      const theirs = { id: "theirs", tenant: "globex", title: "Secret printer", code: "g", votes: 1, agentId: "ours" };
      if (hasNeighbour)
        await db.tickets.save(
          { ...common, ...theirs },
          { ttl: 1000, ...(kind === "hash" && { fieldTtl: { note: 900 } as never }) },
        );
      const acme = db.scope({ tickets: { tenant: "acme" } });
      await acme.tickets.save({ ...common, id: "ours", title: "Broken printer", agentId: "theirs" });
      const key = `${namespace}:ticket:theirs`;
      const outcomeOf = async (call: () => unknown) => {
        try {
          return await call();
        } catch (error) {
          return String(error).replaceAll(namespace, "");
        }
      };
      const stored = async () => [
        await db.tickets.get("theirs"),
        await redis("PEXPIRETIME", key),
        await db.tickets.find({ tenant: "globex" }).count(),
      ];
      return { db, acme, outcomeOf, stored };
    }

    it("has a case for each", async () => {
      const { acme } = await world(false);
      expect(methodsOf(acme.tickets)).toEqual(namesOf(onDocuments, takeovers, moreTakeovers, onRepository));
      expect(await acme.transaction((tx) => methodsOf(tx.tickets))).toEqual(namesOf(onDocuments, takeovers));
      expect(methodsOf(acme.tickets.find())).toEqual(namesOf(onQuery));
      expect(methodsOf(acme.tickets.find().cached({ ttl: 60 }))).toEqual(namesOf(onCachedQuery));
      const groups = acme.tickets.find().groupBy("tenant");
      expect(methodsOf(groups)).toEqual(namesOf(onGroups));
      expect(methodsOf(groups.aggregate(tally))).toEqual(namesOf(onAggregation));
      const refine = vi.fn((related) => related);
      await acme.tickets.get("ours", { include: { cases: refine } });
      expect(methodsOf(refine.mock.lastCall![0])).toEqual(namesOf(onInclude));
      expect(methodsOf(acme).filter((name) => !FOR_THE_WHOLE_DATABASE.includes(name))).toEqual(namesOf(onDatabase));
    });

    it("behaves as if the other tenant had no documents, and changes none", async () => {
      const [crowded, alone] = [await world(true), await world(false)];
      const before = await crowded.stored();
      // The scope must not be given the ids that others have kept for the same query.
      for (const { tickets } of [crowded.db, crowded.db.scope({ tickets: { tenant: "globex" } })])
        await tickets.find().cached({ ttl: 60 }).all();
      const routes: [Record<string, Call>, (db: any, call: Call) => unknown][] = [
        [{ ...onDocuments, ...onRepository }, (db, call) => call(db.tickets)],
        [onDocuments, (db, call) => db.transaction((tx: any) => call(tx.tickets))],
        [onQuery, (db, call) => call(db.tickets.find())],
        [onCachedQuery, (db, call) => call(db.tickets.find().cached({ ttl: 60 }))],
        [onGroups, (db, call) => call(db.tickets.find().groupBy("tenant"))],
        [onAggregation, (db, call) => call(db.tickets.find().groupBy("tenant").aggregate(tally))],
        [onInclude, (db, call) => db.tickets.find().include({ agent: call, cases: call }).all()],
        [onDatabase, (db, call) => call(db)],
      ];
      for (const [calls, route] of routes) {
        for (const [name, call] of Object.entries(calls)) {
          const expected = await alone.outcomeOf(() => route(alone.acme, call));
          // A call that is itself wrong would fail alike in both.
          if (typeof expected === "string")
            expect(expected, name).toMatch(/^NotFoundError|cannot expire by itself|^ticket/);
          expect(await crowded.outcomeOf(() => route(crowded.acme, call)), name).toEqual(expected);
        }
      }
      for (const call of Object.values({ ...takeovers, ...moreTakeovers }))
        await expect(call(crowded.acme.tickets)).rejects.toThrow(ConflictError);
      for (const call of Object.values(takeovers))
        await expect(crowded.acme.transaction((tx) => call(tx.tickets))).rejects.toThrow(ConflictError);
      expect(await crowded.stored()).toEqual(before);
    });
  });
});
