import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import {
  DecryptionError,
  geoPoint,
  HashModel,
  JsonModel,
  type StoredDocument,
  UniqueError,
  ValidationError,
  vector,
} from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { exportDocuments } from "../../lib/cli/data-commands.js";
import { Output } from "../../lib/cli/output.js";
import { readRows } from "../../lib/cli/read-rows.js";
import { internalsOf } from "../../lib/internals.js";
import * as tools from "../../lib/tools.js";
import { exportLines, Importer } from "../../lib/tools.js";
import { collect, hasModules, KINDS, range, redis } from "../support/database.js";
import { deployment, oneSlotDeployment } from "./support.js";

async function dump(db: object): Promise<string> {
  const internals = internalsOf(db);
  return (await collect(exportLines(internals, internals.stores, false))).flat().sort().join("\n");
}

async function load(db: object, text: string, ignoreUnknown = false) {
  const importer = new Importer(internalsOf(db), { model: undefined, existing: "fail", ignoreUnknown });
  const rows = () => readRows(Readable.from([Buffer.from(text)]));
  await importer.check(rows(), () => {});
  await importer.write(rows(), () => {});
  return importer.counts;
}

const TWEET = "1541815603606036481";
const named = z.object({ name: z.string() });

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  const setField = (key: string, name: string, text: string) =>
    kind === "hash" ? redis("HSET", key, name, text) : redis("JSON.SET", key, `$.${name}`, JSON.stringify(text));

  it("imports a document that fails the schema as it was, with its unique value", async () => {
    const options = { unique: ["name"], index: { name: { caseSensitive: false } } } as const;
    const Loose = new Model("item", named.extend({ age: z.number() }), options);
    const Strict = new Model("item", named.extend({ age: z.number().min(18) }), options);
    const [from, to] = [oneSlotDeployment(), oneSlotDeployment()];
    const people = [
      { id: "a", name: "Ann", age: 40 },
      { id: "b", name: "Bob", age: 9 },
    ];
    await from.start(Loose).items.saveMany(people);
    const target = to.start(Strict);
    await target.db.migrate();
    expect(await load(target.db, await dump(from.start(Strict).db))).toMatchObject({ imported: 2, unfit: 1 });
    await expect(target.items.get("b")).rejects.toThrow(ValidationError);
    const { items } = to.start(Loose);
    expect(await items.getMany(["a", "b"])).toEqual(people);
    expect(await items.find({ name: "BOB" }).count()).toBe(1);
    await expect(items.save({ name: "Bob", age: 30 })).rejects.toThrow(UniqueError);
  });

  it("carries a damaged secret and a lookalike, without the old lookupKey", async () => {
    const keys = { one: randomBytes(32) };
    const withKey = () => ({ encryption: { keys, lookupKey: randomBytes(32) } });
    const schema = named.extend({ note: z.string().optional() });
    const Secret = new Model("item", schema, { encrypted: ["name"], index: { name: true } });
    const [from, to] = [deployment(), deployment(withKey())];
    const ann = { id: "a", name: "Ann", note: `enc1:other:${randomBytes(40).toString("base64url")}` };
    await from.start(Secret, [], withKey()).items.saveMany([ann, { id: "b", name: "Bob" }]);
    await setField(from.keyOf("b"), "name", "damaged");
    const { db, items } = to.start(Secret);
    expect(await load(db, await dump(from.start(Secret, [], withKey()).db))).toMatchObject({ imported: 2, unfit: 1 });
    expect(await items.get("a")).toEqual(ann);
    await expect(items.get("b")).rejects.toThrow(DecryptionError);
    expect(await dump(db)).toContain('"damaged"');
  });

  it("refuses a plain row whose number would lose digits", async () => {
    const { db, items } = deployment().start(new Model("item", z.looseObject({})));
    await expect(load(db, `{"a":{"tweetId":${TWEET}}}`)).rejects.toThrow("a/tweetId: has too many digits");
    await load(db, `{"id":"a","round":100000000000000000000,"text":"${TWEET}"}`);
    expect(await items.get("a")).toEqual({ id: "a", round: 1e20, text: TWEET });
  });

  it.each([
    [z.coerce.string(), TWEET],
    [z.number().transform(String).pipe(z.string()), TWEET],
    [z.set(z.number()), `[${TWEET}]`],
    [z.map(z.string(), z.number()), `{"a":${TWEET}}`],
  ])("refuses such a number whatever the schema makes of it: %#", async (value, text) => {
    const { db } = deployment().start(new Model("item", z.object({ value: value.optional() })));
    for (const ignoreUnknown of [false, true])
      await expect(load(db, `{"value":${text}}`, ignoreUnknown)).rejects.toThrow("has too many digits");
    expect(await load(db, `{"other":${TWEET}}`, true)).toMatchObject({ imported: 1 });
  });

  it("reads a plain row's unions and points as strictly as the rest", async () => {
    const value = z.union([named, z.date(), z.number()]).optional();
    const text = z.union([z.date(), z.string()]).optional();
    const { db, items } = deployment().start(new Model("item", z.object({ value, text, at: geoPoint().optional() })));
    await expect(load(db, '{"value":{"name":"Ann","age":1}}')).rejects.toThrow("value.age: is not in the schema");
    await expect(load(db, '{"at":{"longitude":1,"latitude":2,"height":3}}')).rejects.toThrow("at.height: is not in");
    await load(
      db,
      '{"id":"a","value":{"name":"Ann","age":1}}{"id":"b","value":"2024-05-31","text":"2024-05-31"}',
      true,
    );
    expect(await items.getMany(["a", "b"])).toEqual([
      { id: "a", value: { name: "Ann" } },
      { id: "b", value: new Date("2024-05-31"), text: "2024-05-31" },
    ]);
  });

  describe("beside a data step", () => {
    const Named = new Model("item", named);
    const shout = [{ name: "shout", model: "items", up: (item: StoredDocument) => ({ name: `${item.name}!` }) }];

    it("an export fails, and labels no row with the wrong step", async () => {
      const { start } = deployment();
      const { db, items } = start(Named);
      await items.saveMany(range(501).map(() => ({ name: "a" })));
      const lines = exportLines(internalsOf(db), internalsOf(db).stores, false);
      await lines.next();
      await start(Named, shout).db.migrate();
      await expect(lines.next()).rejects.toThrow("during the export");
    });

    it("an import fails, and writes no row in the old shape", async () => {
      const { start } = deployment();
      const { db, items } = start(Named);
      const importer = new Importer(internalsOf(db), { model: undefined, existing: "fail", ignoreUnknown: false });
      async function* rows() {
        yield { line: 1, value: { id: "a", name: "a" } };
        await start(Named, shout).db.migrate();
      }
      await expect(importer.write(rows(), () => {})).rejects.toThrow("during the import");
      expect(await items.get("a")).toBeNull();
    });
  });

  it.skipIf(!hasModules)("says how many keys of the other kind an export has left out", async () => {
    const { start } = deployment();
    await start(new (kind === "hash" ? JsonModel : HashModel)("item", named)).items.save({ name: "Ann" });
    const { db } = start(new Model("item", named));
    const output = new Output(false);
    const result = vi.spyOn(output, "result").mockImplementation(() => {});
    await exportDocuments({ database: db, internals: internalsOf(db), tools }, output, [], {});
    expect(result.mock.calls[0]!.slice(0, 2)).toEqual([
      { exported: 0, leftOut: 1 },
      ["Exported 0 documents.", expect.stringContaining("Left out 1 key")],
    ]);
  });

  it("keeps a long integer inside a field that a step renames", async () => {
    const { start, keyOf } = deployment();
    const text = `{"n":1,"tweetId":${TWEET}}`;
    const key = keyOf("a");
    await (kind === "hash" ? redis("HSET", key, "old", text) : redis("JSON.SET", key, "$", `{"old":${text}}`));
    const Renamed = new Model("item", z.object({ meta: z.object({ n: z.number() }) }));
    const { db, migrator } = start(Renamed, [{ name: "rename", model: "items", rename: { old: "meta" } }]);
    await db.migrate();
    expect(await redis(kind === "hash" ? "HGET" : "JSON.GET", key, "meta")).toBe(text);
    await migrator.rollback();
    expect(await redis(kind === "hash" ? "HGET" : "JSON.GET", key, "old")).toBe(text);
  });

  describe("embeddings", () => {
    const calls: string[][] = [];
    const using = (texts: string[]) => (calls.push(texts) ? texts.map((text) => [text.length, 1]) : []);
    const modelOf = (from: "text" | "body") =>
      new Model(
        "item",
        z.object({ text: z.string().optional(), body: z.string().optional(), vector: vector(2).optional() }),
        { embed: { vector: { from, using } } },
      );

    it("are made once for plain rows, in one call", async () => {
      const { db, items } = deployment().start(modelOf("text"));
      calls.length = 0;
      await load(db, '{"id":"a","text":"one"}\n{"id":"b","text":"three"}\n{"id":"c"}');
      expect((await items.getMany(["a", "b", "c"])).map((item) => item?.vector)).toEqual([[3, 1], [5, 1], undefined]);
      expect(calls.flat().sort()).toEqual(["one", "three"]);
    });

    it("follow the text through a step and its rollback", async () => {
      const texts: Record<string, string | undefined> = { changed: "longer", same: "one", removed: undefined };
      const { db, items, migrator } = deployment().start(modelOf("text"), [
        {
          name: "edit",
          model: "items",
          up: (item, { id }) => ({ ...item, text: texts[id] }),
          down: (item) => ({ ...item, text: "one" }),
        },
      ]);
      await items.saveMany(Object.keys(texts).map((id) => ({ id, text: "one" })));
      const vectors = async () => (await items.getMany(Object.keys(texts))).map((item) => item?.vector);
      calls.length = 0;
      await db.migrate();
      expect([await vectors(), calls]).toEqual([[[6, 1], [3, 1], undefined], [["longer"]]]);
      await migrator.rollback();
      expect(await vectors()).toEqual(Array(3).fill([3, 1]));
    });

    it("follow a text that a step empties, or leaves to its default", async () => {
      const schema = z.object({ text: z.string().default("none"), title: z.string(), vector: vector(2).optional() });
      const up = (item: StoredDocument, { id }: { id: string }) => ({ ...item, text: id === "empty" ? "" : undefined });
      const Titled = new Model("item", schema, { embed: { vector: { from: "text", using } } });
      const { db, items } = deployment().start(Titled, [{ name: "edit", model: "items", up }]);
      await items.saveMany(["empty", "default"].map((id) => ({ id, text: "one", title: "one" })));
      await db.migrate();
      expect((await items.getMany(["empty", "default"])).map((item) => item?.vector)).toEqual([undefined, [4, 1]]);
    });

    it("survive a rename of the text and its rollback", async () => {
      const { start } = deployment();
      const old = start(modelOf("body"));
      const saved = await old.items.save({ body: "one" });
      const { db, migrator } = start(modelOf("text"), [{ name: "rename", model: "items", rename: { body: "text" } }]);
      await db.migrate();
      await migrator.rollback();
      expect(await old.items.get(saved.id)).toEqual(saved);
    });
  });
});

