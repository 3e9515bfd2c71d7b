import { type EncryptionOptions, Keyring } from "./codec/keyring.js";
import { Connection, type ConnectionOptions } from "./connection/connection.js";
import { SchemaError } from "./errors.js";
import { INTERNALS, type Internals } from "./internals.js";
import { checkPrefixes, Migrator } from "./migrate/migrator.js";
import type { DataMigration, MigrateOptions } from "./migrate/types.js";
import { tableOf } from "./model/model.js";
import { isPlainObject } from "./model/node.js";
import { checkKeyPart } from "./model/table.js";
import { checkTimeout } from "./query/query.js";
import type { LinksOf, Models, RelationOptions } from "./repository/relation-types.js";
import { Relations } from "./repository/relations.js";
import { Repository } from "./repository/repository.js";
import { Store, type StoreContext } from "./repository/store.js";
import { runTransaction, type Transaction } from "./repository/transaction.js";

const DEFAULT_QUERY_TIMEOUT_MS = 10_000;

export interface DatabaseOptions<All extends Models, Relations = RelationOptions<All>> extends ConnectionOptions {
  readonly models: All;
  /** Goes before every key: `<namespace>:<model>:<id>`. */
  readonly namespace?: string | undefined;
  /** References between the models, for `include`. */
  readonly relations?: Relations;
  /** Steps that change stored documents. `migrate()` runs each once, in order. */
  readonly migrations?: readonly DataMigration[] | undefined;
  /** The keys for encrypted fields and hashed ids. */
  readonly encryption?: EncryptionOptions | undefined;
  /** How long one search may take, unless its query says otherwise. The default is 10,000. */
  readonly queryTimeoutMs?: number | undefined;
}

export interface DatabaseMethods<All extends Models> {
  /** Creates or rebuilds indexes and unique constraints. It resolves once every index answers completely. */
  migrate(options?: MigrateOptions): ReturnType<Migrator["migrate"]>;
  /**
   * Writes everything that `work` does through `tx`, or nothing. `work` runs again if a document that it read has
   * changed meanwhile, so it should have no other effects.
   *
   * @example await db.transaction(async (tx) => { await tx.accounts.increment(id, "balance", -10); await tx.orders.save(order); })
   */
  transaction<Result>(work: (tx: Transaction<All>) => Result | Promise<Result>): Promise<Result>;
  /** Waits for the commands under way, then disconnects. A client that was passed in stays open. */
  close(): Promise<void>;
}

/** A repository for each model, and the operations that span them. */
export type Database<
  All extends Models = Record<never, never>,
  Relations = Record<never, never>,
> = DatabaseMethods<All> & {
  readonly [Name in keyof All]: Repository<All[Name], LinksOf<All, Relations, Name>>;
};

/**
 * Binds models to a server. It connects on first use.
 *
 * @example const db = createDatabase({ models: { customers: Customer }, namespace: "shop" })
 */
export function createDatabase<All extends Models, const Relations extends RelationOptions<All> = Record<never, never>>(
  options: DatabaseOptions<All, Relations>,
): Database<All, Relations> {
  if (!isPlainObject(options?.models))
    throw new SchemaError("createDatabase needs `models`, such as { customers: Customer }");
  if (options.namespace !== undefined) checkKeyPart("A namespace", options.namespace);
  const context: StoreContext = {
    connection: new Connection(options),
    namespace: options.namespace,
    keyring: options.encryption && new Keyring(options.encryption),
    queryTimeoutMs: checkTimeout(options.queryTimeoutMs ?? DEFAULT_QUERY_TIMEOUT_MS),
  };
  const stores = new Map<string, Store>();
  for (const [name, model] of Object.entries(options.models)) {
    const store = new Store(tableOf(model, `models.${name}`), context);
    for (const other of stores.values()) checkPrefixes(other.prefix, store.prefix);
    stores.set(name, store);
  }
  const relations = new Relations(stores, options.relations as never);
  const internals: Internals = { ...context, stores, migrations: options.migrations ?? [] };

  const methods: DatabaseMethods<All> = {
    migrate: (migrateOptions) => new Migrator({ [INTERNALS]: internals }).migrate(migrateOptions),
    transaction: (work) => runTransaction(context.connection, stores, work),
    close: () => context.connection.close(),
  };
  const repositories = [...stores].map(([name, store]) => {
    if (Object.hasOwn(methods, name) || name === "then")
      throw new SchemaError(`models.${name} needs another name: db.${name} is taken`);
    return [name, new Repository(store, relations)];
  });
  return Object.defineProperty({ ...methods, ...Object.fromEntries(repositories) }, INTERNALS, { value: internals });
}
