import { readFileSync } from "node:fs";
import { HashModel, JsonModel, Migrator, not } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { exportLines } from "../../lib/tools.js";
import { database, failureOf, type OwnServer, ownServer } from "./servers.js";

const page = readFileSync(new URL("../../docs/permissions.md", import.meta.url), "utf8");
const lineOf = (user: string) => new RegExp(`^ACL SETUSER ${user} .*`, "m").exec(page)![0].split(" ");
const commandsOf = (user: string) => lineOf(user).flatMap((word) => (word.startsWith("+") ? word.slice(1) : []));
const loginOf = (username: string) => ({ username, password: lineOf(username)[4]!.slice(1) });

const schema = z.object({
  email: z.string(),
  n: z.int(),
  bio: z.string(),
  ratios: z.array(z.number()),
  code: z.string().optional(),
});
const index = { email: true, n: { sortable: true }, bio: { text: true } } as const;
const plain = z.object({ a: z.string(), b: z.string().default("") });
const modelsWith = (more: object) => ({
  hashes: new HashModel("hash", schema, { index: { ...index, ...more }, unique: ["email"], encrypted: ["code"] }),
  jsons: new JsonModel("json", schema, { index: { ...index, ...more }, unique: ["email"] }),
  notes: new HashModel("note", plain),
  rows: new HashModel("row", plain, { index: { a: true } }),
});
const row = (n: number) => ({ id: `r${n}`, email: `ab${n}@example.com`, n, bio: "drums", ratios: [473.75, 0.5] });
const keys = { one: "1".repeat(64), two: "2".repeat(64) };

function connect(server: OwnServer, user: string, options: object = {}) {
  const encryption = { keys, currentKey: "one" };
  return database({
    models: modelsWith({}),
    namespace: "shop",
    url: server.url,
    encryption,
    ...loginOf(user),
    ...options,
  });
}
type Db = ReturnType<typeof connect>;

async function write(db: Db, rotated: Db) {
  for (const docs of [db.hashes, db.jsons] as Db["hashes"][]) {
    await docs.saveMany(Array.from({ length: 8 }, (_, n) => row(n)));
    await docs.update("r1", { code: "x" }, { ttl: 500 });
    await docs.update("r1", { code: undefined });
    await docs.expireAt("r1", new Date(Date.now() + 500_000));
    await docs.persist("r1");
    await docs.increment("r6", "n");
    expect(await docs.find((c) => c.n.eq(7)).delete()).toBe(2);
  }
  await db.transaction((tx) => tx.hashes.update("r2", { code: "x" }, { fieldTtl: { code: 500 } }));
  await rotated.hashes.update("r2", { bio: "drums" });
  await db.hashes.expireField("r2", "code", null);
  await db.hashes.update("r2", { code: undefined });
  await db.notes.save({ id: "1", a: "a" });
  await db.notes.delete("1");
}

async function read(db: Db) {
  expect((await db.health()).ok).toBe(true);
  for (const docs of [db.hashes, db.jsons] as Db["hashes"][]) {
    expect(await docs.getMany(["r0", "r1"])).toEqual([row(0), row(1)]);
    expect(await docs.getBy("email", row(3).email)).toEqual(row(3));
    expect([await docs.exists("r1"), await docs.ttl("r1")]).toEqual([true, null]);
    expect((await docs.ids().next()).value).toMatch(/^r\d$/);
    const query = docs.find((c) => c.email.startsWith("ab")).sortBy("n", "desc");
    expect(await query.page(0, 2)).toMatchObject({ items: [row(5), row(4)], total: 6 });
    expect((await query.pageAfter(undefined, 1)).items).toEqual([row(5)]);
    expect((await query.facets("n")).n).toHaveLength(6);
    expect((await docs.find({ email: "a" }).explain()).server).toContain("TAG");
    expect(await docs.find((c) => not(c.bio.matches("drum"))).count()).toBe(0);
    expect(await docs.spellcheck("drumz")).toEqual([{ word: "drumz", suggestions: ["drums"] }]);
  }
  expect(await db.hashes.fieldTtl("r1", "code")).toBeNull();
}

async function usedBy(server: OwnServer, work: () => Promise<unknown>) {
  await server.redis("CONFIG", "RESETSTAT");
  await work();
  const stats: string = await server.redis("INFO", "commandstats");
  return [...stats.matchAll(/^cmdstat_([^:|]+)\S*:calls=[1-9]/gm)].map(([, name]) => name!.toLowerCase());
}

