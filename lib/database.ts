import { type EncryptionOptions, Keyring } from "./codec/keyring.js";
import { Scope } from "./codec/scope.js";
import { Connection, type ConnectionOptions } from "./connection/connection.js";
import { checkHashTag, checkSharesSlot, type HashTag, inBraces } from "./connection/hash-tag.js";
import { CONNECTION_OPTIONS } from "./connection/options.js";
import type { AsyncDisposal } from "./disposal.js";
import { PlainEngine } from "./engine/plain/plain-engine.js";
import { SearchEngine } from "./engine/search/search-engine.js";
import { QueryError, SchemaError } from "./errors.js";
import type { RelationTable } from "./execute/relations.js";
import { describeRelations, Relations } from "./execute/relations.js";
import { checkHealth, type Health } from "./health.js";
import { INTERNALS, type Internals } from "./internals.js";
import { checkPrefixes, Migrator } from "./migrate/migrator.js";
import type { DataMigration, MigrateOptions } from "./migrate/types.js";
import { tableOf } from "./model/model.js";
import { isPlainObject } from "./model/node.js";
import { checkKeyPart } from "./model/table.js";
import { checkOptionNames, showValue } from "./options.js";
import { checkMaxScanned, checkTimeout } from "./query/arguments.js";
import type { LinksOf, Models, RelationOptions } from "./repository/relation-types.js";
import { Repository } from "./repository/repository.js";
import type { CheckedScopes, InputIn, Scopes, Unscoped } from "./repository/scope-types.js";
import { runTransaction, type Transaction } from "./repository/transaction.js";
import { Store, type StoreContext } from "./write/store.js";

const DEFAULT_QUERY_TIMEOUT_MS = 10_000;

const ENGINES: Readonly<Record<"search" | "plain", StoreContext["engineFor"]>> = {
  search: (space, original) => new SearchEngine(space, original as SearchEngine | undefined),
  plain: (space, original) => new PlainEngine(space, original as PlainEngine | undefined),
};

export interface DatabaseOptions<All extends Models, Relations = RelationOptions<All>> extends ConnectionOptions {
  readonly models: All;
  /** Goes before every key: `<namespace>:<model>:<id>`. */
  readonly namespace?: string | undefined;
  /**
   * Keeps keys in one cluster slot, as unique fields and transactions need there. It is part of the key names:
   * `"namespace"` gives `{shop}:customer:<id>`, and a list of models gives `{shop:customer}:<id>` for each of them.
   */
  readonly hashTag?: HashTag<NoInfer<keyof All & string>> | undefined;
  /**
   * What keeps the indexes. The default, `"search"`, is the server's search module. `"plain"` keeps them in a sorted
   * set, for Redis and Valkey without that module.
   */
  readonly engine?: "search" | "plain" | undefined;
  /** References between the models, for `include`. */
  readonly relations?: Relations;
  /** Steps that change stored documents. `migrate()` runs each once, in order. */
  readonly migrations?: readonly DataMigration[] | undefined;
  /** The keys for encrypted fields and hashed ids. */
  readonly encryption?: EncryptionOptions | undefined;
  /** How long one search may take, unless its query says otherwise. The default is 10,000. */
  readonly queryTimeoutMs?: number | undefined;
  /** A query throws if the client would have to read more candidates than this. There is no limit by default. */
  readonly maxScanned?: number | undefined;
}

const DATABASE_OPTIONS = Object.keys({
  models: true,
  namespace: true,
  hashTag: true,
  engine: true,
  relations: true,
  migrations: true,
  encryption: true,
  queryTimeoutMs: true,
  maxScanned: true,
} satisfies Record<Exclude<keyof DatabaseOptions<Models>, keyof ConnectionOptions>, true>);

