import { JsonModel, Migrator } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { connectClient, database, type OwnServer, ownServer } from "../connection/servers.js";

const schema = z.object({ n: z.int(), name: z.string() });
const models = { rows: new JsonModel("row", schema, { index: { n: { sortable: true }, name: true } }) };
const rowsUpTo = (count: number) => Array.from({ length: count }, (_, n) => ({ id: `r${n}`, n, name: `name${n}` }));

async function filled(count: number) {
  const server = await ownServer();
  const db = database({ models, url: server.url });
  await db.migrate();
  await db.rows.saveMany(rowsUpTo(count));
  return { server, db };
}

/** Changes a setting of Redis 8. Stack 7.4 has no such setting, and must give the same answers without it. */
async function setIfKnown(server: OwnServer, name: string, value: string) {
  const isKnown = (await server.redis("CONFIG", "GET", name)).length > 0;
  if (isKnown) await server.redis("CONFIG", "SET", name, value);
  return isKnown;
}

it.each([
  [2, "+eval"],
  [3, "+eval"],
  [2, "-eval"],
  [3, "-eval"],
])("above maxmemory, gives the answer or names the cause, over RESP%i with %s", async (RESP, scripts) => {
  const { server } = await filled(30);
  await server.redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", scripts, `${scripts}sha`);
  const client = await connectClient({ url: server.url, RESP, username: "app", password: "secret" });
  const hasGuard = await setIfKnown(server, "search-on-oom", "return");
  await server.redis("CONFIG", "SET", "maxmemory", "1");
  const sizes: ((rows: ReturnType<typeof database<typeof models>>["rows"]) => Promise<number>)[] = [
    (rows) => rows.find().count(),
    async (rows) => (await rows.find().all()).length,
    async (rows) => (await rows.find().sortBy("name").sortBy("n").page(0, 5)).total,
    async (rows) => (await rows.find().facets("name")).name.length,
    async (rows) => (await rows.find().pageAfter(undefined, 50)).items.length,
    (rows) => rows.find((c) => c.name.startsWith("na")).count(),
  ];
  for (const size of sizes) {
    const answer = size(database({ models, client }).rows);
    if (!hasGuard) expect(await answer).toBe(30);
    else
      await expect(answer).rejects.toMatchObject({
        code: "INCOMPLETE_RESULT",
        message: expect.stringMatching(/memory/),
      });
  }
});

it("has more groups and keys than the server's cap on groups", async () => {
  const { server, db } = await filled(10_100);
  await setIfKnown(server, "search-max-aggregate-groups", "100");
  expect((await db.rows.find().facets("name")).name).toHaveLength(10_100);
  expect(await db.rows.find().ids()).toHaveLength(10_100);
  await setIfKnown(server, "search-max-search-results", "10000");
  expect(await db.rows.find((c) => c.n.gte(50)).ids()).toHaveLength(10_050);
});

it("takes a long time-out on a server without workers", async () => {
  const { server, db } = await filled(3);
  await setIfKnown(server, "search-workers", "0");
  const query = db.rows.find().timeout(120_000);
  expect([await query.count(), await query.sortBy("n").all()]).toEqual([3, rowsUpTo(3)]);
  expect((await query.facets("n")).n).toHaveLength(3);
});

it("never takes an index for complete whose building ran out of memory", async () => {
  const server = await ownServer();
  const db = database({ models, url: server.url });
  await db.rows.saveMany(rowsUpTo(3000));
  const hasGuard = await setIfKnown(server, "search-_bg-index-mem-pct-thr", "1");
  await setIfKnown(server, "search-_bg-index-oom-pause-time", "0");
  await server.redis("CONFIG", "SET", "maxmemory", "100mb");
  if (hasGuard) {
    await expect(db.migrate()).rejects.toThrow("ran out of memory");
    await expect(db.rows.find().count()).rejects.toThrow("Run db.migrate()");
    expect((await new Migrator(db).status()).inSync).toBe(false);
  }
  await server.redis("CONFIG", "SET", "maxmemory", "0");
  await db.migrate();
  expect(await db.rows.find().count()).toBe(3000);
});
