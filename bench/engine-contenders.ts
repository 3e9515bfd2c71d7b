// Three ways to keep and query the same hashes: each of our engines, and nohm.

import { createRequire } from "node:module";
import { type IModelPropertyDefinitions, NohmClass, NohmModel } from "nohm";
import { and, createDatabase, type Filter, HashModel } from "redis-zod-om";
import { z } from "zod";

const schema = z.object({ name: z.string(), city: z.string(), age: z.int(), note: z.string() });
const Member = new HashModel("member", schema, {
  index: { name: true, city: true, age: true },
  compound: [["city", "age"]],
});
/** The same, with the options that make these queries quick on the search engine. */
const SearchedMember = new HashModel("member", schema, {
  index: { name: { sortable: true, patterns: true }, city: true, age: { sortable: true } },
}) as unknown as typeof Member;

export type Member = z.output<typeof schema> & { id: string };

export const PAGE_SIZE = 20;

/** A page gives the ids of documents that it has loaded. A contender lacks what it cannot do. */
export interface Contender {
  create(member: Member): Promise<unknown>;
  replace(member: Member): Promise<unknown>;
  countCity(city: string): Promise<number>;
  countAges(from: number): Promise<number>;
  pageOfAges(from: number, offset: number): Promise<string[]>;
  pageOfCityByAge(city: string, offset: number): Promise<string[]>;
  pageOfNames?(start: string, offset: number): Promise<string[]>;
  /** Queries that test many documents, to find the longest script. */
  strain?(): Promise<unknown>;
  close(): Promise<unknown>;
}

export async function withEngine(url: string, engine: "plain" | "search"): Promise<Contender> {
  const model = engine === "plain" ? Member : SearchedMember;
  const db = createDatabase({ url, engine, models: { members: model }, queryTimeoutMs: 120_000 });
  await db.migrate();
  const { members } = db;
  async function page(filter: Filter<typeof Member>, by: "age" | "name", offset: number): Promise<string[]> {
    return (await members.find(filter).sortBy(by).page(offset, PAGE_SIZE)).items.map(({ id }) => id);
  }
  return {
    create: (member) => members.create(member),
    replace: (member) => members.save(member),
    countCity: (city) => members.find({ city }).count(),
    countAges: (from) => members.find((c) => c.age.gte(from)).count(),
    pageOfAges: (from, offset) => page((c) => c.age.gte(from), "age", offset),
    pageOfCityByAge: (city, offset) => page({ city }, "age", offset),
    pageOfNames: (start, offset) => page((c) => c.name.startsWith(start), "name", offset),
    async strain() {
      await page((c) => and(c.name.includes("7"), c.city.ne("none"), c.age.gte(0)), "name", 0);
      await members.find().facets("city");
    },
    close: () => db.close(),
  };
}

export async function withNohm(url: string): Promise<Contender> {
  // It needs the version of node-redis that it brings.
  const require = createRequire(import.meta.url);
  const client = createRequire(require.resolve("nohm"))("redis").createClient(url);
  await new Promise((resolve) => client.once("ready", resolve));
  const nohm = new NohmClass({ client, prefix: "nohm" });
  class Stored extends NohmModel {
    static modelName = "member";
    static override definitions: IModelPropertyDefinitions = {
      name: { type: "string", index: true },
      city: { type: "string", index: true },
      age: { type: "integer", index: true },
      note: { type: "string" },
    };
  }
  const Members = nohm.register(Stored);
  const load = async (ids: string[]): Promise<string[]> => (await Members.loadMany(ids)).map(({ id }) => String(id));
  function save(
    { id, ...fields }: Member,
    stored: Pick<Stored, "id" | "property" | "save"> = new Members(),
  ): Promise<void> {
    stored.id = id;
    stored.property(fields);
    return stored.save();
  }
  return {
    create: (member) => save(member),
    // It has to know the old values, to take them out of its indexes.
    replace: async (member) => save(member, await Members.load(member.id)),
    countCity: async (city) => (await Members.find({ city })).length,
    countAges: async (min) => (await Members.find({ age: { min } })).length,
    pageOfAges: async (min, offset) => load(await Members.find({ age: { min, offset, limit: PAGE_SIZE } })),
    pageOfCityByAge: async (city, offset) =>
      load(await Members.sort({ field: "age", limit: [offset, PAGE_SIZE] }, await Members.find({ city }))),
    close: () => new Promise((resolve) => client.quit(resolve)),
  };
}