export interface DatabaseMethods<All extends Models, Scoped = Unscoped> {
  /**
   * Creates or rebuilds indexes and unique constraints. It resolves once every index answers completely.
   *
   * @example await db.migrate()
   */
  migrate(options?: MigrateOptions): ReturnType<Migrator["migrate"]>;
  /**
   * Writes everything that `work` does through `tx`, or nothing. `work` runs again if a document that it read has
   * changed meanwhile, so it should have no other effects.
   *
   * @example await db.transaction(async (tx) => { await tx.accounts.increment(id, "balance", -10); await tx.orders.save(order); })
   */
  transaction<Result>(work: (tx: Transaction<All, Scoped>) => Result | Promise<Result>): Promise<Result>;
  /**
   * The same database, with calls that throw `AbortError` once `signal` is aborted. It shares the connection:
   * its `close` closes that, but `await using` leaves it to the database that `createDatabase` returned.
   *
   * @example await db.withSignal(AbortSignal.timeout(200)).customers.get(id)
   */
  withSignal<Self>(this: Self, signal: AbortSignal): Self;
  /**
   * Checks the servers, their eviction policy, the indexes and `lookupKey`. It reports a fault, and does not throw it.
   *
   * @example const { ok, problems } = await db.health()
   */
  health(): Promise<Health>;
  /**
   * Waits for the operations under way, then disconnects. A client that was passed in stays open.
   *
   * @example await db.close()
   */
  close(): Promise<void>;
}

interface Scoping<All extends Models, Relations, Scoped> {
  /**
   * The same database, in which only the documents with these values exist. Saves fill the values in. It shares the
   * connection, and is cheap enough to make for every request.
   *
   * @example const acme = db.scope({ tickets: { tenant: "acme", deletedAt: null }, comments: { tenant: "acme" } })
   */
  scope<const Given extends Scopes<All>>(
    scopes: Given & NoInfer<CheckedScopes<All, Given>>,
  ): ScopedDatabase<All, Relations, Scoped & Given>;
}

/** What `db.scope` returns. It can stand in for the database that it came from. */
export type ScopedDatabase<All extends Models, Relations, Scoped> = DatabaseMethods<All, Scoped> &
  Scoping<All, Relations, Scoped> &
  AsyncDisposal & {
    readonly [Name in keyof All]: Repository<
      All[Name],
      LinksOf<All, Relations, Name>,
      InputIn<All[Name], Scoped, Name>
    >;
  };

/** A repository for each model, and the operations that span them. `await using` closes it. */
export type Database<
  All extends Models = Record<never, never>,
  Relations = Record<never, never>,
> = DatabaseMethods<All> &
  Scoping<All, Relations, Unscoped> &
  AsyncDisposal & {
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
  checkOptionNames("createDatabase", options, [...DATABASE_OPTIONS, ...CONNECTION_OPTIONS]);
  if (options.namespace !== undefined) checkKeyPart("A namespace", options.namespace);
  const { hashTag, namespace, engine = "search" } = options;
  if (!Object.hasOwn(ENGINES, engine))
    throw new SchemaError(`engine must be "search" or "plain", not ${showValue(engine)}`);
  checkHashTag(hashTag, namespace, Object.keys(options.models));
  const context: StoreContext = {
    connection: new Connection(options),
    namespace: hashTag === "namespace" ? inBraces(namespace as string) : namespace,
    keyring: options.encryption && new Keyring(options.encryption),
    queryTimeoutMs: checkTimeout(options.queryTimeoutMs ?? DEFAULT_QUERY_TIMEOUT_MS),
    maxScanned: options.maxScanned === undefined ? undefined : checkMaxScanned(options.maxScanned),
    engineFor: ENGINES[engine],
    searchIndexesOf: (space) => new SearchEngine(space).indexes,
  };
  const stores = new Map<string, Store>();
  for (const [name, model] of Object.entries(options.models)) {
    const table = tableOf(model, `models.${name}`);
    const stem = context.namespace === undefined ? table.name : `${context.namespace}:${table.name}`;
    const prefix =
      table.compat?.prefix ?? `${typeof hashTag === "object" && hashTag.includes(name) ? inBraces(stem) : stem}:`;
    if (context.connection.isCluster && table.unique.length > 0) checkSharesSlot(table.name, prefix, "unique fields");
    if (context.connection.isCluster && table.feedLength) checkSharesSlot(table.name, prefix, "a change feed");
    for (const other of stores.values()) checkPrefixes(other.prefix, prefix);
    stores.set(name, new Store(table, context, prefix));
  }
  const internals: Internals = { ...context, stores, migrations: options.migrations ?? [] };
  const relations = describeRelations(stores, options.relations as never);
  return assemble({ internals, root: internals, relations, scopes: new Map() }) as Database<All, Relations>;
}

