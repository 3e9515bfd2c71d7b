import { randomBytes } from "node:crypto";
import { AbortError, DecryptionError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { deployment, failureOf, oneSlotDeployment } from "../migrate/support.js";
import { loadReleased } from "../release/released-build.js";
import { connectionOptions, hasModules, KINDS, keysLike, redis } from "../support/database.js";

const released = await loadReleased();
const keys = { one: randomBytes(32) };
const right = { encryption: { keys, lookupKey: randomBytes(32) } };
const wrong = { encryption: { keys, lookupKey: randomBytes(32) } };
const schema = z.object({ ssn: z.string(), name: z.string().optional() });
const ann = { id: "ann", ssn: "078-05-1120" };

const USES: [string, object][] = [
  ["an index", { encrypted: ["ssn"], index: { ssn: true } }],
  ["a unique field", { encrypted: ["ssn"], unique: ["ssn"] }],
  ["hashed ids", { hashedIds: true }],
];

async function expectRefusal(call: Promise<unknown>) {
  const error = await failureOf(call);
  expect(error).toBeInstanceOf(DecryptionError);
  expect(error.message).toContain("lookupKey");
}

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  const ReleasedModel = released[kind === "hash" ? "HashModel" : "JsonModel"] as typeof Model;

  describe.each(USES)("a wrong lookupKey for %s", (_, options) => {
    const Person = new Model("item", schema, options as Record<never, never>);

    it.each(hasModules ? ["today's code", "the release"] : ["today's code"])(
      "is an error, on data of %s",
      async (writer) => {
        const { start, namespace } = oneSlotDeployment();
        const models = { items: new ReleasedModel("item", schema, options as Record<never, never>) };
        const first =
          writer === "the release"
            ? released.createDatabase({ ...connectionOptions, ...right, namespace, models })
            : start(Person, [], right).db;
        await first.migrate();
        await first.items.save(ann);
        await first.close();
        const before = await keysLike(`${namespace}:*`);

        const { db, items } = start(Person, [], wrong);
        await expectRefusal(items.get("ann"));
        await expectRefusal(items.exists("ann"));
        await expectRefusal(items.find().count());
        await expectRefusal(items.save({ ssn: ann.ssn }));
        await expectRefusal(items.delete("ann"));
        await expectRefusal(db.transaction((tx) => tx.items.create({ ssn: ann.ssn })));
        await expectRefusal(db.migrate());
        if ("index" in options) await expectRefusal(items.find({ ssn: ann.ssn } as never).all());
        if ("unique" in options) await expectRefusal(items.getBy({ ssn: ann.ssn } as never));
        expect(await db.health()).toMatchObject({ ok: false, problems: [{ model: "item", code: "DECRYPTION" }] });

        const good = start(Person, [], right).items;
        expect(await good.get("ann")).toEqual(ann);
        expect(await keysLike(`${namespace}:*`)).toEqual(before);
        await good.save(ann);
        expect(await redis("GET", `${namespace}:item#lookup`)).toMatch(/^[\da-f]{64}$/);
      },
    );

    it("is not taken for right, or recorded, because the other keys are wrong too", async () => {
      const { start, namespace } = oneSlotDeployment();
      await start(Person, [], right).items.save(ann);
      await redis("DEL", `${namespace}:item#lookup`);
      const { items } = start(Person, [], { encryption: { ...wrong.encryption, keys: { one: randomBytes(32) } } });
      await expectRefusal(items.exists("ann"));
      await expectRefusal(items.save({ ssn: ann.ssn }));
      expect(await start(Person, [], right).items.get("ann")).toEqual(ann);
    });

    it("is told from the right one while another field waits for its encrypt step", async () => {
      const { start, namespace } = oneSlotDeployment();
      await start(Person, [], right).items.save({ ...ann, name: "Ann" });
      await redis("DEL", `${namespace}:item#lookup`);
      const encrypted = ["name", ...("encrypted" in options ? ["ssn"] : [])];
      const Next = new Model("item", schema, { ...options, encrypted } as Record<never, never>);
      await expectRefusal(start(Next, [], wrong).items.exists("ann"));
      expect(await start(Next, [], right).items.exists("ann")).toBe(true);
    });

    it("is not taken for right because the model was empty", async () => {
      const { start } = oneSlotDeployment();
      const early = start(Person, [], wrong).items;
      expect(await early.get("ann")).toBeNull();
      await start(Person, [], right).items.save(ann);
      await expectRefusal(early.get("ann"));
    });
  });

  const Token = new Model("item", schema, { hashedIds: true });

  it("keeps the order of calls that wait for the check, and lets one be aborted", async () => {
    const { start } = deployment(right);
    await start(Token).items.save(ann);
    const { db, items } = start(Token);
    const controller = new AbortController();
    const aborted = failureOf(db.withSignal(controller.signal).items.delete("ann"));
    const calls = Promise.all([items.get("ann"), items.delete("ann"), items.get("ann")]);
    controller.abort();
    expect(await calls).toEqual([ann, true, null]);
    expect(await aborted).toBeInstanceOf(AbortError);
  });

  it("checks once for each connection, and with no right to write", async () => {
    const server = await ownServer();
    await server.redis("ACL", "SETUSER", "reader", "on", "nopass", "~*", "+scan", "+get", "+hgetall", "+json.get");
    const connect = (options: object) => database({ url: server.url, models: { items: Token }, ...options }).items;
    await connect(right).save(ann);
    const record = await server.redis("GETDEL", "item#lookup");
    await expectRefusal(connect({ ...wrong, username: "reader" }).get("ann"));
    const reader = connect({ ...right, username: "reader" });
    expect(await reader.get("ann")).toEqual(ann);
    await server.redis("CONFIG", "RESETSTAT");
    expect(await reader.get("ann")).toEqual(ann);
    expect(await server.redis("INFO", "commandstats")).not.toMatch(/cmdstat_(get|scan|set):/);

    await server.redis("SET", "item#lookup", [...record].reverse().join(""));
    await server.redis("CLIENT", "KILL", "USER", "reader");
    await expect.poll(() => reader.get("ann").catch((error) => error.message)).toContain("lookupKey");
  });

  describe("a field that newer code has encrypted", () => {
    const Plain = new Model("item", schema, { index: { name: true } });
    const Secret = new Model("item", schema, { index: { name: true }, encrypted: ["ssn"] });
    const encrypt = [{ name: "encrypt", model: "items", encrypt: ["ssn"] }];
    const lookalike = `enc1:one:${randomBytes(40).toString("base64url")}`;

    it.each([
      ["with", right],
      ["without", {}],
    ])("is an error for old code %s the keys", async (_, options) => {
      const { start } = deployment();
      const old = start(Plain, [], options);
      await old.db.migrate();
      await old.items.saveMany([ann, { id: "bob", ssn: lookalike }]);
      const newer = start(Secret, encrypt, right);
      await newer.db.migrate();
      for (const call of [
        () => old.items.get("ann"),
        () => old.items.get("bob"),
        () => old.items.getMany(["ann", "bob"]),
        () => old.items.find().all(),
        () => old.items.find().select("ssn").all(),
        () => old.items.update("ann", { name: "Ann" }),
      ])
        await expect(call()).rejects.toThrow(/field ssn is encrypted, but this model/);
      expect(await old.items.find().select("name").all()).toHaveLength(2);
      expect((await newer.items.get("bob"))?.ssn).toBe(lookalike);
      await newer.migrator.rollback();
      expect(await old.items.getMany(["ann", "bob"])).toEqual([ann, { id: "bob", ssn: lookalike }]);
    });

    it.each([lookalike, "enc1:one:abc", "enc1:"])("is told from the plain string %#", async (ssn) => {
      const { start } = deployment();
      const { db, items } = start(Plain);
      await db.migrate();
      await items.saveMany([ann, { id: "bob", ssn }]);
      await items.update("bob", { name: "Bob" });
      await start(Plain, [{ name: "shout", model: "items", up: (item) => ({ ...item, name: "BOB" }) }]).db.migrate();
      const bob = { id: "bob", ssn, name: "BOB" };
      expect([await items.get("bob"), (await items.getMany(["ann", "bob"]))[1]]).toEqual([bob, bob]);
      expect(await items.find().all()).toContainEqual(bob);
      expect(await items.find().select("ssn").all()).toContainEqual({ id: "bob", ssn });
    });

    it("is told from a lookalike that the release saved", async () => {
      const { start, namespace } = deployment();
      const models = { items: new ReleasedModel("item", schema) };
      const release = released.createDatabase({ ...connectionOptions, namespace, models });
      const typed = await release.items.save({ ssn: `enc1:one:${"A".repeat(40)}` });
      const random = await release.items.save({ ssn: lookalike });
      await release.close();
      expect(await start(Plain).items.get(typed.id)).toEqual(typed);
      expect(await start(Plain, [], right).items.get(random.id)).toEqual(random);
    });
  });
});
