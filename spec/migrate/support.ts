import { type DataMigration, Migrator, type Model } from "redis-zod-om";
import { isPlain, keysLike, newNamespace, oneSlotNamespace, open, redis } from "../support/database.js";

/** One namespace, which several versions of a model take turns in. */
export function deployment(shared: object = {}, namespace = newNamespace()) {
  const catalog = `${namespace}:item#index`;
  return {
    namespace,
    keyOf: (id: string) => `${namespace}:item:${id}`,
    /** A new process, as far as the library can tell. */
    start<M extends Model>(model: M, migrations: DataMigration[] = [], options: object = {}) {
      const db = open({ ...shared, ...options, models: { items: model }, namespace, migrations });
      return { db, items: db.items, migrator: new Migrator(db) };
    },
    indexes: async (): Promise<string[]> =>
      isPlain
        ? (await redis("HKEYS", catalog)).flatMap((field: string) => /^index:(.*)/.exec(field)?.[1] ?? [])
        : (await redis("FT._LIST")).filter((name: string) => name.startsWith(`${namespace}:`)),
    liveIndex: async (): Promise<string> =>
      isPlain ? redis("HGET", catalog, "live") : (await redis("FT.INFO", `${namespace}:item:idx`))[1],
    /** The library's own keys for the model, apart from an index. */
    ownKeys: async () => (await keysLike(`${namespace}:item#*`)).filter((key) => !key.startsWith(catalog)),
  };
}

/** For models with unique fields, whose keys must share a slot on a cluster. */
export const oneSlotDeployment = (shared: object = {}) => deployment(shared, oneSlotNamespace());

export const failureOf = (work: Promise<unknown>): Promise<any> =>
  work.then(
    () => Promise.reject(new Error("It did not fail")),
    (error) => error,
  );
