import { randomBytes } from "node:crypto";
import { BadDocumentsError, type DataMigration, type StoredDocument } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { loadReleased } from "../release/released-build.js";
import { connectionOptions, isPlain, KINDS, keysLike, redis } from "../support/database.js";
import { deployment, failureOf } from "./support.js";

const released = await loadReleased();
const model = "items";

const scale = (convert: (amount: number) => number) => (item: StoredDocument) => {
  for (const name of ["price", "cost"]) if (name in item) item[name] = convert(Number(item[name]));
};
const toCents = { name: "cents", model, up: scale((n) => n * 100), down: scale((n) => n / 100) };

type Step = typeof toCents;
const failingOn = (bad: string, step: Step): DataMigration => ({
  ...step,
  up(item, { id }) {
    if (id === bad) throw new Error("bad");
    step.up(item);
  },
});

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  const schema = z.object({ price: z.number(), cost: z.number().optional(), note: z.string().optional() });
  const Priced = new Model("item", schema, { index: { price: true } });

  async function shop(options: object = {}, Item = Priced) {
    const setting = deployment(options);
    const { db, items } = setting.start(Item);
    await db.migrate();
    await items.saveMany(["a", "b", "c", "bad"].map((id, place) => ({ id, price: place + 1 })));
    const prices = async () => Object.fromEntries((await items.find().all()).map(({ id, price }) => [id, price]));
    async function writeAsOldCode() {
      await items.save({ id: "new", price: 20 });
      await items.save({ id: "a", price: 30 });
      await items.update("b", { note: "only this" });
    }
    return { ...setting, items, prices, writeAsOldCode };
  }
  const undone = { a: 30, b: 2, c: 3, bad: 4, new: 20 };

  it("leaves alone what old code created or replaced after a step failed", async () => {
    const { start, prices, writeAsOldCode, ownKeys } = await shop();
    const { db, migrator } = start(Priced, [failingOn("bad", toCents)]);
    await failureOf(db.migrate());
    await writeAsOldCode();
    await migrator.rollback();
    expect(await prices()).toEqual(undone);
    expect(await ownKeys()).toEqual([]);
  });

  it("does the same for a finished step of a migration that failed later, through an inexact down", async () => {
    const { start, prices, writeAsOldCode } = await shop();
    const inexact = { name: "fee", model, up: scale((n) => n + 7), down: scale((n) => n - 6) };
    const { db, migrator } = start(Priced, [toCents, failingOn("bad", inexact)]);
    await failureOf(db.migrate());
    await start(Priced).db.migrate();
    await writeAsOldCode();
    await migrator.rollback();
    expect(await prices()).toEqual({ ...undone, b: 2.01, c: 3.01 });
  });

  it("remembers what a resumed migration missed, and undoes what new code wrote afterwards", async () => {
    const { start, prices, writeAsOldCode, ownKeys } = await shop();
    await failureOf(start(Priced, [failingOn("bad", toCents)]).db.migrate());
    await writeAsOldCode();
    const { db, items, migrator } = start(Priced, [toCents]);
    await db.migrate();
    await items.saveMany([
      { id: "later", price: 500 },
      { id: "c", price: 600 },
    ]);
    await migrator.rollback();
    expect(await prices()).toEqual({ ...undone, later: 5, c: 6 });
    expect(await ownKeys()).toEqual([]);
  });

  it("names a document that is half in each shape, and goes on once it is mended", async () => {
    const { start, items, keyOf } = await shop();
    await items.update("a", { cost: 5 });
    const { db, migrator } = start(Priced, [failingOn("bad", toCents)]);
    await failureOf(db.migrate());
    await items.update("a", { price: 30 });
    const error = await failureOf(migrator.rollback());
    expect(error).toBeInstanceOf(BadDocumentsError);
    expect(error.documents).toEqual([{ key: keyOf("a"), reason: expect.stringContaining("old shape") }]);
    await items.update("a", { cost: 5 });
    await migrator.rollback();
    expect(await items.getMany(["a", "b"])).toEqual([
      { id: "a", price: 30, cost: 5 },
      { id: "b", price: 2 },
    ]);
  });

  it("does not undo a value that old code added beside those of the step", async () => {
    const { start, items, keyOf } = await shop();
    const { db, migrator } = start(Priced, [failingOn("bad", toCents)]);
    await failureOf(db.migrate());
    await items.update("a", { cost: 5 });
    expect((await failureOf(migrator.rollback())).documents).toEqual([
      { key: keyOf("a"), reason: expect.stringContaining("whole in the old shape") },
    ]);
    await items.update("a", { price: 1 });
    await migrator.rollback();
    expect(await items.get("a")).toEqual({ id: "a", price: 1, cost: 5 });
  });

  it("does not undo an element that old code pushed", async () => {
    const { start } = deployment();
    const Listed = new Model("item", z.object({ prices: z.array(z.number()) }));
    const times = (factor: number) => (item: StoredDocument) => {
      item.prices = (item.prices as number[]).map((price) => price * factor);
    };
    const step = { name: "cents", model, up: times(100), down: times(0.01) };
    const { db, items, migrator } = start(Listed, [failingOn("bad", step)]);
    await items.saveMany(["a", "bad"].map((id) => ({ id, prices: [1, 2] })));
    await failureOf(db.migrate());
    await items.push("a", "prices", 3);
    await expect(migrator.rollback()).rejects.toThrow(BadDocumentsError);
    expect((await items.get("a"))?.prices).toEqual([100, 200, 3]);
  });

  it("leaves the old values of a missed document alone, whatever else it has been given", async () => {
    const { start, items, prices, keyOf } = await shop();
    await failureOf(start(Priced, [failingOn("bad", toCents)]).db.migrate());
    await items.saveMany(["filled", "noted", "repriced", "half"].map((id) => ({ id, price: 20, note: "old" })));
    const { db, migrator } = start(Priced, [toCents]);
    await db.migrate();
    const Later = new Model("item", schema.extend({ land: z.string().default("uk") }), { index: { land: true } });
    const later = start(Later, [toCents]);
    await later.db.migrate();
    await later.migrator.rollback();
    await items.update("noted", { note: "new" });
    await items.update("repriced", { price: 700 });
    await items.update("half", { cost: 500 });
    expect((await failureOf(migrator.rollback())).documents).toEqual([
      { key: keyOf("half"), reason: expect.stringContaining("whole in the new shape") },
    ]);
    await items.update("half", { price: 2000 });
    await migrator.rollback();
    expect(await prices()).toMatchObject({ a: 1, filled: 20, noted: 20, repriced: 7, half: 20 });
  });

  it("spares a down a missed document that it cannot cope with", async () => {
    const { start, items } = await shop();
    const moving = {
      name: "cents",
      model,
      up: ({ price, ...rest }: StoredDocument) => ({ ...rest, cents: Number(price) * 100 }),
      down: ({ cents, ...rest }: StoredDocument) => ({ ...rest, price: Number(cents) / 100 }),
    };
    const Cents = new Model("item", z.object({ cents: z.number().optional() }));
    await failureOf(
      start(Cents, [{ ...moving, up: (item, { id }) => (id === "bad" ? 0 : moving.up(item)) }]).db.migrate(),
    );
    await items.save({ id: "new", price: 20 });
    const { db, migrator } = start(Cents, [moving]);
    await db.migrate();
    await items.update("new", { note: "added" });
    await migrator.rollback();
    expect((await items.getMany(["a", "new"])).map((item) => item?.price)).toEqual([1, 20]);
  });

  it("renames back a value that was changed under its new name", async () => {
    const { start, prices } = await shop();
    const Renamed = new Model("item", z.object({ amount: z.number() }));
    const stop = failingOn("bad", { ...toCents, name: "stop" });
    const { db, items, migrator } = start(Renamed, [{ name: "rename", model, rename: { price: "amount" } }, stop]);
    await failureOf(db.migrate());
    await items.update("a", { amount: 9 });
    await migrator.rollback();
    expect(await prices()).toEqual({ a: 9, b: 2, c: 3, bad: 4 });
  });

  it("follows encrypted values, and keeps their traces encrypted", async () => {
    const Secret = new Model("item", schema, { encrypted: ["price"], index: { note: true } }) as never as typeof Priced;
    const encryption = { keys: { one: randomBytes(32) } };
    const { start, prices, writeAsOldCode, namespace } = await shop({ encryption }, Secret);
    const { db, migrator } = start(Secret, [failingOn("bad", toCents)]);
    await failureOf(db.migrate());
    const traces = await Promise.all((await keysLike(`${namespace}:item#done:*`)).map((key) => redis("GET", key)));
    expect(traces).toEqual(Array(3).fill(expect.stringMatching(/^enc1:/)));
    await writeAsOldCode();
    await migrator.rollback();
    expect(await prices()).toEqual(undone);
  });

  it.skipIf(isPlain)(
    "undoes a step that the release left half done, and refuses if documents have come since",
    async () => {
      const { start, namespace, items, prices } = await shop();
      const Old = new released[kind === "hash" ? "HashModel" : "JsonModel"]("item", schema, { index: { price: true } });
      const migrations = [failingOn("bad", toCents)];
      const release = released.createDatabase({ ...connectionOptions, namespace, models: { items: Old }, migrations });
      await failureOf(release.migrate());
      await release.close();
      await items.save({ id: "new", price: 20 });
      const { migrator } = start(Priced, migrations);
      await expect(migrator.rollback()).rejects.toThrow(/Nothing was rolled back.*added or removed/);
      expect(await prices()).toEqual({ a: 100, b: 200, c: 300, bad: 4, new: 20 });
      await items.delete("new");
      await migrator.rollback();
      expect(await prices()).toEqual({ a: 1, b: 2, c: 3, bad: 4 });
    },
  );
});
