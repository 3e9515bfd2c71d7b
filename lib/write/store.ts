import { DocumentCodec } from "../codec/document-codec.js";
import type { Keyring } from "../codec/keyring.js";
import type { Scope } from "../codec/scope.js";
import { usesLookupKey } from "../codec/secrets.js";
import type { Connection } from "../connection/connection.js";
import { Gate } from "../connection/gate.js";
import type { Engine } from "../engine/engine.js";
import type { Indexes } from "../engine/indexes.js";
import type { ModelTable, UniqueConstraint } from "../model/table.js";
import { toId } from "../storage/ids.js";
import type { Keyspace } from "../storage/keyspace.js";
import { Reader } from "../storage/reader.js";
import { STORAGE, type Storage } from "../storage/storage.js";
import { Feed } from "./feed.js";
import { LookupKeyCheck } from "./lookup-key-check.js";
import { UniqueClaims } from "./unique-claims.js";

export interface StoreContext {
  readonly connection: Connection;
  /** As it stands in keys: in braces with `hashTag: "namespace"`. */
  readonly namespace: string | undefined;
  readonly keyring: Keyring | undefined;
  readonly queryTimeoutMs: number;
  readonly maxScanned: number | undefined;
  /** Makes the engine for a model, or a view of `original`. */
  engineFor(space: Keyspace, original: Engine | undefined): Engine;
  /** The search module's indexes of a model, whichever engine it has now. */
  searchIndexesOf(space: Keyspace): Indexes;
}

/** One model in one database: the parts that its reads, writes, queries and migrations share. */
export class Store implements Keyspace {
  readonly table: ModelTable;
  readonly connection: Connection;
  readonly queryTimeoutMs: number;
  readonly maxScanned: number | undefined;
  readonly prefix: string;
  readonly codec: DocumentCodec;
  readonly storage: Storage;
  readonly reader: Reader;
  readonly engine: Engine;
  readonly searchIndexes: () => Indexes;
  readonly claims: UniqueClaims;
  readonly feed: Feed | undefined;
  /** If it is set, the documents outside it do not exist for any call. */
  readonly scope: Scope | undefined;
  /** Holds back the commands of a model that depends on `lookupKey`, until that is known to be right. */
  readonly #gate: Gate | undefined;

  /** With `original`, it is a view: it sends through another connection, and shares that store's caches. */
  constructor(table: ModelTable, context: StoreContext, prefix: string, original?: Store, scope?: Scope) {
    this.table = table;
    this.queryTimeoutMs = context.queryTimeoutMs;
    this.maxScanned = context.maxScanned;
    this.prefix = prefix;
    this.codec = original?.codec ?? new DocumentCodec(table, prefix, context.keyring);
    this.storage = STORAGE[table.kind];
    if (original) this.#gate = original.#gate;
    else if (usesLookupKey(table))
      this.#gate = new Gate(new LookupKeyCheck(this, context.connection.view({ model: table.name })));
    const connection = context.connection.view({ model: table.name, gate: this.#gate });
    this.connection = connection;
    this.scope = scope;
    this.reader = new Reader(connection, this.codec, this.storage, scope);
    if (table.feedLength !== undefined) this.feed = original?.feed ?? new Feed(connection, this.ownKey("changes"));
    this.engine = context.engineFor(this, original?.engine);
    this.searchIndexes = () => context.searchIndexesOf(this);
    this.claims = original ? new ClaimsView(this, original.claims) : new UniqueClaims(this);
  }

  /** Fails if `lookupKey` is wrong. Each command of the model waits for this by itself. */
  async checkLookupKey(forWrite = false): Promise<void> {
    await this.#gate?.pass(forWrite, this.connection.signal, async () => {});
  }

  keyOf(id: unknown): string {
    return this.codec.keyOf(toId(this.table.name, id));
  }

  /** A key for the library's own records of this model. No id can produce it, since it lies outside the prefix. */
  ownKey(name: string): string {
    return `${this.prefix.slice(0, -1)}#${name}`;
  }

  /** Yields the key of every document once, a batch at a time, without the index. */
  async *keys(): AsyncGenerator<string[], void, undefined> {
    const seen = new Set<string>();
    for await (const batch of this.connection.scan(this.prefix, this.storage.redisType)) {
      const fresh = batch.filter((key) => !seen.has(key) && seen.add(key));
      if (fresh.length > 0) yield fresh;
    }
  }
}

/** Asks the original whether the constraints are built, since that remembers the answer. */
class ClaimsView extends UniqueClaims {
  readonly #connection: Connection;
  readonly #original: UniqueClaims;

  constructor(store: Store, original: UniqueClaims) {
    super(store);
    this.#connection = store.connection;
    this.#original = original;
  }

  override ensureBuilt(forLookup?: UniqueConstraint): Promise<void> {
    return this.#connection.abortable(this.#original.ensureBuilt(forLookup));
  }
}
