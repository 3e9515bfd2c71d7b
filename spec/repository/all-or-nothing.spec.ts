import { HashModel, JsonModel, ValidationError } from "redis-zod-om";
import { counter, list } from "redis-zod-om/structures";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { WriteScript } from "../../lib/connection/write-script.js";
import { internalsOf } from "../../lib/internals.js";
import { database, failureOf, ownServer } from "../connection/servers.js";
import { KINDS, keysLike, oneSlotNamespace, open, range, redis, setUp } from "../support/database.js";

const account = z.object({ balance: z.int(), owner: z.string().optional(), code: z.string().optional() });

describe.each(KINDS)("a transaction on $kind documents writes nothing", ({ Model }) => {
  async function bank() {
    const models = {
      accounts: new Model("account", account),
      hashes: new HashModel("hash", account, { unique: ["owner"], versioned: true }),
      anything: new JsonModel("anything", z.object({ value: z.unknown() })),
    };
    const namespace = oneSlotNamespace();
    const db = open({ models, namespace });
    await db.accounts.save({ id: "a", balance: 100 });
    async function expectRefusal(credit: Parameters<typeof db.transaction>[0]) {
      const error = await failureOf(
        db.transaction(async (tx) => {
          await tx.accounts.increment("a", "balance", -100);
          await credit(tx);
        }),
      );
      expect([error.outcomeUnknown, (await db.accounts.get("a"))?.balance]).toEqual([false, 100]);
      return error;
    }
    return { db, namespace, expectRefusal };
  }

  it("if a field's expiry is out of range", async () => {
    const { db, expectRefusal } = await bank();
    const row = { id: "b", balance: 100, code: "x" };
    const error = await expectRefusal((tx) => tx.hashes.save(row, { fieldTtl: { code: Date.now() + 300_000 } }));
    expect(error).toBeInstanceOf(ValidationError);
    expect(error.message).toMatch(/code: cannot expire in \d+ seconds/);
    await db.hashes.save(row, { fieldTtl: { code: (2 ** 46 - Date.now()) / 1000 - 90_000 }, ttl: 8.64e12 });
    await expect(db.hashes.expireField("b", "code", 2 ** 46 / 1000)).rejects.toThrow(ValidationError);
  });

  it("if JSON would be stored too deep", async () => {
    const { expectRefusal } = await bank();
    // Each of these objects is stored inside another, so that it is not taken for a tagged value.
    const tooDeep = range(70).reduce<unknown>((inner) => ({ $date: inner }), 1);
    expect(await expectRefusal((tx) => tx.anything.save({ value: tooDeep }))).toBeInstanceOf(ValidationError);
  });

  it.each(["unique", "expiring", "version"])("if a #%s key has another type", async (kind) => {
    const { db, namespace, expectRefusal } = await bank();
    const row = { id: "b", balance: 100, owner: "bob" };
    await db.hashes.save(row, { ttl: 500 });
    const [key] = await keysLike(`${namespace}:hash#${kind}*`);
    await redis("DEL", key!);
    await redis("RPUSH", key!, "x");
    expect((await expectRefusal((tx) => tx.hashes.increment("b", "balance"))).message).toContain("WRONGTYPE");
  });
});

