import { SchemaError } from "./errors.js";
import type { DataMigration } from "./migrate/types.js";
import type { Store, StoreContext } from "./write/store.js";

/** What the migrator, the structures and the command line need of a database. */
export interface Internals extends StoreContext {
  /** By the name that the model has in `models`. */
  readonly stores: ReadonlyMap<string, Store>;
  readonly migrations: readonly DataMigration[];
}

export const INTERNALS: unique symbol = Symbol.for("redis-zod-om.internals");

export function internalsOf(database: unknown): Internals {
  const internals = (database as { [INTERNALS]?: Internals } | undefined)?.[INTERNALS];
  if (!internals) throw new SchemaError("Expected a database made by createDatabase()");
  return internals;
}
