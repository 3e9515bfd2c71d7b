// The release and today's code on the same data, as while a deploy replaces one with the other.
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { collect, connectionOptions, idsOf, oneSlotNamespace, range, redis, sortedIds } from "../support/database.js";
import { current } from "./current-build.js";
import { type Build, loadReleased } from "./released-build.js";

const released = await loadReleased();
const encryption = { keys: { k: "11".repeat(32) }, lookupKey: "22".repeat(32) };

// From Redis 8.8, the release rounds arrays of short floats, and loses rows that are written during its search.
const [major = 0, minor = 0] = /redis_version:(\d+)\.(\d+)/
  .exec(await redis("INFO", "server"))!
  .slice(1)
  .map(Number);
const releaseIsExact = major < 8 || (major === 8 && minor < 8);

const schemaOf = ({ geoPoint, vector }: Build) =>
  z.object({
    email: z.string(),
    bio: z.string().default("new here"),
    city: z.string().default("Leeds"),
    credit: z.int().default(0),
    tags: z.array(z.string()).default([]),
    readings: z.array(z.number()).optional(),
    profile: z.object({ team: z.string(), since: z.date() }).optional(),
    passport: z.string().optional(),
    home: geoPoint().optional(),
    taste: vector(2).optional(),
  });

const INDEX = {
  bio: { text: true, autocomplete: true },
  city: { caseSensitive: false },
  credit: { sortable: true },
  tags: true,
  passport: true,
  home: true,
  taste: { metric: "l2" },
} as const;

/** One process of the application. `changes` are those of a later version of it. */
function start(build: Build, kind: string, namespace: string, changes: { index?: object; migrations?: any[] } = {}) {
  const Model = kind === "json" ? build.JsonModel : (build.HashModel as unknown as Build["JsonModel"]);
  const models = {
    users: new Model("user", schemaOf(build), {
      index: { ...INDEX, ...changes.index } as typeof INDEX,
      unique: [{ fields: ["email"], caseSensitive: false }],
      encrypted: ["passport"],
      versioned: true,
      timestamps: true,
    }),
    notes: new Model("note", z.object({ text: z.string(), n: z.int() }), { index: { text: { text: true }, n: true } }),
    logins: new Model("login", z.object({ user: z.string() }), { hashedIds: true, ttl: 600 }),
  };
  const { migrations } = changes;
  const db = build.createDatabase({ ...connectionOptions, namespace, models, encryption, migrations });
  onTestFinished(() => db.close());
  return Object.assign(db, { build });
}

type App = ReturnType<typeof start>;

/** The release has migrated, and today's code has then started and migrated too. */
async function startBoth(kind: string) {
  const namespace = oneSlotNamespace();
  const old = start(released, kind, namespace);
  await old.migrate();
  const next = start(current, kind, namespace);
  await next.migrate();
  return { old, next, namespace, both: [old, next] };
}

