import { and, geoPoint, MissingIndexError, not, or, QueryError, raw } from "redis-zod-om";
import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { countTraffic } from "../repository/round-trips.js";
import {
  collect,
  idsOf,
  isCluster,
  isPlain,
  KINDS,
  newNamespace,
  open,
  range,
  redis,
  setUp,
  sortedIds,
} from "../support/database.js";

const schema = z.object({
  name: z.string(),
  email: z.string().default(""),
  age: z.int(),
  born: z.iso.date().optional(),
  role: z.enum(["admin", "user"]).default("user"),
  bio: z.string().nullish(),
  skills: z.set(z.string()).optional(),
  address: z.object({ city: z.string(), location: geoPoint() }).optional(),
  pet: z
    .discriminatedUnion("kind", [
      z.object({ kind: z.literal("cat"), lives: z.int() }),
      z.object({ kind: z.literal("dog") }),
    ])
    .optional(),
  "odd name!": z.string().optional(),
});
const index = {
  name: true,
  age: { sortable: true },
  born: true,
  role: true,
  bio: { text: true },
  skills: true,
  "address.city": { caseSensitive: false },
  "address.location": true,
  "pet.kind": true,
  "pet.lives": true,
  "odd name!": true,
} as const;
const leeds = { city: "Leeds", location: { longitude: -1.5491, latitude: 53.8008 } };
const york = { city: "york", location: { longitude: -1.0873, latitude: 53.96 } };