it.skipIf(!hasModules)("keeps 64-bit integers in JSON, and refuses a model that has no place for them", async () => {
  const [from, to] = [deployment(), deployment()];
  const Named = new JsonModel("item", named);
  const text = `{"name":"[1,{\\"a\\":${TWEET}","tweetId":${TWEET},"a/b":[{},1,[-9007199254740993]],"max":18446744073709551615}`;
  await redis("JSON.SET", from.keyOf("a"), "$", text);
  const exported = await dump(from.start(Named).db);
  await load(to.start(Named).db, exported);
  expect(await redis("JSON.GET", to.keyOf("a"))).toBe(await redis("JSON.GET", from.keyOf("a")));
  await expect(load(deployment().start(new HashModel("item", named)).db, exported)).rejects.toThrow("/tweetId: cannot");
});

it("keeps binary fields, long integers and string flags in a hash, and refuses a binary name", async () => {
  const [from, to] = [deployment(), deployment()];
  const schema = named.extend({ meta: z.object({ n: z.number() }) });
  const Named = new HashModel("item", schema);
  const Wider = new HashModel("item", schema.extend({ either: z.union([z.string(), z.number()]) }));
  const run = (script: string, key: string) => redis("EVAL", script, "1", key);
  await from.start(Wider).items.save({ id: "a", name: "\ufffd", meta: { n: 1 }, either: "42" });
  await redis("HSET", from.keyOf("a"), "meta", `{"n":1,"tweetId":${TWEET}}`, "tweetId", TWEET);
  await run("redis.call('HSET', KEYS[1], 'blob', '\\255\\0\\200a')", from.keyOf("a"));
  const exported = await dump(from.start(Named).db);
  await load(to.start(Named).db, exported);
  const digest = "return redis.sha1hex(table.concat(redis.call('HMGET', KEYS[1], 'name', 'meta', 'tweetId', 'blob')))";
  expect(await run(digest, to.keyOf("a"))).toBe(await run(digest, from.keyOf("a")));
  expect((await to.start(Wider).items.get("a"))?.either).toBe("42");
  await expect(load(deployment().start(new JsonModel("item", schema)).db, exported)).rejects.toThrow("kept exactly");

  await run("redis.call('HSET', KEYS[1], '\\255', 'x')", from.keyOf("a"));
  await expect(dump(from.start(Named).db)).rejects.toThrow(`${from.keyOf("a")} cannot be exported`);
});
