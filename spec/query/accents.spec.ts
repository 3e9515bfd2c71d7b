import { not, SchemaError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { isPlain, KINDS, newNamespace, oneSlotNamespace, setUp, sortedIds } from "../support/database.js";

const COMPOSED = "Zo\u00eb";
const DECOMPOSED = "Zoe\u0308";
const encryption = { keys: { k: "11".repeat(32) }, lookupKey: "22".repeat(32) };

describe.each(KINDS)("accents in $kind documents", ({ Model }) => {
  /** Each text is its own id. */
  async function texts(values: string[], field = {}, options = {}) {
    const index = { text: { text: true, ...field } } as const;
    const { docs } = await setUp(new Model("text", z.object({ text: z.string() }), { index, ...options }));
    await docs.saveMany(values.map((text) => ({ id: text, text })));
    return docs;
  }

  it("finds São Paulo with every text operator, with or without its accent", async () => {
    const docs = await texts(["São Paulo", "Lima"]);
    for (const typed of ["sao paulo", "SÃO PAULO", "sa\u0303o pàulo"]) {
      for (const operator of ["matches", "matchesPhrase", "matchesPrefix", "matchesFuzzy"] as const) {
        expect(await docs.find((c) => c.text[operator](typed)).ids(), operator).toEqual(["São Paulo"]);
        expect(await docs.find((c) => not(c.text[operator](typed))).ids(), operator).toEqual(["Lima"]);
      }
    }
    expect(await docs.find((c) => c.text.matchesPhrase("paulo sao")).ids()).toEqual([]);
    expect(await docs.find((c) => c.text.matchesPhrase("paulo sao", { slop: 3 })).ids()).toEqual([]);
    const row = await docs
      .find((c) => c.text.matches("sao"))
      .withHighlight("text")
      .first();
    expect(row?.highlights.text).toBe("<mark>São</mark> Paulo");
  });

  it("finds accented names as an English keyboard types them", async () => {
    const names = {
      bogota: "Bogotá",
      reykjavik: "Reykjavík",
      chisinau: "Chișinău",
      torshavn: "Tórshavn",
      lodz: "Łódź",
      tromso: "Tromsø",
      "ha noi": "Hà Nội",
      "da nang": "Đà Nẵng",
      istanbul: "İstanbul",
      diyarbakir: "Diyarbakır",
      nukualofa: "Nukuʻalofa",
      giessen: "Gießen",
      αθηνα: "Αθήνα",
      орел: "Орёл",
    };
    const docs = await texts(Object.values(names));
    for (const [typed, name] of Object.entries(names))
      expect.soft(await docs.find((c) => c.text.matches(typed)).ids(), typed).toEqual([name]);
  });

  it("keeps the marks that make another letter", async () => {
    const words = ["かき", "かぎ", "ハン", "パン", "कल", "काल", "कुल", "мой", "мои"];
    const docs = await texts(words, { stem: false });
    for (const word of words) {
      for (const typed of [word, word.normalize("NFD")]) {
        expect(await docs.find((c) => c.text.matches(typed)).ids()).toEqual([word]);
        expect(await docs.find().search(typed).ids()).toEqual([word]);
      }
    }
  });

  it("keeps accents where the index says so", async () => {
    const docs = await texts(["côte", "cote"], { accentSensitive: true });
    for (const word of ["côte", "cote"]) {
      for (const operator of ["matches", "matchesPhrase", "matchesPrefix"] as const)
        expect(await docs.find((c) => c.text[operator](word.normalize("NFD"))).ids()).toEqual([word]);
      expect(await docs.find().search(word).ids()).toEqual([word]);
    }
    const index = { text: { accentSensitive: true } } as const;
    expect(() => new Model("text", z.object({ text: z.string() }), { index })).toThrow(SchemaError);
  });

  it("takes a stop word for one with or without its accents", async () => {
    const docs = await texts(["Musik"], {}, { stopWords: ["für", "the"] });
    expect(await docs.find((c) => c.text.matches("thé musik")).count()).toBe(0);
    for (const typed of ["für musik", "fur musik"])
      expect(await docs.find((c) => c.text.matches(typed)).count()).toBe(1);
  });

  it("ranks the word as typed above its other forms, longer words and near misses", async () => {
    const titles = ["Love in the time of a very long title", "Loving", "Loved loves", "Lovers", "Live", "Dove dove"];
    const docs = await texts([...titles, "Iran", "Iraq", "Iceland", "Ireland", "lamprey", "the old lamp"]);
    for (const operator of ["matches", "matchesPrefix", "matchesFuzzy"] as const) {
      const ids = await docs.find((c) => c.text[operator]("love")).ids();
      expect(ids.length).toBeGreaterThan(1);
      expect(ids[0], operator).toBe(titles[0]);
    }
    expect(await docs.find((c) => c.text.matchesFuzzy("Iraq")).ids()).toEqual(["Iraq", "Iran"]);
    expect(await docs.find((c) => c.text.matchesFuzzy("Ireland")).ids()).toEqual(["Ireland", "Iceland"]);
    expect(await docs.find((c) => c.text.matchesPrefix("lamp")).ids()).toEqual(["the old lamp", "lamprey"]);
  });

  it("matches prefixes and near misses of words over 60 characters", async () => {
    const start = "Rindfleischetikettierungsüberwachungsaufgabenübertragungsgesetz";
    const [draft, change] = [`${start}entwurf`, `${start}novelle`];
    const docs = await texts([draft, change, "Rind"]);
    expect(await sortedIds(docs.find((c) => c.text.matchesPrefix(start.slice(0, 55))))).toEqual([draft, change]);
    expect(await sortedIds(docs.find((c) => c.text.matchesPrefix(start)))).toEqual([draft, change]);
    expect(await docs.find((c) => c.text.matchesPrefix(`${start}ent`)).ids()).toEqual([draft]);
    for (const typed of [draft.replace("wurf", "warf"), draft.replace("Rind", "Rnd"), draft.replaceAll("ü", "u")])
      expect(await docs.find((c) => c.text.matchesFuzzy(typed)).ids()).toEqual([draft]);
    expect(await docs.find((c) => c.text.matches(draft.replaceAll("ü", "u"))).ids()).toEqual([draft]);
  });

  it("does not take the join of a compound for a word", async () => {
    const docs = await texts(["Spider-Man"]);
    for (const operator of ["matches", "matchesPhrase", "matchesPrefix", "matchesFuzzy"] as const)
      expect(await docs.find((c) => c.text[operator]("spiderman")).count()).toBe(0);
  });

  it("suggests spellings as they are written", async () => {
    const docs = await texts(["Bogotá", "Zürich", "Spider-Man"]);
    expect(await docs.spellcheck("bogota zurich")).toEqual([]);
    expect(await docs.spellcheck("bogata zürch spiderman")).toEqual([
      { word: "bogata", suggestions: ["bogotá"] },
      { word: "zürch", suggestions: ["zürich"] },
      { word: "spiderman", suggestions: [] },
    ]);
  });

  it("takes composed and decomposed Zoë for equal where case is ignored, and only there", async () => {
    const schema = z.object({ name: z.string(), exact: z.string(), secret: z.string(), names: z.array(z.string()) });
    const loose = { caseSensitive: false } as const;
    const index = { name: { ...loose, patterns: true }, exact: true, secret: loose, names: loose } as const;
    const { docs } = await setUp(new Model("person", schema, { index, encrypted: ["secret"] }), { encryption });
    const spellings = { c: COMPOSED, d: DECOMPOSED, plain: "Zoe" };
    await docs.saveMany(
      Object.entries(spellings).map(([id, name]) => ({ id, name, exact: name, secret: name, names: [name] })),
    );
    for (const typed of [COMPOSED, DECOMPOSED.toUpperCase()]) {
      for (const path of ["name", "secret", "names"])
        expect(await sortedIds(docs.find({ [path]: typed }))).toEqual(["c", "d"]);
      expect(await sortedIds(docs.find((c) => c.name.endsWith(typed.slice(1))))).toEqual(["c", "d"]);
    }
    expect(await docs.find({ exact: DECOMPOSED }).ids()).toEqual(["d"]);
    expect((await docs.find().facets("name")).name.map(({ count }) => count)).toEqual([2, 1]);
    expect((await docs.get("d"))?.name).toBe(DECOMPOSED);
  });

  it.skipIf(isPlain)("does so in documents that are shared with Redis OM", async () => {
    const namespace = newNamespace();
    const compat = { with: "node", prefix: `${namespace}:shared:` } as const;
    const model = new Model("shared", z.object({ name: z.string() }), {
      index: { name: { caseSensitive: false } },
      compat,
    });
    const { docs } = await setUp(model, { namespace });
    await docs.saveMany([
      { id: "c", name: COMPOSED },
      { id: "d", name: DECOMPOSED },
      { id: "plain", name: "Zoe" },
    ]);
    for (const name of [COMPOSED, DECOMPOSED]) expect(await sortedIds(docs.find({ name }))).toEqual(["c", "d"]);
  });

  it.each([[[]], [["name"]]])("does so in unique constraints (encrypted: %j)", async (encrypted) => {
    const unique = [{ fields: ["name", "team"], caseSensitive: false }] as const;
    const model = new Model("person", z.object({ name: z.string(), team: z.string() }), { unique, encrypted });
    const { db, docs } = await setUp(model, { encryption, namespace: oneSlotNamespace() });
    const person = (id: string, name: string) => ({ id, name, team: "red" });
    for (const [first, second] of [
      [COMPOSED, DECOMPOSED],
      [DECOMPOSED, COMPOSED],
    ] as const) {
      await docs.save(person("a", first));
      await expect(docs.save(person("b", second.toUpperCase()))).rejects.toMatchObject({ code: "UNIQUE" });
      expect((await docs.getBy({ name: second, team: "RED" }))?.id).toBe("a");
      await docs.update("a", { name: second });
      await expect(docs.create(person("b", first))).rejects.toMatchObject({ code: "UNIQUE" });
      await docs.save(person("b", "Zoe"));
      await db.transaction(async (tx) => {
        await tx.docs.update("a", { name: "Zoe" });
        await tx.docs.update("b", { name: first });
      });
      expect((await docs.getBy({ name: second, team: "red" }))?.id).toBe("b");
      await docs.deleteMany(["a", "b"]);
      await expect(docs.saveMany([person("a", first), person("b", second)])).rejects.toThrow(/name/);
      await docs.deleteMany(["a", "b"]);
    }
  });
});
