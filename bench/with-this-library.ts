import { createDatabase } from "redis-zod-om";
import type { Contender } from "./contender.js";
import { type Kind, MODELS, type Saved } from "./person.js";

export async function withThisLibrary(url: string, kind: Kind): Promise<Contender<Saved | null>> {
  const db = createDatabase({ models: { people: MODELS[kind] }, url, namespace: "a" });
  await db.migrate();
  const { people } = db;
  return {
    save: (person) => people.save(person),
    replace: (id, person) => people.save({ id, ...person }),
    saveMany: (rows) => people.saveMany(rows),
    get: (id) => people.get(id),
    getMany: (ids) => people.getMany(ids),
    page: async (city) => (await people.find({ city }).sortBy("age", "desc").page(0, 100)).items,
    count: () => people.find().count(),
    plain: (result) => result as Saved,
    close: () => db.close(),
  };
}
