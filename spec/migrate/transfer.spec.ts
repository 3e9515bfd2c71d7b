import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { geoPoint, HashModel, UniqueError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { readRows } from "../../lib/cli/read-rows.js";
import { internalsOf } from "../../lib/internals.js";
import { exportLines } from "../../lib/transfer/export.js";
import { Importer, type ImportOptions } from "../../lib/transfer/import.js";
import { collect, KINDS, redis } from "../support/database.js";
import { deployment, oneSlotDeployment } from "./support.js";

async function dump(db: object, decrypt = false): Promise<string> {
  const internals = internalsOf(db);
  return (await collect(exportLines(internals, internals.stores, decrypt))).flat().sort().join("\n");
}

async function load(db: object, rows: string | object[], options: Partial<ImportOptions> = {}) {
  const text = typeof rows === "string" ? rows : rows.map((row) => JSON.stringify(row)).join("\n");
  const importer = new Importer(internalsOf(db), {
    model: undefined,
    existing: "fail",
    ignoreUnknown: false,
    ...options,
  });
  await importer.write(readRows(Readable.from([Buffer.from(text)])), () => {});
  return importer.counts;
}

describe.each(KINDS)("$kind", ({ Model }) => {
  const rich = z.object({
    text: z.string(),
    numbers: z.array(z.number()),
    big: z.bigint(),
    when: z.date(),
    bytes: z.instanceof(Uint8Array),
    set: z.set(z.date()),
    map: z.map(z.string(), z.bigint()),
    at: geoPoint(),
    either: z.union([z.string(), z.number()]),
    any: z.unknown().optional(),
    nothing: z.string().nullable(),
    doubled: z.number().overwrite((n) => n * 2),
  });
  const Rich = new Model("item", rich, {
    index: { text: { text: true } },
    unique: ["big"],
    timestamps: true,
    versioned: true,
  });
  const simple = z.object({ name: z.string(), nick: z.string().optional(), born: z.date().optional() });
  const Simple = new Model("item", simple, { ttl: 1000 });

  it("round-trips every value type, with ids, expiry, timestamps and versions", async () => {
    const [from, to] = [oneSlotDeployment(), oneSlotDeployment()];
    const [source, target] = [from.start(Rich), to.start(Rich)];
    const fields = {
      text: ' line\n"break" \u2028 🎉',
      numbers: [-0, 936.5240449223439, 1.23e-25, Number.MAX_VALUE],
      big: 2n ** 70n,
      when: new Date(-1),
      bytes: new Uint8Array([0, 255]),
      set: new Set([new Date(5)]),
      map: new Map([["k", 1n]]),
      at: { longitude: -0.1, latitude: 51.5 },
      either: "42",
      any: { $date: 1, nested: [new Date(7), Number.NaN] },
      nothing: null,
      doubled: 2,
    };
    await source.items.save({ id: "a:b \n{", ...fields }, { ttl: 500 });
    await source.items.save({ id: "lasting", ...fields, big: 1n, either: 42 });
    await source.items.update("lasting", { text: "second" });
    const exported = await dump(source.db);
    await target.db.migrate();
    expect((await load(target.db, exported)).imported).toBe(2);

    const ids = ["a:b \n{", "lasting"];
    expect(await target.items.getMany(ids)).toEqual(await source.items.getMany(ids));
    for (const id of ids)
      expect(await redis("PEXPIRETIME", to.keyOf(id))).toBe(await redis("PEXPIRETIME", from.keyOf(id)));
    const parsed = (text: string) => text.split("\n").map((line) => JSON.parse(line));
    expect(parsed(await dump(target.db))).toEqual(parsed(exported));
    expect(await target.items.find((item) => item.text.matches("second")).count()).toBe(1);
    await expect(target.items.save(fields)).rejects.toThrow(UniqueError);
  });

  it("keeps fields that the schema lacks, and no expiry where there was none", async () => {
    const [from, to] = [deployment(), deployment()];
    const Wider = new Model("item", simple.extend({ extra: z.array(z.number()) }));
    const saved = await from.start(Wider).items.save({ name: "Ann", extra: [1] });
    await load(to.start(Simple).db, await dump(from.start(Simple).db));
    const { items } = to.start(Wider);
    expect([await items.get(saved.id), await items.ttl(saved.id)]).toEqual([saved, null]);
  });

  it("exports secrets encrypted unless told otherwise, and imports either into another namespace", async () => {
    const Secret = new Model("item", simple, { encrypted: ["name"], hashedIds: true, unique: ["name"] });
    const keys = () => ({ encryption: { keys: { one: randomBytes(32) }, lookupKey: randomBytes(32) } });
    const ours = keys();
    const source = oneSlotDeployment(ours).start(Secret);
    const saved = await source.items.save({ id: "secret-id", name: "secret-name" });
    const [sealed, plain] = [await dump(source.db), await dump(source.db, true)];
    expect(sealed).not.toContain("secret-");
    const [sameKeys, otherKeys] = [oneSlotDeployment(ours).start(Secret), oneSlotDeployment(keys()).start(Secret)];
    await expect(load(otherKeys.db, sealed)).rejects.toThrow(/^line 1: .*another key/);
    await expect(load(oneSlotDeployment().start(Simple).db, sealed)).rejects.toThrow("--decrypt");
    await load(sameKeys.db, sealed);
    await load(otherKeys.db, plain);
    for (const { items, db } of [sameKeys, otherKeys]) {
      expect(await items.getBy({ name: "secret-name" })).toEqual(saved);
      expect(await dump(db)).not.toContain("secret-");
    }
  });

  it("reads plain documents as a person writes them", async () => {
    const { db, items } = oneSlotDeployment().start(Rich);
    const at = { longitude: 1, latitude: 2 };
    const same = { text: "t", numbers: [1], at, either: 1, nothing: null };
    const written = { big: "12345678901234567890", when: "2024-05-31 14:30+0200", bytes: "AP8=", set: ["2024-01-02"] };
    await load(db, [{ id: 7, ...same, ...written, map: { k: 5 }, doubled: 2, createdAt: "2020-01-01T01:00:00+01:00" }]);
    expect(await items.get("7")).toEqual({
      id: "7",
      ...same,
      big: 12345678901234567890n,
      when: new Date("2024-05-31T12:30:00Z"),
      bytes: new Uint8Array([0, 255]),
      set: new Set([new Date("2024-01-02")]),
      map: new Map([["k", 5n]]),
      doubled: 4,
      createdAt: new Date("2020-01-01"),
      updatedAt: new Date("2020-01-01"),
      version: 1,
    });
  });

  it.each([
    [{ born: "01/02/2024" }, "born: expected a date"],
    [{ born: "2024-02-30" }, "born: expected a date"],
    [{ born: "2024-02-01T10:00:00" }, "born: expected a date"],
    [{ born: 1700000000 }, "born: expected a date"],
    [{ nik: "A" }, "nik: is not in the schema"],
    [{ id: 2 ** 60 }, "id: must be in quotes"],
    [{ name: 1 }, "name: "],
    [{ __om: 2 }, "newer version"],
  ])("refuses to guess at %j", async (fields, message) => {
    const loading = load(deployment().start(Simple).db, [{ name: "Ann" }, { name: "Bob", ...fields }]);
    await expect(loading).rejects.toThrow(new RegExp(`^line 2: .*${message}`));
  });

  it("fails on, skips or replaces a document that exists, and passes over expired rows", async () => {
    const { db, items } = deployment().start(new Model("item", simple, { versioned: true }));
    await items.save({ id: "a", name: "Old", nick: "O" });
    const rows = [
      { id: "a", name: "First", unknown: 1 },
      { id: "a", name: "Second" },
    ];
    const ignoreUnknown = true;
    await expect(load(db, rows, { ignoreUnknown })).rejects.toThrow(/^line 1: .*exists already/);
    expect(await load(db, rows, { ignoreUnknown, existing: "skip" })).toMatchObject({ imported: 0, existing: 2 });
    await load(db, rows, { ignoreUnknown, existing: "replace" });
    expect(await items.get("a")).toEqual({ id: "a", name: "Second", version: 3 });
    const expired = { __om: 1, model: "items", id: "b", expiresAt: 1000, document: { name: "Gone" } };
    expect(await load(db, [expired])).toMatchObject({ imported: 0, expired: 1 });
  });

  it("refuses rows that would miss a data step, or go through one twice", async () => {
    const steps = [{ name: "shout", model: "items", up: ({ name }: any) => ({ name: `${name}!` }) }];
    const source = deployment().start(Simple, steps);
    await source.items.save({ name: "Ann" });
    const before = await dump(source.db);
    await source.db.migrate();
    const after = await dump(source.db);
    const { db, items } = deployment().start(Simple, steps);
    for (const rows of [after, [{ name: "Plain" }]])
      await expect(load(db, rows)).rejects.toThrow("server is before any data step");
    await db.migrate();
    await expect(load(db, before)).rejects.toThrow("the row is before any data step");
    await load(db, after);
    expect((await items.find().first())?.name).toBe("Ann!");
  });
});

it("keeps the expiry of hash fields, and drops a field whose time has passed", async () => {
  const Session = new HashModel("item", z.object({ user: z.string(), code: z.string().optional() }));
  const [from, to] = [deployment(), deployment()];
  await from.start(Session).items.save({ id: "a", user: "Ann", code: "1" }, { fieldTtl: { code: 100 } });
  const row = JSON.parse(await dump(from.start(Session).db));
  const { db, items } = to.start(Session);
  await load(db, [row, { ...row, id: "b", fieldsExpireAt: { code: 1000 } }]);
  const [expiresAt] = await redis("HPEXPIRETIME", to.keyOf("a"), "FIELDS", "1", "code");
  expect(Math.abs(expiresAt - row.fieldsExpireAt.code)).toBeLessThan(10_000);
  expect(await items.get("b")).toEqual({ id: "b", user: "Ann" });
});
