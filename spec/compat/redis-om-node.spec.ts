import { Client, EntityId, Repository, Schema } from "redis-om";
import { geoPoint, HashModel, JsonModel, SchemaError, ValidationError } from "redis-zod-om";
import { afterAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { collect, idsOf, isCluster, KINDS, newNamespace, open, redis, sortedIds, url } from "../support/database.js";

const client = await new Client().open(url);
afterAll(() => client.close());

const schema = z.object({
  name: z.string(),
  age: z.number(),
  active: z.boolean(),
  joined: z.date(),
  skills: z.array(z.string()),
  home: geoPoint().optional(),
  bio: z.string().optional(),
  level: z.int().default(1),
});
const index = {
  name: { caseSensitive: false },
  age: { sortable: true },
  active: true,
  joined: true,
  skills: true,
  home: true,
  bio: { text: true },
  level: true,
} as const;
const home = { longitude: -1.5491, latitude: 53.8008 };
const ann = {
  name: "Ann",
  age: 38.5,
  active: true,
  joined: new Date("2024-01-02T03:04:05.678Z"),
  skills: ["go", "drums"],
  home,
  bio: "Runs daily",
};
const eva = { name: "ÉVA", age: 20, active: false, joined: new Date("2024-01-02T03:04:05.679Z"), skills: [] };

// redis-om itself cannot talk to a cluster.
describe.skipIf(isCluster).each(KINDS)("$kind documents shared with redis-om", ({ kind, Model }) => {
  async function share() {
    const name = `${newNamespace()}:person`;
    const stored = kind === "hash" ? { field: "full_name" } : { path: "$.full_name" };
    const nameField = kind === "hash" ? "name" : "full_name";
    const theirSchema = new Schema(
      name,
      {
        [nameField]: { type: "string", ...stored },
        ...{
          age: { type: "number" },
          active: { type: "boolean" },
          joined: { type: "date" },
          skills: { type: "string[]" },
        },
        ...{ home: { type: "point" }, bio: { type: "text" }, level: { type: "number" }, extra: { type: "string" } },
      },
      { dataStructure: kind === "hash" ? "HASH" : "JSON" },
    );
    const theirs = new Repository<any>(theirSchema as any, client);
    // Its first createIndex fails on Redis 8, whose words for a missing index it does not know. One to drop avoids that.
    await redis("FT.CREATE", theirSchema.indexName, "PREFIX", "1", `${name}-none`, "SCHEMA", "x", "TAG");
    await theirs.createIndex();
    const asTheirs = ({ name: value, ...rest }: any) => ({ [nameField]: value, ...rest });
    await theirs.save("ann", asTheirs({ ...ann, extra: "theirs" }));

    const db = open({
      models: {
        docs: new Model("person", schema, {
          index,
          compat: { with: "node", prefix: `${name}:`, fields: { name: "full_name" } },
        }),
      },
    });
    await db.migrate();
    await theirs.save("eva", asTheirs(eva));
    return { theirs, docs: db.docs, asTheirs };
  }

  it("are read and queried as redis-om wrote them", async () => {
    const { docs } = await share();
    expect(await docs.getMany(["ann", "eva"])).toEqual([
      { id: "ann", ...ann, level: 1 },
      { id: "eva", ...eva, level: 1 },
    ]);
    expect((await collect(docs.ids())).sort()).toEqual(["ann", "eva"]);
    for (const [query, ids] of [
      [docs.find({ name: "aNN", active: true, skills: "drums" }), "ann"],
      [docs.find({ name: "éva", active: false }), "eva"],
      [docs.find({ joined: ann.joined }), "ann"],
      [docs.find((c) => c.joined.gt(ann.joined)), "eva"],
      [docs.find((c) => c.joined.lt(eva.joined)), "ann"],
      [docs.find((c) => c.joined.between(ann.joined, eva.joined)), "ann eva"],
      [docs.find((c) => c.home.within(home, 1, "km")), "ann"],
      [docs.find((c) => c.bio.matches("running")), "ann"],
      [docs.find((c) => c.bio.isNull()), "eva"],
      [docs.find({ level: 1 }), "ann eva"],
      [docs.find((c) => c.level.ne(1)), ""],
    ] as const) {
      expect((await sortedIds(query)).join(" "), String(query)).toBe(ids);
    }
    expect(idsOf(await docs.find().sortBy("name").all())).toEqual(["ann", "eva"]);
    const latestFirst = docs.find().sortBy("joined", "desc");
    expect(idsOf((await latestFirst.page(0, 5)).items)).toEqual(["eva", "ann"]);
    expect(idsOf((await latestFirst.pageAfter((await latestFirst.pageAfter(undefined, 1)).next!, 1)).items)).toEqual([
      "ann",
    ]);
    expect(await docs.find().select("name").sortBy("age").first()).toEqual({ id: "eva", name: "ÉVA" });
    expect(
      await docs
        .find()
        .aggregate((a) => ({ first: a.min("joined") }))
        .first(),
    ).toEqual({ first: ann.joined });
  });

  it("are read and queried by redis-om as this library wrote them", async () => {
    const { docs, theirs, asTheirs } = await share();
    const { id, ...bo } = await docs.save({
      ...ann,
      name: "Bo",
      joined: new Date("2025-01-01T00:00:00.001Z"),
      skills: ["sax", "go"],
    });
    await docs.update("ann", { active: false, age: 39 });
    expect({ ...(await theirs.fetch(id)) }).toMatchObject(asTheirs(bo));
    expect(Object.keys(await theirs.fetch(id)).sort()).toEqual(Object.keys(asTheirs(bo)).sort());
    expect(await theirs.fetch("ann")).toMatchObject({ active: false, age: 39, extra: "theirs", joined: ann.joined });
    const found = await theirs
      .search()
      .where("active")
      .true()
      .and("skills")
      .contains("sax")
      .and("joined")
      .after("2024-12-31")
      .return.all();
    expect(found.map((entity) => entity[EntityId])).toEqual([id]);
  });

  it.runIf(kind === "hash")("refuse values that the format would lose", async () => {
    const { docs } = await share();
    for (const change of [{ skills: ["auth0|1"] }, { skills: [""] }, { name: " Ann" }]) {
      await expect(docs.update("ann", change)).rejects.toThrow(ValidationError);
    }
  });
});

describe("a model shared with Redis OM", () => {
  const compat = { with: "node" } as const;

  it.each([
    () => new HashModel("m", z.object({ a: z.object({}) }), { compat }),
    () => new JsonModel("m", schema, { compat, unique: ["name"] }),
    () => new JsonModel("m", schema, { compat: { ...compat, prefix: "m" } }),
    () => new JsonModel("m", schema, { compat: { ...compat, fields: { name: "age" } } }),
    () => open({ models: { m: new JsonModel("m", schema, { compat, index: { name: { autocomplete: true } } }) } }),
  ])("refuses what the other library could not keep up (%#)", (define) => {
    expect(define).toThrow(SchemaError);
  });
});
