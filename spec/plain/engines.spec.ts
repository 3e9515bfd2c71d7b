import { readFileSync } from "node:fs";
import { createDatabase, HashModel, JsonModel, Migrator, raw, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer, startCluster } from "../connection/servers.js";
import { range } from "../support/database.js";
import { badKeys, Item, item } from "./support.js";

const index = { group: true, price: true, name: { text: true } } as const;
const items = new HashModel("item", Item, { index });

describe("what the plain engine cannot do", () => {
  const Text = z.object({ text: z.string(), spot: vector(2) });
  const plain = (options: object) => () =>
    createDatabase({ engine: "plain", models: { docs: new HashModel("doc", Text, options) } });

  it.each([
    [{ index: { text: { text: true, phonetic: "en" } } }, "doc.text has phonetic"],
    [{ index: { spot: { metric: "l2", algorithm: "hnsw" } } }, 'doc.spot has the algorithm "hnsw"'],
    [{ index: { text: { text: true } }, language: "basque" }, "doc.text has stemming in basque"],
  ])("is refused by name when the database is created: %j", (options, message) => {
    expect(plain(options)).toThrow(message);
  });

  it("includes sharing documents with Redis OM", () => {
    const docs = new HashModel("doc", z.object({ text: z.string() }), { compat: { with: "node" } });
    expect(() => createDatabase({ engine: "plain", models: { docs } })).toThrow("doc has compat");
  });

  it("is refused when the query is built", () => {
    const db = database({ engine: "plain", models: { items } });
    expect(() => db.items.find(raw("@price:[1 2]"))).toThrow("raw() needs the search module");
    expect(() => db.items.find().where(raw("*"))).toThrow("raw()");
  });

  it("does not include a language without stemming", () => {
    expect(plain({ index: { text: { text: true, stem: false } }, language: "basque" })).not.toThrow();
  });

  it("includes a model that is spread over a cluster", async () => {
    const [{ url }] = await startCluster();
    const options = { engine: "plain", url, cluster: true, models: { items } } as const;
    expect(() => createDatabase(options)).toThrow(/item has the plain engine's index.*hashTag/);
    const db = database({ ...options, hashTag: ["items"] });
    await db.items.saveMany(range(20).map(item));
    await db.migrate();
    await db.items.update("00003", { price: 99 });
    const dearest = db.items.find().sortBy("price", "desc");
    expect(await dearest.page(0, 1)).toMatchObject({ items: [{ id: "00003" }], total: 20 });
    expect(await dearest.cached({ ttl: 5 }).page(1, 1)).toMatchObject({ items: [item(19)], total: 20 });
  });
});

describe("the options", () => {
  it("refuse an unknown engine", () => {
    expect(() => createDatabase({ engine: "sets" as "plain", models: {} })).toThrow('"search" or "plain"');
  });

  it.each([
    [[["group"]], "two or more different fields"],
    [[["group", "group"]], "two or more different fields"],
    [[["group", "size"]], "item.size cannot be in a compound index: it is not indexed"],
    [[["group", "name"]], "only its words are indexed"],
    [["group", "price"], "must be a list of lists of paths"],
  ])("refuse the compound index %j", (compound, message) => {
    expect(() => new HashModel("item", Item, { index, compound: compound as never })).toThrow(message);
  });
});

describe.each([{ modules: false }, { server: "valkey" }] as const)("a server started with %j", (options) => {
  it("has the search engine's error name the plain one, which works there, in any database", async () => {
    const { url } = await ownServer(options);
    await expect(database({ url, models: { items } }).migrate()).rejects.toThrow('engine: "plain"');
    const db = database({ url: `${url}/2`, engine: "plain", models: { items } });
    await expect(db.items.find().count()).rejects.toThrow("Run db.migrate() first");
    await db.migrate();
    await db.items.save({ ...item(1), name: "Running shoes" });
    expect(await db.items.find((c) => c.name.matches("runs")).count()).toBe(1);
  });

  it("still refuses a JsonModel", async () => {
    const { url } = await ownServer(options);
    const db = database({ url, engine: "plain", models: { items: new JsonModel("item", Item, { index }) } });
    await expect(db.migrate()).rejects.toThrow("no JSON module");
  });
});

describe.each([HashModel, JsonModel as unknown as typeof HashModel])("a change of engine, with a $name", (Model) => {
  async function both() {
    const server = await ownServer();
    const start = (engine: "search" | "plain", more: object = {}) =>
      database({ url: server.url, engine, models: { items: new Model("item", Item, { index }) }, ...more });
    return { ...server, start, search: start("search"), plain: start("plain") };
  }

  it("stores the same documents", async () => {
    const { search, plain, redis } = await both();
    const stored = [];
    for (const db of [search, plain]) {
      await db.migrate();
      await db.items.delete("00001");
      await db.items.save(item(1));
      stored.push(await redis(Model === HashModel ? "HGETALL" : "JSON.GET", "item:00001"));
    }
    expect(stored[1]).toEqual(stored[0]);
  });

  it("takes one migration each way", async () => {
    const { search, plain, redis } = await both();
    await search.migrate();
    await search.items.saveMany(range(10).map(item));
    await plain.migrate();
    await plain.items.save(item(10));
    expect(await Promise.all([plain, search].map((db) => db.items.find({ group: "g0" }).count()))).toEqual([3, 3]);
    await plain.migrate({ finalize: true });
    expect(await redis("FT._LIST")).toEqual([]);

    await search.migrate();
    await search.items.save(item(15));
    expect(await search.items.find({ group: "g0" }).count()).toBe(4);
    expect(await redis("KEYS", "item#index*")).toEqual([]);
    await expect(plain.items.find().count()).rejects.toMatchObject({ code: "MISSING_INDEX" });
    await plain.migrate();
    expect(await plain.items.find({ group: "g0" }).count()).toBe(4);
    expect((await new Migrator(plain).status()).inSync).toBe(true);
  });

  it("finds at `finalize` what code on the search engine has written since the migration", async () => {
    const { search, plain } = await both();
    await search.migrate();
    await search.items.saveMany(range(10).map(item));
    await plain.migrate();

    await search.items.save({ ...item(10), name: "Running shoes" });
    await search.items.save({ ...item(1), group: "g0" });
    await search.items.update("00002", { price: 99, name: "Runs well" });
    await search.items.delete("00005");
    const answersOf = ({ items }: typeof plain) =>
      Promise.all([
        items.find().count(),
        items.find({ group: "g0" }).sortBy("price").ids(),
        items.find({ group: "g1" }).count(),
        items.find().sortBy("price", "desc").limit(2).ids(),
        items
          .find((c) => c.name.matches("run"))
          .sortBy("price")
          .ids(),
        items.find((c) => c.name.matches("name")).count(),
      ]);
    const right = [10, ["00000", "00001", "00010"], 1, ["00002", "00010"], ["00010", "00002"], 8];
    expect(await answersOf(search)).toEqual(right);
    expect((await badKeys(plain)).map(({ key }) => key)).toEqual([1, 2, 5, 10].map((n) => `item:${item(n).id}`));

    await plain.migrate({ finalize: true });
    expect(await answersOf(plain)).toEqual(right);
    expect(await badKeys(plain)).toEqual([]);
  });

  it.each([{}, { finalize: true }])("that was given up leaves no plain index after migrate(%j)", async (options) => {
    const { search, plain, redis } = await both();
    await search.migrate();
    await search.items.saveMany(range(5).map(item));
    let reports = 0;
    const onProgress = ({ phase }: { phase: string }) => {
      if (phase === "index" && ++reports === 2) throw new Error("Stopped");
    };
    await expect(plain.migrate({ onProgress })).rejects.toThrow("Stopped");
    await search.migrate(options);
    await search.items.save(item(5));
    await expect(plain.items.find().count()).rejects.toMatchObject({ code: "MISSING_INDEX" });
    expect(await redis("KEYS", "item#index*")).toEqual([]);
  });

  it("is not rolled back, and not made by code that lacks a data step", async () => {
    const { search, start } = await both();
    await search.migrate();
    const plain = start("plain", { migrations: [{ name: "same", model: "items", up() {}, down() {} }] });
    await plain.migrate();
    await expect(new Migrator(plain).rollback()).rejects.toThrow("had the search engine");
    await expect(search.migrate()).rejects.toThrow("data steps that this code lacks");
    expect(await plain.items.find().count()).toBe(0);
  });
});

it.each([
  ["english", "run runs running ran generous generously generate skies sky dying die news new ties tie"],
  ["french", "cheval chevaux chanter chantée chantons élève élèves eleve mangé manger"],
  ["german", "haus häuser hauses laufen läuft laufend größe grösse kinder kind"],
  ["spanish", "correr corriendo corrió niño niños nino canción canciones"],
  ["russian", "книга книги книгой бег бегущий ёлка елки"],
  ["arabic", "كتاب الكتاب كتابها معلم المعلمون معلمات مدرسة المدرسة"],
  ["armenian", "գիրք գրքեր գրքերը քաղաք քաղաքներ քաղաքում աշխատել աշխատում"],
  ["chinese", "run runs running book books"],
  ["danish", "hund hunden hundene løbe løber løbende kærlig kærlighed"],
  ["dutch", "boek boeken lopen lopend kat katten mogelijk mogelijkheden"],
  ["finnish", "talo talossa talot kirja kirjat kirjassa pöytä pöydällä"],
  ["greek", "βιβλίο βιβλία βιβλίου άνθρωπος άνθρωποι δρόμος δρόμοι"],
  ["hindi", "लड़का लड़के लड़कों किताब किताबें किताबों"],
  ["hungarian", "ház házak házban könyv könyvek könyvet asztal asztalon"],
  ["indonesian", "baca membaca dibaca bacaan makan makanan buku bukunya"],
  ["irish", "bád mbád cat gcat ceart ceartaigh éan n-éan oibrí oibríocht"],
  ["italian", "gatto gatti gatta parlare parlando parlò città libro libri"],
  ["lithuanian", "namas namai namo knyga knygos knygų vaikas vaikai"],
  ["nepali", "किताब किताबहरू किताबमा घर घरमा घरको"],
  ["norwegian", "hund hunden hundene løpe løper kjærlig kjærlighet"],
  ["portuguese", "gato gatos falar falando falou canção canções nação nações"],
  ["romanian", "carte cartea cărți cărțile copil copilul lucra lucrează"],
  ["serbian", "knjiga knjige knjigom grad gradovi kuća kuće књига књиге"],
  ["swedish", "hund hunden hundarna springa springer kärlek kärleken"],
  ["tamil", "மரம் மரங்கள் புத்தகம் புத்தகங்கள் வீடு வீடுகள்"],
  ["turkish", "kitap kitaplar kitabı okul okulda okullar çocuk çocuklar"],
] as const)("finds the same forms of %s words on both engines", async (language, text) => {
  const { url } = await ownServer();
  const words = text.split(" ");
  const docs = new HashModel("doc", z.object({ text: z.string() }), { language, index: { text: { text: true } } });
  const [search, plain] = await Promise.all(
    (["search", "plain"] as const).map(async (engine) => {
      const db = database({ url, engine, namespace: engine, models: { docs } });
      await db.migrate();
      await db.docs.saveMany(words.map((word) => ({ id: word, text: word })));
      return Promise.all(
        words.map((word) =>
          db.docs
            .find((c) => c.text.matches(word))
            .sortBy("id")
            .ids(),
        ),
      );
    }),
  );
  expect(plain).toEqual(search);
  expect(plain!.flat().length).toBeGreaterThan(words.length);
});

it("works for the users that the page on permissions describes", async () => {
  const page = readFileSync(new URL("../../docs/permissions.md", import.meta.url), "utf8");
  const rightsIn = (row: string) => new RegExp(`^\\| ${row}.*`, "m").exec(page)![0].match(/\+\w+/g)!;
  const [reading, writing, migrating, caching] = [
    "Reading on the",
    "Writing on it",
    "Migrating on it",
    "\\[Cached",
  ].map(rightsIn);
  const { url, redis } = await ownServer({ server: "valkey" });
  async function connect(username: string, ...added: string[]) {
    const line = new RegExp(`^ACL SETUSER ${username} .*`, "m").exec(page)![0].split(" ");
    await redis(...line.filter((word) => !/^\+(ft|json)\./.test(word)), ...reading!, ...added);
    return database({
      url,
      engine: "plain",
      namespace: "shop",
      models: { items },
      username,
      password: line[4]!.slice(1),
    });
  }
  const reader = await connect("reader");
  const writer = await connect("writer", ...writing!, ...caching!);
  const migrator = await connect("migrator", ...writing!, ...migrating!);
  await migrator.migrate();
  await writer.items.saveMany(range(10).map(item));
  await writer.items.update("00000", { price: 20 }, { ttl: 600 });
  await writer.items.delete("00009");
  await writer.items.expire("00008", 0.001);
  await migrator.migrate({ finalize: true });
  const query = reader.items.find((c) => c.name.matchesFuzzy("nane")).sortBy("price", "desc");
  expect([await query.page(0, 1), await reader.items.find().sortBy("price").first()]).toMatchObject([
    { items: [{ id: "00000" }], total: 8 },
    item(1),
  ]);
  expect(await writer.items.find().cached({ ttl: 60 }).count()).toBe(8);
  expect(await redis("KEYS", "*#cached:*")).toHaveLength(1);
});

it("names the missing module on Valkey when a script meets its command", async () => {
  const { url } = await ownServer({ server: "valkey" });
  const db = database({ url, engine: "plain", models: { items: new JsonModel("item", Item, { index }) } });
  for (const write of [() => db.items.save(item(1)), () => db.transaction((tx) => tx.items.save(item(1)))])
    await expect(write()).rejects.toThrow("no JSON module");
});
