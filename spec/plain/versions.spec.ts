import { Migrator } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, range, redis } from "../support/database.js";
import { badKeys, Item, item, plainDeployment } from "./support.js";

describe.each(KINDS)("the plain engine's index of $kind documents, between versions of a model", ({ Model }) => {
  it.each([
    [true, false],
    [false, true],
  ])("knows the nulls of a text field whose exact goes from %s to %s", async (...exacts) => {
    const { start } = plainDeployment();
    const [first, next] = exacts.map((exact) =>
      start(new Model("item", Item, { index: { name: { text: true, exact } } })),
    );
    await first.migrate();
    await first.items.saveMany([item(0), { id: "before", group: "g", price: 1 }]);
    await next.migrate();
    await next.items.save({ id: "new", group: "g", price: 1 });
    await first.items.save({ id: "old", group: "g", price: 1 });
    for (const db of [first, next]) {
      const nameless = db.items.find((c: any) => c.name.isNull());
      expect([await nameless.ids(), await badKeys(db)]).toEqual([["before", "new", "old"], []]);
    }
  });

  const named = (name: z.ZodType<string | undefined>) =>
    new Model("item", Item.extend({ name }), { index: { name: true } });

  it("shows older code the default that a migration has stored, after a rollback too", async () => {
    const { start } = plainDeployment();
    const [first, next] = [start(named(z.string().optional())), start(named(z.string().default("none")))];
    await first.migrate();
    await first.items.save({ id: "a", group: "g", price: 1 });
    await next.migrate();
    await new Migrator(next).rollback();
    expect(await first.items.get("a")).toMatchObject({ name: "none" });
    expect(await first.items.find({ name: "none" }).count()).toBe(1);
  });

  it.each([
    ["a query", (items: any) => items.find({ name: "x" }).count()],
    ["a change of expiry", (items: any) => items.expire("a", 600)],
    ["an update", (items: any) => items.update("a", { price: 2 })],
  ])("holds no default that is not stored, after %s", async (_, touch) => {
    const { start } = plainDeployment();
    const first = start(new Model("item", Item.omit({ name: true })));
    const [second, third] = ["old", "new"].map((name) => start(named(z.string().default(name))));
    await second.migrate();
    await first.items.save({ id: "a", group: "g", price: 1 });
    await touch(second.items);
    await third.migrate();
    const { name } = await third.items.get("a");
    expect(await third.items.find({ name }).count()).toBe(1);
    expect(await badKeys(third)).toEqual([]);
  });

  it("marks no stored default as stale, wherever it is", async () => {
    const { start, indexKeys } = plainDeployment();
    const part = z.object({ size: z.int().default(1) });
    const schema = z.object({
      price: z.int(),
      tags: z.array(z.string()).default([]),
      parts: z.array(part).default([]),
      spare: part.optional(),
      main: part.default({ size: 2 }),
      note: z.string().nullable().default(null),
    });
    const index = { tags: true, "parts.size": true, "spare.size": true, "main.size": true, note: true } as const;
    const db = start(new Model("item", schema, { index }));
    await db.migrate();
    await db.items.saveMany([
      { id: "a", price: 1 },
      { id: "b", price: 1, tags: ["x"], parts: [{}], spare: {} },
    ]);
    for (const id of ["a", "b"]) await db.items.update(id, { price: 2 });
    expect(await redis("ZRANGEBYLEX", indexKeys[1], "[!", '("')).toEqual([]);
  });

  it("follows a field that another variant gains or loses", async () => {
    const { start } = plainDeployment();
    const [first, next] = [{}, { size: z.int().optional() }].map((more) => {
      const part = z.discriminatedUnion("is", [
        z.object({ is: z.literal("box"), size: z.int() }),
        z.object({ is: z.literal("bag"), ...more }),
      ]);
      return start(new Model("item", z.object({ price: z.int(), part }), { index: { "part.size": true } }));
    });
    await first.migrate();
    await next.migrate();
    await next.items.save({ id: "a", price: 1, part: { is: "bag", size: 3 } });
    await first.items.update("a", { price: 2 });
    expect(await next.items.get("a")).toMatchObject({ part: { size: 3 } });
    expect(await next.items.find({ "part.size": 3 }).count()).toBe(1);
    await first.migrate({ finalize: true });
    expect(await first.items.find({ "part.size": 3 }).count()).toBe(0);
  });

  it.each(["index", "swap"])("is mended by finalize after a first migration stopped in the phase %s", async (last) => {
    const { start, keyOf, namespace } = plainDeployment();
    const db = start(new Model("item", Item, { index: { price: true } }));
    await db.items.saveMany(range(3).map(item));
    const onProgress = ({ phase }: any) => {
      if (phase === last) throw new Error("Stopped");
    };
    await expect(db.migrate({ onProgress })).rejects.toThrow("Stopped");
    await redis("RENAME", keyOf("00000"), `${namespace}:item:moved`);
    await db.migrate({ finalize: true });
    expect([await db.items.find().sortBy("price").ids(), await badKeys(db)]).toEqual([["moved", "00001", "00002"], []]);
  });
});
