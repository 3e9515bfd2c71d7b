// The costs of queries for which the cities have no fields.
import { and, HashModel, JsonModel, not, or, type Repository, vector } from "redis-zod-om";
import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { bytesOf, watch } from "../support/traffic.js";

const schema = z.object({
  title: z.string(),
  about: z.string(),
  maker: z.string(),
  sales: z.int(),
  tags: z.array(z.string()).optional(),
  sizes: z.array(z.number()),
  details: z.record(z.string(), z.string()),
  stock: z.record(z.string(), z.int()),
  added: z.date(),
  meaning: vector(2),
});
const index = {
  title: { text: true, weight: 3 },
  about: { text: true, weight: 2 },
  maker: { text: true },
  sales: { sortable: true },
  tags: true,
  sizes: true,
  details: true,
  "stock.leeds": true,
  added: { sortable: true },
  meaning: { metric: "l2" },
} as const;
const MODELS = {
  json: new JsonModel("product", schema, { index }),
  hash: new HashModel("product", schema, { index }) as unknown as JsonModel<typeof schema, { index: typeof index }>,
};
type Product = z.output<typeof schema> & { id: string };
type Products = Repository<typeof MODELS.json>;

const HOUR = 3_600_000;
const pick = <Item>(items: readonly Item[], n: number) => items[n % items.length] as Item;

// From the best seller down. They are added over 250 days, in which the clocks change twice.
const all: Product[] = Array.from({ length: 6000 }, (_, n) => ({
  id: `product-${String(n).padStart(18, "0")}`,
  title: `${pick(["Walnut", "Copper", "Marble"], n)} ${pick(["lantern", "table"], n)} ${n}`,
  about: `${n % 299 === 7 ? "An heirloom" : "Made by hand"}, with a ${pick(["copper", "velvet", "granite", "bamboo", "silver"], n)} finish`,
  maker: pick(["Northwind", "Northwind", "Eastgate", "Copper Works", "Eastgate", "Northwind", "Southern"], n),
  sales: 6000 - n,
  ...pick([{}, { tags: [] }, { tags: ["new"] }, { tags: ["new", "sale"] }], n),
  sizes: n % 5 === 0 ? [] : [n % 40, (n % 70) + 0.5, 100 + (n % 9)],
  details: { colour: pick(["red", "green", "blue"], n), ...(n % 2 === 0 && { [`extra${n % 4}`]: "yes" }) },
  stock: { ...(n % 3 > 0 && { leeds: n % 50 }), york: 1 },
  added: new Date(Date.UTC(2024, 2, 1) + n * HOUR),
  meaning: [n, 0],
}));

interface Case {
  readonly name: string;
  readonly trips: number;
  run(products: Products): Promise<unknown>;
  expected(): unknown;
}

const firstPage = (found: readonly Product[]) => ({ total: found.length, ids: found.slice(0, 20).map(({ id }) => id) });

async function pageOf(query: ReturnType<Products["find"]>) {
  const { items, total } = await query.page(0, 20);
  return { total, ids: items.map(({ id }) => id) };
}

const matching = (
  name: string,
  trips: number,
  filter: Parameters<Products["find"]>[0],
  holds: (product: Product) => boolean,
): Case => ({
  name,
  trips,
  run: (products) => pageOf(products.find(filter).sortBy("sales", "desc")),
  expected: () => firstPage(all.filter(holds)),
});

function buckets(by: "day" | "month", timeZone: string, trips: number): Case {
  const calendar = new Intl.DateTimeFormat("en", {
    timeZone,
    month: "numeric",
    ...(by === "day" && { day: "numeric" }),
  });
  return {
    name: `Groups by ${by} in ${timeZone}`,
    trips,
    async run(products) {
      const periods = products.find().groupBy({ date: "added", by, timeZone });
      const rows = await periods.aggregate((a) => ({ count: a.count() })).all();
      return rows.map(({ added, count }) => [calendar.format(added), count]);
    },
    expected() {
      const counts = new Map<string, number>();
      for (const period of all.map(({ added }) => calendar.format(added)))
        counts.set(period, (counts.get(period) ?? 0) + 1);
      return [...counts];
    },
  };
}

