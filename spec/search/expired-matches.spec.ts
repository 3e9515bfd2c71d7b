// A document that has expired stays in the index until it is reclaimed, and so can use up a place among the first rows.
import { setTimeout as sleep } from "node:timers/promises";
import { or, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { idsOf, KINDS, range } from "../support/database.js";

const schema = z.object({ title: z.string(), code: z.string(), votes: z.int(), meaning: vector(2).optional() });
const index = {
  title: { text: true, autocomplete: true },
  code: true,
  votes: { sortable: true },
  meaning: { metric: "l2" },
} as const;
const rows = range(300).map((votes) => ({
  id: `f${1000 + votes}`,
  title: votes < 280 ? "Spider web" : "Spider",
  code: votes < 150 ? `xa${votes}ayy` : `xa${votes}ay`,
  votes,
  meaning: votes < 250 ? [votes, 0] : undefined,
}));
const EXPIRED: Record<string, typeof rows> = {
  "one early match": rows.slice(5, 6),
  "every fifth match": rows.filter(({ votes }) => votes % 5 === 4),
  "the first 150 matches": rows.slice(0, 150),
};
const server = await ownServer({ args: ["--enable-debug-command", "local"] });
await server.redis("DEBUG", "SET-ACTIVE-EXPIRE", "0");

describe.each(KINDS)("$kind documents that have expired and are not yet reclaimed", ({ Model, kind }) => {
  const db = database({ models: { films: new Model(kind, schema, { index }) }, url: server.url });
  const search = db.films.find().search("spider", { prefer: "votes" });
  const checked = db.films.find((c) => c.code.like("?a*a?"));
  const inParts = db.films.find((c) => or(c.code.includes("a"), c.votes.gte(200)));
  const byCode = db.films
    .find()
    .groupBy("code")
    .aggregate((a) => ({ count: a.count() }));
  let lists = 0;
  const CALLS: Record<string, () => Promise<unknown>> = {
    "a search's page": async () => idsOf((await search.page(0, 30)).items),
    "a search's page by token": async () => idsOf((await search.pageAfter(null, 30)).items),
    "a search's first match": () => search.first(),
    "all of a search": () => search.ids(),
    "a search with a vector": () =>
      db.films
        .find()
        .search("spider", { prefer: "votes", vector: [0, 0], k: 10 })
        .limit(30)
        .ids(),
    "a search's scores": () => search.withScore().limit(30).all(),
    "a search in parts": async () => (await inParts.search("spider", { prefer: "votes" }).pageAfter(null, 30)).items,
    "an update of a search's best matches": () => search.limit(120).update({}),
    "a search's cached page": async () => (await search.cached({ ttl: 1 + lists++ }).page(0, 30)).items,
    suggestions: () => db.films.find().suggest("title", "spi"),
    "a text condition's page": async () =>
      (await db.films.find((c) => c.title.matches("spider")).page(0, 30)).items.length,
    "a checked exists": () => checked.exists(),
    "a checked count with a limit": () => checked.limit(110).count(),
    "the nearest vectors": () => db.films.find().nearest("meaning", [0, 0], 10),
    "the nearest vectors that meet a condition": () =>
      db.films.find((c) => c.votes.gte(3)).nearest("meaning", [0, 0], 10),
    "more neighbours than there are": () => db.films.find().nearest("meaning", [0, 0], 400),
    "the ids of a search in parts": async () => (await inParts.ids()).sort(),
    "a page by token in parts": async () => (await inParts.sortBy("votes").pageAfter(null, 30)).items,
    "the groups of a field that is not sortable": () => byCode.all(),
    "the first of those groups": () => byCode.sortBy("count", "desc").limit(3).all(),
    "a page by id": async () => (await db.films.find().sortBy("id").page(0, 30)).items,
    "a checked page": async () => (await checked.sortBy("votes").limit(120).page(90, 30)).items,
  };

  describe.each(Object.entries(EXPIRED))("being %s,", (_, expired) => {
    it.each(Object.entries(CALLS))("count as deleted in %s", async (_, call) => {
      await db.migrate();
      await db.films.saveMany(rows);
      await Promise.all(expired.map(({ id }) => db.films.expire(id, 0.02)));
      await sleep(40);
      const answer = await call();
      await db.films.deleteMany(idsOf(expired));
      expect(answer).toEqual(await call());
    });
  });

  it("do not make a scan of a vector search whose matches mostly have no vector", async () => {
    await db.migrate();
    await db.films.saveMany(rows);
    const last = db.films.find((c) => c.votes.gte(247)).maxScanned(0);
    expect(await last.nearest("meaning", [0, 0], 10)).toHaveLength(3);
  });
});