/** A database, or a view of one with a signal or with scopes. */
interface View {
  /** Its stores have no scope: migrations see every document. */
  readonly internals: Internals;
  /** Those of the database that `createDatabase` returned. */
  readonly root: Internals;
  readonly relations: RelationTable;
  readonly scopes: ReadonlyMap<string, Scope>;
}

function assemble(view: View): unknown {
  const { internals, root, scopes } = view;
  const { connection } = internals;
  const isRoot = internals === root && scopes.size === 0;
  const stores = new Map(internals.stores);
  for (const [name, scope] of scopes) {
    const original = root.stores.get(name) as Store;
    stores.set(name, new Store(original.table, internals, original.prefix, original, scope));
  }
  const relations = new Relations(stores, view.relations);
  const methods: DatabaseMethods<Models> & AsyncDisposal = {
    migrate: (migrateOptions) => new Migrator({ [INTERNALS]: internals }).migrate(migrateOptions),
    transaction: (work) => runTransaction(connection, stores, work),
    withSignal(signal) {
      if (!(signal instanceof AbortSignal)) throw new SchemaError("withSignal needs an AbortSignal");
      return assemble({ ...view, internals: viewOf(root, connection.view({ signal })) }) as never;
    },
    health: () => checkHealth(internals),
    close: () => connection.close(),
    // A view owns nothing. It often lasts for one request, whose end must not disconnect the others.
    [Symbol.asyncDispose]: async () => (isRoot ? connection.close() : undefined),
  };
  // A model may be called "scope", as it could before there was such a method, and then takes its place.
  const database = { ...methods, scope: (given: unknown) => assemble({ ...view, scopes: narrowed(view, given) }) };
  for (const [name, store] of stores) {
    if (Object.hasOwn(methods, name) || name === "then")
      throw new SchemaError(`models.${name} needs another name: db.${name} is taken`);
    const make = (): unknown => new Repository(store, relations);
    // A request uses few of the models, so a scope makes a repository only when it is asked for.
    Object.defineProperty(
      database,
      name,
      scopes.size > 0 ? madeOnDemand(make) : { ...ORDINARY, value: make(), writable: true },
    );
  }
  return Object.defineProperty(database, INTERNALS, { value: internals });
}

const ORDINARY: PropertyDescriptor = { enumerable: true, configurable: true };

function madeOnDemand(make: () => unknown): PropertyDescriptor {
  let made: unknown;
  return { ...ORDINARY, get: () => (made ??= make()) };
}

function narrowed({ root, scopes }: View, given: unknown): Map<string, Scope> {
  if (!isPlainObject(given) || Object.keys(given).length === 0)
    throw new QueryError('scope needs the values for a model or more, such as { tickets: { tenant: "acme" } }');
  const own = Object.entries(given).map(([name, values]) => {
    const store = root.stores.get(name);
    if (!store) throw new QueryError(`The scope names "${name}", which is not one of the models`);
    return [name, new Scope(store.codec, name, values, scopes.get(name))] as const;
  });
  return new Map([...scopes, ...own]);
}

function viewOf(root: Internals, connection: Connection): Internals {
  const context = { ...root, connection };
  const stores = new Map<string, Store>();
  for (const [name, store] of root.stores) stores.set(name, new Store(store.table, context, store.prefix, store));
  return { ...context, stores };
}
