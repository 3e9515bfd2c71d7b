import {
  and,
  createDatabase,
  geoPoint,
  HashModel,
  JsonModel,
  not,
  or,
  QueryError,
  SchemaError,
  vector,
} from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { database, ownServer } from "../connection/servers.js";
import { idsOf, isCluster, KINDS, open, range, redis, setUp, sortedIds } from "../support/database.js";
import { bytesOf, watch } from "../support/traffic.js";

const schema = z.object({ sku: z.string(), n: z.int(), note: z.string().optional(), at: geoPoint().optional() });
const rows = range(1200).map((n) => ({ id: `r${n}`, sku: `AB-${n}`, n }));
const HERE = { longitude: 10, latitude: 50 };

describe.each(KINDS)("plans on $kind documents", ({ Model, kind }) => {
  async function filled(sku: true | { patterns: true }, options = {}) {
    const made = await setUp(new Model("part", schema, { index: { sku, n: true, note: { text: true } } }), options);
    await made.docs.saveMany(rows);
    // With these few documents, loading a field on the server would otherwise be cheap enough.
    internalsOf(made.db).stores.get("docs")!.engine.limits.costlyRows = 100;
    return made;
  }

  it("explain how many candidates the client would read, and which option would help", async () => {
    const { docs } = await filled(true);
    const query = docs.find((c) => and(c.sku.startsWith("AB"), c.n.lt(1100)));
    expect(await query.explain()).toMatchObject({
      plan: "checked",
      candidates: 1100,
      reasons: ['sku like "AB*" fits more values than the server will expand'],
      advice: ["Index sku with patterns: true"],
      steps: ["Search for @n:[-inf (1100]", "The server lists every candidate, and the client checks and sorts them"],
    });
    expect((await query.limit(1).explain("all")).steps[1]).toBe("The server gives the first 100 candidates");
    expect((await docs.find().sortBy("note").explain()).advice).toEqual(["Index note with sortable: true"]);
    expect(await docs.find().sortBy("note").explain("count")).toMatchObject({
      plan: "index",
      candidates: 0,
      advice: [],
    });
    await expect(query.explain("first" as never)).rejects.toThrow('explain() takes "page"');
  });

  it("explain tokens, changes, groups and nearest vectors, and change nothing", async () => {
    const { docs } = await filled(true);
    const query = docs.find((c) => c.sku.startsWith("AB"));
    const firstStep = async (asked: Promise<{ steps: string[] }>) => (await asked).steps[1];
    expect(await firstStep(docs.find().sortBy("n").explain("pageAfter"))).toContain("sorts what follows the token");
    expect(await query.explain("delete")).toMatchObject({ plan: "checked", candidates: 1200 });
    expect(await firstStep(query.limit(1).explain("update"))).toBe("The server gives the first 100 candidates");
    expect(await docs.find().count()).toBe(1200);
    const bySku = (within: typeof query) => within.groupBy("sku").aggregate((a) => ({ count: a.count() }));
    expect(await firstStep(bySku(docs.find()).limit(3).explain())).toContain("sorts and cuts the groups");
    expect(await bySku(query).explain()).toMatchObject({ plan: "checked", advice: ["Index sku with patterns: true"] });

    const Point = new Model("point", z.object({ weight: z.number(), spot: vector(2) }), {
      index: { weight: true, spot: { metric: "l2" } },
    });
    const points = (await setUp(Point)).docs;
    await points.save({ weight: 0.5, spot: [1, 2] });
    const median = points.find().aggregate((a) => ({ median: a.quantile("weight", 0.5) }));
    expect(await median.explain()).toMatchObject({ plan: "checked", candidates: 1 });
    expect(await firstStep(points.find().explain("nearest", "spot", 3))).toBe("The server finds the nearest vectors");
    expect(await firstStep(points.find().explain("nearest", "spot", { maxDistance: 1 }))).toContain(
      "within the distance",
    );
    await expect(points.find().explain("nearest", "weight" as never, 3)).rejects.toThrow("is not a vector");
  });

  it("stop a limited page, update or delete once it has its matches", async () => {
    const { docs } = await filled(true, { maxScanned: 140 });
    const firstFive = docs
      .find((c) => c.sku.includes("7"))
      .sortBy("n")
      .limit(5);
    expect((await firstFive.explain()).plan).toBe("checked");
    expect(await firstFive.page(1, 2)).toEqual({ items: [rows[17], rows[27]], total: 5, hasMore: true });
    expect(await firstFive.update({ sku: "gone" })).toBe(5);
    expect(await firstFive.delete()).toBe(5);
    expect(await firstFive.ids()).toEqual(["r73", "r74", "r75", "r76", "r77"]);
    await expect(firstFive.limit(50).delete()).rejects.toThrow("maxScanned is 140");
    expect(await docs.find().count()).toBe(1195);
  });

  it("cut groups on the server although they lie in several parts of the search", async () => {
    const index = { sku: { sortable: true }, n: true, note: { sortable: true } } as const;
    const server = await ownServer();
    const db = database({ url: server.url, models: { docs: new Model("part", schema, { index }) }, maxScanned: 0 });
    await db.migrate();
    const { docs } = db;
    const noteOf = (n: number) => (n % 50 === 0 ? undefined : `note ${n % 7 === 0 ? n % 9 : n}`);
    await docs.saveMany(range(12_000).map((n) => ({ sku: `AB-${n}`, n, note: noteOf(n) })));
    const query = docs.find((c) => or(c.sku.includes("1"), c.n.gte(6000)));
    expect((await query.explain()).steps.filter((step) => step.startsWith("Search"))).toHaveLength(2);
    const groups = query.groupBy("note").aggregate((a) => ({ count: a.count() }));
    for (const sorted of [groups, groups.sortBy("note", "desc"), groups.sortBy("count", "desc")]) {
      expect(await sorted.limit(10).all()).toEqual((await sorted.all()).slice(0, 10));
      expect(await bytesOf(server.redis, () => sorted.limit(10).all())).toBeLessThan(100_000);
    }
  });

  it("load a field on the server for up to a quarter of the documents that there are now", async () => {
    const { docs } = await filled(true, { maxScanned: 0 });
    const among = (count: number) => docs.find((c) => and(c.sku.includes("A"), c.n.lt(count))).count();
    expect(await among(300)).toBe(300);
    await expect(among(301)).rejects.toThrow("301 candidates");
  });

  it("report a scan, without the query's values", async () => {
    const { docs } = await filled(true);
    const { result, scans } = await watch(async () => {
      await docs.find().all();
      await docs.find((c) => c.sku.startsWith("AB-11")).count();
      return docs.find((c) => c.sku.startsWith("AB")).count();
    });
    expect(result).toBe(1200);
    expect(scans).toEqual([{ model: "part", candidates: 1200, advice: ["Index sku with patterns: true"] }]);
  });

  it("throw past maxScanned, before any change, and let a query set its own", async () => {
    const { docs } = await filled(true, { maxScanned: 1199 });
    const query = docs.find((c) => c.sku.startsWith("AB"));
    const calls = [query.count(), query.page(0, 1), query.all(), query.pageAfter(undefined, 1), query.facets("n")];
    for (const outcome of await Promise.allSettled([...calls, query.delete(), query.limit(1200).update({ n: -1 })])) {
      expect(outcome).toMatchObject({ reason: expect.any(QueryError) });
      expect(outcome).toMatchObject({
        reason: { message: expect.stringMatching(/1200 candidates.* 1199.*patterns: true/) },
      });
    }
    expect(await docs.find((c) => c.n.gte(0)).all()).toHaveLength(1200);
    expect([await query.maxScanned(1200).count(), await query.maxScanned(Infinity).count()]).toEqual([1200, 1200]);
    expect(await query.maxScanned(1).exists()).toBe(true);
    expect(() => query.maxScanned(-1)).toThrow("maxScanned must be a whole number");
    expect(() => createDatabase({ models: {}, maxScanned: "5" as never })).toThrow("maxScanned");
  });

  it("answer any pattern from an index with patterns, in one round trip", async () => {
    const { docs } = await filled({ patterns: true }, { maxScanned: 0 });
    const count = (filter: Parameters<typeof docs.find>[0]) => docs.find(filter).count();
    expect(await count((c) => c.sku.includes("-"))).toBe(1200);
    expect(await count((c) => c.sku.includes("111"))).toBe(11);
    expect(await count((c) => not(c.sku.endsWith("0")))).toBe(1080);
    expect(await count((c) => c.sku.like("AB-11*1"))).toBe(11);
    expect(await count((c) => c.sku.startsWith("ab"))).toBe(0);
    const page = () =>
      docs
        .find((c) => c.sku.startsWith("AB"))
        .sortBy("n")
        .page(0, 2);
    await page();
    const { result, trips } = await watch(page);
    expect(result).toMatchObject({ items: rows.slice(0, 2), total: 1200 });
    if (!isCluster) expect(trips).toBe(1);
  });

  it("answer before patterns are migrated, and beside code that does not write them", async () => {
    const older = await filled(true);
    const model = new Model("part", schema, { index: { sku: { patterns: true }, n: true, note: { text: true } } });
    const db = open({ models: { docs: model }, namespace: older.namespace });
    internalsOf(db).stores.get("docs")!.engine.limits.costlyRows = 100;
    const query = db.docs.find((c) => c.sku.includes("B"));
    expect([await query.count(), (await db.health()).ok]).toEqual([1200, true]);
    expect((await query.explain()).advice).toEqual([expect.stringContaining("db.migrate()")]);

    await db.migrate();
    await older.docs.update("r1", { sku: "none" });
    await older.docs.save({ sku: "B", n: 0 });
    await older.docs.save({ sku: "BB", n: 0 });
    expect((await query.explain()).steps[1]).toContain("stale documents");
    expect(await query.maxScanned(3).count()).toBe(1201);
    expect((await query.explain()).plan).toBe("index");
  });

  it("suggest from the index when hundreds of starts are one edit away", async () => {
    const { docs } = await setUp(new Model("part", schema, { index: { sku: { autocomplete: true } } }), {
      maxScanned: 0,
    });
    const letters = range(250).map((n) => `ab${String.fromCodePoint(0x1401 + n)}z`);
    await docs.saveMany([...letters, "abcd", "xyz"].map((sku, n) => ({ sku, n })));
    expect(await docs.find().suggest("sku", "abc", { fuzzy: true, limit: 300 })).toEqual(["abcd", ...letters]);

    // The start of this word is the typed one and an underscore.
    await docs.save({ sku: "abc++", n: 0 });
    const suggested = await docs.find().suggest("sku", "abc", { fuzzy: true, limit: 300 });
    expect(suggested).toEqual(["abc++", "abcd", ...letters]);
  });

  it("find the nearest vectors among stemmed matches and negations", async () => {
    const index = { note: { text: true }, n: true, spot: { metric: "l2" } } as const;
    const { docs } = await setUp(new Model("part", schema.extend({ spot: vector(1) }), { index }));
    await docs.saveMany(["cat", "runs", "running"].map((note, n) => ({ sku: "", n, note, spot: [n] })));
    const nearest = async (filter: Parameters<typeof docs.find>[0]) =>
      (await docs.find(filter).nearest("spot", [0], 2)).map(({ document }) => document.n);
    expect(await nearest((c) => c.note.matches("running"))).toEqual([1, 2]);
    expect(await nearest((c) => and(c.n.ne(0), c.n.ne(7)))).toEqual([1, 2]);
    expect(await nearest((c) => or(c.n.eq(7), not(c.n.eq(1))))).toEqual([0, 2]);
  });

  it("negate a word that the last document has in another field", async () => {
    const { docs } = await setUp(
      new Model("part", schema, { index: { sku: { text: true }, note: { text: true }, n: true } }),
    );
    await docs.saveMany(["x", "cat", "x", "x", "x"].map((note, n) => ({ sku: n === 4 ? "cat" : "x", n, note })));
    for (const operator of ["matches", "matchesPhrase", "matchesPrefix", "matchesFuzzy"] as const)
      expect(await docs.find((c) => and(c.n.gte(0), not(c.note[operator]("cat")))).count()).toBe(4);
  });

  it("read a patch when the change of the matches is called", async () => {
    const { docs } = await setUp(new Model("part", schema, { index: { sku: true } }));
    await docs.save(rows[0]!);
    const patch = { n: 1 };
    const updating = docs.find().update(patch);
    patch.n = 2;
    expect([await updating, await docs.get("r0")]).toMatchObject([1, { n: 1 }]);
  });

  it("store nothing for patterns unless they are asked for", async () => {
    const { docs, keyOf } = await setUp(new Model("part", schema, { index: { sku: true } }));
    await docs.save(rows[0]!);
    expect(String(await redis(kind === "hash" ? "HGETALL" : "JSON.GET", keyOf("r0")))).not.toContain("__om");
  });

  it("keep any text a text in a filter", async () => {
    const { docs } = await setUp(new Model("part", schema, { index: { sku: { sortable: true }, n: true } }));
    const texts = ['"', "\\", '\\"', "a\\", "\\\\ ", "\n", "\\\n", "%s", "'", '") || ("1', "@n", "\\x", "é"];
    await docs.saveMany(texts.map((sku, n) => ({ id: `r${n}`, sku, n })));
    for (const text of new Set(texts.flatMap((each) => [each, ...each]))) {
      const query = docs.find((c) => c.sku.like(`*${text.replace(/[\\*?]/g, "\\$&")}*`)).maxScanned(0);
      expect((await query.all()).map(({ sku }) => sku).sort()).toEqual(
        texts.filter((sku) => sku.includes(text)).sort(),
      );
    }
    const query = docs.find().sortBy("sku").maxScanned(0);
    const seen: string[] = [];
    for (let token: string | null | undefined; token !== null; ) {
      const { items, next } = await query.pageAfter(token, 1);
      seen.push(...items.map(({ sku }) => sku));
      token = next;
    }
    expect(seen).toEqual(texts.toSorted());
  });

  it("order places that lie less than a centimetre apart, and many at one place", async () => {
    const { docs } = await setUp(new Model("part", schema, { index: { n: true, at: true } }));
    const north = (millimetres: number) => ({ ...HERE, latitude: 50.001 + millimetres / 111_226_300 });
    const close = range(30).map((n) => ({ id: `c${99 - n}`, sku: "", n: 0, at: north(n) }));
    const same = range(300).map((n) => ({ id: `s${n}`, sku: "", n: -n, at: north(500) }));
    await docs.saveMany([{ id: "a", sku: "", n: 0 }, ...same, ...close]);
    const wanted = [...idsOf(close), ...idsOf(same).reverse(), "a"];
    const query = docs.find().sortByDistance("at", HERE).sortBy("n").maxScanned(0);
    for (const offset of [0, 13, 28, 200, 329])
      expect(idsOf((await query.page(offset, 5)).items)).toEqual(wanted.slice(offset, offset + 5));
    const seen: string[] = [];
    for (let token: string | null | undefined; token !== null; ) {
      const { items, next } = await query.pageAfter(token, 7);
      seen.push(...idsOf(items));
      token = next;
    }
    expect(seen).toEqual(wanted);
  });

  it("page by distance and then by a fraction that the server alters", async () => {
    const index = { at: true, share: true } as const;
    const { docs } = await setUp(new Model("part", z.object({ at: geoPoint(), share: z.number() }), { index }));
    await docs.saveMany(["a", "b", "c"].map((id) => ({ id, at: HERE, share: 936.5240449223439 })));
    for (const direction of ["asc", "desc"] as const) {
      const query = docs.find().sortByDistance("at", HERE).sortBy("share", direction);
      const { next } = await query.pageAfter(undefined, 1);
      expect(idsOf((await query.pageAfter(next as string, 5)).items)).toEqual(["b", "c"]);
    }
  });

  it("count a point on an edge or a corner as inside a polygon", async () => {
    const { docs } = await setUp(new Model("part", schema, { index: { at: true } }));
    const at = (longitude: number, latitude: number) => ({ longitude, latitude });
    const inside = [at(0, 0), at(0.1, 0.2), at(1, 2), at(1, 0), at(2, 0), at(1.7, 0.6), at(1, 1)];
    const outside = [at(0.1, 0.200000001), at(1.000000001, 2), at(1, -1e-9), at(0, 2)];
    await docs.saveMany([...inside, ...outside].map((point, n) => ({ id: `r${n}`, sku: "", n, at: point })));
    const query = docs.find((c) => c.at.withinPolygon([at(0, 0), at(2, 0), at(1, 2)])).maxScanned(0);
    expect(await sortedIds(query)).toEqual(range(inside.length).map((n) => `r${n}`));
    expect(await query.count()).toBe(inside.length);
  });

  it("rank matches by their scores, whether one search finds them or several", async () => {
    const { docs } = await setUp(
      new Model("part", schema, { index: { sku: { sortable: true }, note: { text: true } } }),
    );
    await docs.saveMany(
      range(40).map((n) => ({ sku: `${n}`, n, note: `${n % 3 ? "runs" : "cat"} ${"x ".repeat(n % 7)}` })),
    );
    for (const join of [and, or]) {
      const query = docs.find((c) => join(c.note.matches("running"), c.sku.includes("1"))).withScore();
      const found = await query.maxScanned(0).all();
      const scores = found.map(({ score }) => score);
      expect(scores).toEqual(scores.toSorted((a, b) => b - a));
      expect(new Set(scores).size).toBeGreaterThan(3);
      expect((await query.page(2, 5)).items).toEqual(found.slice(2, 7));
    }
  });

  it("are right about negations inside a union, however wide", async () => {
    const index = { sku: true, n: true, note: true } as const;
    const { docs } = await setUp(new Model("part", schema, { index }));
    await docs.saveMany(range(30).map((n) => ({ id: `r${n}`, sku: `s${n % 10}`, n })));
    const nested = docs.find((c) => and(or(c.n.eq(20), and(c.n.ne(1), c.n.ne(0))), c.n.ne(5)));
    const first = docs.find((c) => and(c.n.gt(0), or(c.n.eq(20), and(c.n.ne(7), c.n.ne(1)))));
    const wide = docs.find((c) => or(...range(25).map((n) => and(c.n.eq(n), c.sku.ne("s3")))));
    expect([await nested.count(), await first.count(), await wide.count()]).toEqual([27, 27, 22]);
  });

  it("compare groups by a key or a measure, and refuse a wrong comparison", async () => {
    const { docs } = await setUp(new Model("part", schema, { index: { note: true, n: true } }));
    await docs.saveMany(["a", "a", "b", undefined].map((note, n) => ({ sku: "", n, note })));
    const groups = docs
      .find()
      .groupBy("note")
      .aggregate((a) => ({ count: a.count(), all: a.sum("n") }));
    const notes = async (rows: typeof groups) => (await rows.all()).map(({ note }) => note);
    expect(await notes(groups.having("count", "lt", 2))).toEqual(["b", null]);
    expect(await notes(groups.having("note", "gte", "b"))).toEqual(["b"]);
    expect(
      await notes(groups.having("note", "ne", "b").having("all", "gt", 0).sortBy("note", "desc").limit(2)),
    ).toEqual(["a", null]);
    // @ts-expect-error
    expect(() => groups.having("count", "gt", "1")).toThrow("needs a number");
    // @ts-expect-error
    expect(() => groups.having("count", ">", 1)).toThrow("one of eq, ne");
    // @ts-expect-error
    expect(() => groups.having("size", "gt", 1)).toThrow('no "size"');
  });
});

it("refuses patterns where they cannot be indexed", () => {
  const fields = z.object({ a: z.string(), list: z.array(z.string()), n: z.number() });
  const wrong: [options: any, message: string][] = [
    [{ index: { list: { patterns: true } } }, "not a single string"],
    [{ index: { n: { patterns: true } } }, "not a single string"],
    [{ index: { a: { patterns: true, text: true } } }, "needs exact: true"],
    [{ index: { a: { patterns: "yes" } } }, "true or false"],
    [{ index: { a: { patterns: true } }, encrypted: ["a"] }, "equality only"],
    [{ index: { a: { patterns: true } }, compat: { with: "node" } }, "needs a search copy"],
  ];
  for (const Model of [HashModel as unknown as typeof JsonModel, JsonModel]) {
    for (const [options, message] of wrong) {
      const define = () => open({ models: { docs: new Model("m", fields, options) } });
      expect(define).toThrow(SchemaError);
      expect(define).toThrow(message);
    }
  }
});
