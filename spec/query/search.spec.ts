import { not, QueryError, SchemaError, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { collect, idsOf, isPlain, KINDS, open, range, setUp, sortedIds } from "../support/database.js";

const film = z.object({
  title: z.string().default(""),
  plot: z.string().optional(),
  cast: z.array(z.string()).default([]),
  genre: z.string().default("drama"),
  votes: z.int().optional(),
});
type Film = z.input<typeof film>;

const index = {
  title: { text: true, weight: 5, autocomplete: true },
  plot: { text: true },
  cast: { text: true },
  genre: true,
  votes: { sortable: true },
} as const;

const encryption = { keys: { k: "11".repeat(32) }, lookupKey: "22".repeat(32) };

// The client ranks a few matches by itself. With a slack of 1, two are already many.
const RANKERS = [
  { ranker: "client", slack: 100 },
  { ranker: "server", slack: 1 },
];

describe.each(KINDS)("search in $kind documents", ({ Model }) => {
  describe.each(RANKERS)("ranked by the $ranker", ({ slack }) => {
    async function films(rows: Record<string, Film>, options = {}) {
      const { db, docs } = await setUp(new Model("film", film, { index, ...options }));
      internalsOf(db).stores.get("docs")!.engine.limits.slack = slack;
      await docs.saveMany(Object.entries(rows).map(([id, row]) => ({ id, ...row })));
      return docs;
    }

    /** Ties go by id, so the ids run against the order of the titles. */
    async function titled(titles: string[], options = {}) {
      const docs = await films(Object.fromEntries(titles.map((title, at) => [`f${900 - at}`, { title }])), options);
      return async (text: string) => (await docs.find().search(text).all()).map(({ title }) => title);
    }

    it("puts the word as typed before near misses and longer words", async () => {
      const search = await titled(["Iraq", "Iran", "Ireland", "Iceland", "lamp", "lamprey"]);
      expect(await search("Iraq")).toEqual(["Iraq"]);
      expect(await search("Ireland")).toEqual(["Ireland", "Iceland"]);
      expect(await search("lamp")).toEqual(["lamp", "lamprey"]);
    });

    it("puts the titles with love before those with its other forms", async () => {
      const search = await titled(["Love", "Love Actually", "Lovers", "The Lovely Bones", "Glove", "Live"]);
      expect(await search("love")).toEqual(["Love", "Love Actually", "Lovers", "The Lovely Bones"]);
    });

    it("lets only the last word be unfinished", async () => {
      const search = await titled(["San Francisco", "Santa Fe"]);
      expect(await search("san f")).toEqual(["San Francisco"]);
      expect(await search("francisco s")).toEqual(["San Francisco"]);
      expect(await search("fran san")).toEqual([]);
      expect((await search("s")).sort()).toEqual(["San Francisco", "Santa Fe"]);
    });

    it("forgives one typo from five letters and two from nine, and a swap is one", async () => {
      const search = await titled(["Rome", "Paris", "Budapest", "Amsterdam", "Route 12345"]);
      const forgiven = {
        Paris: ["parus", "pairs", "apris", "pariss"],
        Budapest: ["budapset", "budpest"],
        Amsterdam: ["amstredam", "emsterdem", "masterdma", "amtserdan"],
      };
      for (const [title, texts] of Object.entries(forgiven))
        for (const text of texts) expect(await search(text), text).toEqual([title]);
      for (const text of ["rume", "rmoe", "pris", "porus", "bodapost", "emsturdem", "12346"])
        expect(await search(text), text).toEqual([]);
    });

    it("matches words with or without their inner punctuation", async () => {
      const search = await titled(["Spider-Man", "Wi-Fi", "O'Neill", "D’Arcy", "Email", "U.S.A."]);
      const typed = {
        "Spider-Man": ["spiderman", "spider man", "spider-man", "spidermna", "spiderm"],
        "Wi-Fi": ["wifi", "wi fi", "WI-FI", "wif"],
        "O'Neill": ["oneill", "o’neill", "neill", "oneil"],
        "D’Arcy": ["darcy", "d'arcy"],
        Email: ["e-mail", "e-ma"],
        "U.S.A.": ["usa", "u.s.a"],
      };
      for (const [title, texts] of Object.entries(typed))
        for (const text of texts) expect(await search(text), text).toEqual([title]);
    });

    it("ignores accents, and prefers those that were typed", async () => {
      const search = await titled(["São Paulo", "côte", "cote"]);
      for (const text of ["sao paulo", "SÃO PAU", "sa\u0303o pualo"]) expect(await search(text)).toEqual(["São Paulo"]);
      expect(await search("côte")).toEqual(["côte", "cote"]);
    });

    it("finds scripts without spaces, signs and very long words", async () => {
      const long = "donaudampfschifffahrtselektrizitaetenhauptbetriebswerkbauunterbeamtengesellschaft";
      const search = await titled(["東京タワー", "京都", "C++ primer", "C# primer", "🍕 night", long]);
      expect(await search("東京")).toEqual(["東京タワー"]);
      expect(await search("c++")).toEqual(["C++ primer"]);
      expect(await search("🍕")).toEqual(["🍕 night"]);
      for (const text of [long, long.slice(0, 70), long.replace("schaft", "shcaft")])
        expect(await search(text)).toEqual([long]);
      expect(await search(`${long.slice(0, 65)}zzzzz`)).toEqual([]);
    });

    it("ranks fewer typos first, even over a whole word or an exact field", async () => {
      const ranking = ["The internationalist manifesto", "internationel", "intarnationel"];
      expect(await (await titled(ranking))("international")).toEqual(ranking);
    });

    it("then whole words, even over an exact field", async () => {
      const ranking = ["An old desk lamp", "Lamprey"];
      expect(await (await titled(ranking))("lamp")).toEqual(ranking);
    });

    it("then a field that is exactly the text, even over a heavier one", async () => {
      const docs = await films({
        a: { title: "New York Stories" },
        b: { plot: "New York" },
        c: { cast: ["x", "New York"] },
      });
      expect(await docs.find().search("new york").ids()).toEqual(["b", "c", "a"]);
    });

    it("does not take a longer compound for exactly the text", async () => {
      const search = await titled(["Saint-Jean", "Saint-Jean-de-Luz"]);
      for (const text of ["saint jean", "saint-jean", "saintjean"])
        expect(await search(text), text).toEqual(["Saint-Jean", "Saint-Jean-de-Luz"]);
    });

    // The server knows only how many words and compounds a text has.
    it.runIf(slack > 1).each([
      { text: "Ongea", ranking: ["Onega", "Southend-on-Sea"] },
      { text: "ons", ranking: ["Onslow", "Southend-on-Sea"] },
      { text: "roasts", ranking: ["Roast", "Dry-Roasted"] },
      { text: "southendonsae", ranking: ["Southend-on-Sea", "Southend-on-Sea Pier"] },
      { text: "old southendo", ranking: ["Old Southend-on-Sea", "Old Southend-on-Sea Pier"] },
    ])("does not take part of a compound for all of it, given $text", async ({ text, ranking }) => {
      const docs = await films(Object.fromEntries(ranking.map((title, votes) => [`f${votes}`, { title, votes }])));
      const found = await docs.find().search(text, { prefer: "votes" }).all();
      expect(found.map(({ title }) => title)).toEqual(ranking);
    });

    it("then words close together, even over a heavier field", async () => {
      const docs = await films({
        a: { title: "red", plot: "fox" },
        b: { title: "red one two three fox" },
        c: { plot: "a red old fox" },
        d: { plot: "a fox red" },
        e: { plot: "a red fox" },
      });
      expect(await docs.find().search("red fox").ids()).toEqual(["e", "d", "c", "b", "a"]);
    });

    it("then the heavier field, then what is preferred, then the id", async () => {
      const docs = await films({
        a: { plot: "a fox", votes: 99 },
        b: { title: "a fox" },
        c: { title: "a fox", votes: 1 },
        d: { title: "a fox", votes: 2 },
      });
      expect(await docs.find().search("fox").ids()).toEqual(["b", "c", "d", "a"]);
      expect(await docs.find().search("fox", { prefer: "votes" }).ids()).toEqual(["d", "c", "b", "a"]);
      expect(await docs.find().search("fox", { prefer: "id" }).ids()).toEqual(["d", "c", "b", "a"]);
      expect(await docs.find().search("fox").sortBy("votes", "desc").ids()).toEqual(["a", "d", "c", "b"]);
      expect(
        await docs
          .find()
          .search("fox", { fields: ["plot", "cast"] })
          .ids(),
      ).toEqual(["a"]);
    });

    it("takes synonyms for each other, below the word as typed", async () => {
      const synonyms = [
        ["tv", "television"],
        ["NYC", "New York"],
        ["café", "coffee shop"],
      ];
      const search = await titled(["TV stand", "Television stand", "New York", "NYC", "York new", "Coffee shop"], {
        synonyms,
      });
      expect(await search("tv stand")).toEqual(["TV stand", "Television stand"]);
      expect(await search("television")).toEqual(["Television stand", "TV stand"]);
      expect(await search("nyc")).toEqual(["NYC", "New York"]);
      expect(await search("new york")).toEqual(["New York", "York new", "NYC"]);
      expect(await search("cafe")).toEqual(["Coffee shop"]);
      expect(await search("york")).not.toContain("NYC");
    });

    it("does without stop words, unless there are no others", async () => {
      const search = await titled(["The Matrix", "Matrix", "The Who", "Theory"], { stopWords: ["the", "für"] });
      expect(await search("the matrix")).toEqual(["The Matrix", "Matrix"]);
      expect((await search("the")).sort()).toEqual(["The Matrix", "The Who", "Theory"]);
      for (const text of ["für matrix", "fur matrix"])
        expect((await search(text)).sort()).toEqual(["Matrix", "The Matrix"]);
    });

    describe("with the rest of a query", () => {
      // From the best match for "stone" to the worst.
      const TITLES = ["Stone", "Stone cold", "Stones", "Store"];
      const many = () =>
        films({
          ...Object.fromEntries(
            range(24).map((n) => [`f${n + 10}`, { title: TITLES[n % 4], votes: n, genre: n < 8 ? "comedy" : "drama" }]),
          ),
          other: { title: "Water", votes: 100 },
        });
      const RANKING = range(4).flatMap((rank) => range(6).map((n) => `f${30 + rank - 4 * n}`));
      const best = async () => (await many()).find().search("stone", { prefer: "votes" });

      it("gives the same order in pages, loops and limits, with an exact total", async () => {
        const query = await best();
        expect(await query.ids()).toEqual(RANKING);
        expect(idsOf(await collect(query))).toEqual(RANKING);
        expect(idsOf(await query.limit(7).all())).toEqual(RANKING.slice(0, 7));
        expect((await query.first())?.id).toBe(RANKING[0]);
        expect([await query.count(), await query.limit(7).count(), await query.exists()]).toEqual([24, 7, true]);
        for (const offset of [0, 5, 20, 30]) {
          const { items, total } = await query.page(offset, 5);
          expect([idsOf(items), total]).toEqual([RANKING.slice(offset, offset + 5), 24]);
        }
        const seen: string[] = [];
        for (let token: string | null | undefined; token !== null; ) {
          const { items, next } = await query.pageAfter(token, 5);
          seen.push(...idsOf(items));
          token = next;
        }
        expect(seen).toEqual(RANKING);
      });

      it("refuses the page token of another search", async () => {
        const docs = await many();
        const { next } = await docs.find().search("stone").pageAfter(undefined, 2);
        for (const other of [
          docs.find().search("store"),
          docs.find().search("stone", { prefer: "votes" }),
          docs.find(),
        ])
          await expect(other.pageAfter(next!, 2)).rejects.toThrow(QueryError);
      });

      it("combines with conditions, facets and groups", async () => {
        const query = await best();
        expect(
          await query
            .where({ genre: "comedy" })
            .where((c) => c.votes.gt(2))
            .ids(),
        ).toEqual(["f14", "f15", "f16", "f17", "f13"]);
        expect(await query.where((c) => not(c.title.matches("stone"))).ids()).toEqual(RANKING.slice(18));
        expect((await query.facets("genre")).genre).toEqual([
          { value: "drama", count: 16 },
          { value: "comedy", count: 8 },
        ]);
        const byGenre = query.limit(6).groupBy("genre");
        expect(await byGenre.aggregate((a) => ({ votes: a.sum("votes") })).all()).toEqual([
          { genre: "comedy", votes: 4 },
          { genre: "drama", votes: 56 },
        ]);
        expect(await query.suggest("title", "sto")).toEqual(TITLES);
        expect(await query.suggest("title", "wat")).toEqual([]);
      });

      it("scores better matches higher, and equal ones alike", async () => {
        const rows = await (await best()).select("votes").withScore().all();
        expect(rows.map(({ document }) => document.id)).toEqual(RANKING);
        expect(rows[0]).toEqual({ document: { id: "f30", votes: 20 }, score: 1 });
        const scores = [...new Set(rows.map(({ score }) => score))];
        expect(scores).toEqual(scores.toSorted((a, b) => b - a));
        expect(scores).toHaveLength(4);
        expect(scores.at(-1)).toBeGreaterThan(0);
      });

      it("updates and deletes its matches, or the best of them", async () => {
        const docs = await many();
        const query = docs.find().search("stone", { prefer: "votes" });
        expect(await query.limit(2).delete()).toBe(2);
        expect(await query.ids()).toEqual(RANKING.slice(2));
        expect(await query.where({ genre: "comedy" }).update({ title: "Sand" })).toBe(8);
        expect(await query.delete()).toBe(14);
        expect(await docs.find().count()).toBe(9);
      });
    });

    it("highlights typos, unfinished words, compounds, accents and synonyms", async () => {
      const title = "Spider-Man & the São Paulo television";
      const docs = await films({ a: { title } }, { synonyms: [["tv", "television"]] });
      const marked = async (text: string) =>
        (await docs.find().search(text).withHighlight("title").first())?.highlights.title;
      expect(await marked("sao pualo tel")).toMatch(/^Spider-Man &amp; the <mark>São.*Paulo.*television<\/mark>$/);
      expect(await marked("spiderman")).toMatch(/^<mark>Spider.*Man<\/mark> &amp; the São Paulo television$/);
      expect(await marked("tv")).toBe("Spider-Man &amp; the São Paulo <mark>television</mark>");
      expect(await marked("")).toBe("Spider-Man &amp; the São Paulo television");
    });
  });

  it("leaves the query as it was for text without a word, but then changes nothing", async () => {
    const { docs } = await setUp(new Model("film", film, { index }));
    await docs.saveMany(range(3).map((n) => ({ id: `f${n}`, title: "Stone", votes: n })));
    for (const text of ["", "  ", "?!", null, undefined]) {
      const query = docs.find().search(text, { prefer: "votes" });
      expect(await query.sortBy("votes", "desc").ids()).toEqual(["f2", "f1", "f0"]);
      expect(await query.where({ votes: 1 }).ids()).toEqual(["f1"]);
      await expect(query.delete()).rejects.toThrow(/search for no word/);
      await expect(query.limit(1).update({ votes: 9 })).rejects.toThrow(/search for no word/);
    }
    await expect(docs.find(undefined).search("").delete()).rejects.toThrow(QueryError);
    expect(await docs.find().count()).toBe(3);
  });

  it("takes the server's syntax for plain text", async () => {
    const { docs } = await setUp(new Model("film", film, { index }));
    await docs.saveMany([
      { id: "a", title: "Spider-Man inf nan" },
      { id: "b", title: "Water" },
    ]);
    for (const text of [
      "-spider",
      "@spider:{man}",
      '"spider" | man*',
      "%spider% \\",
      "spider\0man",
      "inf",
      "nan \ud83d",
    ])
      expect(await docs.find().search(text).ids(), text).toEqual(["a"]);
    for (const text of ["__4spiderman x", "_", "$w0 ismissing"])
      expect(await docs.find({ votes: 1 }).search(text).ids()).toEqual([]);
  });

  it("answers a pasted sentence", async () => {
    const plot = range(40)
      .map((n) => `${"abcdefghijklmnopqrstuvwxyz".slice(n % 17, (n % 17) + 9)}${"xyz"[n % 3]}`)
      .join(" ");
    const { docs } = await setUp(new Model("film", film, { index }));
    await docs.saveMany(range(120).map((n) => ({ id: `f${n + 100}`, plot: n === 50 ? plot : `${plot} more` })));
    const { items, total } = await docs.find().search(plot).page(0, 2);
    expect([idsOf(items), total]).toEqual([["f100", "f101"], 120]);
  });

  it("names what is wrong with its arguments", async () => {
    const { docs } = await setUp(new Model("film", film, { index }));
    const search = (text: unknown, options?: unknown) => () => docs.find().search(text as string, options as never);
    expect(search(["a"])).toThrow(/needs a string/);
    expect(search("a ".repeat(51))).toThrow(/at most 50 words/);
    expect(search("a".repeat(2001))).toThrow(/at most 2000 characters/);
    expect(search("", { fields: ["genre"] })).toThrow(/genre is not a text field/);
    expect(search("a", { fields: [] })).toThrow(/one or more paths/);
    expect(search("a", { fields: "title" })).toThrow(/one or more paths/);
    expect(search("a", { prefer: "cast" })).toThrow(/cast cannot be sorted/);
    expect(search("a", { prefers: "votes" })).toThrow(/prefers/);
    expect(search("a", "title")).toThrow(QueryError);
    expect(search("a", { vector: [1] })).toThrow(/no indexed vector/);
    expect(() => docs.find().search("a").search("b")).toThrow(/one search/);
    const plain = await setUp(new Model("film", film, { index: { genre: true } }));
    expect(() => plain.docs.find().search("a")).toThrow(/no field to search/);
    for (const synonyms of [["tv", "television"], [["tv"]], [["tv", "?"]]])
      expect(() => new Model("film", film, { index, synonyms: synonyms as never })).toThrow(SchemaError);
  });

  it("stems each field in its own language", async () => {
    const schema = z.object({ en: z.string().default(""), fr: z.string().default(""), de: z.string().default("") });
    const { docs } = await setUp(
      new Model("page", schema, {
        index: { en: { text: true }, fr: { text: true, language: "french" }, de: { text: true, language: "german" } },
      }),
    );
    await docs.saveMany([
      { id: "en", en: "running chevaux" },
      { id: "fr", fr: "les chevaux running" },
      { id: "de", de: "alte Häuser" },
    ]);
    expect(await docs.find().search("cheval les").ids()).toEqual(["fr"]);
    expect(await sortedIds(docs.find((c) => c.$text.matches("cheval")))).toEqual(["fr"]);
    expect(await sortedIds(docs.find((c) => c.$text.matches("runs")))).toEqual(["en"]);
    expect(await sortedIds(docs.find((c) => not(c.de.matches("haus"))))).toEqual(["en", "fr"]);
    const row = await docs.find().search("Hauses").withHighlight("de").first();
    expect(row?.highlights.de).toBe("alte <mark>Häuser</mark>");
    await docs.update("de", { de: "neue Bücher" });
    expect(await docs.find().search("Hauses").ids()).toEqual([]);
    expect(await docs.find((c) => c.de.matches("buch")).ids()).toEqual(["de"]);
    expect(await docs.spellcheck("chevaus")).toEqual([{ word: "chevaus", suggestions: ["chevaux"] }]);
    for (const en of [
      { text: true, language: "klingon" },
      { language: "french" },
      { text: true, language: "french", stem: false },
    ])
      expect(() => new Model("page", schema, { index: { en: en as never } })).toThrow(SchemaError);
  });

  it.each([
    ["french", { aimer: "aimée", chantée: "chanter", cheval: "chevaux" }],
    ["german", { haus: "Häuser", Bücher: "Buch", schön: "schönen" }],
    ["spanish", { comer: "comió", canción: "canciones", hablarían: "hablar" }],
  ] as const)("stems %s words with their accents, for a model or a field", async (language, forms) => {
    for (const isOwn of [false, true]) {
      const index = { text: { text: true, ...(isOwn && { language }) } } as const;
      const options = { index, language: isOwn ? "english" : language } as const;
      const { docs } = await setUp(new Model("page", z.object({ text: z.string() }), options));
      await docs.saveMany(Object.values(forms).map((text) => ({ id: text, text })));
      for (const [typed, form] of Object.entries(forms)) {
        expect(await docs.find((c) => c.text.matches(typed)).ids(), typed).toEqual([form]);
        expect(await docs.find().search(typed).ids(), typed).toEqual([form]);
      }
    }
  });

  it.each([
    ["french", ["aimée", "aimer"], { aimée: ["aimer", "aimée"], aimee: ["aimée"] }],
    ["german", ["Häuser", "Haus"], { hauser: ["Haus", "Häuser"] }],
  ] as const)(
    "finds the forms of an unaccented %s word if its ending needs no accent",
    async (language, words, found) => {
      const options = { index: { text: { text: true } }, language } as const;
      const { docs } = await setUp(new Model("page", z.object({ text: z.string() }), options));
      await docs.saveMany(words.map((text) => ({ id: text, text })));
      for (const [typed, forms] of Object.entries(found))
        expect(await sortedIds(docs.find((c) => c.text.matches(typed))), typed).toEqual(forms);
    },
  );

  it("searches computed fields, and includes relations", async () => {
    const people = new Model(
      "person",
      z.object({ first: z.string(), last: z.string(), bossId: z.string().optional() }),
      {
        computed: {
          name: { schema: z.string(), value: ({ first, last }) => `${first} ${last}`, index: { text: true } },
        },
      },
    );
    const db = open({ models: { people }, relations: { people: { boss: { one: "people", by: "bossId" } } } });
    await db.migrate();
    await db.people.save({ id: "z", first: "Zoë", last: "O'Neill" });
    await db.people.save({ id: "a", first: "Zoe", last: "O'Neill Smith", bossId: "z" });
    const rows = await db.people.find().search("zoe oneill").include({ boss: true }).select("last").all();
    expect(rows).toMatchObject([
      { id: "z", boss: null },
      { id: "a", last: "O'Neill Smith", boss: { first: "Zoë" } },
    ]);
  });

  it.skipIf(isPlain)("searches documents that are shared with Redis OM", async () => {
    const { namespace } = await setUp(new Model("unused", film));
    const compat = { with: "node", prefix: `${namespace}:shared:` } as const;
    const model = new Model("shared", z.object({ title: z.string() }), { index: { title: { text: true } }, compat });
    const { docs } = await setUp(model, { namespace });
    await docs.saveMany(["Lamprey", "Lamp", "Spider-Man", "São Paulo"].map((title, at) => ({ id: `f${at}`, title })));
    const typed = { lamp: ["f1", "f0"], spidermna: ["f2"], spiderm: ["f2"], "são pualo": ["f3"] };
    for (const [text, ids] of Object.entries(typed)) expect(await docs.find().search(text).ids(), text).toEqual(ids);
  });

  describe("with a vector", () => {
    const item = z.object({ name: z.string(), shop: z.string().default("a"), at: vector(2).optional() });
    const itemIndex = { name: { text: true }, shop: true, at: { metric: "l2" } } as const;
    const ROWS = [
      { id: "text", name: "Lamp", at: [9, 9] },
      { id: "both", name: "Desk lamp", at: [0, 2] },
      { id: "near", name: "Torch", at: [0, 1] },
      { id: "far", name: "Chair", at: [0, 3] },
      { id: "bare", name: "Lamprey" },
      { id: "elsewhere", name: "Lamp", shop: "b", at: [0, 0] },
    ];

    it.each([false, true])("fuses the two rankings (hashed ids: %s)", async (hashedIds) => {
      const { docs } = await setUp(new Model("item", item, { index: itemIndex, hashedIds }), { encryption });
      await docs.saveMany(ROWS);
      const query = docs.find({ shop: "a" }).search("lamp", { vector: new Float32Array([0, 0]), k: 2 });
      const rows = await query.withScore().all();
      expect(rows.map(({ document, score }) => [document.id, score])).toEqual([
        ["both", 2 / 62],
        ["text", 1 / 61],
        ["near", 1 / 61],
        ["bare", 1 / 63],
      ]);
      expect(await query.page(1, 2)).toMatchObject({ items: [{ id: "text" }, { id: "near" }], total: 4 });
      const { next } = await query.pageAfter(undefined, 3);
      expect(idsOf((await query.pageAfter(next!, 3)).items)).toEqual(["bare"]);
      expect(await query.facets("shop")).toEqual({ shop: [{ value: "a", count: 4 }] });
      expect(
        await docs
          .find()
          .search("nothing", { vector: [0, 0], k: 2 })
          .ids(),
      ).toEqual(["elsewhere", "near"]);
      expect(
        await docs
          .find()
          .search("lamprey", { vector: [0, 0], k: 0 })
          .ids(),
      ).toEqual(["bare"]);
      expect(await query.delete()).toBe(4);
      expect(await sortedIds(docs.find())).toEqual(["elsewhere", "far"]);
    });

    it("lists every text match after the fused ones, with numeric ids", async () => {
      const { docs } = await setUp(new Model("item", item.extend({ id: z.int() }), { index: itemIndex }));
      await docs.saveMany(range(150).map((n) => ({ id: n + 100, name: n < 149 ? "Lamp" : "Torch", at: [0, 150 - n] })));
      const query = docs.find().search("lamp", { vector: [0, 0], k: 2 });
      const expected = [100, 249, 101, 248, ...range(146).map((n) => n + 102)];
      expect(await query.ids()).toEqual(expected);
      const { items, total } = await query.page(95, 20);
      expect([items.map(({ id }) => id), total]).toEqual([expected.slice(95, 115), 150]);
    });

    it("compares with the vectorField, which a model with two vectors needs", async () => {
      const schema = item.extend({ look: vector(3) });
      const { docs } = await setUp(new Model("item", schema, { index: { ...itemIndex, look: { metric: "l2" } } }));
      await docs.saveMany([
        { id: "text", name: "Lamp", at: [9, 9], look: [9, 9, 9] },
        { id: "near", name: "Torch", at: [0, 1], look: [5, 5, 5] },
        { id: "alike", name: "Vase", at: [5, 5], look: [0, 0, 1] },
      ]);
      const search = (vector: number[], vectorField?: "at" | "look") =>
        docs.find().search("lamp", { vector, vectorField, k: 1 });
      expect(await search([0, 0], "at").ids()).toEqual(["text", "near"]);
      expect(await search([0, 0, 0], "look").ids()).toEqual(["text", "alike"]);
      expect(await docs.find().search("lamp").ids()).toEqual(["text"]);

      expect(() => search([0, 0])).toThrow(QueryError);
      expect(() => search([0, 0])).toThrow("A search with a vector needs vectorField: at or look");
      expect(() => search([0, 0], "name" as never)).toThrow(/name is not a vector/);
      expect(() => search([0, 0], "look")).toThrow(QueryError);
    });

    it("drops the vector along with text that has no word", async () => {
      const { docs } = await setUp(new Model("item", item, { index: itemIndex }));
      await docs.saveMany(ROWS);
      const inShop = docs.find({ shop: "a" });
      const unsearched = await inShop.page(0, 10);
      expect(unsearched.total).toBe(5);
      for (const text of ["", " ?! ", null, undefined]) {
        expect(await inShop.search(text, { vector: [0, 0], k: 1 }).page(0, 10)).toEqual(unsearched);
        const everything = docs.find().search(text, { vector: [0, 0], k: 1 });
        await expect(everything.delete()).rejects.toThrow(/search for no word/);
      }
      expect(() => inShop.search("", { vector: [1] })).toThrow(QueryError);
    });

    it("keeps nearest among the text matches, and refuses a wrong vector", async () => {
      const { docs } = await setUp(new Model("item", item, { index: itemIndex }));
      await docs.saveMany(ROWS);
      const nearest = await docs.find({ shop: "a" }).search("lamp").nearest("at", [0, 0], 1);
      expect(nearest).toMatchObject([{ document: { id: "both" }, distance: 2 }]);
      expect(() => docs.find().search("lamp", { vector: [1] })).toThrow(QueryError);
      expect(() => docs.find().search("lamp", { vector: [0, 0], k: -1 })).toThrow(QueryError);
      await expect(
        docs
          .find()
          .search("lamp", { vector: [0, 0] })
          .nearest("at", [0, 0], 1),
      ).rejects.toThrow(/vector of its own/);
    });
  });
});
