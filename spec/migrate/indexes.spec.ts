import {
  BadDocumentsError,
  geoPoint,
  HashModel,
  JsonModel,
  MigrationError,
  MissingIndexError,
  SchemaError,
  UniqueError,
} from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import {
  hasModules,
  isPlain,
  KINDS,
  keysLike,
  newNamespace,
  open,
  range,
  redis,
  sortedIds,
} from "../support/database.js";
import { deployment, failureOf, oneSlotDeployment } from "./support.js";

const schema = z.object({ name: z.string(), age: z.number() });
const people = (length: number) => range(length).map((n) => ({ id: `p${n}`, name: `Name${n % 10}`, age: n }));

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  const ByName = new Model("item", schema, { index: { name: true } });
  const ByBoth = new Model("item", schema, { index: { name: true, age: true } });
  const setField = (key: string, name: string, value: string) =>
    kind === "hash" ? redis("HSET", key, name, value) : redis("JSON.SET", key, `$.${name}`, JSON.stringify(value));

  it.skipIf(isPlain)("creates the index behind an alias, and answers completely as soon as it resolves", async () => {
    const { start, indexes, liveIndex } = deployment();
    const { db, items } = start(ByName);
    await items.saveMany(people(5000));
    const phases = new Set<string>();
    const { changes } = await db.migrate({ onProgress: ({ phase }) => phases.add(phase) });
    expect(await items.find({ name: "Name3" }).count()).toBe(500);
    expect(changes).toMatchObject([{ model: "items", index: "create" }]);
    expect([...phases]).toEqual(["documents", "index", "swap"]);
    expect(await indexes()).toEqual([await liveIndex()]);
  });

  it("does nothing, and takes no lock, when nothing changed", async () => {
    const { start, namespace } = deployment();
    await start(ByName).db.migrate();
    await redis("HSET", `${namespace}:#migrations`, "lock", "someone", "lockUntil", String(Date.now() + 3_600_000));
    const { db, migrator } = start(ByName);
    expect(await db.migrate()).toEqual({ changes: [], skipped: [] });
    expect(await migrator.plan()).toEqual([]);
    expect(await migrator.status()).toMatchObject({ inSync: true, running: true });
  });

  it("rebuilds on a change, drops the old index, and leaves documents as they were", async () => {
    const { start, indexes, liveIndex, keyOf } = deployment();
    const old = start(ByName);
    await old.db.migrate();
    await old.items.saveMany(people(50));
    const [first, dump] = [await liveIndex(), await redis(kind === "hash" ? "HGETALL" : "JSON.GET", keyOf("p7"))];
    const { db, items } = start(ByBoth);
    await expect(items.find({ age: 7 }).count()).rejects.toThrow(/lacks age.*migrate/);
    await db.migrate();
    expect(await sortedIds(items.find({ age: 7 }))).toEqual(["p7"]);
    expect(await indexes()).toEqual([await liveIndex()]);
    expect(await liveIndex()).not.toBe(first);
    expect(await redis(kind === "hash" ? "HGETALL" : "JSON.GET", keyOf("p7"))).toEqual(dump);
    expect(await keysLike(keyOf("*"))).toHaveLength(50);
  });

  it.skipIf(isPlain)("plans field by field without changing anything", async () => {
    const { start, namespace, indexes } = oneSlotDeployment();
    const wide = schema.extend({ city: z.string() });
    await start(new Model("item", wide, { index: { name: true, age: true } })).db.migrate();
    const snapshot = async () => [await indexes(), await redis("HGETALL", `${namespace}:#migrations`)];
    const before = await snapshot();
    const Next = new Model("item", wide, { index: { age: { sortable: true }, city: true }, unique: ["name"] });
    const { migrator } = start(Next, [{ name: "noop", model: "items", up: () => {} }]);
    expect(await migrator.plan()).toMatchObject([
      {
        steps: ["noop"],
        index: "rebuild",
        buildConstraints: ["name"],
        fields: [
          {
            field: "age",
            change: "changed",
            from: expect.stringMatching(/NUMERIC$/),
            to: expect.stringMatching(/SORTABLE$/),
          },
          { field: "city", change: "added" },
          { field: "name", change: "removed" },
        ],
      },
    ]);
    expect(await migrator.status()).toMatchObject({ inSync: false, models: [{ state: "pending" }] });
    expect(await snapshot()).toEqual(before);
  });

  it.skipIf(isPlain).each(["FT.DROPINDEX", "FT.ALIASDEL"])(
    "notices %s by hand, and restores the index",
    async (command) => {
      const { start, namespace } = deployment();
      const { db, items, migrator } = start(ByName);
      await db.migrate();
      await items.saveMany(people(20));
      await redis(command, `${namespace}:item:idx`);
      await expect(start(ByName).items.find().count()).rejects.toThrow(MissingIndexError);
      expect(await migrator.status()).toMatchObject({
        inSync: false,
        models: [{ index: null, plan: { index: "restore" } }],
      });
      await db.migrate();
      expect(await items.find().count()).toBe(20);
      expect((await migrator.status()).inSync).toBe(true);
    },
  );

  it.skipIf(isPlain)(
    "gives old documents their search copies and indexed defaults, and keeps their expiry",
    async () => {
      const { start } = deployment();
      const old = start(ByName);
      await old.db.migrate();
      await old.items.save({ id: "a", name: "ÉCOLE", age: 1 }, { ttl: 500 });
      const wide = schema.extend({ tier: z.string().default("free") });
      const { db, items } = start(new Model("item", wide, { index: { name: { caseSensitive: false }, tier: true } }));
      await db.migrate();
      const query = items.find({ name: "école", tier: "free" });
      // Asked directly, the server gets no help from the checks that queries make.
      const [, alias, ...rest] = query.toCommand();
      expect((await redis("FT.SEARCH", alias!, ...rest))[0]).toBe(1);
      await old.items.save({ id: "b", name: "École", age: 2 });
      expect(await query.sortBy("name").all()).toEqual(expect.arrayContaining(await items.getMany(["a", "b"])));
      expect(await items.ttl("a")).toBeGreaterThan(400);
    },
  );

  it.skipIf(isPlain)("lists every document that a new index cannot hold, and leaves the old index live", async () => {
    const { start, keyOf, indexes } = deployment();
    const wide = schema.extend({ at: geoPoint().optional(), note: z.string().optional() });
    const old = start(new Model("item", wide, { index: { name: true } }));
    await old.db.migrate();
    await old.items.saveMany(people(10));
    await old.items.update("p1", { at: { longitude: 0, latitude: 89 } });
    await old.items.update("p2", { note: "a\0b" });
    for (const id of ["p3", "p4"]) await setField(keyOf(id), "age", "old");
    const before = await indexes();
    const { db, items } = start(new Model("item", wide, { index: { name: true, age: true, at: true, note: true } }));
    const error = await failureOf(db.migrate());
    expect(error).toBeInstanceOf(BadDocumentsError);
    expect(error).toBeInstanceOf(MigrationError);
    expect(error.documents).toEqual([
      { key: keyOf("p1"), reason: expect.stringMatching(/^at: .*latitude/) },
      { key: keyOf("p2"), reason: expect.stringMatching(/^note: .*NUL/) },
      { key: keyOf("p3"), reason: expect.stringMatching(/^age: expected number/) },
      { key: keyOf("p4"), reason: expect.stringMatching(/^age: expected number/) },
    ]);
    expect(await indexes()).toEqual(before);
    expect(await old.items.find().count()).toBe(10);

    expect((await db.migrate({ skipBadDocuments: true })).skipped).toEqual(error.documents);
    expect(await items.find({ age: 5 }).count()).toBe(1);
  });

  it.skipIf(isPlain)(
    "does not switch to an index that the server left documents out of while it was built",
    async () => {
      const { start, keyOf, indexes } = deployment();
      const old = start(ByName);
      await old.db.migrate();
      await old.items.saveMany(people(10));
      const before = await indexes();
      const { db } = start(ByBoth);
      // On the migration's own connection, these land after its check of the documents and before FT.CREATE.
      const spoil = (id: string) =>
        internalsOf(db).connection.send(
          kind === "hash" ? ["HSET", keyOf(id), "age", "old"] : ["JSON.SET", keyOf(id), "$.age", '"old"'],
          { key: keyOf(id) },
        );
      const onProgress = ({ phase, done }: { phase: string; done: number }) => {
        if (phase === "documents" && done === 10) for (const id of ["p1", "p2", "p3"]) spoil(id);
      };
      const error = await failureOf(db.migrate({ onProgress }));
      expect(error.documents.map(({ key }: { key: string }) => key)).toEqual(["p1", "p2", "p3"].map(keyOf));
      expect(await indexes()).toEqual(before);
    },
  );

  it.skipIf(isPlain)("reports in its status what the live index has left out, until that is mended", async () => {
    const { start, keyOf } = deployment();
    const { db, items, migrator } = start(ByBoth);
    await db.migrate();
    await items.saveMany(people(1200));
    for (const id of ["p1", "p1100"]) await setField(keyOf(id), "age", "old");
    const reason = expect.stringMatching(/^age: expected number/);
    expect(await migrator.status()).toMatchObject({
      inSync: false,
      models: [{ unindexed: ["p1", "p1100"].map((id) => ({ key: keyOf(id), reason })) }],
    });
    await items.saveMany(people(1200));
    expect(await migrator.status()).toMatchObject({ inSync: true, models: [{ unindexed: [] }] });
  });

  it("reports the duplicates in the way of a new constraint, and builds it once they are mended", async () => {
    const { start, keyOf } = oneSlotDeployment();
    const old = start(ByName);
    await old.db.migrate();
    const names = { a: "Ann", b: "ann", c: "ANN", d: "Bob", e: "Bob", f: "Cy" };
    await old.items.saveMany(Object.entries(names).map(([id, name]) => ({ id, name, age: 1 })));
    const unique = [{ fields: ["name"], caseSensitive: false }] as const;
    const { db, items } = start(new Model("item", schema, { index: { name: true }, unique }));
    const error = await failureOf(db.migrate());
    expect(error).toBeInstanceOf(MigrationError);
    expect(error.message).toContain(keyOf("d"));
    expect(error.duplicates.toSorted((a: any, b: any) => b.keys.length - a.keys.length)).toEqual([
      { fields: ["name"], keys: ["a", "b", "c"].map(keyOf) },
      { fields: ["name"], keys: ["d", "e"].map(keyOf) },
    ]);
    await old.items.deleteMany(["a", "b", "d"]);
    await db.migrate();
    expect((await items.getBy({ name: "aNN" }))?.id).toBe("c");
    await expect(items.save({ name: "bob", age: 2 })).rejects.toThrow(UniqueError);
  });

  it("keeps similar names and separate namespaces apart", async () => {
    const models = { players: new Model("player", schema), states: new Model("playerState", schema) };
    const namespace = newNamespace();
    const [db, other] = [open({ models, namespace }), open({ models, namespace: `${namespace}x` })];
    await Promise.all([db.migrate(), other.migrate()]);
    await Promise.all([
      db.players.saveMany(people(1)),
      db.states.saveMany(people(2)),
      other.players.saveMany(people(3)),
    ]);
    const counts = [db.players, db.states, other.players, other.states].map((items) => items.find().count());
    expect(await Promise.all(counts)).toEqual([1, 2, 3, 0]);
    await expect(open({ models, namespace: `${namespace}:player` }).migrate()).rejects.toThrow(/overlap/);
  });
});

it.skipIf(!hasModules)("refuses to hide documents of the other storage kind", async () => {
  const { start, keyOf } = deployment();
  await start(new HashModel("item", schema)).items.saveMany(people(1));
  const error = await failureOf(start(new JsonModel("item", schema)).db.migrate());
  expect(error.documents).toEqual([{ key: keyOf("p0"), reason: "is a hash, but the model is a JsonModel" }]);
});

it("refuses options that it does not know", async () => {
  const { db } = deployment().start(new HashModel("item", schema));
  await expect(db.migrate({ dryRun: true } as never)).rejects.toThrow(SchemaError);
  await expect(db.migrate({ lockLeaseMs: 0 })).rejects.toThrow(/lockLeaseMs/);
});
