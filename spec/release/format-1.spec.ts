// Today's code on data that the release wrote. Every expected value is stated here or in documents.ts.
import { readFileSync } from "node:fs";
import { Migrator, not, raw } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { createProject } from "../migrate/project.js";
import { collect, idsOf, sortedIds } from "../support/database.js";
import { current } from "./current-build.js";
import { fixtureFile } from "./format-1/commands.js";
import * as given from "./format-1/documents.js";
import { connectFixture } from "./format-1/load.js";
import * as program from "./format-1/models.js";

const { url, stop } = await startServer();
const fixture = await connectFixture(url);
const project = createProject();
const tokens = JSON.parse(readFileSync(fixtureFile("data/tokens.json"), "utf8"));
const { event } = given;

let db: program.FixtureDatabase;

/** Gives the enclosing suite a database of its own, after `prepare`. */
function useDatabase(prepare: () => Promise<unknown>, namespace = program.NAMESPACE) {
  beforeAll(async () => {
    db = program.openDatabase(current, { url, namespace });
    await prepare();
  });
  afterAll(() => db.close());
}

afterAll(async () => {
  await fixture.close();
  await stop();
});

const DOCUMENTS = {
  values: given.VALUES_READ,
  shops: given.SHOPS_READ,
  accounts: given.ACCOUNTS_READ,
  logins: given.LOGINS,
  products: given.PRODUCTS,
  nodePeople: given.PEOPLE,
  pythonPeople: given.PEOPLE,
};

const leeds = { longitude: -1.549, latitude: 53.801 };
const corner = (longitude: number, latitude: number) => ({ longitude, latitude });

/** Each condition on the shops, with the ids that it matches. */
const SHOP_MATCHES: [(shop: any) => any, string][] = [
  [(s) => s.name.eq("Café Léon"), "a"],
  [(s) => s.name.startsWith("Caf"), "ac"],
  [(s) => s.name.matches("c++"), "b"],
  [(s) => s.name.matches("東京"), "c"],
  [(s) => s.about.matches("roast"), "ac"],
  [(s) => s.about.matches("москва"), "c"],
  [(s) => s.about.matches("smyth"), "b"],
  [(s) => s.about.matchesPhrase("and beans"), "d"],
  [(s) => s.about.matchesPrefix("manu"), "b"],
  [(s) => s.about.matchesFuzzy("beens", 1), "ad"],
  [(s) => s.$text.matches("dock rope"), "d"],
  [(s) => s.city.eq("leeds"), "bc"],
  [(s) => s.city.eq("éVRY"), "a"],
  [(s) => s.code.eq("A-1"), "a"],
  [(s) => s.code.eq(" A-1"), "b"],
  [(s) => s.code.eq(""), "c"],
  [(s) => s.code.eq(given.LONG_CODE), "d"],
  [(s) => s.code.endsWith("-1"), "ab"],
  [(s) => s.staff.between(4, 12), "acd"],
  [(s) => s.rating.gt(900), "ad"],
  [(s) => s.rating.eq(4.5), "c"],
  [(s) => s.rating.isNull(), "b"],
  [(s) => s.open.eq(false), "b"],
  [(s) => s.status.eq("new"), "bc"],
  [(s) => s.serial.eq(9007199254740993n), "a"],
  [(s) => s.founded.lt(new Date("2000-01-01")), "ad"],
  [(s) => s.inspected.gt("2023-12-31T23:15:00Z"), "bc"],
  [(s) => s.tags.contains("cake, fresh"), "a"],
  [(s) => not(s.tags.contains("coffee")), "bd"],
  [(s) => s.prices.contains(473.75), "a"],
  [(s) => s.prices.containsAny([1.1, 5]), "bc"],
  [(s) => s.checks.contains(false), "ad"],
  [(s) => s.owner.name.eq("Ann"), "ac"],
  [(s) => s.orders.sku.contains("m2"), "ac"],
  [(s) => s.orders.sku.isNull(), "b"],
  [(s) => s["shelf-mark"].eq("top"), "ac"],
  [(s) => s.tagCount.eq(1), "cd"],
  [(s) => s.location.within(leeds, 1, "km"), "bc"],
  [(s) => s.location.within(corner(179.99, -16.8), 5, "km"), "d"],
  [(s) => s.location.withinPolygon([corner(0, 45), corner(5, 45), corner(2, 52)]), "a"],
  [(s) => s.deliversTo.containsPoint(leeds), "c"],
  [() => raw("@staff:[$least +inf] @owner__name:{Ann}", { least: 8 }), "a"],
];

