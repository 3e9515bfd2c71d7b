// Today's search copies and unique claims beside those of the release, which kept accents and knew no compounds.
import { and, not } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { checkDocuments } from "../../lib/tools.js";
import { later, ownServer } from "../connection/servers.js";
import { collect, connectionOptions, oneSlotNamespace, range, sortedIds } from "../support/database.js";
import { current } from "./current-build.js";
import { type Build, loadReleased } from "./released-build.js";

const released = await loadReleased();
const encryption = { keys: { k: "11".repeat(32) }, lookupKey: "22".repeat(32) };
const COMPOSED = "Zo\u00eb";
const DECOMPOSED = "Zoe\u0308";

const schema = z.object({
  title: z.string(),
  owner: z.string().optional(),
  login: z.string().optional(),
  views: z.int().default(0),
  tags: z.array(z.string()).default([]),
  scores: z.array(z.int()).default([]),
  variants: z.array(z.object({ size: z.string(), colour: z.string() })).default([]),
});
const index = {
  title: { text: true },
  owner: { caseSensitive: false },
  views: true,
  tags: true,
  scores: true,
  "variants.size": true,
  "variants.colour": true,
} as const;

const GREEN_L = [{ size: "L", colour: "green" }];
const ROWS = [
  { id: "city", title: "São Paulo", owner: DECOMPOSED, tags: ["a"], scores: [55], variants: GREEN_L },
  {
    id: "film",
    title: "Spider-Man",
    owner: COMPOSED,
    scores: [40, 70],
    variants: [
      { size: "S", colour: "green" },
      { size: "L", colour: "grey" },
    ],
  },
  { id: "fish", title: "Lamprey" },
  { id: "lamp", title: "Lamp" },
];

