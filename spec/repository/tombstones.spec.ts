import { setTimeout as sleep } from "node:timers/promises";
import { ConflictError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, keysLike, redis, setUp } from "../support/database.js";

const schema = z.object({ n: z.int() });
const DAY = 86_400;

describe.each(KINDS)("the version of a $kind document", ({ Model }) => {
  it("is never that of an earlier document with the same id", async () => {
    const { db, docs } = await setUp(new Model("note", schema, { versioned: true }));
    const ends = [
      (id: string) => docs.delete(id),
      (id: string) => docs.deleteMany([id]),
      (id: string) => docs.take(id),
      () => docs.find().delete(),
      (id: string) => docs.expireAt(id, new Date(1)),
      (id: string) => docs.expire(id, 0.01).then(() => sleep(30)),
      (id: string) => db.transaction((tx) => tx.docs.delete(id)),
    ];
    for (const [at, end] of ends.entries()) {
      const id = at % 2 ? `plain${at}` : `{tag}${at}}`;
      const stale = await docs.create({ id, n: 1 });
      await end(id);
      const created = await (at % 2 ? docs.create({ id, n: 2 }) : docs.save({ id, n: 2 }));
      expect([stale.version, created.version]).toEqual([1, 2]);
      await expect(docs.save({ ...stale, n: 3 })).rejects.toThrow(ConflictError);
      await expect(docs.update(id, { n: 3, version: 1 })).rejects.toThrow(ConflictError);
      expect(await docs.get(id)).toEqual(created);
    }
  });

  it("counts on after updates of an expiring document, and within a transaction", async () => {
    const { db, docs, keyOf } = await setUp(new Model("note", schema, { versioned: true, ttl: 500 }));
    await docs.create({ id: "a", n: 1 });
    await docs.increment("a", "n");
    await redis("PEXPIREAT", keyOf("a"), "1");
    expect(await docs.getOrLoad("a", () => ({ n: 1 }))).toMatchObject({ version: 3 });
    const replaced = await db.transaction((tx) => tx.docs.delete("a").then(() => tx.docs.create({ id: "a", n: 1 })));
    expect(replaced.version).toBe(4);
  });

  it("is remembered for a day after the document goes, and not while it has no expiry", async () => {
    const { docs, namespace } = await setUp(
      new Model("note", schema, { versioned: true, ttl: 5000, slidingTtl: true }),
    );
    const lives = async () => Promise.all((await keysLike(`${namespace}*#version:*`)).map((key) => redis("TTL", key)));
    await docs.save({ id: "a", n: 1 }, { ttl: null });
    expect(await lives()).toEqual([]);
    await docs.expire("a", 1000);
    expect(await lives()).toEqual([expect.closeTo(DAY + 1000, -2)]);
    await docs.get("a");
    expect(await lives()).toEqual([expect.closeTo(DAY + 5000, -2)]);
    await docs.delete("a");
    expect(await lives()).toEqual([expect.closeTo(DAY, -2)]);
  });
});