/** What follows the first page of each query in `pagedQueries`. */
const SECOND_PAGES = {
  byId: ["c", "d"],
  byNumber: ["d", "b"],
  byFraction: ["d", "b"],
  byBigint: ["b", "a"],
  byTwoKeys: ["d", "a"],
  byDistance: ["a", "d"],
  byWords: ["c", "d"],
  bySecret: ["cy"],
};

const byId = (documents: readonly { id: string }[]) => new Map(documents.map((document) => [document.id, document]));

function expectExpiry(secondsLeft: number | null) {
  expect(Math.abs(Date.now() + secondsLeft! * 1000 - given.EXPIRES_AT.getTime())).toBeLessThan(60_000);
}

// The writer's relative expiries began when it ran, so they only shrink.
function expectLongTtl(secondsLeft: number | null) {
  expect(secondsLeft).toBeGreaterThan(given.LONG_TTL / 2);
  expect(secondsLeft).toBeLessThan(given.LONG_TTL * 1.1);
}

function itHoldsTheDocuments() {
  describe.each(program.KINDS)("%s", (kind) => {
    it.each(Object.entries(DOCUMENTS))("reads all %s, by id and by query", async (name, documents) => {
      const repository = (db as any)[`${kind}_${name}`];
      expect(await repository.getMany(idsOf(documents))).toStrictEqual(documents);
      expect(byId(await repository.find().all())).toStrictEqual(byId(documents));
      expect((await collect(repository.ids())).sort()).toEqual(idsOf(documents).sort());
    });

    it("answers conditions on every kind of indexed field", async () => {
      for (const [condition, ids] of SHOP_MATCHES) {
        const query = db[`${kind}_shops`].find(condition);
        const answer = { ids: (await sortedIds(query)).join(""), count: await query.count() };
        expect.soft(answer, String(condition)).toEqual({ ids, count: ids.length });
      }
    });

    it("sorts, groups, suggests and finds neighbours", async () => {
      const shops = db[`${kind}_shops`].find();
      expect(await shops.sortBy("inspected").ids()).toEqual(["d", "a", "b", "c"]);
      expect(await shops.sortBy("rating", "desc").ids()).toEqual(["d", "a", "c", "b"]);
      expect((await shops.facets("tags")).tags[0]).toEqual({ value: "coffee", count: 2 });
      const staff = shops.groupBy("owner.name").aggregate((a) => ({ staff: a.sum("staff") }));
      expect(await staff.sortBy("staff").all()).toEqual([
        { "owner.name": "Bob", staff: 3 },
        { "owner.name": "Di", staff: 7 },
        { "owner.name": "Ann", staff: 19 },
      ]);
      expect(await shops.suggest("name", "cafe le")).toEqual(["Café Léon"]);
      expect(await shops.nearest("taste", [473.75, 133.5, 2.25], 1)).toMatchObject([
        { document: { id: "b" }, distance: 2 },
      ]);
      expect((await shops.nearest("look", [1, 0.1], 3)).map(({ document }) => document.id)).toEqual(["a", "c", "b"]);
    });

    it("finds by encrypted fields, unique values, hashed ids and migrated fields", async () => {
      const accounts = db[`${kind}_accounts`];
      expect(await sortedIds(accounts.find({ passport: "P-1" }))).toEqual(["ann"]);
      expect(await sortedIds(accounts.find({ nickname: "BOBBY" }))).toEqual(["bob", "cy"]);
      expect(await accounts.find({ createdAt: given.CREATED_AT }).count()).toBe(3);
      expect((await accounts.getBy("email", "ANN@example.com"))?.id).toBe("ann");
      expect((await accounts.getBy("passport", "P-3"))?.id).toBe("cy");
      expect((await accounts.getBy({ team: "red", seat: 2 }))?.id).toBe("bob");
      expect(await accounts.getBy("email", "robert@example.com")).toBeNull();
      expect(await sortedIds(db[`${kind}_logins`].find({ user: "bob" }))).toEqual(["secret-4"]);
      expect(await sortedIds(db[`${kind}_products`].find((p) => p.title.matches("mugs")))).toEqual(["mug"]);
      expect(await sortedIds(db[`${kind}_products`].find({ cents: 2500 }))).toEqual(["kettle"]);
    });

    it.each(["nodePeople", "pythonPeople"] as const)("queries %s, in the format of Redis OM", async (name) => {
      const people = db[`${kind}_${name}`];
      expect(await sortedIds(people.find({ name: "Ann Lee", active: true, skills: "drums" }))).toEqual(["p1"]);
      expect(await sortedIds(people.find((p) => p.joined.lt(new Date("1971-01-01"))))).toEqual(["p2"]);
      expect(await sortedIds(people.find((p) => p.home.within(leeds, 1, "km")))).toEqual(["p1"]);
    });

    it("refuses the unique values that are taken", async () => {
      const free = { email: "di@example.com", team: "red", seat: 9, passport: "P-9", nickname: "Di", notes: [] };
      for (const taken of [{ email: "ann@EXAMPLE.com" }, { seat: 2 }, { passport: "P-3" }])
        await expect(db[`${kind}_accounts`].save({ ...free, ...taken })).rejects.toBeInstanceOf(current.UniqueError);
    });

    it("keeps the expiry of documents", async () => {
      expectExpiry(await db[`${kind}_accounts`].ttl("cy"));
      expectExpiry(await db[`${kind}_logins`].ttl("secret-4"));
      expect(await db[`${kind}_accounts`].ttl("ann")).toBeNull();
    });
  });

  it("keeps the expiry of a hash field", async () => {
    expect(await db.sessions.get("ann")).toStrictEqual({ id: "ann", ...given.SESSION });
    expectExpiry(await db.sessions.ttl("ann"));
    expectLongTtl(await db.sessions.fieldTtl("ann", "code"));
  });
}