it("lets each user of the docs do its job, with no command to spare, and no more", async () => {
  const server = await ownServer();
  for (const user of ["reader", "writer", "migrator"]) await server.redis(...lineOf(user));
  const [reader, writer] = [connect(server, "reader"), connect(server, "writer")];
  const rotated = connect(server, "writer", { encryption: { keys, currentKey: "two" } });
  const step = { name: "same", model: "hashes", up: (doc: any) => void doc.n++, down: (doc: any) => void doc.n-- };
  const newer = connect(server, "migrator", { models: modelsWith({ ratios: true }), migrations: [step] });

  const migrating = await usedBy(server, () => connect(server, "migrator").migrate());
  const writing = await usedBy(server, async () => {
    await write(writer, rotated);
    await writer.rows.saveMany(Array.from({ length: 5100 }, (_, n) => ({ a: String(n) })));
    await server.redis("HSET", "shop:note:2", "a", "a", "unknown", "1");
    await writer.notes.save({ id: "2", a: "b" });
  });
  const reading = await usedBy(server, async () => {
    await read(reader);
    expect((await reader.rows.find().facets("a")).a).toHaveLength(5100);
  });
  await writer.rows.find().delete();
  const changing = await usedBy(server, async () => {
    await newer.migrate();
    expect(await new Migrator(newer).status()).toMatchObject({ inSync: true, running: false });
    expect((await exportLines(internalsOf(newer), internalsOf(newer).stores, false).next()).value).not.toEqual([]);
    await new Migrator(newer).rollback();
  });
  await read(reader);

  const unused = (user: string, ...used: string[][]) => commandsOf(user).filter((name) => !used.flat().includes(name));
  // One is for results of over 75,000 documents, and the other for Redis 8.
  const rare = expect.toSatisfy((names: string[]) => names.every((name) => ["dbsize", "json.resp"].includes(name)));
  expect(unused("reader", reading)).toEqual(rare);
  expect(unused("writer", reading, writing)).toEqual(rare);
  expect(unused("migrator", reading, writing, migrating, changing)).toEqual(rare);
  expect((await failureOf(reader.jsons.update("r1", { n: 1 }))).message).toContain("NOPERM");
  expect((await failureOf(writer.migrate())).message).toContain("NOPERM");
  expect(await server.redis("PTTL", "shop:#migrations")).toBe(-1);
});

it("makes migrators that may not ask the time take turns", async () => {
  const server = await ownServer();
  await server.redis(...lineOf("migrator"));
  await connect(server, "migrator").migrate();
  await connect(server, "migrator").jsons.save(row(1));
  const slowly = async (doc: any) => void (await new Promise((resolve) => setTimeout(resolve, 300, doc.n++)));
  const migrations = [{ name: "add", model: "jsons", up: slowly }];
  const results = await Promise.all([1, 2, 3].map(() => connect(server, "migrator", { migrations }).migrate()));
  expect(results.filter(({ changes }) => changes.length > 0)).toHaveLength(1);
  expect((await connect(server, "migrator").jsons.get("r1"))?.n).toBe(2);
});

it.each([
  ["MAXPREFIXEXPANSIONS", "50"],
  ["MAXPREFIXEXPANSIONS", "200"],
  ["MINPREFIX", "3"],
])("finds every match of a pattern when %s is %s and cannot be read", async (setting, value) => {
  const server = await ownServer();
  await server.redis("FT.CONFIG", "SET", setting, value);
  await server.redis(...lineOf("migrator"));
  const db = connect(server, "migrator");
  await db.migrate();
  for (const docs of [db.hashes, db.jsons] as Db["hashes"][]) {
    await docs.saveMany(Array.from({ length: 120 }, (_, n) => ({ ...row(n), bio: `ab${n}x` })));
    await docs.save({ ...row(-1), email: "other", bio: "other" });
    const count = (filter: Parameters<typeof docs.find>[0]) => docs.find(filter).count();
    expect(await count((c) => c.email.startsWith("ab"))).toBe(120);
    expect(await count((c) => c.email.endsWith("om"))).toBe(120);
    expect(await count((c) => c.email.includes("b1"))).toBe(31);
    expect(await count((c) => c.bio.matchesPrefix("ab"))).toBe(120);
    expect(await count((c) => c.bio.matchesFuzzy("ab1x", 2))).toBe(120);
    expect(await count((c) => c.email.startsWith("zz"))).toBe(0);
    const isFiltered = async (start: string) =>
      (await docs.find((c) => c.email.startsWith(start)).explain()).steps[0]?.includes("FILTER");
    expect([await isFiltered("ab11"), await isFiltered("zzz")]).toEqual([false, setting === "MINPREFIX"]);
  }
});

it("sees a setting change while it runs", async () => {
  const server = await ownServer();
  const db = database({ models: modelsWith({}), url: server.url, encryption: { keys, currentKey: "one" } });
  await db.migrate();
  await db.jsons.saveMany(Array.from({ length: 120 }, (_, n) => row(n)));
  const query = db.jsons.find((c) => c.email.startsWith("ab"));
  expect(await query.count()).toBe(120);
  await server.redis("FT.CONFIG", "SET", "MAXPREFIXEXPANSIONS", "50");
  expect(await query.count()).toBe(120);
});