it("writes all or nothing, whichever command the ACL lacks", async () => {
  const server = await ownServer();
  const keys = { one: "1".repeat(64), two: "2".repeat(64) };
  const models = {
    hashes: new HashModel("hash", account, { unique: ["owner"], versioned: true, encrypted: ["code"] }),
    jsons: new JsonModel("json", account, { unique: ["owner"] }),
    plainHashes: new HashModel("plain-hash", z.object({ n: z.int() })),
    plainJsons: new JsonModel("plain-json", z.object({ n: z.int() })),
  };
  const admin = database({ models, url: server.url, encryption: { keys, currentKey: "one" } });
  await server.redis(..."ACL SETUSER app on >pw ~* +@all".split(" "));
  const login = { username: "app", password: "pw", encryption: { keys, currentKey: "two" } };
  const db = database({ models, url: server.url, ...login });
  await Promise.all([db.hashes.getBy("owner", "x"), db.jsons.getBy("owner", "x")]);
  const writes = [
    () =>
      db.transaction(async (tx) => {
        await tx.jsons.update("a", { owner: "new" }, { ttl: 900 });
        await tx.hashes.update("a", { owner: undefined }, { ttl: null });
        await tx.hashes.update("b", { code: "y" }, { fieldTtl: { code: 900 }, expireAt: new Date(4e12) });
        await tx.hashes.update("c", { balance: 2 }, { fieldTtl: { code: null } });
        await tx.hashes.delete("d");
      }),
    () => counter(db, "hits", { ttl: 900 }).increment(),
    () => list(db, "jobs", z.string(), { ttl: 900, maxLength: 5 }).push("a"),
    () => db.plainHashes.save({ id: "a", n: 2 }),
    () => db.plainHashes.save({ id: "a", n: 3 }, { ttl: 900 }),
    () => db.plainJsons.save({ id: "a", n: 3 }, { ttl: 900 }),
  ];
  const changes = async () => /rdb_changes_since_last_save:(\d+)/.exec(await server.redis("INFO", "persistence"))![1];
  const commands =
    "set del pttl pexpire pexpireat persist hset hsetnx hdel hlen hkeys hpexpire hpexpireat hpexpiretime hpersist json.set ltrim llen";
  for (const command of commands.split(" ")) {
    await server.redis("ACL", "SETUSER", "app", "+@all", `-${command}`);
    const refusals = [];
    for (const write of writes) {
      await server.redis("FLUSHALL");
      for (const id of "abcd")
        await admin.hashes.save({ id, balance: 1, owner: id, code: "x" }, { fieldTtl: { code: 500 } });
      await admin.jsons.save({ id: "a", balance: 1, owner: "a" });
      await server.redis("HSET", "plain-hash:a", "n", "1", "other", "x");
      const before = await changes();
      const error = await write().then(
        () => undefined,
        (failure) => failure,
      );
      if (error) refusals.push([error.code, error.outcomeUnknown, (await changes()) === before]);
    }
    expect([command, ...new Set(refusals.map(String))]).toEqual([command, "SERVER,false,true"]);
  }
});

it.each(KINDS)("refuses a $kind write on a full server, and still deletes", async ({ Model }) => {
  const server = await ownServer();
  const models = { accounts: new Model("account", account, { unique: ["owner"], versioned: true }) };
  const { accounts } = database({ models, url: server.url });
  const saved = await accounts.save({ id: "a", balance: 1, owner: "ann" });
  await server.redis("CONFIG", "SET", "maxmemory", "1");
  const error = await failureOf(accounts.update("a", { balance: 2 }));
  expect(error).toMatchObject({ outcomeUnknown: false, message: expect.stringContaining("OOM") });
  expect(await accounts.getBy("owner", "ann")).toEqual(saved);
  expect(await accounts.delete("a")).toBe(true);
});

it("says that the outcome is unknown if a script fails after a write, and only then", async () => {
  const { db, keyOf } = await setUp(new HashModel("account", account));
  const run = (source: string) => failureOf(new WriteScript(source).run(internalsOf(db).connection, [keyOf("a")]));
  const fail = "redis.call('PEXPIRE', KEYS[1], 'soon')";
  const message = expect.stringContaining("not an integer");
  expect(await run(`redis.call('EXISTS', KEYS[1]) ${fail}`)).toMatchObject({ outcomeUnknown: false, message });
  expect(await run(`redis.call('SET', KEYS[1], 1) ${fail}`)).toMatchObject({ outcomeUnknown: true, message });
  const inTurn = new WriteScript(`redis.call('SET', KEYS[1], 1) ${fail}`);
  await expect(inTurn.runInTurn(internalsOf(db).connection, [keyOf("a")], [])).rejects.toMatchObject({
    outcomeUnknown: true,
  });
  expect(await run("redis.call('SET', KEYS[1], 1) return nil + 1")).toMatchObject({ outcomeUnknown: true });
});
