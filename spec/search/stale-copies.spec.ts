import fc from "fast-check";
import { and, geoPoint, Migrator, not, raw, ValidationError, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { checkDocuments } from "../../lib/migrate/audit.js";
import { database, ownServer, until } from "../connection/servers.js";
import { collect, idsOf, KINDS, newNamespace, open, redis, setUp, sortedIds } from "../support/database.js";
import * as oracle from "./oracle.js";

const faultsOf = async (db: object) =>
  (await collect(checkDocuments(internalsOf(db).stores.get("docs")!))).flatMap(({ bad }) => bad);

describe.each(KINDS)("search copies of $kind documents", ({ Model, kind }) => {
  const edit = (key: string, field: string, value: unknown) =>
    kind === "json"
      ? redis("JSON.SET", key, `$.${field}`, JSON.stringify(value))
      : redis("HSET", key, field, typeof value === "string" ? value : JSON.stringify(value));

  it.each([
    ["a default", z.string().default("uk")],
    ["a default that may be null", z.string().nullable().default("uk")],
  ])("follow a field that gets %s", async (_, country) => {
    const namespace = newNamespace();
    const versionWith = (field: z.ZodType) => {
      const docs = new Model("user", z.object({ country: field as z.ZodOptional<z.ZodString> }), {
        index: { country: { caseSensitive: false } },
      });
      return open({ models: { docs }, namespace });
    };
    const [older, newer] = [versionWith(z.string().optional()), versionWith(country)];
    await older.migrate();
    await older.docs.save({ id: "before" });
    expect((await new Migrator(newer).status()).inSync).toBe(false);
    await newer.migrate();
    expect(await newer.docs.find({ country: "UK" }).count()).toBe(1);
    await older.docs.save({ id: "after" });
    expect(await sortedIds(newer.docs.find({ country: "UK" }))).toEqual(["after", "before"]);
  });

  it("never bring a document that an outside edit has made fail the condition, and are found and mended", async () => {
    const schema = z.object({ owner: z.string(), bio: z.string(), tags: z.array(z.string()), code: z.string() });
    const index = { owner: { caseSensitive: false }, bio: { text: true }, tags: true, code: true } as const;
    const { db, docs, keyOf } = await setUp(new Model("note", schema, { index }));
    const row = { owner: "ann", bio: "plays drums", tags: ["x"], code: " odd" };
    await docs.saveMany(["owner", "bio", "tags", "code", "same"].map((id) => ({ ...row, id })));
    expect(await faultsOf(db)).toEqual([]);
    const edits = { owner: "bob", bio: "sings", tags: ["y"], code: "even" };
    for (const [field, value] of Object.entries(edits)) await edit(keyOf(field), field, value);

    // JSON needs no copy of an array, and no flag for a string with a space at its start.
    const damaged = kind === "json" ? ["bio", "owner"] : ["bio", "code", "owner", "tags"];
    const faults = (await faultsOf(db)).sort((a, b) => a.key.localeCompare(b.key));
    expect(faults).toEqual(
      damaged.map((id) => ({ key: keyOf(id), reason: expect.stringMatching(`^${id}: .*finalize`) })),
    );
    const queries = {
      owner: docs.find({ owner: "ann" }),
      bio: docs.find((c) => c.bio.matches("drum")),
      tags: docs.find({ tags: "x" }),
      code: docs.find({ code: " odd" }),
    };
    for (const [field, query] of Object.entries(queries)) {
      const others = ["bio", "code", "owner", "same", "tags"].filter((id) => id !== field);
      expect(idsOf((await query.page(0, 10)).items).sort()).toEqual(others);
      expect(await sortedIds(query.select("tags"))).toEqual(others);
      expect(idsOf((await query.pageAfter(undefined, 10)).items)).toEqual(others);
      expect(await query.update({})).toBe(4);
      // The update of the others has mended them, so they are damaged again for the next query.
      await docs.saveMany(others.map((id) => ({ ...row, id })));
      for (const [name, value] of Object.entries(edits)) await edit(keyOf(name), name, value);
    }

    await db.migrate({ finalize: true });
    expect(await faultsOf(db)).toEqual([]);
    expect(await docs.find({ owner: "BOB" }).ids()).toEqual(["owner"]);
    expect(await docs.find((c) => c.bio.matches("sing")).ids()).toEqual(["bio"]);
    expect(await docs.find({ tags: "y" }).ids()).toEqual(["tags"]);
    expect(await docs.find({ code: "even" }).ids()).toEqual(["code"]);
  });

  it("of a long text are checked although the text is not selected", async () => {
    const { docs, keyOf } = await setUp(
      new Model("note", z.object({ n: z.int(), bio: z.string() }), { index: { bio: { text: true } } }),
    );
    const long = (word: string) => `${'"élan" '.repeat(200)}${word}`;
    await docs.saveMany(["same", "edited"].map((id) => ({ id, n: 1, bio: long("drums") })));
    const query = docs.find((c) => c.bio.matches("drum"));
    await edit(keyOf("edited"), "bio", long("flute"));
    expect(await query.select("n").all()).toEqual([{ id: "same", n: 1 }]);
    await edit(keyOf("same"), "bio", long("flute"));
    expect(await query.delete()).toBe(0);
  });

  it("are not taken for wrong where they are right", async () => {
    const more = { path: z.string().default("A"), point: geoPoint().nullish(), long: vector(16).nullish() };
    const index = {
      ...oracle.index,
      path: { caseSensitive: false, autocomplete: true },
      point: true,
      long: { metric: "l2" },
    } as const;
    const { db, docs } = await setUp(new Model("random", oracle.schema.extend(more), { index }));
    const extra = (n: number) => ({
      point: { longitude: 180, latitude: n / 7 },
      long: Array.from({ length: 16 }, (_, at) => Math.fround((n + at) / 7)),
    });
    await docs.saveMany(
      fc.sample(oracle.document, { seed: 3, numRuns: 200 }).map((row, n) => ({ ...row, ...extra(n) })),
    );
    expect(await faultsOf(db)).toEqual([]);
  });

  it("let an invalid document break only the queries that need it", async () => {
    const namespace = newNamespace();
    const versionWith = (statuses: [string, ...string[]], index: object) => {
      const schema = z.object({ status: z.enum(statuses), owner: z.string() });
      const docs = new Model("task", schema, { index: { status: true, owner: true, ...index } });
      return open({ models: { docs }, namespace });
    };
    const older = versionWith(["open", "old"], {});
    const newer = versionWith(["open"], { status: { caseSensitive: false } });
    await newer.migrate();
    await newer.docs.save({ id: "good", status: "open", owner: "ann" });
    await older.docs.save({ id: "bad", status: "old", owner: "bob" });
    const { docs } = newer;
    expect(await docs.find({ status: "open" }).count()).toBe(1);
    expect(await sortedIds(docs.find((c) => and(c.status.eq("open"), c.owner.includes("n"))))).toEqual(["good"]);
    expect(await sortedIds(docs.find((c) => c.owner.includes("n")))).toEqual(["good"]);
    await expect(docs.find((c) => c.status.ne("open")).all()).rejects.toThrow(ValidationError);

    // A value of another type is no proof either way.
    if (kind === "json") {
      await edit(`${namespace}:task:bad`, "status", { not: "text" });
      await expect(docs.find({ status: "open" }).count()).rejects.toThrow(`${namespace}:task:bad`);
      await edit(`${namespace}:task:bad`, "status", "old");
    }
    expect(await docs.find((c) => c.status.ne("open")).delete()).toBe(1);
    expect(await docs.find().ids()).toEqual(["good"]);
  });

  it.each(["a read-only user", "a replica", "a full server"])("are not needed by %s", async (setting) => {
    const server = await ownServer({ args: ["--repl-diskless-sync-delay", "0"] });
    const schema = z.object({ bio: z.string(), owner: z.string() });
    const models = {
      docs: new Model("note", schema, { index: { bio: { text: true }, owner: { caseSensitive: false } } }),
    };
    const writer = database({ models, url: server.url });
    await writer.migrate();
    const bios = ["running fast", "he runs", "run", "ran", "its tie", "it ties", "Drums and running"];
    const older = database({ models: { docs: new Model("note", schema) }, url: server.url });
    await older.docs.saveMany(bios.map((bio, n) => ({ id: `old${n}`, bio, owner: "Ann" })));
    await writer.docs.saveMany(bios.map((bio, n) => ({ id: `new${n}`, bio, owner: "Bob" })));

    let login = { url: server.url };
    if (setting === "a read-only user") {
      await server.redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", "-hset", "-json.set");
      login = { url: server.url.replace("//", "//reader:secret@") };
    } else if (setting === "a replica") {
      login = { url: (await ownServer({ args: ["--replicaof", "127.0.0.1", String(server.port)] })).url };
    } else {
      if ((await server.redis("CONFIG", "GET", "search-on-oom")).length > 0)
        await server.redis("CONFIG", "SET", "search-on-oom", "ignore");
      await server.redis("CONFIG", "SET", "maxmemory", "1");
    }
    const { docs } = database({ models, ...login });
    await until(async () => expect(await docs.find().count()).toBe(14));

    expect(await docs.find({ owner: "ann" }).count()).toBe(7);
    expect((await docs.find().facets("owner")).owner.map(({ count }) => count)).toEqual([7, 7]);
    // Each old document must come out like its twin, which the index judges.
    for (const text of ["run", "running", "runs drum", "it", "its", "tie", "ties", "nothing"]) {
      for (const query of [docs.find((c) => c.bio.matches(text)), docs.find((c) => not(c.bio.matches(text)))]) {
        const ids = await sortedIds(query);
        const places = (age: string) => ids.flatMap((id) => (id.startsWith(age) ? id.slice(3) : []));
        expect(places("old"), text).toEqual(places("new"));
      }
    }
    expect(await docs.find((c) => c.bio.matches("run")).count()).toBe(8);
    await expect(docs.find(raw("@bio:run")).count()).rejects.toThrow("lacks its search copies");
  });
});
