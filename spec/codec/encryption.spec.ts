import { randomBytes } from "node:crypto";
import { inspect } from "node:util";
import { DecryptionError, QueryError, SchemaError, UniqueError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { collect, KINDS, keysLike, newNamespace, open, redis, setUp } from "../support/database.js";

const [old, fresh, lookupKey] = [randomBytes(32), randomBytes(32).toString("base64"), randomBytes(32).toString("hex")];
const encryption = { keys: { old }, lookupKey };
const schema = z.object({
  name: z.string(),
  ssn: z.string(),
  card: z.object({ pin: z.number(), at: z.date() }).nullish(),
});
const row = { id: "a", name: "Ann", ssn: "Secret-123", card: { pin: 987654321, at: new Date(5) } };

describe.each(KINDS)("secrets in $kind documents", ({ kind, Model }) => {
  const Patient = new Model("patient", schema, {
    encrypted: ["ssn", "card"],
    index: { ssn: { caseSensitive: false }, "card.pin": true },
    unique: ["ssn"],
  });
  const readField = async (key: string, name: string) =>
    kind === "hash" ? redis("HGET", key, name) : JSON.parse(await redis("JSON.GET", key, `$.${name}`))[0];
  const writeField = (key: string, name: string, text: string) =>
    kind === "hash" ? redis("HSET", key, name, text) : redis("JSON.SET", key, `$.${name}`, JSON.stringify(text));

  async function everythingIn(namespace: string) {
    const read: Record<string, string> = { hash: "HGETALL", string: "GET", "ReJSON-RL": "JSON.GET" };
    const keys = await keysLike(`*${namespace}*`);
    return JSON.stringify(
      await Promise.all(keys.map(async (key) => [key, await redis(read[await redis("TYPE", key)] ?? "TYPE", key)])),
    );
  }

  it("read back, can be looked up, and never reach Redis as plain text", async () => {
    const { docs, namespace } = await setUp(Patient, { encryption });
    await docs.saveMany([row, { id: "b", name: "Bo", ssn: "other", card: null }]);
    const bySsn = docs.find({ ssn: "SECRET-123" }).where((c) => c.card.pin.in([987654321]));
    expect([await docs.get("a"), await docs.getBy("ssn", row.ssn), ...(await bySsn.all())]).toEqual([row, row, row]);
    expect(await docs.find((c) => c.card.pin.isNull()).all()).toMatchObject([{ id: "b", card: null }]);
    expect(await docs.increment("a", "card.pin")).toBe(987654322);
    await expect(docs.save({ name: "Cy", ssn: row.ssn })).rejects.toThrow(UniqueError);
    const seen = (await everythingIn(namespace)) + bySsn.toCommand().join();
    expect(seen).toContain("Ann");
    expect(seen).not.toMatch(/secret-123|98765432/i);
    expect(() => docs.find((c) => (c.ssn as any).startsWith("S"))).toThrow(QueryError);
    expect(() => docs.find().sortBy("ssn" as never)).toThrow(QueryError);
  });

  it("cannot be altered, moved or replaced by plain text", async () => {
    const { docs, keyOf } = await setUp(Patient, { encryption });
    await docs.saveMany([row, { ...row, id: "b", ssn: "other" }]);
    const sealed: string = await readField(keyOf("a"), "ssn");
    const flipped = `${sealed.slice(0, 30)}${sealed[30] === "A" ? "B" : "A"}${sealed.slice(31)}`;
    for (const forged of [
      flipped,
      sealed.slice(0, -4),
      await readField(keyOf("b"), "ssn"),
      await readField(keyOf("a"), "card"),
      "plain",
    ]) {
      await writeField(keyOf("a"), "ssn", forged);
      await expect(docs.get("a")).rejects.toThrow(DecryptionError);
      await expect(docs.get("a")).rejects.toThrow(`${keyOf("a")}, field ssn`);
    }
    await docs.save(row);
    expect(await docs.get("a")).toEqual(row);
  });

  it("move to a new key as they are written", async () => {
    const { docs, namespace, keyOf } = await setUp(Patient, { encryption });
    await docs.save(row);
    const withKeys = (keys: any) =>
      open({ models: { docs: Patient }, namespace, encryption: { keys, currentKey: "fresh", lookupKey } }).docs;
    await expect(withKeys({ fresh }).get("a")).rejects.toThrow(/key "old", which is not configured/);
    expect(await withKeys({ old, fresh }).find().update({})).toBe(1);
    expect(await readField(keyOf("a"), "ssn")).toMatch(/^enc1:fresh:/);
    expect(await withKeys({ fresh }).find({ ssn: row.ssn }).all()).toEqual([row]);
  });

  it("can be ids", async () => {
    const Token = new Model("token", z.object({ user: z.string() }), { hashedIds: true, index: { user: true } });
    const { docs, namespace } = await setUp(Token, { encryption });
    const token = await docs.save({ id: "hunter2", user: "ann" });
    expect([await docs.get("hunter2"), await docs.find({ user: "ann" }).first(), await collect(docs.ids())]).toEqual([
      token,
      token,
      ["hunter2"],
    ]);
    expect(await everythingIn(namespace)).not.toContain("hunter2");
    const [key] = await keysLike(`*${namespace}*:token:*`);
    expect(await docs.get(key!.split(":").at(-1)!)).toBeNull();
    expect(await docs.take("hunter2")).toEqual(token);
    expect(inspect(await docs.getOrThrow("hunter2").catch((error) => error))).not.toContain("hunter2");
  });

  it("cannot leak through a computed field", async () => {
    const computed = { last: { schema: z.string(), value: ({ ssn }: { ssn: string }) => ssn.slice(-4) } };
    const leaky = await setUp(new Model("m", schema, { encrypted: ["ssn"], computed }), { encryption });
    await expect(leaky.docs.save(row)).rejects.toThrow(/m\.last.* must not read the secret ssn/);
    const safe = await setUp(new Model("m", schema, { encrypted: ["ssn", "last"], computed }), { encryption });
    await safe.docs.save({ ...row, ssn: "000-!@$%" });
    expect(await safe.docs.find({ last: "!@$%" }).count()).toBe(1);
    expect(await everythingIn(safe.namespace)).not.toContain("!@$%");
  });

  it("cannot leak through a generated id or an included document", async () => {
    const named = await setUp(new Model("m", schema, { encrypted: ["ssn"], generateId: ({ ssn }) => ssn }), {
      encryption,
    });
    await expect(named.docs.save({ name: "a", ssn: "s" })).rejects.toThrow(/must not read the secret ssn/);
    const namespace = newNamespace();
    const models = {
      people: new Model("person", schema, { encrypted: ["ssn"] }),
      notes: new Model("note", z.looseObject({ by: z.string() })),
    };
    const db = open({ models, relations: { notes: { author: { one: "people", by: "by" } } }, namespace, encryption });
    await db.people.save(row);
    await db.notes.save({ id: "n", by: "a" });
    await db.notes.save((await db.notes.get("n", { include: { author: true } }))!);
    expect(await everythingIn(namespace)).not.toContain(row.ssn);
  });

  it("need sound keys, which no error or inspection shows", () => {
    const define = (options: any) => () => open({ models: { docs: Patient }, encryption: options });
    expect(define({ keys: { k: "my passphrase" }, lookupKey })).toThrow(
      /^The encryption key "k" must be at least 32 random bytes[^!]*text$/,
    );
    expect(define({ keys: { old, fresh }, lookupKey })).toThrow(/currentKey/);
    expect(define({ keys: { old } })).toThrow(SchemaError);
    expect(inspect(define({ keys: { fresh }, lookupKey })(), { depth: 9, showHidden: true })).not.toContain(fresh);
  });
});
