import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { and, HashModel, not, or } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { database, later, ownServer, scratchFolder } from "../connection/servers.js";
import { range } from "../support/database.js";
import { watch } from "../support/traffic.js";
import { beside } from "../support/writer.js";

const schema = z.object({
  shelf: z.int(),
  place: z.int(),
  name: z.string().optional(),
  codes: z.array(z.int()).optional(),
  notes: z.record(z.string(), z.string()).optional(),
});
const Doc = new HashModel("doc", schema, { index: { shelf: true, place: true, name: true, codes: true, notes: true } });

async function filled(rows: z.input<typeof schema>[], args: string[] = []) {
  const server = await ownServer({ modules: false, args });
  const db = database({ url: server.url, engine: "plain", models: { docs: Doc } });
  await db.migrate();
  await db.docs.saveMany(rows.map((row, n) => ({ ...row, id: `d${n}` })));
  return { db, docs: db.docs, url: server.url };
}

// Japanese has Latin letters in the order of their bytes, but not its own.
it.for(["en_US", "ja_JP"])("compares by code point on a server in the locale %s", async (locale, { skip }) => {
  const folder = scratchFolder();
  const { status } = spawnSync("localedef", ["-i", locale, "-f", "UTF-8", join(folder, `${locale}.UTF-8`)]);
  if (status !== 0) skip("This machine cannot make the locale");
  vi.stubEnv("LOCPATH", folder);
  later(() => vi.unstubAllEnvs());
  const names = [..."-9BaàāЁяあアー一丁亜伽佳가😀😁"];
  const { docs } = await filled(
    names.map((name) => ({ shelf: 1, place: 1, name })),
    ["--locale-collate", `${locale}.UTF-8`],
  );
  const counts = names.map((name) => docs.find((c) => not(or(c.name.gte(name), c.place.eq(2)))).count());
  expect(await Promise.all(counts)).toEqual(range(names.length));
});

describe("the work of one script", () => {
  it("counts the values of lists that it compares", async () => {
    const { docs } = await filled(
      range(200).map((n) => ({ shelf: n, place: 0, codes: range(500).map((k) => k * 200 + n) })),
    );
    const query = docs.find((c) => not(c.codes.containsAny(range(50).map((n) => 99_800 + n))));
    const { result, trips } = await watch(() => query.count());
    expect(result).toBe(150);
    expect(trips).toBeGreaterThan(3);
    expect(await query.limit(140).ids()).toHaveLength(140);
  });

  it("counts the conditions that it tests, within a batch of documents too", async () => {
    const { docs } = await filled(range(200).map((n) => ({ shelf: n, place: n })));
    const pairs = (c: any) => range(600).map((n) => and(c.shelf.eq(n + 190), c.place.eq(n + 190)));
    const { result, trips } = await watch(() => docs.find((c) => not(or(...pairs(c)))).count());
    expect(result).toBe(190);
    expect(trips).toBeGreaterThan(4);
  });

  it("counts the letters that it compares for near misses", async () => {
    const Text = new HashModel("text", z.object({ body: z.string() }), {
      index: { body: { text: true, stem: false } },
    });
    const db = database({ url: (await ownServer({ modules: false })).url, engine: "plain", models: { texts: Text } });
    await db.migrate();
    const wordOf = (n: number) => `${String(n).padStart(3, "0")}${"x".repeat(40)}`;
    await db.texts.saveMany(range(200).map((n) => ({ body: wordOf(n) })));
    const { result, trips } = await watch(() => db.texts.find((c) => c.body.matchesFuzzy(wordOf(0), 3)).count());
    expect(result).toBe(200);
    expect(trips).toBeGreaterThan(5);
  });

  it("does not grow with the square of the number of alternatives", async () => {
    const { docs } = await filled(range(600).map((n) => ({ shelf: n % 7, place: n })));
    const query = docs.find((c) => or(...range(600).map((n) => and(c.shelf.eq(n % 2), c.place.eq(n)))));
    const { result, trips } = await watch(() => query.count());
    expect(result).toBe(range(600).filter((n) => n % 7 === n % 2).length);
    expect(trips).toBeLessThan(5);
  });
});

it("finds each of a long list of values, of any width in bytes, within and, or and not", async () => {
  const nameOf = (n: number) => `${["", "é", "\u0002", "語", "😀"][n % 5]}${n}`;
  const { docs } = await filled(range(12_000).map((n) => ({ shelf: n % 3, place: n, name: nameOf(n) })));
  const names = range(7000).map((n) => nameOf(n * 2));
  const counts = [
    docs.find((c) => c.name.in(names)),
    docs.find((c) => and(c.shelf.eq(0), c.name.in(names))),
    docs.find((c) => and(c.place.lt(10), not(c.name.in(names)))),
    docs.find((c) => or(c.shelf.eq(0), c.name.in(names))),
  ].map((query) => query.count());
  expect(await Promise.all(counts)).toEqual([6000, 2000, 5, 8000]);
});

it("misses no match that moves between alternatives while a query takes several scripts", async () => {
  const spot = (n: number) => ({ shelf: n % 3, place: (n % 3) * 100 + (n % 97) });
  const { db, docs, url } = await filled(range(60).map(spot));
  Object.assign(internalsOf(db).stores.get("docs")!.engine.limits, { costlyRows: 9 });
  const writer = database({ url, engine: "plain", models: { docs: Doc } }).docs;
  await writer.saveMany(range(200).map((n) => ({ shelf: 9, place: n + 1000 })));
  const query = docs.find((c) =>
    or(...range(3).map((shelf) => and(c.shelf.eq(shelf), c.place.between(shelf * 100, shelf * 100 + 99)))),
  );
  await beside(
    (turn) => writer.save({ id: `d${(turn * 7) % 60}`, ...spot(turn * 5 + (turn >> 4)) }),
    async () => {
      for (const _ of range(40)) expect(await query.count()).toBe(60);
    },
  );
});

it("refuses a key that no record can have by name", async () => {
  const { docs } = await filled([]);
  expect(() => docs.find((c) => c.notes.hasKey("\ud83d"))).toThrow("notes needs a well-formed key");
  expect(() => docs.find((c) => c.notes.at("\ud83d").eq("a"))).toThrow("notes needs a well-formed key");
});
