import { setTimeout as sleep } from "node:timers/promises";
import { and, not } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { idsOf, isPlain, KINDS, range, setUp, sortedIds } from "../support/database.js";

const article = z.object({ title: z.string().default(""), body: z.string().optional(), age: z.int().default(0) });

describe.each(KINDS)("text search in $kind documents", ({ Model }) => {
  async function articles(rows: Record<string, z.input<typeof article>>, body = {}, options = {}) {
    const index = {
      title: { text: true, exact: true, weight: 5 },
      body: { text: true, ...body },
      age: true,
    } as const;
    const { docs } = await setUp(new Model("article", article, { index, ...options }));
    await docs.saveMany(Object.entries(rows).map(([id, row]) => ({ id, ...row })));
    return docs;
  }

  it("looks across all text fields, and ranks by weight", async () => {
    const docs = await articles({
      a: { title: "Dogs", body: "red fox" },
      b: { title: "Fox", body: "red dogs" },
      c: { title: "Red", body: "a cat" },
    });
    expect(await sortedIds(docs.find((c) => c.$text.matches("dog red")))).toEqual(["a", "b"]);
    for (const query of [docs.find((c) => c.$text.matches("fox")), docs.find((c) => c.$text.matchesFuzzy("fix"))]) {
      const [best, next] = await query.withScore().all();
      expect([best?.document.id, next?.document.id]).toEqual(["b", "a"]);
      expect(best!.score).toBeGreaterThan(next!.score);
      expect(next!.score).toBeGreaterThan(0);
    }
  });

  it("can treat one field as both exact and text", async () => {
    const docs = await articles({ a: { title: "Red Fox" }, b: { title: "red fox runs" } });
    expect(await sortedIds(docs.find({ title: "Red Fox" }))).toEqual(["a"]);
    expect(
      idsOf(
        await docs
          .find((c) => c.title.matches("fox"))
          .sortBy("title", "desc")
          .all(),
      ),
    ).toEqual(["b", "a"]);
  });

  it.each([
    ["german", "Die Häuser", "haus", "<mark>Häuser</mark>"],
    ["russian", "Новые КНИГИ", "книга", "<mark>КНИГИ</mark>"],
    ["french", "Nous chantions", "chantions", "<mark>chantions</mark>"],
    ["chinese", "我们在北京大学读书", "北京大学", "在<mark>北京大学</mark>读"],
  ])("stems and highlights %s", async (language, body, typed, marked) => {
    const docs = await articles({ a: { body }, b: { body: "大学 北京" } }, {}, { language });
    const found = await docs
      .find((c) => c.body.matches(typed))
      .withHighlight("body")
      .all();
    expect(found).toMatchObject([{ document: { id: "a" }, highlights: { body: expect.stringContaining(marked) } }]);
  });

  it("ignores stop words, unless there is nothing else", async () => {
    const docs = await articles({ a: { body: "The Who" }, b: { body: "a fox" } }, {}, { stopWords: ["the", "Who"] });
    expect(await sortedIds(docs.find((c) => c.body.matches("the fox")))).toEqual(["b"]);
    expect(await sortedIds(docs.find((c) => c.body.matches("the who")))).toEqual(["a"]);
  });

  it.skipIf(isPlain)("can leave words unstemmed, or match them by sound", async () => {
    const rows = { a: { body: "run" }, b: { body: "running" }, c: { body: "Jon Smyth" } };
    const plain = await articles(rows, { stem: false });
    expect([
      await sortedIds(plain.find((c) => c.body.matches("run"))),
      await sortedIds(plain.find((c) => c.body.matches("running"))),
    ]).toEqual([["a"], ["b"]]);
    const sounding = await articles(rows, { phonetic: "en" });
    const found = await sounding
      .find((c) => c.body.matches("john smith"))
      .withHighlight("body")
      .all();
    expect(found.map(({ highlights }) => highlights.body)).toEqual(["<mark>Jon</mark> <mark>Smyth</mark>"]);
    expect(await sounding.find((c) => c.body.matchesPhrase("smith")).count()).toBe(0);
    expect(await sortedIds(sounding.find((c) => not(c.body.matches("smith"))))).toEqual(["a", "b"]);
  });

  it("allows slop in a phrase", async () => {
    const docs = await articles({
      a: { body: "quick fox" },
      b: { body: "quick brown fox" },
      c: { body: "quick old brown fox" },
      d: { body: "fox quick" },
    });
    const found = await Promise.all(
      [0, 1, 2].map((slop) => sortedIds(docs.find((c) => c.body.matchesPhrase("quick fox", { slop })))),
    );
    expect(found).toEqual([["a"], ["a", "b"], ["a", "b", "c"]]);
  });

  it("highlights safely for HTML, and only what was sought", async () => {
    const docs = await articles({
      a: { title: "Cats", body: `<mark>He</mark> runs & "RUNNING" <img onerror='x'> cats` },
      b: { title: "run" },
    });
    const query = docs.find((c) => and(c.$text.matches("run"), not(c.title.matches("dogs")))).sortBy("title");
    expect(await query.select("age").withHighlight("body").withHighlight("title").all()).toEqual([
      {
        document: { id: "a", age: 0 },
        highlights: {
          title: "Cats",
          body: "&lt;mark&gt;He&lt;/mark&gt; <mark>runs</mark> &amp; &quot;<mark>RUNNING</mark>&quot; &lt;img onerror=&#39;x&#39;&gt; cats",
        },
      },
      { document: { id: "b", age: 0 }, highlights: { title: "<mark>run</mark>", body: null } },
    ]);
  });

  it("cuts a snippet around the matches", async () => {
    const docs = await articles({
      a: {
        body: range(1200)
          .map((n) => ({ 5: "fox", 700: "red", 702: "fox" })[n] ?? `w${n}`)
          .join(" "),
      },
    });
    const snippet = async (query: ReturnType<typeof docs.find>) =>
      (await query.withHighlight("body", { words: 5 }).first())?.highlights.body;
    expect(await snippet(docs.find((c) => c.body.matches("foxes red")))).toBe(
      "…w699 <mark>red</mark> w701 <mark>fox</mark> w703…",
    );
    expect(await snippet(docs.find((c) => c.body.matchesPrefix("w1199")))).toBe(
      "…w1195 w1196 w1197 w1198 <mark>w1199</mark>",
    );
    expect(await snippet(docs.find())).toBe("w0 w1 w2 w3 w4…");
  });

  it("suggests spellings from the documents that exist", async () => {
    const docs = await articles({
      a: { title: "Kitten", body: "mittens running Москва" },
      b: { body: "mitten" },
      c: { body: "mitten" },
      d: { body: "bitten" },
    });
    await docs.delete("d");
    expect(await docs.spellcheck("Sitten, runs (москвв) qqqqq")).toEqual([
      { word: "sitten", suggestions: ["mitten", "kitten", "mittens"] },
      { word: "москвв", suggestions: ["москва"] },
      { word: "qqqqq", suggestions: [] },
    ]);
  });

  describe("suggest", () => {
    async function cities() {
      const model = new Model("city", z.object({ name: z.string(), size: z.int() }), {
        index: { name: { autocomplete: true }, size: true },
      });
      const { docs } = await setUp(model);
      const names = [
        "London",
        "Londrina",
        "New London",
        "Lyon",
        "São Paulo",
        "Llanfairpwllgwyngyll",
        "Llanfairpwllgoch",
        "北京",
        "Øresund",
      ];
      await docs.saveMany(names.map((name, size) => ({ id: name, name, size })));
      await docs.saveMany(
        range(300).flatMap((n) => [
          { name: "London", size: -1 },
          { name: `Z${n}`, size: 0 },
        ]),
      );
      return docs;
    }

    it("completes the start of any word, whatever its case and accents", async () => {
      const docs = await cities();
      const suggest = (text: string, options = {}) => docs.find().suggest("name", text, options);
      expect(await suggest("lon")).toEqual(["London", "Londrina", "New London"]);
      expect(await suggest("ore")).toEqual(["Øresund"]);
      expect(await suggest("l n")).toEqual(["New London"]);
      expect([
        await suggest("SAO p"),
        await suggest("llanfairpwllgw"),
        await suggest("北"),
        await suggest(" *"),
      ]).toEqual([["São Paulo"], ["Llanfairpwllgwyngyll"], ["北京"], []]);
      expect(await suggest("z", { limit: 500 })).toHaveLength(300);
      expect(
        await docs
          .find((c) => c.size.gt(0))
          .sortBy("size", "desc")
          .suggest("name", "lo", { limit: 1 }),
      ).toEqual(["New London"]);
    });

    it("puts near misses after exact starts", async () => {
      const docs = await cities();
      const suggest = (text: string) => docs.find().suggest("name", text, { fuzzy: true });
      expect(await suggest("lyon")).toEqual(["Lyon", "London", "Londrina", "New London"]);
      expect([await suggest("landri"), await suggest("lanfairpwllgwyn")]).toEqual([
        ["Londrina"],
        ["Llanfairpwllgwyngyll"],
      ]);
    });

    it("follows saves, deletes and expiry", async () => {
      const docs = await cities();
      await docs.update("Lyon", { name: "Londonderry" });
      await docs.delete("Londrina");
      await docs.expire("New London", 0.01);
      await sleep(30);
      expect(await docs.find().suggest("name", "lond")).toEqual(["London", "Londonderry"]);
    });
  });
});
