import { setTimeout as sleep } from "node:timers/promises";
import { ConflictError, QueryError, UniqueError, ValidationError, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { collect, KINDS, range, redis, setUp } from "../support/database.js";

describe.each(KINDS)("upsert of $kind documents", ({ Model }) => {
  const schema = z.object({
    email: z.string().toLowerCase(),
    name: z.string(),
    visits: z.int().default(0),
    seat: z.object({ row: z.int(), number: z.int() }).optional(),
  });
  const User = new Model("user", schema, { unique: ["email", ["seat.row", "seat.number"]], versioned: true });
  const visit = { create: { name: "Ann", visits: 1 }, update: (user: any) => ({ ...user, visits: user.visits + 1 }) };

  it("creates and then updates, by a unique field, a group or an id", async () => {
    const { docs } = await setUp(User);
    const ann = await docs.upsert({ email: "ann@x" }, { create: { name: "Ann" }, update: { visits: 5 } });
    expect(ann).toMatchObject({ email: "ann@x", visits: 0, version: 1 });
    expect(await docs.upsert({ email: "ann@x" }, { create: { name: "" }, update: { visits: 5 } })).toEqual({
      ...ann,
      visits: 5,
      version: 2,
    });
    const bySeat = () =>
      docs.upsert({ "seat.row": 1, "seat.number": 2 }, { ...visit, create: { email: "bo@x", name: "Bo" } });
    expect([await bySeat(), await bySeat()]).toMatchObject([{ seat: { row: 1, number: 2 }, visits: 0 }, { visits: 1 }]);
    const byId = () => docs.upsert({ id: "cy" }, { ...visit, create: { email: "cy@x", name: "Cy" } });
    expect([await byId(), await byId()]).toMatchObject([{ id: "cy", visits: 0 }, { visits: 1 }]);
    expect(await collect(docs.ids())).toHaveLength(3);
  });

  it("goes by the primary key under either name", async () => {
    const { docs } = await setUp(new Model("part", z.object({ sku: z.int(), stock: z.int() }), { primaryKey: "sku" }));
    await docs.upsert({ id: 7 }, { create: { stock: 1 } });
    expect(await docs.upsert({ sku: 7 }, { create: { stock: 1 }, update: { stock: 2 } })).toEqual({
      id: "7",
      sku: 7,
      stock: 2,
    });
  });

  it.each([
    [z.int(), 7],
    [z.bigint(), 7n],
    [z.string().transform(Number).pipe(z.int()), 7],
  ])("takes the id as a string, as documents have it, for a primary key that is a number (%#)", async (type, sku) => {
    const { docs } = await setUp(new Model("part", z.object({ sku: type }), { primaryKey: "sku" }));
    expect(await docs.upsert({ id: "7" }, { create: {} })).toEqual({ id: "7", sku });
    await expect(docs.upsert({ id: "08" }, { create: {} })).rejects.toThrow(ValidationError);
  });

  it("lets create give the value in any form that is stored as the one sought", async () => {
    const toDate = z.iso.date().transform((text) => new Date(text));
    const fields = z.object({ email: schema.shape.email, handle: z.string(), day: toDate.pipe(z.date()) }).partial();
    const { docs } = await setUp(
      new Model("user", fields, { unique: ["email", "day", { fields: ["handle"], caseSensitive: false }] }),
    );
    const day = new Date("2024-03-31");
    const upsertAll = () =>
      Promise.all([
        docs.upsert({ email: "ann@x" }, { create: { email: "Ann@X" } }),
        docs.upsert({ handle: "ann" }, { create: { handle: "Ann" } }),
        docs.upsert({ day }, { create: { day: "2024-03-31" } }),
      ]);
    const created = await upsertAll();
    expect(created).toMatchObject([{ email: "ann@x" }, { handle: "Ann" }, { day }]);
    expect(await upsertAll()).toEqual(created);

    const parts = (await setUp(new Model("part", z.object({ sku: z.int() }), { primaryKey: "sku" }))).docs;
    expect(await parts.upsert({ id: "7" }, { create: { sku: 7 } })).toEqual({ id: "7", sku: 7 });
    await expect(parts.upsert({ id: "8" }, { create: { sku: 7 } })).rejects.toThrow("sku: has another value in create");
  });

  it("refuses a value that the schema drops, for which every call would create a document", async () => {
    const email = z.preprocess((given) => given || undefined, z.string().optional());
    const { docs } = await setUp(new Model("user", z.object({ email }), { unique: ["email"] }));
    await expect(docs.upsert({ email: "" }, { create: {} })).rejects.toThrow(ValidationError);
    expect(await collect(docs.ids())).toEqual([]);
  });

  it("writes nothing to a document that exists, without update", async () => {
    const { docs } = await setUp(User);
    const ann = await docs.upsert({ email: "ann@x" }, { create: { name: "Ann" } });
    expect(await docs.upsert({ email: "ann@x" }, { create: { name: "Other" } }, { ttl: 60 })).toEqual(ann);
    expect(await docs.ttl(ann.id)).toBeNull();
    await docs.upsert({ email: "ann@x" }, visit, { ttl: 60 });
    expect(await docs.ttl(ann.id)).toBeGreaterThan(50);
  });

  it.each([{ email: "ann@x" }, { id: "ann" }])(
    "loses none of many calls at once from several clients, by %o",
    async (where) => {
      const { docs, anotherClient } = await setUp(User);
      const clients = range(4).map(anotherClient);
      const create = { ...visit.create, email: "ann@x" };
      const results = await Promise.all(
        clients.flatMap((client) => range(15).map(() => client.upsert(where as { id: string }, { ...visit, create }))),
      );
      expect(results.map(({ visits }) => visits).sort((a, b) => a - b)).toEqual(range(60).map((n) => n + 1));
      expect(await collect(docs.ids())).toHaveLength(1);
    },
  );

  it("keeps the order of its calls, and takes its arguments as they were", async () => {
    const { docs } = await setUp(User);
    const actions = { create: { name: "first" }, update: { name: "" } };
    const calls = range(10).map((n) => {
      actions.update.name = `call ${n}`;
      return docs.upsert({ email: "ann@x" }, actions);
    });
    expect((await Promise.all(calls)).map(({ name }) => name)).toEqual([
      "first",
      ...range(9).map((n) => `call ${n + 1}`),
    ]);
  });

  it("keeps that order while an embedding takes long", async () => {
    const using = ([text]: string[]) => sleep(text === "slow" ? 1300 : 0, [[1, 0]]);
    const fields = schema.extend({ meaning: vector(2).optional() });
    const { docs } = await setUp(
      new Model("user", fields, { unique: ["email"], embed: { meaning: { from: "name", using } } }),
    );
    await Promise.all(
      ["slow", "last"].map((name) => docs.upsert({ email: "ann@x" }, { create: { name }, update: { name } })),
    );
    expect(await docs.getBy("email", "ann@x")).toMatchObject({ name: "last" });
  });

  it("keeps no call waiting that its own update function makes", async () => {
    const { docs } = await setUp(User);
    await docs.upsert({ email: "ann@x" }, visit);
    const update = async (user: any) => {
      const again = docs.upsert({ email: "ann@x" }, { create: visit.create });
      return { ...user, name: await Promise.race([again.then(() => "at once"), sleep(800, "late")]) };
    };
    expect(await docs.upsert({ email: "ann@x" }, { ...visit, update })).toMatchObject({ name: "at once" });
  });

  it("finds a value that the schema changes", async () => {
    const { docs } = await setUp(User);
    await docs.upsert({ email: "Ann@X" }, visit);
    expect(await docs.upsert({ email: "Ann@X" }, visit)).toMatchObject({ email: "ann@x", visits: 2 });
  });

  it("creates where a claim has outlived its document", async () => {
    const { docs, keyOf } = await setUp(User);
    const gone = await docs.upsert({ email: "ann@x" }, visit);
    await redis("DEL", keyOf(gone.id));
    expect(await docs.upsert({ email: "ann@x" }, visit)).toMatchObject({ visits: 1 });
  });

  it("refuses what it cannot do, and writes nothing", async () => {
    const { docs } = await setUp(User);
    await docs.save({ id: "ann", email: "ann@x", name: "Ann" });
    const faults: [unknown, unknown, unknown][] = [
      [{ name: "Ann" }, visit, QueryError],
      [{}, visit, QueryError],
      [{ email: undefined }, visit, QueryError],
      [{ email: { ne: "" } }, visit, QueryError],
      [{ id: undefined }, visit, ValidationError],
      [{ email: "bo@x" }, { create: {} }, ValidationError],
      [{ email: "bo@x" }, { update: {} }, ValidationError],
      [{ email: "bo@x" }, { ...visit, updat: {} }, ValidationError],
      [{ email: "bo@x" }, { create: { name: "Bo", email: "ann@x" }, update: { name: "Bo" } }, ValidationError],
      [{ email: "bo@x" }, { create: { name: "Bo", id: "ann" } }, ConflictError],
      [{ id: "bo" }, { create: { name: "Bo", email: "ann@x" } }, UniqueError],
    ];
    for (const [where, actions, error] of faults)
      await expect((docs as any).upsert(where, actions)).rejects.toThrow(error as never);
    expect(await docs.getMany(await collect(docs.ids()))).toMatchObject([{ name: "Ann", version: 1 }]);
  });

  describe("in a transaction", () => {
    it("sees the transaction's own writes, awaited or not", async () => {
      const { db, docs } = await setUp(User);
      await docs.save({ id: "bo", email: "bo@x", name: "Bo" });
      const seen = await db.transaction(({ docs: users }) =>
        Promise.all([
          users.upsert({ email: "ann@x" }, visit),
          users.upsert({ email: "ann@x" }, visit),
          users.update("bo", { email: "robert@x" }),
          users.getBy("email", "bo@x"),
          users.getBy("email", "robert@x"),
          users.getBy({ email: "ann@x" }),
        ]),
      );
      expect(seen).toMatchObject([{ visits: 1 }, { visits: 2 }, {}, null, { id: "bo" }, { visits: 2 }]);
      expect(await docs.getBy("email", "ann@x")).toMatchObject({ visits: 2 });
    });

    it("comes before later calls by id, as does getBy", async () => {
      const { db, docs } = await setUp(User);
      await docs.save({ id: "bo", email: "bo@x", name: "Bo" });
      const seen = await db.transaction(({ docs: users }) =>
        Promise.all([
          users.upsert({ email: "bo@x" }, visit),
          users.getBy("email", "bo@x"),
          users.update("bo", { visits: 10 }),
          users.upsert({ email: "ann@x" }, { create: { id: "ann", name: "Ann" } }),
          users.increment("ann", "visits"),
        ]),
      );
      expect(seen).toMatchObject([{ visits: 1 }, { visits: 1 }, { visits: 10 }, { visits: 0 }, 1]);
      expect(await docs.getMany(["ann", "bo"])).toMatchObject([{ visits: 1 }, { visits: 10 }]);
    });

    it("creates one document for calls that are made while an update function runs", async () => {
      const { db, docs } = await setUp(User);
      await docs.save({ id: "bo", email: "bo@x", name: "Bo" });
      await db.transaction(({ docs: users }) =>
        users.update("bo", async (bo) => {
          await Promise.all(range(3).map(() => users.upsert({ email: "ann@x" }, visit)));
          return bo;
        }),
      );
      expect(await docs.getBy("email", "ann@x")).toMatchObject({ visits: 3 });
    });

    it("holds up no call that an earlier update function waits for", async () => {
      const { db, docs } = await setUp(User);
      await docs.saveMany(["ann", "bo"].map((id) => ({ id, email: `${id}@x`, name: id })));
      const found = await db.transaction(({ docs: users }) => {
        void users.update("ann", async (ann) => ({ ...ann, email: `${(await bo).name}@y` }));
        const finding = users.getBy("email", "bo@y");
        const bo = users.getOrThrow("bo");
        return finding;
      });
      expect(found).toMatchObject({ id: "ann" });
    });

    it("keeps the order of the calls by id that wait for it", async () => {
      const { db, docs } = await setUp(User);
      await docs.saveMany(["ann", "bo"].map((id) => ({ id, email: `${id}@x`, name: id })));
      await db.transaction(async ({ docs: users }) => {
        void users.update("ann", (ann) => sleep(200, ann));
        void users.upsert({ email: "cy@x" }, visit);
        void users.update("bo", { name: "first" });
        await sleep(100);
        await users.update("bo", { name: "second" });
      });
      expect(await docs.get("bo")).toMatchObject({ name: "second" });
    });

    it("starts again if a value that it found free has been taken", async () => {
      const { db, docs, anotherClient } = await setUp(User);
      const found: unknown[] = [];
      await db.transaction(async (tx) => {
        const ann = await tx.docs.getBy("email", "ann@x");
        if (found.push(ann?.name) === 1) await anotherClient().save({ email: "ann@x", name: "Ann" });
        await tx.docs.save({ id: "log", email: "log@x", name: ann ? "taken" : "free" });
      });
      expect(found).toEqual([undefined, "Ann"]);
      expect(await docs.get("log")).toMatchObject({ name: "taken" });
    });

    it("can look a value up inside an update function", async () => {
      const { db, docs } = await setUp(User);
      await docs.saveMany(["ann", "bo"].map((id) => ({ id, email: `${id}@x`, name: id })));
      const copyName = (tx: any, email: string) => async (user: any) => ({
        ...user,
        name: `${(await tx.docs.getBy("email", email)).name}!`,
      });
      await db.transaction(async (tx) => {
        await tx.docs.update("ann", copyName(tx, "bo@x"));
        await tx.docs.upsert({ email: "bo@x" }, { ...visit, update: copyName(tx, "bo@x") });
      });
      expect(await docs.getMany(["ann", "bo"])).toMatchObject([{ name: "bo!" }, { name: "bo!" }]);
    });

    it("sinks it when it fails, even if that is caught", async () => {
      const { db, docs } = await setUp(User);
      for (const where of [{ email: "bo@x" }, { name: "Bo" }]) {
        const work = db.transaction(async (tx) => {
          await tx.docs.upsert({ email: "ann@x" }, visit);
          await (tx.docs as any).upsert(where, { create: {} }).catch(() => {});
        });
        await expect(work).rejects.toThrow();
      }
      expect(await collect(docs.ids())).toEqual([]);
    });
  });
});