/** The matches of one word, by the heaviest field that has it and then by sales. */
const withWord = (word: string): Product[] => [
  ...new Set(
    (["title", "about", "maker"] as const).flatMap((field) =>
      all.filter((product) => product[field].toLowerCase().includes(word)),
    ),
  ),
];

const searching = (text: string, trips: number, found: () => Product[]): Case => ({
  name: `search("${text}") in three fields`,
  trips,
  run: (products) => pageOf(products.find().search(text, { prefer: "sales" })),
  expected: () => firstPage(found()),
});

function fused(word: string, trips: number): Case {
  return {
    name: `search("${word}") with a vector`,
    trips,
    run: (products) => pageOf(products.find().search(word, { prefer: "sales", vector: [-1, 0] })),
    expected() {
      const [matches, neighbours] = [withWord(word), all.slice(0, 20)];
      const scores = new Map<Product, number>();
      for (const ranking of [matches.slice(0, 100), neighbours])
        for (const [at, product] of ranking.entries()) scores.set(product, (scores.get(product) ?? 0) + 1 / (61 + at));
      const scoreOf = (product: Product) => scores.get(product) ?? 0;
      return firstPage([...new Set([...matches, ...neighbours])].sort((a, b) => scoreOf(b) - scoreOf(a)));
    },
  };
}

const velvetLanterns = withWord("velvet").filter(({ title }) => title.includes("lantern"));

const CASES: Case[] = [
  matching(
    "isEmpty on strings",
    1,
    (c) => c.tags.isEmpty(),
    ({ tags }) => !tags?.length,
  ),
  matching(
    "not(isEmpty) on numbers",
    1,
    (c) => not(c.sizes.isEmpty()),
    ({ sizes }) => sizes.length > 0,
  ),
  matching(
    "A value in a record",
    1,
    (c) => c.details.at("colour").eq("red"),
    ({ details }) => details.colour === "red",
  ),
  matching(
    "hasKey or isNull in a record",
    1,
    (c) => or(c.details.hasKey("extra0"), c.details.at("extra2").isNull()),
    ({ details }) => "extra0" in details || !("extra2" in details),
  ),
  matching(
    "A range on a key with its own index",
    1,
    (c) => c.stock.at("leeds").gte(10),
    ({ stock }) => (stock.leeds ?? 0) >= 10,
  ),
  matching(
    "some, with a range of numbers",
    2,
    (c) => c.sizes.some((size) => size.between(10, 30)),
    ({ sizes }) => sizes.some((size) => size >= 10 && size <= 30),
  ),
  matching(
    "not(some), with two bounds",
    2,
    (c) => not(c.sizes.some((size) => and(size.gt(10), size.lt(20)))),
    ({ sizes }) => !sizes.some((size) => size > 10 && size < 20),
  ),
  buckets("day", "Europe/London", 1),
  buckets("month", "Australia/Lord_Howe", 1),
  searching("copper", 11, () => withWord("copper")),
  searching("heirloom northwnid lant", 4, () =>
    withWord("heirloom").filter(({ title, maker }) => title.includes("lantern") && maker === "Northwind"),
  ),
  searching("velvet lantern", 22, () => velvetLanterns),
  searching("northwnid velvet lant", 28, () => velvetLanterns.filter(({ maker }) => maker === "Northwind")),
  fused("heirloom", 9),
  fused("copper", 20),
];

async function serve(kind: "hash" | "json") {
  const server = await ownServer();
  // Any plan that falls back on reading the candidates fails.
  return { kind, server, db: database({ models: { products: MODELS[kind] }, url: server.url, maxScanned: 0 }) };
}

describe.each([await serve("hash"), await serve("json")])("on 6,000 products as $kind", ({ server, db }) => {
  beforeAll(async () => {
    await db.migrate();
    await db.products.saveMany(all);
  });

  it.each(CASES)("$name is exact, scans nothing, and moves at most 200 KB", async ({ trips, run, expected }) => {
    const bytes = await bytesOf(server.redis, async () => {
      const watched = await watch(() => run(db.products));
      expect(watched.result).toEqual(expected());
      expect(watched.trips).toBeLessThanOrEqual(trips);
    });
    expect(bytes).toBeLessThan(200_000);
  });
});