function itFollowsTheTokens() {
  it.each(program.KINDS)("follows the release's page tokens on %s models", async (kind) => {
    const { byHashedId, ...queries } = program.pagedQueries(current, db, kind);
    for (const [name, ids] of Object.entries(SECOND_PAGES)) {
      const { items, next } = await queries[name as keyof typeof queries].pageAfter(tokens[`${kind} ${name}`].next, 5);
      expect.soft({ ids: idsOf(items), next }, name).toEqual({ ids, next: null });
    }
    // Hashed ids come in the order of their hashes.
    const { firstPage, next } = tokens[`${kind} byHashedId`];
    const { items } = await byHashedId.pageAfter(next, 5);
    expect([...firstPage.split(" "), ...idsOf(items)].sort()).toEqual(["secret-1", "secret-2", "secret-3"]);
  });
}

describe.each([
  { when: "before migrate()", migrate: async () => {} },
  { when: "after migrate()", migrate: () => db.migrate() },
  { when: "after migrate({ finalize: true })", migrate: () => db.migrate({ finalize: true }) },
])("format 1, $when", ({ migrate }) => {
  useDatabase(async () => {
    await fixture.load();
    await migrate();
  });
  itHoldsTheDocuments();
  itFollowsTheTokens();

  it("knows which data steps have run", async () => {
    const { models } = await new Migrator(db).status();
    for (const name of ["hash_products", "json_products"]) {
      const { appliedSteps, plan } = models.find(({ model }) => model === name)!;
      expect(appliedSteps).toEqual([`${name}: name to title`, `${name}: pounds to cents`]);
      expect(plan?.steps ?? []).toEqual([]);
    }
    expect(models.flatMap(({ unindexed }) => unindexed)).toEqual([]);
  });

  // The tests from here on change the data.
  it.each(program.KINDS)("changes %s documents, and loses nothing else of them", async (kind) => {
    const values = db[`${kind}_values`];
    for (const { id } of given.VALUES) await values.update(id, { colour: "red" });
    const painted = given.VALUES_READ.map((value) => ({ ...value, colour: "red" }));
    expect(await values.getMany(idsOf(painted))).toStrictEqual(painted);

    const accounts = db[`${kind}_accounts`];
    const [ann, bob] = given.ACCOUNTS_READ;
    await expect(accounts.save({ ...bob!, version: 1 })).rejects.toBeInstanceOf(current.ConflictError);
    expect(await accounts.save({ ...bob!, email: "b@example.com" })).toMatchObject({ version: 3 });
    await accounts.delete("cy");
    const freed = { email: "bob@example.com", passport: "P-3" };
    await accounts.update("ann", freed);
    expect(await accounts.get("ann")).toEqual({ ...ann, ...freed, version: 2, updatedAt: expect.any(Date) });
  });

  it("reads values, counters, lists, sets and maps", async () => {
    const { value, secretValue, counter, list, secretList, set, sortedSet, map } = program.structuresOf(current, db);
    expect(await value.get()).toEqual(event(1));
    expect(await secretValue.get()).toBe("k3y");
    expectLongTtl(await secretValue.ttl());
    expect(await counter.increment()).toBe(42);
    expect(await list.range(0, -1)).toEqual([event(1), event(2)]);
    expect(await list.rejected()).toEqual(['"not an event"']);
    expect(await secretList.pop()).toEqual(event(1));
    expect(await set.add({ a: "x", b: new Set([1, 2]) }, { a: "y", b: new Set() })).toBe(0);
    expect(await set.members()).toContainEqual({ a: "x", b: new Set([1, 2]) });
    expect(await sortedSet.increment("ann", 1)).toBe(31.5);
    expect(await sortedSet.range()).toEqual([
      { value: "bob", score: -2 },
      { value: "ann", score: 31.5 },
    ]);
    expect(Object.fromEntries(await map.entries())).toEqual({ rent: event(1), "a:b": event(2) });
  });

  it("goes on with a stream's group where the release stopped", async () => {
    const { stream, secretStream } = program.structuresOf(current, db);
    expect(await collect(secretStream.replay())).toMatchObject([{ value: event(1) }]);
    expect(await collect(stream.deadLetters())).toMatchObject([{ group: "billing", reason: "invalid" }]);
    const deliveries = new Map<number, number>();
    for await (const entry of stream.consume({ group: "billing", reclaimAfterMs: 100, ack: "manual" })) {
      await entry.ack();
      if (deliveries.set(entry.value.at.getTime(), entry.deliveries).size === 2) break;
    }
    expect(Object.fromEntries(deliveries)).toEqual({ 2000: 2, 3000: 1 });
  });

  it("hears the release's messages", async () => {
    const heard: unknown[] = [];
    const unsubscribe = await program.structuresOf(current, db).channel.subscribe((message) => {
      heard.push(message);
    });
    await fixture.publishMessages();
    await vi.waitFor(() => expect(heard).toEqual([event(9)]), 10_000);
    await unsubscribe();
  });

  it("reads Bloom filters, or says that the server has none", async () => {
    const { bloomFilter, secretBloomFilter } = program.structuresOf(current, db);
    if (!fixture.hasBloom)
      return expect(bloomFilter.mightContain("one")).rejects.toBeInstanceOf(current.UnsupportedServerError);
    await fixture.loadBloomFilters();
    for (const filter of [bloomFilter, secretBloomFilter])
      expect([await filter.mightContain("one"), await filter.mightContain("two")]).toEqual([true, false]);
  });
});