describe.each(["hash", "json"])("the release beside today's code, on %s models", (kind) => {
  describe.each(["the release", "today's code"])("with %s writing first", (writer) => {
    async function startInOrder() {
      const { old, next, both } = await startBoth(kind);
      return writer === "the release" ? { first: old, second: next, both } : { first: next, second: old, both };
    }

    it("reads and finds what the other saved, and then changed", async () => {
      const { first, second, both } = await startInOrder();
      const home = { longitude: -1.549, latitude: 53.801 };
      const ann = {
        id: "ann",
        email: "ann@example.com",
        bio: "Roasts coffee",
        city: "Évry",
        credit: 5,
        tags: ["a b", " c"],
        readings: releaseIsExact ? [473.75, 133.5, 936.5240449223439] : [1, 2],
        profile: { team: "red", since: new Date(1000) },
        passport: "P-1",
        home,
        taste: [3, 4],
      };
      await first.users.save(ann);
      await second.users.create({ id: "bob", email: "bob@example.com" });
      for (const { users } of both) {
        expect(await users.get("ann")).toMatchObject({ ...ann, version: 1 });
        expect(await sortedIds(users.find({ city: "éVRY", tags: " c", passport: "P-1" }))).toEqual(["ann"]);
        expect(await sortedIds(users.find((u) => u.bio.matches("roasting")))).toEqual(["ann"]);
        expect(await sortedIds(users.find((u) => u.home.within(home, 1, "km")))).toEqual(["ann"]);
        expect(await users.find().nearest("taste", [0, 0], 1)).toMatchObject([{ distance: 5 }]);
        expect(await users.find().suggest("bio", "cof")).toEqual(["Roasts coffee"]);
      }

      await second.users.update("ann", { bio: "Brews tea", city: "York", profile: { team: "blue" } });
      await first.users.update("ann", (user) => ({ ...user, passport: "P-2" }));
      await second.users.increment("ann", "credit", 2);
      await first.users.push("ann", "tags", "d");
      await second.users.pull("ann", "tags", " c");
      const changes = { bio: "Brews tea", city: "York", passport: "P-2", credit: 7, tags: ["a b", "d"], version: 6 };
      for (const { users } of both) {
        expect(await users.get("ann")).toMatchObject({ ...ann, ...changes, profile: { ...ann.profile, team: "blue" } });
        expect(await sortedIds(users.find({ city: "york", tags: "d", passport: "P-2", credit: 7 }))).toEqual(["ann"]);
        expect(await sortedIds(users.find((u) => u.bio.matches("tea")))).toEqual(["ann"]);
        expect(await users.find((u) => u.bio.matches("coffee")).count()).toBe(0);
        for (const stale of [{ city: "évry" }, { tags: " c" }, { passport: "P-1" }])
          expect(await users.find(stale).count()).toBe(0);
      }
    });

    it("changes, groups, pages and deletes many of the other's documents", async () => {
      const { first, second, both } = await startInOrder();
      await first.notes.saveMany(range(10).map((n) => ({ id: `n${n}`, text: "draft", n })));
      expect(await second.notes.find((c) => c.n.lt(4)).update({ text: "final" })).toBe(4);
      expect(await first.notes.find((c) => c.text.matches("final")).update((c) => ({ ...c, n: c.n + 100 }))).toBe(4);
      expect(await second.notes.find((c) => c.n.between(8, 100)).delete()).toBe(3);
      expect(await second.notes.deleteMany(["n4", "n9"])).toBe(1);
      expect(await second.notes.take("n5")).toEqual({ id: "n5", text: "draft", n: 5 });
      await second.notes.save({ id: "n6", text: "replaced", n: 50 });
      await first.notes.getOrLoad("n6", () => ({ text: "unused", n: 0 }));
      await second.notes.getOrLoad("loaded", () => ({ text: "loaded", n: 1 }));
      for (const { notes } of both) {
        expect(await notes.find().sortBy("n").ids()).toEqual(["loaded", "n7", "n6", "n1", "n2", "n3"]);
        const totals = notes.find().aggregate((a) => ({ sum: a.sum("n") }));
        expect(await totals.first()).toEqual({ sum: 364 });
      }

      const pageOf = ({ notes }: App, token?: string | null) =>
        notes
          .find((c) => c.n.gt(1))
          .sortBy("n")
          .pageAfter(token ?? undefined, 2);
      const one = await pageOf(first);
      const two = await pageOf(second, one.next);
      const three = await pageOf(first, two.next);
      expect([one, two, three].map(({ items }) => idsOf(items))).toEqual([["n7", "n6"], ["n1", "n2"], ["n3"]]);
    });

    it("honours the other's unique values and versions", async () => {
      const { first, second } = await startInOrder();
      const ann = await first.users.save({ id: "ann", email: "ann@example.com" });
      await expect(second.users.save({ email: "ANN@example.com" })).rejects.toMatchObject({ code: "UNIQUE" });
      await second.users.save({ ...ann, email: "lee@example.com" });
      await expect(first.users.save({ ...ann, credit: 1 })).rejects.toMatchObject({ code: "CONFLICT" });
      await first.users.save({ id: "heir", email: "ann@example.com" });
      expect((await second.users.getBy("email", "ann@example.com"))?.id).toBe("heir");
      await first.users.delete("ann");
      await second.users.update("heir", { email: "lee@example.com" });
      expect(await first.users.getBy("email", "ann@example.com")).toBeNull();
      expect(await first.users.getBy("email", "lee@example.com")).toMatchObject({ id: "heir", version: 2 });
    });

    it("shares expiries and hashed ids", async () => {
      const { first, second } = await startInOrder();
      await first.users.save({ id: "ann", email: "ann@example.com" }, { ttl: 600 });
      await second.users.update("ann", { credit: 1 });
      expect(await first.users.ttl("ann")).toBeGreaterThan(500);
      await second.users.persist("ann");
      expect(await first.users.ttl("ann")).toBeNull();
      await second.users.expire("ann", 0.02);
      await vi.waitFor(async () => expect(await first.users.get("ann")).toBeNull(), 10_000);
      await first.users.create({ id: "heir", email: "ann@example.com" });

      await first.logins.save({ id: "secret", user: "ann" });
      expect(await second.logins.ttl("secret")).toBeGreaterThan(500);
      expect(await second.logins.take("secret")).toEqual({ id: "secret", user: "ann" });
      expect(await first.logins.take("secret")).toBeNull();
    });

    it("runs a transaction again when the other writes in the middle of it", async () => {
      const { first, second } = await startInOrder();
      await first.users.save({ id: "ann", email: "ann@example.com", credit: 10 });
      const seen: number[] = [];
      await second.transaction(async (tx) => {
        const { credit } = await tx.users.getOrThrow("ann");
        if (seen.push(credit) === 1) await first.users.increment("ann", "credit", 5);
        await tx.notes.save({ id: "receipt", text: "paid", n: credit });
      });
      expect(seen).toEqual([10, 15]);
      expect(await first.notes.find({ n: 15 }).ids()).toEqual(["receipt"]);
    });

    it("settles on indexes that serve both when they migrate in turn", async () => {
      const namespace = oneSlotNamespace();
      const builds = writer === "the release" ? [released, current] : [current, released];
      const both = builds.map((build) => start(build, kind, namespace));
      for (const [n, app] of [...both, ...both].entries()) {
        await app.migrate();
        await app.notes.save({ text: "hello", n });
        for (const { notes } of both) expect(await notes.find((c) => c.text.matches("hello")).count()).toBe(n + 1);
      }
      for (const app of both) expect((await app.migrate()).changes).toEqual([]);
    });
  });

  it("loses no write, and gives no unique value twice, when both write, query and migrate at once", async () => {
    const { old, next, both } = await startBoth(kind);
    await old.users.saveMany(["ann", "bob"].map((id) => ({ id, email: id, credit: 100, tags: ["bank"] })));
    const ROUNDS = 20;

    async function write(app: App, name: string) {
      let claimed = 0;
      for (const round of range(ROUNDS)) {
        await app.transaction(async (tx) => {
          await tx.users.increment("ann", "credit", -1);
          await tx.users.increment("bob", "credit", 1);
        });
        await app.users.push("ann", "tags", `${name}${round}`);
        await app.users.create({ email: `wanted${round}` }).then(
          () => claimed++,
          (error) => expect(error.code).toBe("UNIQUE"),
        );
        if (round % 5 === 0) await app.migrate();
      }
      return claimed;
    }

    let isWriting = true;
    async function query({ users }: App) {
      do expect(await sortedIds(users.find({ tags: "bank" }))).toEqual(["ann", "bob"]);
      while (isWriting);
    }

    const writing = Promise.all([write(old, "old"), write(next, "next")]).finally(() => {
      isWriting = false;
    });
    const [[byOld, byNext]] = await Promise.all([writing, ...(releaseIsExact ? both : [next]).map(query)]);
    expect(byOld + byNext).toBe(ROUNDS);
    for (const { users } of both) {
      const [ann, bob] = await users.getMany(["ann", "bob"]);
      expect(ann).toMatchObject({ credit: 100 - 2 * ROUNDS, version: 1 + 4 * ROUNDS });
      expect(new Set(ann!.tags).size).toBe(1 + 2 * ROUNDS);
      expect(bob).toMatchObject({ credit: 100 + 2 * ROUNDS, version: 1 + 2 * ROUNDS });
      expect(await users.find({ credit: 0 }).count()).toBe(ROUNDS);
    }
  });

  it("keeps the release working while today's code indexes another field, and finds its writes by that field", async () => {
    const { old, namespace } = await startBoth(kind);
    const save = (app: App, id: string) =>
      app.users.save({ id, email: id, profile: { team: "Red", since: new Date() } });
    await save(old, "before");
    const next = start(current, kind, namespace, { index: { "profile.team": { caseSensitive: false } } });
    await Promise.all([next.migrate(), old.migrate(), save(old, "during")]);
    await save(next, "moved");
    await old.migrate();
    await save(old, "after");
    await old.users.update("moved", { profile: { team: "Blue" } });

    const inTeam = (team: string) => sortedIds(next.users.find({ "profile.team": team } as any));
    for (const finalize of [undefined, true]) {
      expect(await sortedIds(old.users.find({ city: "leeds" }))).toEqual(["after", "before", "during", "moved"]);
      if (finalize) await next.migrate({ finalize });
      expect(await inTeam("red")).toEqual(["after", "before", "during"]);
      expect(await inTeam("blue")).toEqual(["moved"]);
    }
  });

  it("runs a data step once when both migrate at the same time", async () => {
    const { old, namespace } = await startBoth(kind);
    await old.notes.saveMany(range(200).map(() => ({ text: "hello", n: 1 })));
    const migrations = [{ name: "double", model: "notes", up: (note: any) => ({ ...note, n: note.n * 2 }) }];
    const both = [released, current].map((build) => start(build, kind, namespace, { migrations }));
    await Promise.all(both.map((app) => app.migrate()));
    for (const app of both) await app.migrate();
    for (const { notes } of both) expect(await notes.find({ n: 2 }).count()).toBe(200);
  });
});

