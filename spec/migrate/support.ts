import { type DataMigration, Migrator, type Model } from "redis-zod-om";
import { newNamespace, oneSlotNamespace, open, redis } from "../support/database.js";

/** One namespace, which several versions of a model take turns in. */
export function deployment(shared: object = {}, namespace = newNamespace()) {
  return {
    namespace,
    keyOf: (id: string) => `${namespace}:item:${id}`,
    /** A new process, as far as the library can tell. */
    start<M extends Model>(model: M, migrations: DataMigration[] = [], options: object = {}) {
      const db = open({ ...shared, ...options, models: { items: model }, namespace, migrations });
      return { db, items: db.items, migrator: new Migrator(db) };
    },
    indexes: async (): Promise<string[]> =>
      (await redis("FT._LIST")).filter((name: string) => name.startsWith(`${namespace}:`)),
    liveIndex: async (): Promise<string> => (await redis("FT.INFO", `${namespace}:item:idx`))[1],
  };
}

/** For models with unique fields, whose keys must share a slot on a cluster. */
export const oneSlotDeployment = (shared: object = {}) => deployment(shared, oneSlotNamespace());

export const failureOf = (work: Promise<unknown>): Promise<any> =>
  work.then(
    () => Promise.reject(new Error("It did not fail")),
    (error) => error,
  );
