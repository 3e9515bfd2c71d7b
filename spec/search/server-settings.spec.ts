import fc from "fast-check";
import { createClient } from "redis";
import { createDatabase, JsonModel, raw } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";

const Row = new JsonModel("row", z.object({ x: z.number(), name: z.string() }), { index: { x: true, name: true } });

async function ownServer(...settings: string[][]) {
  const server = await startServer({ args: ["--enable-debug-command", "local"] });
  const admin = await createClient({ url: server.url }).connect();
  const db = createDatabase({ models: { rows: Row }, url: server.url });
  onTestFinished(async () => {
    await Promise.all([db.close(), admin.close()]);
    await server.stop();
  });
  for (const setting of settings) await admin.sendCommand(["FT.CONFIG", "SET", ...setting]);
  await db.migrate();
  return { rows: db.rows, admin };
}

it("keeps and finds doubles after the server has reloaded its data many times", async () => {
  const { rows, admin } = await ownServer();
  const numbers = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.nat().map((n) => n / 3e5),
  );
  const saved = fc
    .sample(numbers, { seed: 9, numRuns: 3000, unbiased: true })
    .map((x, id) => ({ id: String(id), x, name: "" }));
  await rows.saveMany(saved);
  for (let reload = 0; reload < 10; reload++) await admin.sendCommand(["DEBUG", "RELOAD"]);
  const held = await Promise.all(saved.map(({ id }) => admin.sendCommand<string>(["JSON.GET", `row:${id}`, ".x"])));
  expect(held.filter((text, at) => Number(text) !== saved[at]!.x).length).toBeGreaterThan(100);
  expect(await rows.getMany(saved.map(({ id }) => id))).toEqual(saved);
  const lost = await Promise.all(
    saved.map(async (row) => ((await rows.find({ x: row.x }).ids()).includes(row.id) ? [] : [row])),
  );
  expect(lost.flat()).toEqual([]);
});

it("gives whole answers on a server with tighter limits than usual", async () => {
  const limits = [
    ["MAXSEARCHRESULTS", "50"],
    ["MAXAGGREGATERESULTS", "50"],
    ["MAXPREFIXEXPANSIONS", "5"],
    ["MINPREFIX", "4"],
  ];
  const { rows } = await ownServer(...limits);
  const saved = Array.from({ length: 300 }, (_, x) => ({ id: String(x), x, name: `ab${x}` }));
  await rows.saveMany(saved);
  for (const query of [rows.find().sortBy("x"), rows.find().sortBy("x").sortBy("name")]) {
    expect(await query.all()).toEqual(saved);
    expect((await query.page(40, 20)).items).toEqual(saved.slice(40, 60));
    expect((await query.page(200, 20)).items).toEqual(saved.slice(200, 220));
    expect(await query.pageAfter(undefined, 80)).toEqual({ items: saved.slice(0, 80), next: expect.any(String) });
  }
  const unsorted = [...(await rows.find().page(0, 30)).items, ...(await rows.find().page(30, 300)).items];
  expect(new Set(unsorted.map(({ id }) => id)).size).toBe(300);
  expect(await rows.find((c) => c.name.startsWith("ab2")).count()).toBe(111);
  expect(await rows.find((c) => c.name.startsWith("ab21")).count()).toBe(11);
  expect(await rows.find(raw("@x:[0 199]")).sortBy("name").sortBy("x").ids()).toHaveLength(200);
  expect((await rows.find().facets("name")).name).toHaveLength(300);
});
