import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { afterEach, describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { isCluster, KINDS, keysLike, oneSlotNamespace, open, redis, setUp } from "../support/database.js";
import { countTraffic } from "./round-trips.js";

const Account = z.object({
  email: z.email(),
  name: z.string().trim().min(2).max(20),
  plan: z.enum(["free", "paid", "it's"]).default("free"),
  credit: z.int().min(0).max(100),
  rate: z.number().positive().optional(),
  visits: z.int().optional(),
  active: z.boolean(),
  seen: z.date().nullable(),
  token: z.uuid().optional(),
  tags: z.array(z.string()).max(2),
  address: z.object({ city: z.string().optional() }),
  scores: z.record(z.string(), z.int()),
  bio: z.string(),
});
const index = { name: { caseSensitive: false }, credit: true, tags: true, seen: true, bio: { text: true } } as const;
const managed = { index, unique: ["email"], timestamps: true, versioned: true } as const;
const ann = {
  email: "ann@example.com",
  name: "Ann",
  credit: 10,
  active: true,
  seen: null,
  token: "3f2b8c1e-5a4d-4e6f-9b7a-0c1d2e3f4a5b",
  tags: [],
  address: {},
  scores: { chess: 3 },
  bio: "Plays the drums",
};

async function commandsOf(work: () => Promise<unknown>) {
  let commands = 0;
  const count = () => commands++;
  subscribe("redis-zod-om:command", count);
  const outcome = await work().catch((error) => ({ refused: error.code, issues: error.issues }));
  unsubscribe("redis-zod-om:command", count);
  return { outcome, commands };
}

afterEach(() => void vi.useRealTimers());

describe.each(KINDS)("writes of $kind documents that need no read", ({ kind, Model }) => {
  const model = new Model("account", Account, managed);
  const setField = (key: string, name: string, json: string) =>
    kind === "json"
      ? redis("JSON.SET", key, `$.${name}`, json)
      : redis("HSET", key, name.replace("__om.", "__om:"), json.startsWith('"') ? JSON.parse(json) : json);
  const dropField = (key: string, name: string) =>
    kind === "json" ? redis("JSON.DEL", key, `$.${name}`) : redis("HDEL", key, name.replace("__om.", "__om:"));

  /** Each top-level value as it is spelt, the side keys, and which keys expire. */
  async function stateOf(namespace: string, key: string) {
    const keys = (await keysLike(`${namespace}*`)).sort();
    const names = await Promise.all(
      keys.map(async (one) => `${one.slice(namespace.length).replace(/\{.*\}/, "")} ${(await redis("PTTL", one)) > 0}`),
    );
    if (!keys.includes(key)) return { names };
    if (kind === "json") {
      const text: string = await redis("JSON.GET", key);
      return { names, values: JSON.parse(text), numbers: text.match(/-?\d[\d.e]*/g)?.sort() };
    }
    const fields: string[] = await redis("HKEYS", key);
    return {
      names,
      values: await Promise.all(fields.sort().map(async (name) => [name, await redis("HGET", key, name)])),
    };
  }

  type Write = (docs: any) => Promise<unknown>;

  /** Makes a write by itself, and in a transaction, which always reads first. Returns the commands of the first. */
  async function bothWays(write: Write, tamper?: (key: string) => Promise<unknown>) {
    vi.useFakeTimers({ toFake: ["Date"] });
    const start = Date.now();
    const results = [];
    for (const isAlone of [true, false]) {
      const { db, namespace, key } = twins[Number(isAlone)]!;
      for (const old of await keysLike(`${namespace}*`)) if (!old.endsWith("#constraints")) await redis("DEL", old);
      vi.setSystemTime(start);
      await db.docs.create({ id: "a", ...ann });
      await db.docs.create({ id: "b", ...ann, email: "bob@example.com" });
      await tamper?.(key);
      vi.setSystemTime(start + 1000);
      const { outcome, commands } = await commandsOf(() =>
        isAlone ? write(db.docs) : db.transaction((tx) => write(tx.docs)),
      );
      results.push({ commands, effect: { outcome, state: await stateOf(namespace, key) } });
    }
    expect(results[0]!.effect).toEqual(results[1]!.effect);
    return results[0]!.commands;
  }

  const twins = [oneSlotNamespace(), oneSlotNamespace()].map((namespace) => ({
    db: open({ models: { docs: model }, namespace }),
    namespace,
    key: `${namespace}:account:a`,
  }));

  const rename: Write = (docs) => docs.update("a", { name: " Émile " });
  const addCredit: Write = (docs) => docs.increment("a", "credit", 5);
  const replace: Write = (docs) => docs.save({ id: "a", ...ann, name: "Zoë", token: undefined, version: 1 });

  it.each<[string, Write]>([
    ["a new string", rename],
    ["several values", (docs) => docs.update("a", { plan: "it's", active: false, tags: ["x", "y/z"], rate: 0.5 })],
    ["a text", (docs) => docs.update("a", { bio: "Sings, loudly" })],
    ["a long text", (docs) => docs.update("a", { bio: "la ".repeat(300).trim() })],
    ["the right version", (docs) => docs.update("a", { credit: 0, version: 1 })],
    ["an increment", addCredit],
    ["an increment from nothing", (docs) => docs.increment("a", "visits", -2)],
    ["a replacement", replace],
    ["a new document", (docs) => docs.save({ id: "c", ...ann, email: "eve@example.com" })],
  ])("take one command for %s, and do what a read and a commit do", async (_, write) => {
    expect(await bothWays(write)).toBe(1);
  });

  it.each<[string, Write]>([
    ["an invalid value", (docs) => docs.update("a", { credit: -1 })],
    ["a NUL in an indexed string", (docs) => docs.update("a", { name: "a\0b" })],
    ["a sum past the bound", (docs) => docs.increment("a", "credit", 91)],
    ["a sum below the bound", (docs) => docs.increment("a", "credit", -11)],
    ["a fraction", (docs) => docs.increment("a", "rate", 0.1)],
    ["a long fraction", (docs) => docs.update("a", { rate: 0.1 + 0.2 })],
    ["a value in place of null", (docs) => docs.update("a", { seen: new Date(5) })],
    ["a string that needs a flag", (docs) => docs.update("a", { name: "123", bio: " padded " })],
    ["a removal", (docs) => docs.update("a", { token: undefined })],
    ["a unique value", (docs) => docs.update("a", { email: "new@example.com" })],
    ["a stale version", (docs) => docs.update("a", { credit: 0, version: 7 })],
    ["an expiry", (docs) => docs.update("a", { credit: 0 }, { ttl: 600 })],
    ["a missing document", (docs) => docs.increment("c", "credit")],
    [
      "a save with another unique value",
      (docs) => docs.save({ id: "a", ...ann, email: "new@example.com", version: 1 }),
    ],
    ["a save with a taken value", (docs) => docs.save({ id: "c", ...ann })],
    ["a stale save", (docs) => docs.save({ id: "a", ...ann, version: 2 })],
    ["a save with no version", (docs) => docs.save({ id: "a", ...ann })],
    ["a save of a deleted document", (docs) => docs.save({ id: "c", ...ann, email: "eve@example.com", version: 1 })],
    ["a taken id", (docs) => docs.create({ id: "a", ...ann })],
  ])("do what a read and a commit do for %s", async (_, write) => {
    await bothWays(write);
  });

  it.each([
    ["email", '"ann..x@example.com"'],
    ["email", '"ann@-example.com"'],
    ["name", '"😀"'],
    ["name", '"a\\u0000b"'],
    ["name", `"${"n".repeat(21)}"`],
    ["plan", '"gold"'],
    ["plan", undefined],
    ["credit", "1.5"],
    ["credit", '"01"'],
    ["credit", undefined],
    ["rate", "0"],
    ["active", "1"],
    ["active", "null"],
    ["seen", "1e20"],
    ["token", '"3f2b8c1e-5a4d-4e6f-1b7a-0c1d2e3f4a5b"'],
    ["tags", "{}"],
    ["tags", "[1]"],
    ["tags", '["a","b","c"]'],
    ["address", "[]"],
    ["address", '{"city":5}'],
    ["scores", "[3]"],
    ["scores", '"{\\"chess\\":03}"'],
    ["createdAt", undefined],
    ["createdAt", '"soon"'],
    ["version", "1.5"],
    ["__om.heads_bio", undefined],
    ["__om.lower_nick", '"of newer code"'],
  ])("leave a document whose %s is %s to a read and a commit", async (name, json) => {
    const tamper = (key: string) => (json === undefined ? dropField(key, name) : setField(key, name, json));
    for (const write of [(docs: any) => docs.update("a", { visits: 1 }), addCredit, replace])
      await bothWays(write, tamper);
  });

  it("keep the claims and the last version of a document that expires", async () => {
    for (const write of [rename, addCredit, replace])
      expect(await bothWays(write, (key) => redis("EXPIRE", key, "600"))).toBe(2);
  });

  it("leave another program's numbers as they are spelt", async () => {
    const tamper = (key: string) =>
      setField(key, "foreign", "[1541815603606036481,1.0,936.5240449223439,[473.75,133.5]]");
    for (const write of [rename, addCredit]) expect(await bothWays(write, tamper)).toBe(1);
  });

  it.each([
    ["1541815603606036481", 1541815603606036500],
    ["5.0", 5],
  ])("leave %s as it is spelt when a patch repeats what was read", async (json, rate) => {
    await bothWays(
      (docs) => docs.update("a", { rate, credit: 1 }),
      (key) => setField(key, "rate", json),
    );
  });

  it("never take a push or a pull for the new value of a field that accepts anything", async () => {
    const Lenient = z.object({ tags: z.array(z.string()).catch([]), label: z.coerce.string() });
    const { docs } = await setUp(new Model("lenient", Lenient));
    await docs.save({ id: "a", tags: ["x", "y"], label: "kept" });
    await docs.push("a", "tags", "z");
    await docs.pull("a", "tags", "x");
    await expect(docs.push("a", "label" as "tags", "z")).rejects.toMatchObject({ code: "VALIDATION" });
    expect(await docs.get("a")).toEqual({ id: "a", tags: ["y", "z"], label: "kept" });
  });

  it("release the claim on a default that was not stored", async () => {
    const Member = z.object({ nick: z.string().nullable().default("guest"), age: z.int() });
    const { docs, namespace, keyOf } = await setUp(new Model("member", Member, { unique: ["nick"] }));
    await docs.save({ id: "a", age: 1 });
    await dropField(keyOf("a"), "nick");
    expect(await keysLike(`${namespace}*#unique:*`)).toHaveLength(1);
    await docs.save({ id: "a", nick: null, age: 1 });
    expect(await keysLike(`${namespace}*#unique:*`)).toEqual([]);
  });

  it("leave a large document to a read and a commit", async () => {
    const enlarge = (key: string) => setField(key, "foreign", `[${"1,".repeat(20_000)}1]`);
    expect(await bothWays(addCredit, enlarge)).toBe(2);
  });

  it("drop the digest of a long text that becomes short", async () => {
    const lengthen = (key: string) =>
      twins.find((twin) => twin.key === key)!.db.docs.update("a", { bio: "la".repeat(300) });
    await bothWays((docs) => docs.update("a", { bio: "Short" }), lengthen);
  });

  it("keep createdAt beside a field of the same name, and set or keep an expiry", async () => {
    const Note = z.object({
      text: z.string(),
      n: z.int(),
      copy: z.object({ createdAt: z.date(), updatedAt: z.date() }),
    });
    const { docs } = await setUp(new Model("note", Note, { timestamps: true }));
    vi.useFakeTimers({ toFake: ["Date"] });
    const note = () => ({ id: "a", text: "Größe 😀", n: 1, copy: { createdAt: new Date(), updatedAt: new Date() } });
    const { createdAt } = await docs.save(note(), { ttl: 600 });
    vi.setSystemTime(Date.now() + 1000);
    const wanted = { ...note(), createdAt, updatedAt: new Date() };
    expect(await commandsOf(() => docs.save(note()))).toEqual({ outcome: wanted, commands: 1 });
    expect(await docs.get("a")).toEqual(wanted);
    expect(await docs.ttl("a")).toBeGreaterThan(500);
    expect((await commandsOf(() => docs.update("a", { n: 2 }, { ttl: null }))).commands).toBe(1);
    expect(await docs.ttl("a")).toBeNull();
  });

  it.skipIf(isCluster)("take one round trip, and two where the client has to check the document", async () => {
    const Checked = Account.refine(({ credit }) => credit !== 13);
    async function trips(schema: typeof Account, write: Write) {
      const models = { docs: new Model("account", schema, { ...managed, versioned: false }) };
      const { docs, namespace } = await setUp(models.docs);
      await docs.save({ id: "a", ...ann });
      return (await countTraffic((options) => open({ ...options, models, namespace }).docs, write)).trips;
    }
    const counted = await Promise.all([
      ...[rename, addCredit, replace].map((write) => trips(Account, write)),
      ...[rename, addCredit, replace].map((write) => trips(Checked, write)),
      trips(Account, (docs) => docs.update("a", { email: "ann@example.com" })),
    ]);
    expect(counted).toEqual([1, 1, 1, 2, 2, 1, 2]);
  });

  it("say that replicas have not confirmed them only if they were made", async () => {
    const { url } = await ownServer();
    const models = { docs: new Model("account", Account) };
    await database({ models, url }).docs.save({ id: "a", ...ann });
    const { docs } = database({ models, url, waitForReplicas: { count: 1, timeoutMs: 20 } });
    await expect(docs.increment("a", "credit")).rejects.toMatchObject({ code: "NOT_REPLICATED" });
    await expect(docs.increment("a", "credit", 100)).rejects.toMatchObject({ code: "VALIDATION" });
    await expect(docs.increment("a", "rate", 1)).rejects.toMatchObject({ code: "NOT_REPLICATED" });
    expect(await docs.get("a")).toMatchObject({ credit: 11, rate: 1 });
  });

  it("need no right that a read and a commit do not", async () => {
    const server = await ownServer();
    await server.redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", "-json.merge");
    const { docs } = database({ models: { docs: model }, url: server.url, username: "app", password: "secret" });
    await docs.save({ id: "a", ...ann });
    expect(await docs.increment("a", "credit")).toBe(11);
    expect(await docs.get("a")).toMatchObject({ credit: 11, version: 2 });
  });
});
