import { setTimeout as sleep } from "node:timers/promises";
import { MigrationError, QueryError, UniqueError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, keysLike, oneSlotNamespace, open, range, redis, setUp } from "../support/database.js";

const schema = z.object({
  email: z.string().nullish(),
  team: z.object({ name: z.string() }).optional(),
  shirt: z.int().optional(),
});
const unique = [{ fields: ["email"], caseSensitive: false }, ["team.name", "shirt"]] as const;

describe.each(KINDS)("unique fields of $kind documents", ({ Model }) => {
  async function users(options = {}) {
    const context = await setUp(new Model("user", schema, { unique, ...options }));
    return { ...context, claims: () => keysLike(`*${context.namespace}*#unique:*`) };
  }

  it("let exactly one of 50 racing creates win", async () => {
    const { docs, anotherClient } = await users();
    const outcomes = await Promise.all(
      range(50).map((n) =>
        anotherClient()
          .create({ email: n % 2 ? "É@x" : "é@X" })
          .catch((error) => error),
      ),
    );
    const losers = outcomes.filter((outcome) => outcome instanceof UniqueError);
    expect(losers).toHaveLength(49);
    expect(losers[0]).toMatchObject({ code: "UNIQUE", fields: ["email"], message: expect.stringContaining("email") });
    expect([await docs.getBy("email", "é@x")]).toEqual(await docs.find().all());
  });

  it("hold on every write path", async () => {
    const { db, docs } = await users();
    const team = { name: "red" };
    await docs.save({ id: "a", email: "a", team, shirt: 2 });
    const b = await docs.save({ id: "b", email: "b", team, shirt: 1 });
    for (const write of [
      () => docs.save({ ...b, email: "A" }),
      () => docs.saveMany([{ email: "a" }]),
      () => docs.update("b", { email: "a" }),
      () => docs.update("b", (doc) => ({ ...doc, shirt: 2 })),
      () => docs.increment("b", "shirt"),
      () => docs.find().update({ email: "a" }),
      () => docs.getOrLoad("c", () => ({ email: "a" })),
      () => db.transaction((tx) => tx.docs.update("b", { email: "a" })),
    ]) {
      await expect(write()).rejects.toThrow(UniqueError);
    }
    expect(await docs.getBy({ "team.name": "red", shirt: 1 })).toEqual(b);
    expect(await docs.find().count()).toBe(2);
  });

  it("ignore null and absent values, and do not confuse the parts of a group", async () => {
    const { docs } = await users();
    const rows = [
      { email: null },
      { email: null },
      {},
      { shirt: 1 },
      { shirt: 1 },
      { team: { name: "a1" }, shirt: 1 },
      { team: { name: "a" }, shirt: 11 },
    ];
    expect(await docs.saveMany(rows)).toBe(7);
    await expect(docs.getBy("email", undefined as any)).rejects.toThrow(QueryError);
    await expect(docs.getBy("shirt" as any, 1 as any)).rejects.toThrow(/no unique constraint on shirt/);
  });

  it("free a value however its owner lets go, and leave nothing behind", async () => {
    const { docs, claims } = await users();
    // The claim of an expired document is swept up by a write that takes another.
    async function laterWrite() {
      await sleep(60);
      await docs.save({ id: "b", email: "y" });
      await docs.delete("b");
    }
    for (const release of [
      () => docs.save({ id: "a" }),
      () => docs.update("a", { email: null }),
      () => docs.delete("a"),
      () => docs.deleteMany(["a"]),
      () => docs.take("a"),
      () => docs.find().delete(),
      () => docs.expireAt("a", new Date(1)),
      () => docs.expire("a", 0.03).then(laterWrite),
      () => docs.save({ id: "a", email: "x" }, { ttl: 0.03 }).then(laterWrite),
    ]) {
      await docs.save({ id: "a", email: "x" });
      expect(await claims()).toHaveLength(1);
      await release();
      expect([await claims(), await docs.getBy("email", "x")]).toEqual([[], null]);
    }
  });

  it("stay claimed for as long as the document lives", async () => {
    const { docs, claims } = await users({ ttl: 600, slidingTtl: true });
    await docs.save({ id: "a", email: "x" }, { ttl: 50 });
    await docs.update("a", { email: "y" });
    await docs.getBy("email", "y");
    expect(await docs.ttl("a")).toBeGreaterThan(500);
    expect(await redis("TTL", (await claims())[0]!)).toBe(-1);
  });

  it("free a value whose owner was evicted", async () => {
    const { docs, keyOf } = await users();
    await docs.save({ id: "a", email: "x" });
    await redis("DEL", keyOf("a"));
    expect(await docs.getBy("email", "x")).toBeNull();
    await docs.save({ id: "b", email: "x" });
    expect(await docs.getBy("email", "x")).toMatchObject({ id: "b" });
  });

  it("renew no document but the one that has the value", async () => {
    const { docs, keyOf } = await users({ ttl: 600, slidingTtl: true });
    await docs.save({ id: "a", email: "x" });
    await redis("DEL", keyOf("a"));
    await docs.save({ id: "a", email: "y" }, { ttl: 50 });
    expect(await docs.getBy("email", "x")).toBeNull();
    expect(await docs.ttl("a")).toBeLessThanOrEqual(50);
  });

  it("stay consistent while clients fight over a few values", async () => {
    const { docs, anotherClient, claims } = await users();
    const fight = async (client: typeof docs, seed: number) => {
      for (const turn of range(60)) {
        const [id, email] = [`d${(seed + turn * 3) % 5}`, `e${(seed * turn) % 4}`];
        await (turn % 7 === 6 ? client.delete(id) : client.save({ id, email })).catch((error) =>
          expect(error).toBeInstanceOf(UniqueError),
        );
      }
    };
    await Promise.all(range(8).map((seed) => fight(anotherClient(), seed)));
    const emails = (await docs.find().all()).map(({ email }) => email);
    expect(new Set(emails).size).toBe(emails.length);
    expect(await claims()).toHaveLength(emails.length);
  });

  it("are not trusted on existing documents before a migration", async () => {
    const { docs, namespace } = await setUp(new Model("user", schema), { namespace: oneSlotNamespace() });
    await docs.save({ id: "a", email: "x" });
    const db = open({ models: { users: new Model("user", schema, { unique: ["email"] }) }, namespace });
    await expect(db.users.save({ email: "x" })).rejects.toThrow(MigrationError);
    await expect(db.users.getBy("email", "x")).rejects.toThrow(MigrationError);
    await db.migrate();
    await expect(db.users.save({ email: "x" })).rejects.toThrow(UniqueError);
  });
});
