import { MissingIndexError, UniqueError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { isPlain, KINDS, redis, sortedIds } from "../support/database.js";
import { deployment, oneSlotDeployment } from "./support.js";

const schema = z.object({ name: z.string(), age: z.number() });

describe.each(KINDS)("$kind", ({ Model }) => {
  const Narrow = new Model("item", schema, { index: { age: true } });
  const Wide = new Model("item", schema, { index: { age: true, name: { caseSensitive: false } }, unique: ["name"] });

  async function deploy(...models: (typeof Narrow | typeof Wide)[]) {
    const setting = oneSlotDeployment();
    const instances = [];
    for (const model of models) {
      const instance = setting.start(model as typeof Wide);
      await instance.db.migrate();
      await instance.items.save({ id: `v${instances.length}`, name: `Name${instances.length}`, age: 1 });
      instances.push(instance);
    }
    return { ...setting, old: instances[0]!, next: instances[1]! };
  }

  it("lets an old instance restart without undoing the new index or constraint", async () => {
    const { start, indexes, liveIndex, old, next } = await deploy(Narrow, Wide);
    const live = await liveIndex();
    const restarted = start(Narrow);
    expect((await restarted.db.migrate()).changes).toEqual([]);
    expect([await liveIndex(), await indexes()]).toEqual([live, [live]]);
    for (const { items } of [old, restarted, next]) expect(await items.find({ age: 1 }).count()).toBe(2);
    await expect(next.items.save({ name: "Name0", age: 2 })).rejects.toThrow(UniqueError);
    expect(await restarted.migrator.status()).toMatchObject({ inSync: false, models: [{ state: "superseded" }] });
  });

  it.skipIf(isPlain)("has an old instance restore the new index, not its own, if that was dropped", async () => {
    const { start, liveIndex, next } = await deploy(Narrow, Wide);
    const live = await liveIndex();
    await redis("FT.DROPINDEX", live);
    await start(Narrow).db.migrate();
    expect(await liveIndex()).toBe(live);
    expect(await sortedIds(next.items.find({ name: "NAME1" }))).toEqual(["v1"]);
  });

  it("gives claims to what old code wrote, when it is finalized", async () => {
    const { old, next } = await deploy(Narrow, Wide);
    await old.items.save({ id: "late", name: "Late", age: 1 });
    await next.db.migrate({ finalize: true });
    expect((await next.items.getBy({ name: "Late" }))?.id).toBe("late");
  });

  it("keeps a removed field and constraint working for old code until it is finalized", async () => {
    const { start, indexes, liveIndex, namespace, old, next } = await deploy(Wide, Narrow);
    for (const { items } of [old, start(Wide)]) {
      expect(await sortedIds(items.find({ name: "NAME1" }))).toEqual(["v1"]);
      await expect(items.save({ name: "Name0", age: 2 })).rejects.toThrow(UniqueError);
    }
    const { inSync, models } = await next.migrator.status();
    expect([inSync, models[0]?.kept.length]).toEqual([true, 2]);

    await next.db.migrate({ finalize: true });
    expect(await indexes()).toEqual([await liveIndex()]);
    expect(await deployment({}, namespace).ownKeys()).toEqual([]);
    await expect(old.items.find({ name: "Name1" }).count()).rejects.toThrow(MissingIndexError);
  });

  it("serves a field that is removed and later added again, with no option", async () => {
    const { start, indexes, liveIndex, next } = await deploy(Wide, Narrow);
    await next.db.migrate({ finalize: true });
    const live = await liveIndex();
    const again = start(Wide);
    expect((await again.db.migrate()).changes).toMatchObject([{ index: "beside", buildConstraints: ["name"] }]);
    expect(await liveIndex()).toBe(live);
    expect(await sortedIds(again.items.find({ name: "name1" }))).toEqual(["v1"]);
    expect((await again.items.getBy({ name: "Name1" }))?.id).toBe("v1");
    expect((await again.db.migrate()).changes).toEqual([]);

    await again.db.migrate({ finalize: true });
    expect(await indexes()).toEqual([await liveIndex()]);
    expect(await liveIndex()).not.toBe(live);
    expect((await again.migrator.status()).inSync).toBe(true);
  });

  it("drops a kept index with the next change that no running code needs it for", async () => {
    const { start, indexes } = await deploy(Wide, Narrow);
    expect(await indexes()).toHaveLength(2);
    await start(new Model("item", schema, { index: { age: { sortable: true } } })).db.migrate();
    // To the plain engine that is no change.
    expect(await indexes()).toHaveLength(isPlain ? 2 : 1);
  });

  it("keeps no old index that would give new code other answers", async () => {
    const { start, indexes } = deployment();
    const old = start(new Model("item", schema, { index: { name: { text: true }, age: true } }));
    await old.db.migrate();
    await old.items.save({ name: "running", age: 1 });
    const Unstemmed = new Model("item", schema, { index: { name: { text: true, stem: false } } });
    const early = start(Unstemmed).items;
    await early.find().count();
    await start(Unstemmed).db.migrate();
    // On the plain engine, each version reads entries of its own.
    expect(await indexes()).toHaveLength(isPlain ? 2 : 1);
    expect(await early.find((item) => item.name.matches("run")).count()).toBe(0);
  });

  it("gives old code an error, not an empty answer, for a field that a step has renamed", async () => {
    const { start } = deployment();
    const old = start(Narrow);
    await old.db.migrate();
    await old.items.save({ name: "Ann", age: 1 });
    const Renamed = new Model("item", z.object({ name: z.string(), years: z.number() }), { index: { years: true } });
    await start(Renamed, [{ name: "years", model: "items", rename: { age: "years" } }]).db.migrate();
    expect((await start(Narrow).db.migrate()).changes).toEqual([]);
    await expect(old.items.find({ age: 1 }).count()).rejects.toThrow(MissingIndexError);
    await expect(old.db.migrate({ finalize: true })).rejects.toThrow(/data steps that this code lacks/);
  });

  it("rolls an index back, and forward again", async () => {
    const { start, indexes, old, next } = await deploy(Narrow, Wide);
    expect(await next.migrator.rollback()).toMatchObject({ steps: [], models: ["items"] });
    expect(await indexes()).toHaveLength(1);
    expect(await old.items.find({ age: 1 }).count()).toBe(2);
    expect((await old.migrator.status()).inSync).toBe(true);
    await expect(next.migrator.rollback()).rejects.toThrow("no migration to roll back");
    await old.items.save({ id: "between", name: "Between", age: 1 });
    const { db, items } = start(Wide);
    await db.migrate();
    expect(await sortedIds(items.find({ name: "between" }))).toEqual(["between"]);
    expect((await items.getBy({ name: "Between" }))?.id).toBe("between");
  });
});
