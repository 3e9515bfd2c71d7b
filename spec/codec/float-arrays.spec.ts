import fc from "fast-check";
import { JsonModel } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { exportLines } from "../../lib/tools.js";
import { database, ownServer } from "../connection/servers.js";
import { hasModules, idsOf, redis, setUp } from "../support/database.js";

const schema = z.object({ n: z.int(), text: z.string(), xs: z.array(z.number()), rest: z.unknown() });
const Row = new JsonModel("row", schema, { index: { n: { sortable: true }, xs: true } });

// Floats of 11, 8 and 24 bits, which Redis 8 packs, and short decimals, which look like their short spellings.
const scaled = (bits: number) =>
  fc.tuple(fc.integer({ min: 1 - 2 ** bits, max: 2 ** bits - 1 }), fc.nat(12)).map(([n, shift]) => n / 2 ** shift);
const decimal = fc.integer({ min: -9999, max: 9999 }).map((n) => n / 10);
const floats = fc.oneof(
  ...[scaled(11), scaled(8), scaled(24), decimal, fc.float({ noNaN: true, noDefaultInfinity: true })].flatMap(
    (number) => [fc.array(number, { maxLength: 3 }), fc.array(number, { minLength: 16, maxLength: 18 })],
  ),
);
const text = fc.string({ unit: fc.constantFrom("[", "]", '"', "\\", "1.5", "[473.8]", "{", ","), maxLength: 5 });
const rest = fc.dictionary(
  fc.oneof(text, fc.constantFrom("2", "1")),
  fc.oneof(floats, fc.array(fc.oneof(floats, text))),
  {
    noNullPrototype: true,
  },
);
const rows = [
  { text: "", xs: [473.75, 133.5], rest: [[473.8, 133.5], [100_000.125], ["473.8"], [1, 473.75]] },
  ...fc.sample(fc.record({ text, xs: floats, rest }, { noNullPrototype: true }), { seed: 1, numRuns: 300 }),
].map((row, n) => ({ ...row, id: `r${n}`, n }));

describe("arrays of floats in JSON", () => {
  it.skipIf(!hasModules)("read back to the last digit, by every kind of read", async () => {
    const { db, docs, anotherClient } = await setUp(Row);
    await docs.saveMany(rows);
    expect(await anotherClient().get("r0")).toEqual(rows[0]);
    expect(await anotherClient().getMany(idsOf(rows))).toEqual(rows);
    expect(await anotherClient().find().sortBy("n").all()).toEqual(rows);
    expect(await anotherClient().find().sortBy("n").select("xs").all()).toEqual(rows.map(({ id, xs }) => ({ id, xs })));
    expect(
      idsOf(
        await docs
          .find((c) => c.xs.contains(473.75))
          .select("n")
          .all(),
      ),
    ).toContain("r0");
    expect(await db.transaction((tx) => tx.docs.get("r0"))).toEqual(rows[0]);
    const exported = [];
    for await (const lines of exportLines(internalsOf(db), internalsOf(db).stores, false)) exported.push(...lines);
    expect(exported.find((line) => line.includes('"id":"r0"'))).toContain('"xs":[473.75,133.5]');
  });

  it.skipIf(!hasModules)("stay as they are through an update of another field, outside the schema too", async () => {
    const { docs, keyOf } = await setUp(Row);
    await docs.saveMany(rows);
    await redis("JSON.SET", keyOf("r0"), "$.other", "[473.75,133.5]");
    await docs.find().update({ text: "new" });
    expect(await docs.getMany(idsOf(rows))).toEqual(rows.map((row) => ({ ...row, text: "new" })));
    expect(await redis("JSON.GET", keyOf("r0"), "$.other[0]")).toBe("[473.75]");
  });

  it("outlast a reload of the server's data", async () => {
    const server = await ownServer({ args: ["--enable-debug-command", "local"] });
    const db = database({ models: { docs: Row }, url: server.url });
    await db.docs.saveMany(rows);
    for (let reload = 0; reload < 3; reload++) await server.redis("DEBUG", "RELOAD");
    expect(await db.docs.getMany(idsOf(rows))).toEqual(rows);
  });
});

describe("a server that packs floats", () => {
  it("is read rightly by a user who may run no script", async () => {
    const server = await ownServer();
    await server.redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", "-@scripting");
    const db = database({ models: { docs: Row }, url: server.url });
    await db.migrate();
    await db.docs.saveMany(rows);
    const { docs } = database({ models: { docs: Row }, url: server.url, username: "app", password: "secret" });
    expect(await docs.getMany(idsOf(rows))).toEqual(rows);
    expect(await docs.find().sortBy("n").all()).toEqual(rows);
  });

  it("is asked only once for an embedding", async () => {
    const server = await ownServer();
    const db = database({ models: { docs: Row }, url: server.url });
    await db.migrate();
    const singles = Array.from({ length: 300 }, (_, at) => Math.fround(Math.sin(at + 1)));
    const decimals = singles.map((value) => Number(value.toPrecision(8)));
    const saved = [singles, decimals].map((rest, n) => ({ id: `r${n}`, n, text: "", xs: [], rest }));
    await db.docs.saveMany(saved);
    expect(await db.docs.find().sortBy("n").all()).toEqual(saved);
    expect(await server.redis("INFO", "commandstats")).not.toMatch(/json\.resp/i);
  });
});
