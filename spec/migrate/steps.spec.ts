import { randomBytes } from "node:crypto";
import {
  BadDocumentsError,
  ConflictError,
  type DataMigration,
  DecryptionError,
  geoPoint,
  HashModel,
  Migrator,
  SchemaError,
  UniqueError,
  vector,
} from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, keysLike, open, range, redis } from "../support/database.js";
import { deployment, failureOf, oneSlotDeployment } from "./support.js";

const [first, second, lookupKey] = [randomBytes(32), randomBytes(32), randomBytes(32)];
const model = "items";
const toCents: DataMigration = {
  name: "cents",
  model,
  up: (item) => ({ ...item, price: Number(item.price) * 100 }),
  down: (item) => ({ ...item, price: Number(item.price) / 100 }),
};

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  const priced = z.object({ price: z.number(), note: z.string().optional() });
  const Priced = new Model("item", priced, { index: { price: true } });
  const storedText = async (key: string) => String(await redis(kind === "hash" ? "HGETALL" : "JSON.GET", key));

  async function withPrices(length: number) {
    const setting = deployment();
    const old = setting.start(Priced);
    await old.db.migrate();
    await old.items.saveMany(range(length).map((n) => ({ id: `${n}`, price: n + 1 })));
    const prices = async () => (await old.items.getMany(range(length).map(String))).map((item) => item?.price);
    return { ...setting, old, prices };
  }

  it("renames, backfills and retypes in order, once, and rolls it all back", async () => {
    const { start, namespace } = deployment();
    const before = z.object({ years: z.number(), tags: z.array(z.string()), born: z.string(), code: z.string() });
    const old = start(new Model("item", before, { index: { years: true } }));
    await old.db.migrate();
    const ann = await old.items.save(
      { id: "a}{b", years: 42, tags: ["x"], born: "2001-02-03", code: "007" },
      { ttl: 500 },
    );
    const after = z.object({
      age: z.number(),
      labels: z.array(z.string()),
      born: z.date(),
      sku: z.string(),
      slug: z.string(),
      at: geoPoint(),
    });
    const at = { longitude: 1.5, latitude: 2 };
    const { db, items, migrator } = start(new Model("item", after, { index: { age: true, slug: { text: true } } }), [
      { name: "first rename", model, rename: { years: "halfway", tags: "labels", code: "sku" } },
      { name: "second rename", model, rename: { halfway: "age" } },
      {
        name: "backfill",
        model,
        up: (item, { id }) => ({ ...item, slug: `${id} is ${item.age}`, at }),
        down: ({ slug: _slug, at: _at, ...item }) => item,
      },
      {
        name: "retype",
        model,
        up: async (item) => ({ ...item, born: new Date(item.born as string) }),
        down(item) {
          item.born = new Date(item.born as number).toISOString().slice(0, 10);
        },
      },
    ]);
    await db.migrate();
    const migrated = {
      id: ann.id,
      age: 42,
      labels: ["x"],
      born: new Date("2001-02-03"),
      sku: "007",
      slug: "a}{b is 42",
      at,
    };
    expect(await items.find((item) => item.slug.matches("42")).all()).toEqual([migrated]);
    expect(await items.ttl(ann.id)).toBeGreaterThan(400);
    expect((await db.migrate()).changes).toEqual([]);
    expect(await deployment({}, namespace).ownKeys()).toEqual([]);

    expect((await migrator.rollback()).steps).toEqual(["retype", "backfill", "second rename", "first rename"]);
    expect(await old.items.find({ years: 42 }).all()).toEqual([ann]);
  });

  it("records steps as done on an empty database", async () => {
    const { db, items, migrator } = deployment().start(Priced, [toCents]);
    await db.migrate();
    await items.save({ id: "a", price: 100 });
    await db.migrate();
    expect((await items.get("a"))?.price).toBe(100);
    expect((await migrator.status()).models[0]?.appliedSteps).toEqual(["cents"]);
  });

  it("keeps a concurrent write, and leaves alone what is created or deleted meanwhile", async () => {
    const { start, old } = await withPrices(3);
    const seen = new Set<string>();
    const up = async (item: Record<string, unknown>, { id }: { id: string }) => {
      if (!seen.has(id) && seen.add(id)) {
        await old.items.save({ id: `new ${id}`, price: 7 });
        if (id === "0") await old.items.update(id, { note: "concurrent" });
        if (id === "1") await old.items.delete(id);
      }
      item.price = Number(item.price) * 100;
    };
    await start(Priced, [{ name: "cents", model, up }]).db.migrate();
    expect(await old.items.getMany(["0", "1", "2", "new 0"])).toEqual([
      { id: "0", price: 100, note: "concurrent" },
      null,
      { id: "2", price: 300 },
      { id: "new 0", price: 7 },
    ]);
  });

  const brittle: DataMigration = {
    ...toCents,
    up(item, context) {
      if (Number(item.price) % 2 === 0) throw new Error("even");
      return (toCents as any).up(item, context);
    },
  };

  it("lists the documents that a step failed on, and later visits only those", async () => {
    const { start, keyOf, old, prices } = await withPrices(4);
    const error = await failureOf(start(Priced, [brittle]).db.migrate());
    expect(error).toBeInstanceOf(BadDocumentsError);
    expect(error.documents).toEqual(["1", "3"].map((id) => ({ key: keyOf(id), reason: "even" })));
    expect(error.cause.message).toBe("even");
    await old.items.save({ id: "0", price: 100, note: "saved again" });
    await start(Priced).db.migrate();
    await start(Priced, [toCents]).db.migrate();
    expect(await prices()).toEqual([100, 200, 300, 400]);
  });

  it("undoes a half-done step only where it was done", async () => {
    const { start, prices, namespace } = await withPrices(4);
    const { db, migrator } = start(Priced, [brittle]);
    await failureOf(db.migrate());
    await migrator.rollback();
    expect(await prices()).toEqual([1, 2, 3, 4]);
    expect(await deployment({}, namespace).ownKeys()).toEqual([]);
  });

  it("rolls back one migration at a time, and nothing if a step has no down", async () => {
    const { start, prices } = await withPrices(1);
    const oneWay: DataMigration = { name: "one way", model, up: (item) => ({ ...item, price: 5 }) };
    await start(Priced, [{ ...toCents, name: "early" }, oneWay]).db.migrate();
    const { db, migrator } = start(Priced, [{ ...toCents, name: "early" }, oneWay, toCents]);
    await db.migrate();
    expect((await migrator.rollback()).steps).toEqual(["cents"]);
    await expect(migrator.rollback()).rejects.toThrow('"one way" has no `down`');
    expect(await prices()).toEqual([5]);
    await db.migrate();
    expect(await prices()).toEqual([500]);
  });

  it("refuses a step that is listed before one that has run", async () => {
    const { start, prices } = await withPrices(1);
    await start(Priced, [toCents]).db.migrate();
    await expect(start(Priced, [{ ...toCents, name: "late" }, toCents]).db.migrate()).rejects.toThrow(
      'List "late" after',
    );
    expect(await prices()).toEqual([100]);
  });

  it.each([
    ["NaN", () => ({ price: Number.NaN }), "price: is NaN"],
    ["null", () => null, "a step returns a document, or nothing"],
    ["a date with no schema", () => ({ when: new Date() }), expect.stringMatching(/^when: is not JSON/)],
    ["a reserved name", () => ({ __om: 1 }), expect.stringContaining("reserved")],
  ])("leaves a document whole when a step returns %s", async (_, up, reason) => {
    const { start, prices } = await withPrices(1);
    expect((await failureOf(start(Priced, [{ name: "bad", model, up }]).db.migrate())).documents).toMatchObject([
      { reason },
    ]);
    expect(await prices()).toEqual([1]);
  });

  it("does not rename over another value", async () => {
    const { start, old } = await withPrices(1);
    await old.items.update("0", { note: "mine" });
    await expect(start(Priced, [{ name: "move", model, rename: { price: "note" } }]).db.migrate()).rejects.toThrow(
      "it has both price and note",
    );
  });

  it("moves unique claims with their values, and refuses a clash", async () => {
    const { start, namespace } = oneSlotDeployment();
    const User = new Model("item", z.object({ email: z.string() }), { unique: ["email"] });
    const { db, items } = start(User);
    await db.migrate();
    await items.saveMany([
      { id: "a", email: "ANN" },
      { id: "b", email: "BOB" },
      { id: "c", email: "bob" },
    ]);
    await items.expire("a", 500);
    const next = start(User, [{ name: "lower", model, up: ({ email }) => ({ email: String(email).toLowerCase() }) }]);
    await expect(next.db.migrate()).rejects.toThrow(/item:b \(Another item already has this email/);
    await items.delete("c");
    await next.db.migrate();
    expect([(await items.getBy({ email: "ann" }))?.id, (await items.getBy({ email: "bob" }))?.id]).toEqual(["a", "b"]);
    await expect(items.save({ email: "ann" })).rejects.toThrow(UniqueError);
    const ttls = await Promise.all((await keysLike(`${namespace}:item#unique:*`)).map((key) => redis("TTL", key)));
    expect(ttls).toEqual([-1, -1]);
  });

  it("keeps timestamps, and moves the version on so that a stale save fails", async () => {
    const { start } = deployment();
    const Stamped = new Model("item", priced, { timestamps: true, versioned: true });
    const { items } = start(Stamped);
    const saved = await items.save({ price: 1 });
    await start(Stamped, [{ name: "bare", model, up: () => ({ price: 2 }) }]).db.migrate();
    expect(await items.get(saved.id)).toEqual({ ...saved, price: 2, version: 2 });
    await expect(items.save(saved)).rejects.toThrow(ConflictError);
  });

  it("keeps vectors and arrays searchable", async () => {
    const lists = priced.extend({ tags: z.array(z.string()), embedding: vector(2) });
    const Listed = new Model("item", lists, { index: { tags: true, embedding: { algorithm: "flat", metric: "l2" } } });
    const { start } = deployment();
    const { db, items } = start(Listed);
    await db.migrate();
    await items.save({ id: "a", price: 1, tags: ["x", "y"], embedding: [0.1, -2] });
    await start(Listed, [toCents]).db.migrate();
    const nearest = await items.find((item) => item.tags.contains("y")).nearest("embedding", [0.1, -2], 1);
    expect(nearest).toMatchObject([{ document: { price: 100 }, distance: 0 }]);
  });

  it("lets a later step see that a defaulted field is absent", async () => {
    const { start } = await withPrices(1);
    const tiered = priced.extend({ tier: z.string().default("free") });
    const { db, items } = start(new Model("item", tiered, { index: { tier: true, note: { text: true } } }), [
      toCents,
      { name: "tier", model, up: (item) => ({ tier: "legacy", ...item }) },
    ]);
    await db.migrate();
    expect(await items.find({ tier: "legacy" }).count()).toBe(1);
  });

  describe("encryption", () => {
    const secret = z.object({ ssn: z.string(), pin: z.number() });
    const encryption = { keys: { first }, lookupKey };

    it("encrypts fields that were plain, with their search copies and claims, and rolls back", async () => {
      const { start, keyOf, namespace } = oneSlotDeployment({ encryption });
      const options = { index: { ssn: { caseSensitive: false } }, unique: ["ssn"] } as const;
      const old = start(new Model("item", secret, options));
      await old.db.migrate();
      const saved = await old.items.save({ ssn: "12345678", pin: 97531 });
      const { db, items, migrator } = start(new Model("item", secret, { ...options, encrypted: ["ssn", "pin"] }), [
        { name: "hide", model, encrypt: ["ssn", "pin"] },
      ]);
      await db.migrate();
      expect(await storedText(keyOf(saved.id))).not.toMatch(/12345678|97531/);
      expect(await keysLike(`${namespace}:item#unique:ssn:*`)).toEqual([]);
      expect([await items.find({ ssn: "12345678" }).first(), await items.getBy({ ssn: "12345678" })]).toEqual([
        saved,
        saved,
      ]);
      await migrator.rollback();
      await old.db.migrate();
      expect(await old.items.getBy({ ssn: "12345678" })).toEqual(saved);
    });

    it("shows a step plain values, and keeps them encrypted through renames", async () => {
      const { start, keyOf } = deployment({ encryption });
      await start(new Model("item", secret, { encrypted: ["ssn", "pin"] })).items.save({
        id: "a",
        ssn: "12345678",
        pin: 1,
      });
      const Next = new Model("item", z.object({ tax: z.string(), pin: z.number() }), { encrypted: ["tax", "pin"] });
      const steps: DataMigration[] = [
        { name: "one", model, rename: { ssn: "halfway" } },
        { name: "two", model, up: ({ halfway, pin }) => ({ tax: halfway, pin: (pin as number) + 97530 }) },
      ];
      for (const count of [1, 2]) {
        await start(Next, steps.slice(0, count)).db.migrate();
        expect(await storedText(keyOf("a"))).not.toMatch(/12345678|97531/);
      }
      expect(await start(Next).items.get("a")).toEqual({ id: "a", tax: "12345678", pin: 97531 });
    });

    it("re-encrypts values and hashed ids, so that the old key can go", async () => {
      const { start } = deployment();
      const Hidden = new Model("item", secret, { encrypted: ["ssn"], hashedIds: true, versioned: true });
      const saved = await start(Hidden, [], { encryption }).items.save({ id: "token", ssn: "1", pin: 2 });
      const { items, db } = start(Hidden, [{ name: "rotate", model, reencrypt: true }], {
        encryption: { keys: { second }, lookupKey },
      });
      await expect(items.get("token")).rejects.toThrow(DecryptionError);
      await expect(db.migrate()).rejects.toThrow('the key "first", which is not configured');
      const both = { keys: { first, second }, currentKey: "second", lookupKey };
      await start(Hidden, [{ name: "rotate", model, reencrypt: true }], { encryption: both }).db.migrate();
      expect(await items.get("token")).toEqual(saved);
    });
  });
});

