import { setTimeout as sleep } from "node:timers/promises";
import { HashModel, JsonModel, type Model, NotFoundError, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { hasModules, KINDS, redis, setUp } from "../support/database.js";

const schema = z.object({ name: z.string(), code: z.string().optional() });
const about = (seconds: number) => expect.toSatisfy((left) => left > seconds - 30 && left <= seconds);

// A model with timestamps writes through the checked path, and one without through the quick one.
describe.each(KINDS.flatMap((kind) => [false, true].map((timestamps) => ({ ...kind, timestamps }))))(
  "expiry of $kind documents (timestamps: $timestamps)",
  ({ Model, timestamps }) => {
    const sessions = (options = {}) => setUp(new Model("session", schema, { timestamps, ...options }));

    it("is set by a save, kept by the next, and removed on request", async () => {
      const { docs } = await sessions();
      const { id } = await docs.save({ name: "a", code: "c" }, { ttl: 600 });
      await docs.save({ id, name: "b" });
      await docs.update(id, { name: "c" });
      expect(await docs.ttl(id)).toEqual(about(600));
      await docs.save({ id, name: "d" }, { expireAt: new Date(Date.now() + 100_000) });
      expect(await docs.ttl(id)).toEqual(about(100));
      await docs.save({ id, name: "e" }, { ttl: null });
      expect(await docs.ttl(id)).toBeNull();
    });

    it("comes from the model for new documents only", async () => {
      const { docs } = await sessions({ ttl: 3600 });
      await docs.saveMany([{ id: "a", name: "a" }]);
      const { id } = await docs.save({ name: "b" });
      expect([await docs.ttl("a"), await docs.ttl(id)]).toEqual([about(3600), about(3600)]);
      await docs.expire("a", 100);
      await docs.persist(id);
      await docs.saveMany([
        { id: "a", name: "c" },
        { id, name: "d" },
      ]);
      expect([await docs.ttl("a"), await docs.ttl(id)]).toEqual([about(100), null]);
    });

    it("removes the document from reads and queries", async () => {
      const { docs } = await sessions();
      await docs.save({ id: "a", name: "a" }, { ttl: 0.05 });
      await docs.save({ id: "b", name: "b" });
      expect(await docs.expireAt("b", new Date(0))).toBe(true);
      await sleep(80);
      expect(await docs.find().page(0, 10)).toEqual({ items: [], total: 0, hasMore: false });
      expect(await docs.getMany(["a", "b"])).toEqual([null, null]);
    });

    it("tells a missing document from one that never expires", async () => {
      const { docs } = await sessions();
      await docs.save({ id: "a", name: "a" });
      expect([await docs.persist("a"), await docs.persist("x"), await docs.expire("x", 5)]).toEqual([
        true,
        false,
        false,
      ]);
      await expect(docs.ttl("x")).rejects.toThrow(NotFoundError);
    });

    it.each([0, -1, Number.NaN, Number.POSITIVE_INFINITY, "60"])(
      "refuses a ttl of %o, and changes nothing",
      async (ttl: any) => {
        const { docs } = await sessions();
        await docs.save({ id: "a", name: "a" });
        await expect(docs.expire("a", ttl)).rejects.toThrow(ValidationError);
        await expect(docs.save({ id: "a", name: "b" }, { ttl })).rejects.toThrow(ValidationError);
        expect(await docs.get("a")).toMatchObject({ name: "a" });
      },
    );

    it("slides with reads when asked to, and never shortens", async () => {
      const { docs } = await sessions({ ttl: 600, slidingTtl: true });
      for (const [id, ttl] of [
        ["short", 40],
        ["many", 40],
        ["long", 9000],
        ["never", null],
      ] as const)
        await docs.save({ id, name: id }, { ttl });
      await docs.find().all();
      expect(await docs.ttl("short")).toEqual(about(40));
      await docs.get("short");
      await docs.getMany(["many", "long", "never", "missing"]);
      expect(await Promise.all(["short", "many", "long", "never"].map((id) => docs.ttl(id)))).toEqual([
        about(600),
        about(600),
        about(9000),
        null,
      ]);
    });
  },
);

describe("expiry of single hash fields", () => {
  it("removes the field and leaves the document, even an otherwise empty one", async () => {
    const { docs } = await setUp(new HashModel("m", z.object({ code: z.string().optional() })));
    await docs.save({ id: "a", code: "1" }, { fieldTtl: { code: 0.05 } });
    await docs.save({ id: "a", code: "1" });
    await sleep(80);
    expect(await docs.get("a")).toStrictEqual({ id: "a" });
    expect(await docs.expireField("a", "code", 5)).toBe(false);
  });

  it("lasts while the field keeps its value", async () => {
    const { docs } = await setUp(new HashModel("m", schema));
    await docs.save({ id: "a", name: "a", code: "1" });
    expect(await docs.expireField("a", "code", 600)).toBe(true);
    await docs.update("a", { name: "b" });
    await docs.save({ id: "a", name: "c", code: "1" });
    expect(await docs.fieldTtl("a", "code")).toEqual(about(600));
    await docs.update("a", { code: "2" }, { fieldTtl: { code: 100 } });
    expect(await docs.fieldTtl("a", "code")).toEqual(about(100));
    await docs.expireField("a", "code", null);
    expect(await docs.fieldTtl("a", "code")).toBeNull();
  });

  it("ends when the value changes: later in a transaction, or together with its key", async () => {
    const keys = { old: "11".repeat(32), fresh: "22".repeat(32) };
    const Secret = new HashModel("session", schema, { encrypted: ["code"] });
    const { db, docs, namespace } = await setUp(Secret, { encryption: { keys, currentKey: "old" } });
    const rotated = (await setUp(Secret, { namespace, encryption: { keys, currentKey: "fresh" } })).docs;
    const [session, options] = [{ id: "a", name: "a", code: "1" }, { fieldTtl: { code: 300 } }];
    const inTransaction = (code: string) =>
      db.transaction((tx) => Promise.all([tx.docs.save(session, options), tx.docs.update("a", { code })]));
    await inTransaction("2");
    expect(await docs.fieldTtl("a", "code")).toBeNull();
    await inTransaction("1");
    expect(await docs.fieldTtl("a", "code")).toEqual(about(300));
    await rotated.save(session);
    expect(await docs.fieldTtl("a", "code")).toEqual(about(300));
    await docs.update("a", { code: "2" });
    expect(await docs.fieldTtl("a", "code")).toBeNull();
  });

  it("lasts when a repair of search copies moves the field to a new key", async () => {
    const keys = { old: "11".repeat(32), fresh: "22".repeat(32) };
    const model = (index: object) => new HashModel("session", schema, { encrypted: ["code"], index });
    const { docs, namespace, keyOf } = await setUp(model({}), { encryption: { keys, currentKey: "old" } });
    await docs.save({ id: "a", name: "A", code: "1" }, { fieldTtl: { code: 300 } });
    await setUp(model({ name: { caseSensitive: false } }), { namespace, encryption: { keys, currentKey: "fresh" } });
    expect(await redis("HGET", keyOf("a"), "code")).toMatch(/^enc1:fresh:/);
    expect(await docs.fieldTtl("a", "code")).toEqual(about(300));
  });

  it.each([300, null, new Map([["code", 300]])])("is refused unless it is given by field (%#)", async (fieldTtl) => {
    const { docs } = await setUp(new HashModel("session", schema));
    await expect(docs.save({ name: "a", code: "1" }, { fieldTtl } as never)).rejects.toThrow(/fieldTtl: must give/);
  });

  it("lasts on an encrypted field, through a change of key too", async () => {
    const encryption = { keys: { k: Buffer.alloc(32, 1) } };
    const model = new HashModel("m", schema, { encrypted: ["code"] });
    const { docs, keyOf, namespace } = await setUp(model, { encryption });
    await docs.save({ id: "a", name: "a", code: "1" }, { fieldTtl: { code: 600 } });
    await docs.update("a", { name: "b" });
    await docs.save({ id: "a", name: "c", code: "1" });
    const keys = { ...encryption.keys, next: Buffer.alloc(32, 2) };
    await (await setUp(model, { namespace, encryption: { keys, currentKey: "next" } })).docs.update("a", {});
    expect(await redis("HGET", keyOf("a"), "code")).toMatch(/^enc1:next:/);
    expect(await redis("HTTL", keyOf("a"), "FIELDS", "1", "code")).toEqual([about(600)]);
  });

  it.each<readonly [Model, string, RegExp]>([
    [new HashModel("m", schema), "name", /not an optional/],
    [new HashModel("m", schema, { index: { code: true } }), "code", /indexed or unique/],
    ...(hasModules ? [[new JsonModel("m", schema), "code", /HashModel/] as const] : []),
  ])("is refused where it would break a guarantee (%#)", async (model, field, message) => {
    const { docs } = await setUp(model);
    await expect(docs.expireField("a", field as never, 5)).rejects.toThrow(message);
  });
});