describe.each(KINDS)("queries on $kind documents", ({ Model }) => {
  const Customer = new Model("customer", schema, { index });
  const namespace = newNamespace();
  const docs = open({ models: { docs: Customer }, namespace }).docs;
  type Build = Extract<Parameters<typeof docs.find>[0], (fields: any) => unknown>;

  beforeAll(async () => {
    await setUp(Customer, { namespace });
    await docs.saveMany([
      {
        id: "ann",
        name: "Ann",
        age: 38,
        born: "1988-02-01",
        role: "admin",
        bio: "Runs marathons",
        skills: new Set(["drums", "go"]),
        address: leeds,
      },
      {
        id: "bo",
        name: "Bo",
        age: 47,
        born: "1969-12-31",
        bio: null,
        skills: new Set(),
        address: york,
        pet: { kind: "cat", lives: 9 },
      },
      { id: "cy", name: "Cy", age: 30, pet: { kind: "dog" }, "odd name!": "x" },
    ]);
  });

  it.each<[Build, string]>([
    [(c) => c.name.eq("ann"), ""],
    [(c) => c.name.notIn(["Ann", "Bo"]), "cy"],
    [(c) => c.name.in([]), ""],
    [(c) => c.name.like("?n*"), "ann"],
    [(c) => c.age.between(30, 38), "ann cy"],
    [(c) => c.age.lt(Number.POSITIVE_INFINITY), "ann bo cy"],
    [(c) => c.born.lt("1970-01-01"), "bo"],
    [(c) => c.born.gte(new Date(0)), "ann"],
    [(c) => c.role.ne("user"), "ann"],
    [(c) => c.bio.matches("running marathon"), "ann"],
    [(c) => c.bio.isNull(), "bo cy"],
    [(c) => c.skills.containsAll(["go", "drums"]), "ann"],
    [(c) => c.skills.isNotNull(), "ann bo"],
    [(c) => c.address.city.ne("LEEDS"), "bo cy"],
    [(c) => c.address.location.within(leeds.location, 36, "km"), "ann bo"],
    [(c) => c.address.location.within(leeds.location, 21, "mi"), "ann"],
    [(c) => c.address.location.within(york.location, 10, "ft"), "bo"],
    [(c) => c.pet.kind.eq("dog"), "cy"],
    [(c) => c.pet.lives.isNull(), "ann cy"],
    [(c) => c["odd name!"].eq("x"), "cy"],
    [(c) => and(c.age.between(30, 47), or(c.address.city.eq("York"), not(c.skills.contains("drums")))), "bo cy"],
    [(c) => and(undefined, c.age.gt(40)), "bo"],
    [() => and(), "ann bo cy"],
    [() => or(undefined), ""],
  ])("find %s", async (filter, ids) => {
    expect((await sortedIds(docs.find(filter))).join(" ")).toBe(ids);
  });

  it.skipIf(isPlain).each<[Build, string]>([
    [(c) => and(not(raw("@age:[$min +inf] | @name:{$name}", { min: 40, name: "Cy" })), c.name.ne("a b")), "ann"],
    [(c) => or(raw("@age:[$p0 $p0]", { p0: 30 }), c.name.like("A?n")), "ann cy"],
  ])("find %s", async (filter, ids) => {
    expect((await sortedIds(docs.find(filter))).join(" ")).toBe(ids);
  });

  it("find by example and by chained conditions, leaving earlier queries as they were", async () => {
    const adults = docs.find((c) => c.age.gte(35));
    expect(await sortedIds(adults.where({ "address.city": "LEEDS", skills: "go" }))).toEqual(["ann"]);
    expect(await sortedIds(adults.where({ bio: null }))).toEqual(["bo"]);
    adults.limit(1).sortBy("age");
    expect(await adults.count()).toBe(2);
  });

  it("sort, limit and page", async () => {
    const byAge = docs.find().sortBy("age", "desc");
    expect(idsOf(await collect(byAge))).toEqual(["bo", "ann", "cy"]);
    expect(idsOf(await docs.find().sortBy("address.city", "desc").all())).toEqual(["bo", "ann", "cy"]);
    expect(await byAge.page(1, 1)).toMatchObject({ items: [{ id: "ann" }], total: 3, hasMore: true });
    expect(await byAge.page(9, 5)).toEqual({ items: [], total: 3, hasMore: false });
    expect(await byAge.limit(2).page(1, 5)).toMatchObject({ items: [{ id: "ann" }], total: 2, hasMore: false });
    expect([idsOf(await byAge.limit(2).all()), await byAge.limit(2).count(), await byAge.limit(0).all()]).toEqual([
      ["bo", "ann"],
      2,
      [],
    ]);
    expect([(await byAge.first())?.id, await byAge.exists()]).toEqual(["bo", true]);
    expect([await docs.find({ age: 1 }).first(), await docs.find({ age: 1 }).exists()]).toEqual([null, false]);
  });

  it.skipIf(isPlain)("show their command without any I/O, and the command works as it is", async () => {
    const offline = open({ models: { docs: Customer }, namespace, url: "not even a URL" }).docs;
    const command = offline
      .find((c) => and(c.age.gt(30), c.role.in(["admin", "user"])))
      .sortBy("age", "desc")
      .limit(1)
      .toCommand();
    expect(command.slice(2).join(" ")).toBe(
      "@age:[(30 +inf] @role:{admin|user} SORTBY age DESC LIMIT 0 1 TIMEOUT 10000 DIALECT 2",
    );
    expect((await redis(...command)).slice(0, 2)).toEqual([2, `${namespace}:customer:bo`]);
  });

  it.skipIf(isCluster || isPlain)("take one round trip for first, count, page and a plain save", async () => {
    const query = (counted: typeof docs) =>
      counted.find((c) => and(c.address.city.eq("leeds"), c.name.startsWith("An"))).sortBy("age");
    for (const operation of [
      (counted: typeof docs) => query(counted).first(),
      (counted: typeof docs) => query(counted).count(),
      (counted: typeof docs) => query(counted).page(0, 5),
      (counted: typeof docs) => counted.save({ id: "cy", name: "Cy", age: 30, pet: { kind: "dog" }, "odd name!": "x" }),
    ]) {
      const { trips } = await countTraffic(
        (connection) => open({ models: { docs: Customer }, namespace, ...connection }).docs,
        operation,
      );
      expect(trips).toBe(1);
    }
  });

  it.each<[(docs: any) => unknown, RegExp]>([
    [(any) => any.find((c: any) => c.nmae.eq("a")), /customer\.nmae is not an indexed field/],
    [(any) => any.find({ email: "a" }), /customer\.email is not an indexed field/],
    [(any) => any.find((c: any) => c.address.town.eq("a")), /address\.town/],
    [(any) => any.find((c: any) => c.name.contains("a")), /name has no operator "contains"/],
    [(any) => any.find((c: any) => c.bio.eq("a")), /bio has no operator "eq"/],
    [(any) => any.find((c: any) => c.age.eq("1")), /age needs a number/],
    [(any) => any.find((c: any) => c.age.gt(Number.NaN)), /NaN/],
    [(any) => any.find((c: any) => c.born.eq("2023-02-30")), /ISO date/],
    [(any) => any.find((c: any) => c.name.eq(undefined)), /got undefined/],
    [(any) => any.find((c: any) => c.name.in(["a", undefined])), /got undefined/],
    [(any) => any.find((c: any) => c.name.in("abc")), /an array/],
    [(any) => any.find({ name: undefined }), /got undefined/],
    [(any) => any.find(() => undefined), /must be a condition/],
    [(any) => any.find((c: any) => and(c.age.gt(1), false as any)), /must be a condition/],
    [(any) => any.find(undefined).delete(), /find\(undefined\).* cannot/],
    [(any) => any.find().where(null), /must be a condition/],
    [(any) => any.find((c: any) => c.address.location.within(leeds.location, 5, "miles")), /unit/],
    [(any) => any.find().sortBy("skills"), /cannot be sorted/],
    [(any) => any.find().sortBy("age", "down"), /"asc" or "desc"/],
    [(any) => any.find().page(-1, 5), /offset/],
    [(any) => any.find().limit(1.5), /limit/],
    [(any) => any.find(raw("@age:[")).all(), isPlain ? /needs the search module/ : /Redis refused a query/],
    [(any) => any.find((c: any) => c.age.in(range(100_001))), /at most 100000 values/],
    [
      (any) =>
        any.find((c: any) => range(40).reduce((inner, n) => (n % 2 ? and : or)(inner, c.age.eq(n)), c.age.eq(0))),
      /32 levels/,
    ],
  ])("refuse %s", async (mistake, message) => {
    const error = await (async () => mistake(docs))().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(QueryError);
    expect((error as Error).message).toMatch(message);
  });

  it("run at the deepest nesting allowed", async () => {
    const deep: Build = (c) =>
      range(32).reduce((inner, n) => (n % 2 ? and(c.age.gt(n), inner) : or(c.name.eq("no"), inner)), c.name.eq("Bo"));
    expect(await sortedIds(docs.find(deep))).toEqual(["bo"]);
  });

  it("say to migrate when the index or a field of it is missing", async () => {
    await expect(
      open({ models: { docs: Customer } })
        .docs.find()
        .all(),
    ).rejects.toThrow(MissingIndexError);
    const wider = open({
      models: { docs: new Model("customer", schema, { index: { ...index, email: true } }) },
      namespace,
    }).docs;
    await expect(wider.find({ email: "" }).count()).rejects.toThrow(/lacks email.*migrate/);
    expect(await wider.find({ name: "Bo" }).count()).toBe(1);
  });
});
