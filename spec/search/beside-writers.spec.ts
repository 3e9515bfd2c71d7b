import { randomUUID } from "node:crypto";
import { type Database, type JsonModel, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { connectClient, database, ownServer } from "../connection/servers.js";
import { connectionOptions, idsOf, KINDS, newNamespace, open, range } from "../support/database.js";
import { beside } from "../support/writer.js";

// WRITER_QUERIES=10000 runs it at length.
const QUERIES = Number(process.env.WRITER_QUERIES ?? 300);
const SIZE = 200;

const schema = z.object({ n: z.int(), m: z.int(), group: z.string(), stamp: z.string(), spot: vector(2) });
const index = { n: { sortable: true }, m: true, group: true, spot: { metric: "l2" } } as const;
const row = (n: number) => ({ id: `r${n}`, n, m: n, group: `g${n % 2}`, stamp: randomUUID(), spot: [n, 0] });
type Docs = Database<{ docs: JsonModel<typeof schema, { index: typeof index }> }>["docs"];

const idsUpTo = (count: number) => range(count).map((n) => `r${n}`);
const lasting = (docs: Docs) => docs.find((c) => c.n.gte(0));

const CHECKS: ((docs: Docs) => Promise<void>)[] = [
  async (docs) => expect((await docs.find({ n: 7 }).first())?.id).toBe("r7"),
  async (docs) => expect(await lasting(docs).count()).toBe(SIZE),
  async (docs) => expect(idsOf(await lasting(docs).all()).sort()).toEqual(idsUpTo(SIZE).sort()),
  ...(["n", "m"] as const).map((field) => async (docs: Docs) => {
    const { items, total } = await lasting(docs).sortBy(field).page(0, 20);
    expect([idsOf(items), total]).toEqual([idsUpTo(20), SIZE]);
  }),
  async (docs) => expect(idsOf(await lasting(docs).sortBy("m").sortBy("n").limit(9).all())).toEqual(idsUpTo(9)),
  async (docs) => expect(idsOf(await lasting(docs).sortBy("m").select("m").limit(9).all())).toEqual(idsUpTo(9)),
  async (docs) => expect(idsOf((await lasting(docs).sortBy("m").pageAfter(undefined, 9)).items)).toEqual(idsUpTo(9)),
  async (docs) => {
    // A document that comes and goes could make up for a lost one in the total, but not in its group.
    const { group } = await docs.find().facets("group");
    expect(group.filter(({ value }) => value !== "passing").map(({ count }) => count)).toEqual([SIZE / 2, SIZE / 2]);
  },
  async (docs) => {
    const [totals] = await lasting(docs)
      .aggregate((a) => ({ sum: a.sum("m") }))
      .all();
    expect(totals?.sum).toBe((SIZE * (SIZE - 1)) / 2);
  },
  ...[{ k: 3 }, { maxDistance: 1.5 }].map((reach) => async (docs: Docs) => {
    const near = await docs.find().nearest("spot", [7, 0], reach);
    expect(near.map(({ document }) => document.id)).toEqual(["r7", "r6", "r8"]);
  }),
];

async function queryBesideWriter(reader: Docs, writer: Docs) {
  await writer.saveMany(range(SIZE).map(row));
  const passing = { ...row(-500), group: "passing" };
  const write = (turn: number) =>
    Promise.all([writer.save(row(7)), turn % 2 ? writer.delete(passing.id) : writer.save(passing)]);
  const turns = await beside(write, async () => {
    for (let query = 0; query < QUERIES; query++) await CHECKS[query % CHECKS.length]!(reader);
  });
  expect(turns).toBeGreaterThan(QUERIES / 10);
}

describe.each(KINDS)("queries on $kind documents beside a writer", { timeout: 60_000 + QUERIES * 100 }, ({ Model }) => {
  const models = { docs: new Model("row", schema, { index }) };

  it.each([2, 3])("lose no document, over RESP%i", async (RESP) => {
    const namespace = newNamespace();
    const writer = open({ models, namespace });
    await writer.migrate();
    const client = await connectClient({ url: connectionOptions.url, RESP });
    await queryBesideWriter(open({ models, namespace, client }).docs, writer.docs);
  });

  it.each([2, 3])("lose no document for a user who may run no script, over RESP%i", async (RESP) => {
    const server = await ownServer();
    await server.redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", "-eval", "-evalsha");
    const writer = database({ models, url: server.url });
    await writer.migrate();
    const client = await connectClient({ url: server.url, RESP, username: "app", password: "secret" });
    await queryBesideWriter(database({ models, client }).docs, writer.docs);
  });

  it("lose no group and no key that a cursor reads", async () => {
    const namespace = newNamespace();
    const [reader, writer] = [open({ models, namespace }), open({ models, namespace })];
    await writer.migrate();
    await writer.docs.saveMany(range(11_000).map(row));
    await beside(
      (turn) => writer.docs.save(row((turn * 7919) % 11_000)),
      async () => {
        expect((await reader.docs.find().facets("m")).m).toHaveLength(11_000);
        expect(new Set(await reader.docs.find().ids()).size).toBe(11_000);
      },
    );
  });
});
