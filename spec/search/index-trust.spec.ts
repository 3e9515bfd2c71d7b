import { setTimeout as sleep } from "node:timers/promises";
import { HashModel } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { defineIndex } from "../../lib/engine/search/definition.js";
import { internalsOf } from "../../lib/internals.js";
import { database, type OwnServer, ownServer, scratchFolder, until } from "../connection/servers.js";

const schema = z.object({ n: z.int(), m: z.int() });
const models = { docs: new HashModel("row", schema, { index: { n: true, m: true } }) };
const rowsUpTo = (count: number) => Array.from({ length: count }, (_, n) => ({ id: `r${n}`, n, m: n }));
const SIZE = 30_000;

/** Each answer while the server builds the index is the whole one or an error, and at last the whole one. */
async function expectWholeOrError(answer: () => Promise<number>) {
  const answers = new Set<number>();
  await until(async () => answers.add(await answer()));
  expect([...answers]).toEqual([SIZE]);
}

it.each(["count", "delete"] as const)(
  "does not trust an index that a restarted server is building again, for a %s",
  async (call) => {
    const dataDir = scratchFolder();
    const server = await ownServer({ dataDir, args: ["--auto-aof-rewrite-percentage", "0"] });
    const older = database({ models: { docs: new HashModel("row", schema, { index: { n: true } }) }, url: server.url });
    await older.migrate();
    await older.docs.saveMany(rowsUpTo(SIZE));
    await older.close();
    const db = database({ models, url: server.url });
    await db.migrate();
    expect(await db.docs.find().count()).toBe(SIZE);
    await server.stop();
    await ownServer({ dataDir, port: server.port });
    await expectWholeOrError(() => db.docs.find((c) => c.m.gte(0))[call]());
  },
);

it("does not trust an index that was dropped and is being built under the same name", async () => {
  const server = await ownServer();
  const db = database({ models, url: server.url });
  await db.migrate();
  await db.docs.saveMany(rowsUpTo(SIZE));
  const { prefix, codec } = internalsOf(db).stores.get("docs")!;
  const index = defineIndex(prefix, codec.layout);
  const rebuild = (pauseMs: number) =>
    server
      .redis("FT.DROPINDEX", index.name)
      .then(() => sleep(pauseMs))
      .then(() => server.redis("FT.CREATE", index.name, ...index.arguments))
      .then(() => server.redis("FT.ALIASUPDATE", `${prefix}idx`, index.name));
  expect(await db.docs.find().count()).toBe(SIZE);
  await rebuild(120);
  await expectWholeOrError(() => db.docs.find().count());
  await rebuild(0);
  await expectWholeOrError(() => db.docs.find().delete());
});

async function openCursors(server: OwnServer) {
  const info = await server.redis("FT.INFO", "row:idx");
  const cursors = info[info.indexOf("cursor_stats") + 1];
  return Number(cursors[cursors.indexOf("index_total") + 1]);
}

it.each(["were aborted", "timed out"])("closes the cursors of queries that %s", async (ending) => {
  const server = await ownServer();
  const db = database({ models, url: server.url });
  await db.migrate();
  await db.docs.saveMany(rowsUpTo(5200));
  await db.docs.find().count();
  await server.redis("CONFIG", "RESETSTAT");
  async function abort() {
    const controller = new AbortController();
    const facets = db.withSignal(controller.signal).docs.find().facets("n");
    setImmediate(() => controller.abort());
    await expect(facets).rejects.toMatchObject({ code: "ABORTED" });
  }
  // The reply is whole and has a cursor, but this process reads it too late.
  async function timeOut() {
    const late = db.docs.find().timeout(400).facets("n");
    await sleep(5);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
    await expect(late).rejects.toThrow("timed out");
  }
  for (let round = 0; round < 5; round++) await (ending === "timed out" ? timeOut() : abort());
  await until(async () => expect(await openCursors(server)).toBe(0));
  expect(await server.redis("INFO", "commandstats")).toMatch(/cmdstat_ft\.cursor(\|del)?:calls=[1-9]/i);
});