it("keeps the expiry of hash fields that stay, change or are renamed", async () => {
  const { start, keyOf } = deployment();
  const text = z.string().optional();
  const Old = new HashModel("item", z.object({ same: text, changed: text, from: text, lasting: text }));
  const fieldTtl = { same: 100, changed: 200, from: 300 };
  await start(Old).items.save({ id: "a", same: "s", changed: "c", from: "f", lasting: "l" }, { fieldTtl });
  await start(new HashModel("item", z.object({ same: text, changed: text, to: text, lasting: text })), [
    { name: "rename", model, rename: { from: "to" } },
    { name: "change", model, up: (item) => ({ ...item, changed: "C", lasting: "L" }) },
  ]).db.migrate();
  const ttls: number[] = await redis("HTTL", keyOf("a"), "FIELDS", "4", "same", "changed", "to", "lasting");
  expect(ttls.map((seconds) => (seconds < 0 ? null : Math.ceil(seconds / 100)))).toEqual([1, 2, 3, null]);
});

it.each([
  [[{ model, up() {} }], "needs a name"],
  [[toCents, toCents], "listed twice"],
  [[{ ...toCents, model: "item" }], "one of items"],
  [[{ name: "a", model }], "exactly one of"],
  [[{ name: "a", model, up: 1 }], "needs functions"],
  [[{ name: "a", model, rename: { a: "b", b: "c" } }], "each name used once"],
  [[{ name: "a", model, rename: { "home.town": "home.city" } }], "only top-level"],
  [[{ name: "a", model, rename: { a: "b" }, down() {} }], 'no option "down"'],
  [[{ name: "a", model, encrypt: ["a"] }], "`encryption` option"],
])("refuses a faulty list of steps: %#", (migrations, message) => {
  const items = new HashModel("item", z.object({ home: z.object({ city: z.string() }) }));
  const create = () => new Migrator(open({ models: { items }, migrations: migrations as never }));
  expect(create).toThrow(SchemaError);
  expect(create).toThrow(message);
});
