import { not } from "redis-zod-om";
import { beforeAll, describe, expect, it } from "vitest";
import { CITY_MODELS, MEASURED, readCities } from "../../bench/city-queries.js";
import { database, ownServer } from "../connection/servers.js";
import { bytesOf, watch } from "../support/traffic.js";

const all = readCities();
const answers = new Map<string, unknown>();

/** The most round trips for each row. One that is not listed takes a single trip. */
const TRIPS: Record<string, number> = {
  'startsWith("San"), sortable': 3,
  'includes("ford"), sortable': 3,
  'endsWith("burg"), sortable': 3,
  'includes("a"), sortable': 2,
  "Two patterns in and, or and not, sortable": 3,
  'matchesPrefix("san")': 4,
  'matchesFuzzy("paris", 2)': 3,
  'matchesFuzzy("rio", 2), a short word': 3,
  'matchesFuzzy("london", 3)': 3,
  'not(matches("san"))': 2,
  "Those words in and, or and not": 7,
  'search("San Francisco"), a whole name': 10,
  'search("s")': 6,
  'search("san")': 17,
  'search("san j")': 10,
  'search("Sao Pualo"), mistyped': 4,
  'between("M", "P") on a string': 2,
  "some, with two fields": 2,
  "id.in, 100 ids": 2,
  'sortBy("id")': 2,
  pageAfter: 3,
  "pageAfter, inside a long tie": 2,
  "Two sort keys": 2,
  "Sorted by a bigint": 2,
  "The ten commonest names": 6,
  "The ten commonest names, under an or": 9,
  "The ten nearest": 3,
  "The ten nearest, from mid-ocean": 8,
  "A triangle as large": 2,
  "within 1,500 km": 2,
  "not within 9,000 km": 2,
  "A triangle, under an or": 3,
  "The ten nearest, under an or": 5,
  "pageAfter, under an or": 4,
  "Two sort keys, under an or": 3,
  'facets("country"), under an or': 2,
  // Finding a deep page takes guesses from a random sample, so these leave room for a few wrong ones.
  "page(10000, 20)": 12,
  "page(10000, 20), inside a long tie": 16,
  "page(30000, 20), by name": 12,
  "page(10000, 20), under an or": 14,
};

it("bounds the round trips only of rows that exist", () => {
  expect(MEASURED.map(({ name }) => name)).toEqual(expect.arrayContaining(Object.keys(TRIPS)));
});

async function serve(kind: "hash" | "json") {
  const server = await ownServer();
  // Any plan that falls back on reading the candidates fails.
  return { kind, server, db: database({ models: { cities: CITY_MODELS[kind] }, url: server.url, maxScanned: 0 }) };
}

describe.each([await serve("hash"), await serve("json")])("on 135,233 cities as $kind", ({ server, db }) => {
  const { cities } = db;
  beforeAll(async () => {
    await db.migrate();
    await cities.saveMany(all);
  }, 300_000);

  it.each(MEASURED)("$name is exact, and moves at most 200 KB", async ({ name, prepare, expected }) => {
    const run = await prepare(cities);
    if (!answers.has(name)) answers.set(name, expected(all));
    const bytes = await bytesOf(server.redis, async () => {
      const { result, trips } = await watch(run);
      expect(result).toEqual(answers.get(name));
      expect(trips).toBeLessThanOrEqual(TRIPS[name] ?? 1);
    });
    expect(bytes).toBeLessThan(200_000);
  });

  it("pages through a tie across the 10,000th row in the order of a loop", async () => {
    const query = cities.find().sortBy("population").select();
    const inOrder = (await query.limit(14_000).all()).map(({ id }) => id);
    expect(new Set(inOrder).size).toBe(14_000);
    const unpeopled = all.filter(({ population }) => population === 0).length;
    for (const offset of [9990, 10_000, 11_111, unpeopled - 7, unpeopled + 50]) {
      const { items } = await query.page(offset, 20);
      expect(items.map(({ id }) => id)).toEqual(inOrder.slice(offset, offset + 20));
    }
  });

  it("stops first, exists, limit and a loop as soon as they have their answer", async () => {
    const indexed = cities.find((c) => c.population.gt(0));
    // The client has to check each of these candidates, and they are all the cities.
    const checked = cities.find((c) => not(c.name.like("?a*a?"))).maxScanned(100);
    for (const query of [indexed, checked].map((each) => each.sortBy("population", "desc"))) {
      const calls = [
        async () => expect(await query.first()).toMatchObject({ name: "Shanghai" }),
        async () => expect(await query.exists()).toBe(true),
        async () => expect(await query.limit(5).all()).toHaveLength(5),
        async () => expect(await query.limit(5).count()).toBe(5),
        async () => {
          for await (const city of query) if (city.name === "Istanbul") return;
          expect.unreachable();
        },
      ];
      for (const call of calls) expect(await bytesOf(server.redis, call)).toBeLessThan(80_000);
    }
    await expect(checked.count()).rejects.toThrow("135233 candidates");
  });

  it("asks Stack 7.4 how far a prefix expands without profiling its matches", async () => {
    const isStack = /^redis_version:7\./m.test(await server.redis("INFO", "server"));
    await server.redis("CONFIG", "SET", "slowlog-log-slower-than", "0");
    await server.redis("SLOWLOG", "RESET");
    await cities.find((c) => c.name.matchesPrefix("s")).count();
    const sent: string[][] = (await server.redis("SLOWLOG", "GET", "100")).map((entry: unknown[]) => entry[3]);
    const [profile] = sent.filter(([name]) => name === "FT.PROFILE");
    const [[total]] = await server.redis(...profile!);
    expect(total === 0).toBe(isStack);
  });

  it("filters groups on the server", async () => {
    const names = cities
      .find()
      .groupBy("name")
      .aggregate((a) => ({ n: a.count() }));
    const calls = [
      async () => expect(await names.having("n", "gte", 42).all()).toHaveLength(3),
      async () => expect(await names.sortBy("n", "desc").first()).toEqual({ name: "Santa Cruz", n: 43 }),
      async () => {
        const odd = names.having(({ n }) => n % 2 === 1).sortBy("n", "desc");
        expect(await odd.limit(1).all()).toEqual([{ name: "Santa Cruz", n: 43 }]);
      },
    ];
    for (const call of calls) expect(await bytesOf(server.redis, call)).toBeLessThan(200_000);
  });
});
