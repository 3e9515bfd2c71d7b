import { type Attribute, isShortcut, MARKER_ATTRIBUTE } from "../../codec/layout.js";
import type { Connection } from "../../connection/connection.js";
import { IncompleteResultError, MissingIndexError } from "../../errors.js";
import { isComplete, isIndexComplete } from "./completeness.js";
import { aliasOf, type IndexInfo, readIndexInfo } from "./index-info.js";
import { Sender } from "./sender.js";
import { checkSortableCount } from "./sortable-limit.js";

/** What one search needs of the index, and how long it may take. */
export interface Demands {
  readonly attributes: readonly Attribute[];
  readonly timeoutMs: number;
}

interface Knowledge {
  /** Callers share these reads, so they go through a connection that no caller's signal can abort. */
  readonly connection: Connection;
  readonly sender: Sender;
  live?: IndexInfo | undefined;
  /** The connection's epoch, and the time, at which `live` was last seen to be complete. */
  seen: { readonly epoch: number; readonly at: number };
  checking?: Promise<void> | undefined;
  refreshing?: Promise<IndexInfo> | undefined;
}

const MAX_SWAPS = 5;
/** An index can be dropped and built again under its name, and gives no sign of being half built. */
const TRUST_MS = 100;
const NEVER_SEEN = { epoch: Number.NaN, at: Number.NEGATIVE_INFINITY };

/**
 * Sends searches to a model's live index. Stack 7.4 answers a query on an unknown field with an empty result, so this
 * learns the index's fields once and then addresses the index by its own name, not by the alias: when a migration
 * replaces it, the search fails, and the fields are read again.
 */
export class SearchIndex {
  readonly alias: string;
  readonly sender: Sender;
  readonly #connection: Connection;
  readonly #model: string;
  /** The name that an index of exactly this model has. A migration may keep one beside the aliased index. */
  readonly #ownName: string;
  readonly #known: Knowledge;

  /** With `original`, it is a view that sends through another connection and shares what that one has learnt. */
  constructor(connection: Connection, model: string, prefix: string, ownName: string, original?: SearchIndex) {
    this.#connection = connection;
    this.#model = model;
    this.#ownName = ownName;
    this.sender = new Sender(connection, model, original?.sender);
    this.#known = original ? original.#known : { connection, sender: this.sender, seen: NEVER_SEEN };
    this.alias = aliasOf(prefix);
  }

  /** The index that a query would go to now. It has what is `needed`, and if possible what is `wished` for. */
  live(needed: readonly Attribute[], wished: readonly Attribute[] = []): IndexInfo | Promise<IndexInfo> {
    const known = this.#known.live;
    if (known && !firstMissing(known, needed) && !firstMissing(known, wished)) return known;
    return this.#find([...needed, ...wished]).then((live) => {
      const missing = firstMissing(live, needed);
      if (!missing) return live;
      throw new MissingIndexError(
        `The live index of ${this.#model} lacks ${missing.field.path} as this model defines it. Run db.migrate()`,
      );
    });
  }

  /** Runs `work` with the name of an index that has what it needs, and again if that index is replaced meanwhile. */
  async using<Result>({ attributes }: Demands, work: (index: string) => Promise<Result>): Promise<Result> {
    for (let swaps = 0; ; swaps++) {
      const found = this.live(attributes);
      // Without a pause, the search goes out with the commands that its caller has just sent.
      const live = found instanceof Promise ? await found : found;
      const checking = this.#check(live);
      const { epoch } = this.#known.seen;
      const working = work(live.name);
      const [outcome] = await Promise.allSettled([working, checking]);
      if (checking) await checking;
      // Behind a new socket there may be a server that has restarted, and is building the index again.
      const isSameServer = (checking ? this.#known.seen.epoch : epoch) === this.#connection.epoch;
      const isTrusted = isSameServer && this.#known.live?.name === live.name;
      if (outcome.status === "fulfilled" && isTrusted) return outcome.value;
      if (outcome.status === "rejected" && (!(outcome.reason instanceof MissingIndexError) || swaps === MAX_SWAPS))
        throw outcome.reason;
      if (swaps === MAX_SWAPS)
        throw new IncompleteResultError(`The index of ${this.#model} or its server kept changing during a query`);
      if (this.#known.live === live) this.#known.live = undefined;
    }
  }

  /** Makes the next search ask whether the index is still complete. */
  doubt(): void {
    this.#known.seen = NEVER_SEEN;
  }

  /** Asks that in the same round trip as the search, unless the answer is recent. It forgets an index that is not. */
  #check(live: IndexInfo): Promise<void> | undefined {
    const known = this.#known;
    const at = performance.now();
    if (known.seen.epoch === this.#connection.epoch && at - known.seen.at < TRUST_MS) return undefined;
    known.checking ??= isIndexComplete(known.connection, known.sender, live.name)
      .then((isStill) => {
        if (isStill) known.seen = { epoch: known.connection.epoch, at };
        else if (known.live === live) known.live = undefined;
      })
      .finally(() => {
        known.checking = undefined;
      });
    return this.#connection.abortable(known.checking);
  }

  refresh(): Promise<IndexInfo> {
    const known = this.#known;
    known.refreshing ??= readIndexInfo(known.connection, this.alias)
      .then((info) => {
        this.#learn(info && isComplete(info) ? info : undefined);
        if (!info) throw new MissingIndexError(`${this.#model} has no index on this server. Run db.migrate() first`);
        if (info.isScanning)
          throw new IncompleteResultError(`The index of ${this.#model} is still being built. Await db.migrate()`);
        if (info.ranOutOfMemory)
          throw new IncompleteResultError(
            `The server ran out of memory while it built the index of ${this.#model}. Free some, and run db.migrate()`,
          );
        return info;
      })
      .finally(() => {
        known.refreshing = undefined;
      });
    return this.#connection.abortable(known.refreshing);
  }

  async #find(attributes: readonly Attribute[]): Promise<IndexInfo> {
    const aliased = await this.refresh();
    if (!firstMissing(aliased, attributes)) return aliased;
    const own = await readIndexInfo(this.#connection, this.#ownName);
    if (!own || !isComplete(own)) return aliased;
    this.#learn(own);
    return own;
  }

  #learn(live: IndexInfo | undefined): void {
    const sortable = [...(live?.attributes.values() ?? [])].filter(({ isSortable }) => isSortable);
    checkSortableCount(this.#connection, this.#model, sortable.length);
    this.#known.live = live;
    this.#known.seen = { epoch: this.#connection.epoch, at: performance.now() };
  }
}

export function firstMissing({ attributes }: IndexInfo, needed: readonly Attribute[]): Attribute | undefined {
  return needed.find((attribute) => {
    const { name, source, type, copy, field, staleWithout } = attribute;
    const live = attributes.get(name);
    if (live?.source !== source || live.type !== type) return true;
    if (isShortcut(attribute)) return attribute.role === "empty" && !live.indexesEmpty;
    if (staleWithout === "marker" && !attributes.has(MARKER_ATTRIBUTE)) return true;
    // This index is from before the field had its default, so the marker that it knows does not vouch for a copy of it.
    if (copy !== undefined && field.defaulted && !field.optional && live.indexesMissing) return true;
    return (field.optional || staleWithout === "itself") && !live.indexesMissing;
  });
}