describe.each(["hash", "json"])("format 3 of %s documents", (kind) => {
  function start(build: Build, namespace: string, options: object = {}, connection: object = connectionOptions) {
    const Model = kind === "json" ? build.JsonModel : (build.HashModel as unknown as Build["JsonModel"]);
    const docs = new Model("doc", schema, { index, unique: [{ fields: ["login"], caseSensitive: false }], ...options });
    const db = build.createDatabase({ ...connection, namespace, models: { docs }, encryption });
    later(() => db.close());
    return db;
  }
  type App = ReturnType<typeof start>;

  /** Only the release has migrated. */
  async function startBoth(options = {}) {
    const namespace = oneSlotNamespace();
    const old = start(released, namespace, options);
    await old.migrate();
    return { old, next: start(current, namespace, options), namespace };
  }

  const faultsOf = async (db: App) =>
    (await collect(checkDocuments(internalsOf(db).stores.get("docs")!))).flatMap(({ bad }) => bad);

  type Question = (docs: App["docs"]) => Promise<unknown>;
  const ANSWERS: Record<string, [Question, unknown]> = {
    words: [(docs) => docs.find((c) => c.title.matches("sao paulo")).ids(), ["city"]],
    negation: [(docs) => sortedIds(docs.find((c) => not(c.title.matches("sao")))), ["film", "fish", "lamp"]],
    phrase: [(docs) => docs.find((c) => c.title.matchesPhrase("sao paulo")).ids(), ["city"]],
    prefix: [(docs) => docs.find((c) => c.title.matchesPrefix("sa")).ids(), ["city"]],
    fuzzy: [(docs) => docs.find((c) => c.title.matchesFuzzy("sau")).ids(), ["city"]],
    compound: [(docs) => docs.find().search("spidermna").ids(), ["film"]],
    ranking: [(docs) => docs.find().search("lamp").page(0, 1), { items: [{ id: "lamp" }], total: 2 }],
    spelling: [(docs) => docs.spellcheck("sao paulu"), [{ word: "paulu", suggestions: ["paulo"] }]],
    equality: [(docs) => sortedIds(docs.find({ owner: "ZOË" })), ["city", "film"]],
    facets: [(docs) => docs.find().facets("owner"), { owner: [{ count: 2 }] }],
    some: [
      (docs) => docs.find((c) => c.variants.some((v) => and(v.size.eq("L"), v.colour.eq("green")))).ids(),
      ["city"],
    ],
    range: [(docs) => docs.find((c) => c.scores.some((score) => score.between(50, 60))).ids(), ["city"]],
    empty: [(docs) => sortedIds(docs.find((c) => and(c.tags.isEmpty(), not(c.variants.isEmpty())))), ["film"]],
    id: [
      (docs) =>
        docs
          .find((c) => c.id.gt("film"))
          .sortBy("id", "desc")
          .ids(),
      ["lamp", "fish"],
    ],
  };

  /** A query may repair what it finds, so `prepare` runs before each. */
  async function expectAnswers({ docs }: App, prepare?: () => Promise<unknown>) {
    for (const [name, [ask, answer]] of Object.entries(ANSWERS)) {
      await prepare?.();
      expect.soft(await ask(docs), name).toMatchObject(answer as object);
    }
  }

  async function expectReleaseToAnswer({ docs }: App) {
    for (const operator of ["matches", "matchesPhrase", "matchesPrefix", "matchesFuzzy"] as const)
      expect(await docs.find((c) => c.title[operator]("são paulo")).ids(), operator).toEqual(["city"]);
    expect(await docs.find((c) => c.title.matchesPhrase("spider man")).ids()).toEqual(["film"]);
    expect(await docs.find({ owner: COMPOSED }).ids()).toContain("film");
    expect(await sortedIds(docs.find({ "variants.size": "L" }))).toEqual(["city", "film"]);
  }

  it("answers from the release's index and documents before it migrates", async () => {
    const { old, next } = await startBoth();
    await expectAnswers(next, () => old.docs.saveMany(ROWS));
    await expectReleaseToAnswer(old);
    await next.docs.saveMany(ROWS);
    await expectAnswers(next);
    await expectReleaseToAnswer(old);
  });

  it("upgrades the documents when it migrates, and then reads none to answer", async () => {
    const { old, next, namespace } = await startBoth();
    await old.docs.saveMany(ROWS);
    expect(await faultsOf(next)).toEqual([]);
    expect((await next.migrate()).changes).toMatchObject([{ index: "rebuild" }]);
    expect(await faultsOf(next)).toEqual([]);
    await expectAnswers(start(current, namespace, {}, { ...connectionOptions, maxScanned: 0 }));
    await expectReleaseToAnswer(old);
    for (const app of [old, next]) expect((await app.migrate()).changes).toEqual([]);
  });

  it("answers while the release goes on saving", async () => {
    const { old, next } = await startBoth();
    await next.migrate();
    await expectAnswers(next, () => old.docs.saveMany(ROWS));
  });

  it("answers when the release changes today's documents", async () => {
    const { old, next } = await startBoth();
    await next.migrate();
    await expectAnswers(next, async () => {
      await next.docs.saveMany([...ROWS, { id: "city", title: "Lima", scores: [1] }].slice(1));
      await old.docs.update("city", { title: "São Paulo", owner: DECOMPOSED, variants: GREEN_L });
      await old.docs.push("city", "scores", 55);
      await old.docs.push("city", "tags", "a");
      await old.docs.increment("film", "views");
    });
  });

  it("does not take a document for upgraded when it changes one field of it", async () => {
    const { old, next } = await startBoth({ unique: [] });
    await next.migrate();
    await expectAnswers(next, async () => {
      await old.docs.saveMany(ROWS);
      await next.docs.update("city", { views: 1 });
      await next.docs.increment("film", "views");
    });
    expect(await faultsOf(next)).toEqual([]);
  });

  it("goes back to the release and forward again", async () => {
    const { old, next } = await startBoth();
    await next.migrate({ finalize: true });
    await next.docs.saveMany(ROWS);
    await old.migrate({ finalize: true });
    await expectReleaseToAnswer(old);
    expect(await old.docs.find({ owner: DECOMPOSED }).ids()).toEqual(["city"]);
    await next.migrate();
    await expectAnswers(next);
    await next.migrate({ finalize: true });
    await expectAnswers(next);
    expect(await faultsOf(next)).toEqual([]);
  });

  it("answers a user who may not write, before and after it migrates", async () => {
    const server = await ownServer();
    const reads = "ping exists scan dbsize get pttl hgetall hmget hpttl json.get json.mget json.resp eval evalsha";
    const searches = "info search aggregate cursor profile explain spellcheck".split(" ").map((name) => `ft.${name}`);
    const rights = [...reads.split(" "), ...searches].map((command) => `+${command}`);
    await server.redis("ACL", "SETUSER", "reader", "on", ">secret", "~shop:*", ...rights);
    const [old, next] = [released, current].map((build) => start(build, "shop", {}, { url: server.url })) as [App, App];
    const reader = start(current, "shop", {}, { url: server.url, username: "reader", password: "secret" });
    await old.migrate();
    await old.docs.saveMany(ROWS);
    await expectAnswers(reader);
    await next.migrate();
    await expectAnswers(reader);
    await old.docs.saveMany(ROWS);
    await expectAnswers(reader);
  });

  it("ranks many matches from the release's index", async () => {
    const { old, next } = await startBoth();
    await old.docs.saveMany([...range(150).map((n) => ({ id: `a${n}`, title: `Lámp ${n}` })), ...ROWS]);
    for (const _ of ["stale", "repaired"]) {
      expect(await next.docs.find().search("lamp").page(0, 2)).toMatchObject({
        items: [{ id: "lamp" }, { id: "a0" }],
        total: 152,
      });
    }
  });

  it("counts the release's documents against maxScanned only where accents matter, and until it migrates", async () => {
    const { old, next } = await startBoth();
    await old.docs.saveMany([...range(50).map((n) => ({ id: `a${n}`, title: "Lima" })), ...ROWS]);
    expect(await next.docs.find({ tags: "a", "variants.size": "L" }).maxScanned(0).ids()).toEqual(["city"]);
    const byText = next.docs.find((c) => c.title.matches("sao")).maxScanned(5);
    await expect(byText.ids()).rejects.toThrow(/maxScanned is 5.*migrate/);
    await next.migrate();
    expect(await byText.ids()).toEqual(["city"]);
  });

  describe.each([[[]], [["login"]]])("unique values (encrypted: %j)", (encrypted) => {
    const SPELLINGS = [COMPOSED, DECOMPOSED];
    const user = (id: string, login: string) => ({ id, title: "", login });

    it.each([false, true])(
      "are honoured by both, and by today's code in either spelling (migrated: %s)",
      async (isMigrated) => {
        const { old, next } = await startBoth({ encrypted });
        if (isMigrated) await next.migrate();
        for (const [holder, other] of [
          [old, next],
          [next, old],
        ] as const) {
          for (const held of SPELLINGS) {
            await holder.docs.save(user("a", held));
            for (const wanted of SPELLINGS) {
              for (const app of wanted === held ? [old, next] : [next])
                await expect(app.docs.save(user("b", wanted))).rejects.toMatchObject({ code: "UNIQUE" });
              expect((await next.docs.getBy("login", wanted))?.id).toBe("a");
            }
            await other.docs.update("a", { login: "Ann" });
            for (const app of [old, next]) {
              for (const wanted of SPELLINGS) {
                await app.docs.create(user("b", wanted));
                await app.docs.delete("b");
              }
            }
            await holder.docs.delete("a");
          }
        }
      },
    );

    it("keeps two that the release let in usable, and finds each by its own spelling", async () => {
      const { old, next } = await startBoth({ encrypted });
      await old.docs.saveMany([user("c", COMPOSED), user("d", DECOMPOSED)]);
      await next.migrate();
      for (const [id, login] of [
        ["c", COMPOSED],
        ["d", DECOMPOSED],
      ] as const) {
        expect((await next.docs.getBy("login", login))?.id).toBe(id);
        await next.docs.update(id, { title: "Other", tags: ["a"] });
        await next.docs.save(user(id, login.toUpperCase()));
        await next.docs.expire(id, 600);
      }
      await next.transaction((tx) => Promise.all(["c", "d"].map((id) => tx.docs.increment(id, "views"))));
      expect(await sortedIds(next.docs.find({ views: 1 }))).toEqual(["c", "d"]);
      await expect(next.docs.update("c", { login: DECOMPOSED })).rejects.toMatchObject({ code: "UNIQUE" });

      await next.docs.delete("c");
      await expect(next.docs.save(user("e", COMPOSED))).rejects.toMatchObject({ code: "UNIQUE" });
      await expect(old.docs.save(user("e", DECOMPOSED))).rejects.toMatchObject({ code: "UNIQUE" });
      expect((await next.docs.getBy("login", COMPOSED))?.id).toBe("d");
    });

    it("refuses a second spelling beside a change to the holder, and names two such when it finalizes", async () => {
      const { old, next } = await startBoth({ encrypted });
      await old.docs.save(user("c", COMPOSED));
      const both = next.transaction(async (tx) => {
        await tx.docs.increment("c", "views");
        await tx.docs.save(user("d", DECOMPOSED));
      });
      await expect(both).rejects.toMatchObject({ code: "UNIQUE" });
      await old.docs.save(user("d", DECOMPOSED));
      await next.migrate();
      await expect(next.migrate({ finalize: true })).rejects.toThrow(/has 1 duplicated unique value.*:c, .*:d/);
      await next.docs.delete("d");
      await next.migrate({ finalize: true });
      expect((await next.docs.getBy("login", DECOMPOSED))?.id).toBe("c");
    });
  });

  it.each([
    [
      "french",
      "aimé aimer aimée aimées aimèrent chanté chantées chanter général généraux générale élève élèves été cheval chevaux créé créer",
    ],
    [
      "german",
      "Haus Häuser Häusern Buch Bücher schön schöne schönsten Straße Straßen groß größer Mädchen läuft laufen",
    ],
    [
      "spanish",
      "canción canciones habló hablar hablaré hablábamos comió comer comían niño niños información informar país países",
    ],
  ])("finds in %s every form that the release finds", async (language, text) => {
    const words = text.split(" ");
    const { old, next } = await startBoth({ language });
    await old.docs.saveMany(words.map((title) => ({ id: title, title })));
    const formsIn = ({ docs }: App) => Promise.all(words.map((word) => docs.find((c) => c.title.matches(word)).ids()));
    const before = await formsIn(old);
    expect(before.flat().length).toBeGreaterThan(words.length * 1.5);
    await next.migrate();
    const after = await formsIn(next);
    for (const [at, word] of words.entries()) {
      expect(after[at], word).toEqual(expect.arrayContaining(before[at]!));
      expect(after[at]![0], word).toBe(word);
    }
  });
});
