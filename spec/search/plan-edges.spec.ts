// Where the server's plans meet other fields, expiry, unfit documents, replaced indexes, lower caps and fewer rights.
import { setTimeout as sleep } from "node:timers/promises";
import { and, geoPoint, not, or, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { digest } from "../../lib/codec/hash-tags.js";
import { internalsOf } from "../../lib/internals.js";
import { database, ownServer } from "../connection/servers.js";
import { idsOf, KINDS, open, range, redis, setUp, sortedIds } from "../support/database.js";

const schema = z.object({
  name: z.string(),
  kind: z.string(),
  n: z.int(),
  share: z.number(),
  big: z.bigint(),
  note: z.string(),
  at: geoPoint(),
});
const index = {
  name: { sortable: true },
  kind: true,
  n: true,
  share: true,
  big: true,
  note: { text: true },
  at: true,
} as const;
const rowsOf = (count: number) =>
  range(count).map((n) => ({
    id: `r${1000 + n}`,
    name: `s${1000 + n}`,
    kind: `k${n % 7}`,
    n,
    share: n / 4,
    big: BigInt(n),
    note: n % 2 ? "cats run" : "dogs",
    at: { longitude: n / 10, latitude: 10 },
  }));
const rows = rowsOf(40);

interface Paged {
  pageAfter(token: string | undefined, size: number): Promise<{ items: { id: string }[]; next: string | null }>;
}

async function walk(query: Paged) {
  const ids: string[] = [];
  for (let token: string | null | undefined; token !== null; ) {
    const { items, next }: Awaited<ReturnType<Paged["pageAfter"]>> = await query.pageAfter(token, 9);
    ids.push(...idsOf(items));
    token = next;
  }
  return ids;
}

describe.each(KINDS)("plans on $kind documents", ({ Model, kind }) => {
  const model = new Model("part", schema, { index });
  async function onOwnServer() {
    const server = await ownServer({ args: ["--enable-debug-command", "local"] });
    const db = database({ url: server.url, namespace: "own", models: { docs: model } });
    await db.migrate();
    await db.docs.saveMany(rows);
    return { server, docs: db.docs };
  }

  // The second pair of names gives the grams of both fields one mark.
  const twin = range(50_000).find((n) => digest(`f${n}`, 3) === digest("a", 3));
  it.each(["b", `f${twin}`])("do not take a pattern from the field %s", async (other) => {
    const fields = z.object({ a: z.string(), [other]: z.string() });
    const both = { a: { patterns: true }, [other]: { patterns: true } };
    const { docs }: any = await setUp(new Model("part", fields, { index: both as never }), { maxScanned: 0 });
    await docs.saveMany([
      { id: "apart", a: "abxxbbcb", [other]: "abbc" },
      { id: "apart2", a: "abxbc", [other]: "abc" },
      { id: "whole", a: "abc", [other]: "" },
    ]);
    for (const operator of ["includes", "startsWith", "endsWith"]) {
      expect(await docs.find((c: any) => c.a[operator]("abc")).count()).toBe(1);
      expect(await sortedIds(docs.find((c: any) => not(c.a[operator]("abc"))))).toEqual(["apart", "apart2"]);
    }
  });

  it("do not take a phrase from another field", async () => {
    const fields = z.object({ title: z.string(), body: z.array(z.string()) });
    const texts = { title: { text: true }, body: { text: true } } as const;
    const { docs } = await setUp(new Model("post", fields, { index: texts }), { maxScanned: 0 });
    await docs.saveMany([
      { id: "body", title: "world of hello", body: ["Hello, world"] },
      { id: "across", title: "world of hello", body: ["world", "hello"] },
      { id: "title", title: "Hello world!", body: ["world", "hello", "world"] },
    ]);
    for (const field of ["title", "body"] as const) {
      const query = docs.find((c) => c[field].matchesPhrase("hello world"));
      expect([await query.count(), await query.ids()]).toEqual([1, [field]]);
      expect(await docs.find((c) => not(c[field].matchesPhrase("hello world"))).ids()).toHaveLength(2);
    }
  });

  it("find fuzzy words in repaired documents, while another cannot be repaired", async () => {
    const fields = z.object({ note: z.string(), code: z.string() });
    const options = { index: { note: { text: true }, code: { caseSensitive: false } } } as const;
    const { docs, keyOf } = await setUp(new Model("part", fields, options));
    for (const [id, body] of Object.entries({ fit: { note: "paris", code: "x" }, unfit: { note: "rome" } })) {
      if (kind === "hash") await redis("HSET", keyOf(id), ...Object.entries(body).flat());
      else await redis("JSON.SET", keyOf(id), "$", JSON.stringify(body));
    }
    expect(await docs.find((c) => c.note.matchesFuzzy("parus")).ids()).toEqual(["fit"]);
  });

  it("judge fuzzy words alike in counts and results, on texts that are shared with Redis OM", async () => {
    const options = { compat: { with: "node" }, index: { note: { text: true } } } as const;
    const { docs } = await setUp(new Model("part", z.object({ note: z.string() }), options));
    await docs.saveMany(['pari\\"', "paris", "lond_n"].map((note) => ({ note })));
    for (const [word, count] of Object.entries({ paris: 2, london: 0 })) {
      const query = docs.find((c) => c.note.matchesFuzzy(word));
      expect([await query.count(), (await query.all()).length]).toEqual([count, count]);
      expect(await docs.find((c) => not(c.note.matchesFuzzy(word))).count()).toBe(3 - count);
    }
  });

  it.runIf(kind === "json").each([false, true])("sort Redis OM's null last, with sortable: %s", async (sortable) => {
    const fields = z.object({ share: z.number().optional(), name: z.string().optional(), n: z.int() });
    const options = {
      compat: { with: "python" },
      index: { share: { sortable }, name: { sortable }, n: true },
    } as const;
    const { db, docs, keyOf } = await setUp(new Model("part", fields, options));
    await docs.saveMany(rows.map(({ id, share, name, n }) => ({ id, share, name, n })));
    internalsOf(db).stores.get("docs")!.engine.limits.window = 12;
    for (const path of ["share", "name"] as const) {
      await redis("JSON.SET", keyOf("r1000"), `$.${path}`, "null");
      const wanted = [...idsOf(rows).slice(1), "r1000"];
      for (const query of [docs.find().sortBy(path).sortBy("n"), docs.find().sortBy(path)]) {
        expect(idsOf(await query.all())).toEqual(wanted);
        for (const offset of [0, 20, 37])
          expect(idsOf((await query.page(offset, 3)).items)).toEqual(wanted.slice(offset, offset + 3));
      }
    }
  });

  it("sort past documents that have expired and are not yet reclaimed, with no scan", async () => {
    const { server, docs } = await onOwnServer();
    await server.redis("DEBUG", "SET-ACTIVE-EXPIRE", "0");
    const expired = ["r1001", "r1003", "r1025"];
    for (const id of expired) await server.redis("PEXPIRE", `own:part:${id}`, "1");
    await sleep(30);
    const left = idsOf(rows).filter((id) => !expired.includes(id));
    const all = docs.find().maxScanned(0);
    const sorted = (["name", "n", "share", "big"] as const).map((path) => all.sortBy(path));
    for (const query of [all, ...sorted, all.sortByDistance("at", rows[0]!.at)])
      expect(await walk(query)).toEqual(left);
    for (const query of sorted) expect(idsOf((await query.sortBy("kind").page(0, 5)).items)).toEqual(left.slice(0, 5));
  });

  it("fail on a document that lacks a required sort value only when they reach it", async () => {
    const { docs, keyOf } = await setUp(model);
    await docs.saveMany(rows);
    for (const path of ["n", "share", "big"] as const) {
      await docs.save(rows[39]!);
      await (kind === "hash" ? redis("HDEL", keyOf("r1039"), path) : redis("JSON.DEL", keyOf("r1039"), `$.${path}`));
      const query = docs.find().sortBy(path);
      expect(idsOf((await query.sortBy("kind").page(0, 2)).items)).toEqual(["r1000", "r1001"]);
      await expect(walk(query)).rejects.toThrow(ValidationError);
    }
  });

  it("go on when the live index loses a shortcut, before a query or during a loop", async () => {
    const older = await setUp(model);
    await older.docs.saveMany(rowsOf(1400));
    const newer = new Model("part", schema, { index: { ...index, kind: { patterns: true } } });
    const db = open({ models: { docs: newer }, namespace: older.namespace });
    const cats = db.docs.find((c) => and(c.note.matches("cat"), c.kind.includes("k"))).withScore();
    const goBack = () => older.db.migrate({ finalize: true });
    const calls = [
      () => goBack().then(() => cats.where((c) => c.note.matchesFuzzy("cots")).count()),
      () => goBack().then(() => cats.where((c) => c.kind.like("k*?")).count()),
      async () => {
        let count = 0;
        for await (const { score } of cats) if (score > 0 && ++count === 101) await goBack();
        return count;
      },
    ];
    for (const call of calls) {
      await db.migrate();
      expect(await cats.count()).toBe(700);
      expect(await call()).toBe(700);
    }
  });

  it("answer under caps of ten rows", async () => {
    const { server, docs } = await onOwnServer();
    for (const cap of ["MAXAGGREGATERESULTS", "MAXSEARCHRESULTS"]) await server.redis("FT.CONFIG", "SET", cap, "10");
    const wanted = rows.filter(({ n, name }) => n < 9 || name.includes("2"));
    const inParts = docs.find((c) => or(c.n.lt(9), c.name.includes("2")));
    expect(await sortedIds(inParts)).toEqual(idsOf(wanted));
    expect(await inParts.limit(15).maxScanned(0).count()).toBe(15);
    const scored = docs.find((c) => c.note.matchesPhrase("cats run", { slop: 1 })).withScore();
    expect((await scored.all()).filter(({ score }) => score > 0)).toHaveLength(20);
  });

  it("answer for a user who may neither aggregate nor explain", async () => {
    const { server } = await onOwnServer();
    await server.redis("ACL", "SETUSER", "few", "on", ">word", "~*", "+@all", "-FT.AGGREGATE", "-FT.EXPLAIN");
    const { docs } = database({
      url: server.url.replace("//", "//few:word@"),
      namespace: "own",
      models: { docs: model },
    });
    expect(await docs.find((c) => c.n.eq(3)).exists()).toBe(true);
    expect(await docs.find((c) => not(c.note.matches("cat"))).count()).toBe(20);
    expect(await docs.find((c) => c.note.matchesPhrase("cats run", { slop: 1 })).all()).toHaveLength(20);
  });

  it("answer patterns at every depth that a condition may have", async () => {
    const { docs } = await setUp(model);
    await docs.saveMany(rows);
    for (const depth of range(8).map((n) => 24 + n)) {
      const query = docs.find((c) =>
        range(depth).reduce(
          (inner, level) => (level % 2 ? and(c.name.includes("s"), inner) : or(c.name.endsWith("x"), inner)),
          c.name.endsWith("7"),
        ),
      );
      expect(await query.count()).toBe(4);
    }
  });

  it("do not count matches as scanned if a large limit takes them all", async () => {
    const { db, docs } = await setUp(model, { maxScanned: 0 });
    await docs.saveMany(rows);
    internalsOf(db).stores.get("docs")!.engine.limits.window = 3;
    expect(await docs.find().limit(40).all()).toHaveLength(40);
    await expect(docs.find().limit(39).all()).rejects.toThrow("maxScanned");
  });
});
