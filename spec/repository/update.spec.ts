import { setTimeout as sleep } from "node:timers/promises";
import { ConflictError, NotFoundError, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, range, setUp, sortedIds } from "../support/database.js";

const schema = z
  .object({
    name: z.string().trim(),
    bio: z.string().optional(),
    stock: z.int().min(0).max(10_000).default(0),
    low: z.number().default(0),
    high: z.number().default(10),
    total: z.bigint().optional(),
    tags: z.array(z.string().trim()).max(100).default([]),
    seen: z.set(z.date()).optional(),
    scores: z.record(z.string(), z.int()).optional(),
    home: z.object({ city: z.string(), zip: z.string().optional(), visits: z.int().default(0) }).optional(),
  })
  .refine(({ low, high }) => low <= high, { path: ["low"], message: "is above high" });

describe.each(KINDS)("changing $kind documents", ({ Model }) => {
  async function start() {
    const context = await setUp(
      new Model("item", schema, { index: { stock: true, "home.city": true, bio: { text: true } } }),
    );
    const item = await context.docs.save({ id: "a", name: "A", bio: "b", home: { city: "Leeds", zip: "LS1" } });
    return { ...context, item };
  }

  it("changes only the named fields, nested ones too", async () => {
    const { docs, item } = await start();
    const updated = await docs.update("a", { name: " B ", home: { city: "York" } });
    expect(updated).toEqual({ ...item, name: "B", home: { ...item.home, city: "York" } });
    expect(await docs.find({ "home.city": "York" }).all()).toEqual([updated]);
    expect((await docs.update("a", { "home.zip": "YO1", "home.visits": 2 })).home).toEqual({
      city: "York",
      zip: "YO1",
      visits: 2,
    });
  });

  it("removes an optional field for undefined, and resets one with a default", async () => {
    const { docs } = await start();
    await docs.update("a", { stock: 5 });
    await docs.update("a", { bio: undefined, stock: undefined, home: { zip: undefined } });
    expect(await docs.get("a")).toStrictEqual({
      id: "a",
      name: "A",
      stock: 0,
      low: 0,
      high: 10,
      tags: [],
      home: { city: "Leeds", visits: 0 },
    });
  });

  it("makes a missing object only if the patch gives a whole one", async () => {
    const { docs } = await start();
    await docs.update("a", { home: undefined });
    await expect(docs.update("a", { home: { zip: "x" } })).rejects.toThrow(/home\.city/);
    await expect(docs.update("a", { "home.zip": "x" })).rejects.toThrow(/home\.city/);
    expect((await docs.update("a", { "home.city": "Hull" })).home).toEqual({ city: "Hull", visits: 0 });
  });

  it.each([
    [{ name: undefined }, /name/],
    [{ stock: -1 }, /stock/],
    [{ low: 11 }, /low: is above high/],
    [{ nmae: "x" }, /nmae: is not in the schema/],
    [{ id: "b" }, /id: cannot be changed/],
    [{ home: { city: "a\0" } }, /home\.city/],
    [(doc: any) => ({ ...doc, high: -1 }), /low: is above high/],
    [() => undefined, /must return the document/],
  ])("refuses a change that breaks the schema (%#)", async (change: any, message) => {
    const { docs, item } = await start();
    const error = await docs.update("a", change).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ValidationError);
    expect(error.message).toMatch(message);
    expect(await docs.get("a")).toEqual(item);
  });

  it("never creates a document", async () => {
    const { docs } = await start();
    for (const call of [docs.update("x", { name: "n" }), docs.increment("x", "stock"), docs.push("x", "tags", "t")]) {
      await expect(call).rejects.toThrow(NotFoundError);
    }
    expect(await docs.exists("x")).toBe(false);
  });

  it("keeps fields that only another version of the schema knows", async () => {
    const line = z.object({ sku: z.string() });
    const older = z.object({ n: z.int(), home: z.object({ city: z.string() }), lines: z.array(line) });
    const newer = older.extend({
      extra: z.array(z.number()),
      none: z.null(),
      home: older.shape.home.extend({ zip: z.string() }),
      lines: z.array(line.extend({ price: z.number().optional() })),
    });
    const { docs, namespace } = await setUp(new Model("m", newer));
    const saved = await docs.save({
      n: 1,
      extra: [0.1 + 0.2],
      none: null,
      home: { city: "a", zip: "z" },
      lines: [{ sku: "s", price: 2 }],
    });
    const old = (await setUp(new Model("m", older), { namespace })).docs;
    await old.update(saved.id, { n: 2, home: { city: "b" } });
    await old.push(saved.id, "lines", { sku: "t" });
    expect(await docs.get(saved.id)).toEqual({
      ...saved,
      n: 2,
      home: { city: "b", zip: "z" },
      lines: [...saved.lines, { sku: "t" }],
    });
  });

  it("sends new values from an update function through their transforms, and old ones through none", async () => {
    const secret = z
      .string()
      .min(4)
      .transform((text) => `hash(${text})`);
    const login = z.object({ name: z.string().trim(), secret, on: z.stringbool() });
    const { docs } = await setUp(new Model("m", z.object({ secret, logins: z.array(login) })));
    const { id } = await docs.save({
      secret: "aaaa",
      logins: ["x", "y"].map((name) => ({ name, secret: name.repeat(4), on: "yes" })),
    });
    await expect(docs.update(id, (doc) => ({ ...doc, secret: "b" }))).rejects.toThrow(ValidationError);
    const updated = await docs.update(id, ({ logins }) => ({
      secret: "bbbb",
      logins: [
        { ...logins[1]!, name: " Y ", on: false },
        { name: "z", secret: "zzzz", on: true },
      ],
    }));
    expect(updated).toEqual({
      id,
      secret: "hash(bbbb)",
      logins: [
        { name: "Y", secret: "hash(yyyy)", on: false },
        { name: "z", secret: "hash(zzzz)", on: true },
      ],
    });
  });

  it("merges a patch into an intersection", async () => {
    const both = z.object({ a: z.int() }).and(z.object({ b: z.int().optional() }));
    const { docs } = await setUp(new Model("m", z.object({ both }), { index: { "both.b": true } }));
    await docs.update((await docs.save({ both: { a: 1, b: 2 } })).id, { both: { a: 3 } });
    expect(await docs.find({ "both.b": 2 }).all()).toMatchObject([{ both: { a: 3, b: 2 } }]);
  });

  it("runs an update function again when another write gets in first", async () => {
    const { docs } = await start();
    let runs = 0;
    const updated = await docs.update("a", async (doc) => {
      if (runs++ === 0) await docs.update("a", { stock: 7 });
      doc.stock *= 2;
      return doc;
    });
    expect([runs, updated.stock]).toEqual([2, 14]);
  });

  it("ends at exactly 5,000 after 100 increments from each of 50 clients", async () => {
    const { docs, anotherClient } = await start();
    const seen = new Set<number>();
    const work = async (client: typeof docs) => {
      for (const _ of range(100)) seen.add(await client.increment("a", "stock", 1));
    };
    await Promise.all(range(50).map(() => work(anotherClient())));
    expect(seen.size).toBe(5000);
    expect(await docs.find({ stock: 5000 }).count()).toBe(1);
  });

  it("increments within the schema's bounds", async () => {
    const { docs, anotherClient } = await start();
    await docs.update("a", { stock: 5 });
    const outcomes = await Promise.allSettled(range(20).map(() => anotherClient().increment("a", "stock", -1)));
    expect(outcomes.filter(({ status }) => status === "fulfilled")).toHaveLength(5);
    await expect(docs.increment("a", "stock", 0.5)).rejects.toThrow(ValidationError);
    await expect(docs.increment("a", "low", 11)).rejects.toThrow(/above high/);
    await expect(docs.increment("a", "high", Number.MAX_SAFE_INTEGER)).rejects.toThrow(/2\^53/);
    await expect(docs.increment("a", "name" as any)).rejects.toThrow(/not a number/);
    expect(await docs.increment("a", "home.visits")).toBe(1);
    expect(await docs.increment("a", "total", 2n ** 60n)).toBe(2n ** 60n);
    expect(await docs.increment("a", "scores.maths" as any, 3)).toBe(3);
    await docs.increment("a", "low", 0.1);
    expect(await docs.increment("a", "low", 0.2)).toBe(0.1 + 0.2);
  });

  it("loses no concurrent push, pull or patch", async () => {
    const { docs, anotherClient } = await start();
    await docs.push("a", "tags", "old", "kept", "old");
    const pushes = range(20).map((n) => anotherClient().push("a", "tags", ` t${n} `));
    await Promise.all([
      ...pushes,
      anotherClient().pull("a", "tags", "old"),
      anotherClient().update("a", { name: "Z" }),
    ]);
    const { tags, name } = await docs.getOrThrow("a");
    expect([name, tags.sort()]).toEqual(["Z", ["kept", ...range(20).map((n) => `t${n}`)].sort()]);
    await expect(docs.push("a", "tags", ...range(100).map(String))).rejects.toThrow(/tags/);
    await docs.push("a", "seen", new Date(1), new Date(2));
    expect((await docs.pull("a", "seen", new Date(1))).seen).toEqual(new Set([new Date(2)]));
  });

  it("gives a taken document to exactly one of many racers", async () => {
    const { item, anotherClient } = await start();
    const taken = await Promise.all(range(30).map(() => anotherClient().take("a")));
    expect(taken.filter(Boolean)).toEqual([item]);
  });

  describe("getOrLoad", () => {
    it("calls the loader once for concurrent misses, and not on a hit", async () => {
      const { docs } = await start();
      let calls = 0;
      const loader = async (id: string) => ({ name: `${id}${await sleep(20, ++calls)}` });
      const loaded = await Promise.all(range(20).map(() => docs.getOrLoad("x", loader, { ttl: 600 })));
      expect([...loaded, await docs.getOrLoad("x", loader)].map((doc) => doc?.name)).toEqual(Array(21).fill("x1"));
      expect(await docs.ttl("x")).toBeGreaterThan(500);
    });

    it("stores neither a failure nor a miss, and keeps a write that lands meanwhile", async () => {
      const { docs } = await start();
      await expect(docs.getOrLoad("x", () => Promise.reject(new Error("down")))).rejects.toThrow("down");
      expect(await docs.getOrLoad("x", () => null)).toBeNull();
      const overtaken = () => docs.save({ id: "x", name: "newer" }).then(() => ({ name: "older" }));
      expect(await docs.getOrLoad("x", overtaken)).toMatchObject({ name: "newer" });
    });
  });

  describe("versions", () => {
    const versioned = () => setUp(new Model("note", z.object({ n: z.int() }), { versioned: true }));

    it("let one of many saves of the same version through", async () => {
      const { docs, anotherClient } = await versioned();
      const first = await docs.save({ n: 0 });
      const outcomes = await Promise.all(
        range(20).map((n) =>
          anotherClient()
            .save({ ...first, n })
            .catch((error) => error),
        ),
      );
      expect(outcomes.filter((outcome) => outcome instanceof ConflictError)).toHaveLength(19);
      expect([first.version, (await docs.getOrThrow(first.id)).version]).toEqual([1, 2]);
    });

    it("advance on every write, and refuse a blind, stale or resurrecting one", async () => {
      const { docs } = await versioned();
      await docs.save({ id: "a", n: 0 });
      await docs.increment("a", "n");
      await docs.find().update({ n: 5 });
      const latest = await docs.update("a", { n: 6, version: 3 });
      expect(latest.version).toBe(4);
      await expect(docs.update("a", { n: 7, version: 3 })).rejects.toThrow(ConflictError);
      await expect(docs.save({ id: "a", n: 7 })).rejects.toThrow(ConflictError);
      await docs.delete("a");
      await expect(docs.save(latest)).rejects.toThrow(/was deleted/);
    });
  });

  describe("computed fields", () => {
    it("stay current through every kind of write", async () => {
      const model = new Model(
        "person",
        z.object({ first: z.string(), last: z.string(), tags: z.array(z.string()).default([]) }),
        {
          computed: {
            full: {
              schema: z.string(),
              value: ({ first, last }) => `${first} ${last}`,
              index: { caseSensitive: false },
            },
            tagCount: { schema: z.int(), value: ({ tags }) => tags.length },
          },
        },
      );
      const { db, docs } = await setUp(model);
      const saved = await docs.save({ id: "a", first: "Ann", last: "Lee" });
      expect(saved).toMatchObject({ full: "Ann Lee", tagCount: 0 });
      const writes = {
        "bo lee": () => docs.save({ ...saved, first: "Bo" }),
        "bo ng": () => docs.update("a", { last: "Ng" }),
        "cy ng": () => docs.update("a", (doc) => ({ ...doc, first: "Cy" })),
        "di ng": () => docs.find().update({ first: "Di" }),
        "ed ng": () => db.transaction((tx) => tx.docs.update("a", { first: "Ed" })),
        "fi x": () => docs.saveMany([{ id: "a", first: "Fi", last: "X" }]),
      };
      for (const [full, write] of Object.entries(writes)) {
        await write();
        expect(await sortedIds(docs.find({ full }))).toEqual(["a"]);
      }
      await docs.push("a", "tags", "t");
      expect(
        await docs
          .find((c) => c.tagCount.gt(0))
          .sortBy("full")
          .all(),
      ).toMatchObject([{ full: "Fi X", tagCount: 1 }]);
    });
  });

  describe("by query", () => {
    it("updates and deletes past the result cap, and counts", async () => {
      const { docs } = await setUp(
        new Model("row", z.object({ n: z.int(), done: z.boolean() }), { index: { n: true, done: true } }),
      );
      await docs.saveMany(range(10_600).map((n) => ({ n, done: false })));
      expect(
        await docs
          .find({ done: false })
          .where((c) => c.n.gte(100))
          .update({ done: true }),
      ).toBe(10_500);
      expect(await docs.find({ done: true }).sortBy("n", "desc").limit(50).delete()).toBe(50);
      expect((await docs.find().sortBy("n", "desc").first())?.n).toBe(10_549);
      expect(await docs.find({ done: true }).delete()).toBe(10_450);
      expect(await docs.find().count()).toBe(100);
    });

    it.each(["number", "text"])("leaves alone a document that has stopped matching a %s condition", async (kind) => {
      const { docs, anotherClient } = await start();
      await docs.saveMany(range(700).map((n) => ({ id: `n${n}`, name: "n", bio: "ripe", stock: 1 })));
      const other = anotherClient();
      let rescue: Promise<unknown> | undefined;
      const query = docs.find((c) => (kind === "text" ? c.bio.matches("ripe") : c.stock.eq(1)));
      const count = await query.update(async (doc) => {
        rescue ??= Promise.all(["n1", "n699"].map((id) => other.update(id, { bio: "raw", stock: 2 })));
        await rescue;
        return { ...doc, name: "picked" };
      });
      expect(count).toBe(698);
      expect((await docs.getMany(["n0", "n1", "n699"])).map((doc) => doc?.name)).toEqual(["picked", "n", "n"]);
    });
  });
});