describe("format 1 migration records", () => {
  useDatabase(() => fixture.load());

  it("finishes the data step that the release left half done, once for each document", async () => {
    const interrupted = program.openInterruptedDatabase(current, { url }, program.timesTen);
    try {
      await interrupted.migrate();
      expect(await interrupted.meters.find().sortBy("reading").all()).toEqual([
        { id: "m1", reading: 10 },
        { id: "m2", reading: 20 },
        { id: "m3", reading: 30 },
      ]);
    } finally {
      await interrupted.close();
    }
  });

  it("rolls back the release's latest migration", async () => {
    expect((await new Migrator(db).rollback()).steps).toHaveLength(4);
    const earlier = program.openEarlierDatabase(current, { url });
    try {
      for (const kind of program.KINDS)
        expect(await earlier[`${kind}_products`].find().sortBy("name", "desc").all()).toEqual(
          given.PRODUCTS_BEFORE_STEPS,
        );
    } finally {
      await earlier.close();
    }
  });
});

async function importInto(namespace: string, file: string) {
  const module = program.databaseModule("redis-zod-om", fixtureFile("models.ts"), { url, namespace });
  await db.migrate();
  const args = ["import", fixtureFile(`data/${file}`), "--db", project.write("db.mjs", module)];
  const { code, stderr } = await project.node([project.bin, ...args]).ended;
  expect(code, stderr).toBe(0);
}

describe("a format 1 export", () => {
  const namespace = `${program.NAMESPACE}-import`;
  useDatabase(() => importInto(namespace, "export.jsonl"), namespace);
  itHoldsTheDocuments();
});

describe("a decrypted format 1 export", () => {
  const namespace = `${program.NAMESPACE}-plain-import`;
  useDatabase(() => importInto(namespace, "export-decrypted.jsonl"), namespace);

  it.each(program.KINDS)("gives the %s documents with encrypted fields and hashed ids", async (kind) => {
    expect(await db[`${kind}_accounts`].find({ nickname: "BOBBY" }).count()).toBe(2);
    expect(await db[`${kind}_accounts`].getMany(idsOf(given.ACCOUNTS))).toStrictEqual(given.ACCOUNTS_READ);
    expect(await db[`${kind}_logins`].getMany(idsOf(given.LOGINS))).toStrictEqual(given.LOGINS);
  });
});