describe.each([
  { writer: "the release", builds: [released, current] },
  { writer: "today's code", builds: [current, released] },
])("structures that $writer writes first", ({ builds }) => {
  const eventSchema = z.object({ at: z.date(), amount: z.bigint() });
  const event = (n: number) => ({ at: new Date(n), amount: BigInt(n) });

  function declareBoth() {
    const namespace = oneSlotNamespace();
    const [first, second] = builds.map((build) => {
      const db = start(build, "hash", namespace);
      return {
        value: build.value(db, "latest", eventSchema, { encrypted: true }).of("ann"),
        counter: build.counter(db, "views"),
        list: build.list(db, "jobs", eventSchema),
        set: build.set(db, "seen", eventSchema),
        sortedSet: build.sortedSet(db, "scores", eventSchema),
        map: build.map(db, "ledger", eventSchema, { encrypted: ["amount"] }),
        stream: build.stream(db, "events", eventSchema),
        channel: build.channel(db, "news", eventSchema, { encrypted: true }),
        bloomFilter: build.bloomFilter(db, "known", eventSchema, { capacity: 100, errorRate: 0.001, encrypted: true }),
      };
    });
    return { first: first!, second: second! };
  }

  it("shares values, counters and collections", async () => {
    const { first, second } = declareBoth();
    await first.value.set(event(1));
    expect(await second.value.take()).toEqual(event(1));
    await first.counter.increment(2);
    expect(await second.counter.increment()).toBe(3);
    await first.list.push(event(1));
    expect(await second.list.waitAndPop({ timeoutMs: 10_000 })).toEqual(event(1));
    await first.set.add(event(1));
    expect(await second.set.add(event(1), event(2))).toBe(1);
    await first.sortedSet.add(event(1), 1.5);
    expect(await second.sortedSet.increment(event(1), 1)).toBe(2.5);
    await first.map.set("rent", event(1));
    expect(await second.map.get("rent")).toEqual(event(1));
  });

  it("shares Bloom filters, where the server has them", async () => {
    const { first, second } = declareBoth();
    if ((await redis("COMMAND", "INFO", "BF.ADD"))[0] === null)
      return expect(first.bloomFilter.add(event(1))).rejects.toMatchObject({ code: "UNSUPPORTED_SERVER" });
    await first.bloomFilter.add(event(1));
    expect(await second.bloomFilter.add(event(1), event(2))).toBe(1);
  });

  it("shares a channel", async () => {
    const { first, second } = declareBoth();
    const listener = vi.fn();
    const unsubscribe = await second.channel.subscribe(listener);
    await first.channel.publish(event(1));
    await vi.waitFor(() => expect(listener.mock.calls.map(([message]) => message)).toEqual([event(1)]), 10_000);
    await unsubscribe();
  });

  it("takes over the entry that the other's consumer left", async () => {
    const { first, second } = declareBoth();
    await first.stream.append(event(1));
    await second.stream.append(event(2));
    const options = { group: "billing", ack: "manual", reclaimAfterMs: 100 } as const;
    for await (const { value } of first.stream.consume(options)) {
      if (value.amount === 2n) break;
    }
    const retried = [];
    for await (const entry of second.stream.consume(options)) {
      await entry.ack();
      if (retried.push(entry.value) === 2) break;
    }
    expect(retried).toEqual(expect.arrayContaining([event(1), event(2)]));
    expect((await collect(first.stream.replay())).map(({ value }) => value)).toEqual([event(1), event(2)]);
  });
});
