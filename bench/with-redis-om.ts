import { Client, type Entity, EntityId, Repository, Schema } from "redis-om";
import { type Contender, IN_FLIGHT, inFlight } from "./contender.js";
import { HAS_TEXT, type Kind, type Saved } from "./person.js";

export async function withRedisOm(url: string, kind: Kind): Promise<Contender<Entity>> {
  const client = await new Client().open(url);
  const tag = { type: "string", caseSensitive: true } as const;
  const schema = new Schema(
    "b:person",
    {
      name: tag,
      city: tag,
      age: { type: "number", sortable: true },
      balance: { type: "number" },
      active: { type: "boolean" },
      joined: { type: "date" },
      skills: { type: "string[]", caseSensitive: true },
      bio: HAS_TEXT ? { type: "text" } : tag,
    },
    { dataStructure: kind === "json" ? "JSON" : "HASH", useStopWords: "OFF" },
  );
  const people = new Repository<Entity>(schema, client);
  await people.createIndex();
  return {
    save: (person) => people.save(person),
    replace: (id, person) => people.save(id, person),
    saveMany: (rows) => inFlight(IN_FLIGHT, rows, (person) => people.save(person)),
    get: (id) => people.fetch(id),
    getMany: (ids) => people.fetch(ids),
    page: (city) => people.search().where("city").eq(city).sortDescending("age").return.page(0, 100),
    count: () => people.search().return.count(),
    plain: (entity) => ({ id: entity[EntityId], ...Object.fromEntries(Object.entries(entity)) }) as Saved,
    close: () => client.close(),
  };
}
