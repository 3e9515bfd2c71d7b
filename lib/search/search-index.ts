import { type Attribute, MARKER_ATTRIBUTE } from "../codec/layout.js";
import type { Connection } from "../connection/connection.js";
import { IncompleteResultError, MissingIndexError } from "../errors.js";
import { aliasOf, type IndexInfo, readIndexInfo } from "./index-info.js";
import { Sender } from "./sender.js";

/** What one search needs of the index, and how long it may take. */
export interface Demands {
  readonly attributes: readonly Attribute[];
  readonly timeoutMs: number;
}

interface Knowledge {
  /** Callers share these reads, so they go through a connection that no caller's signal can abort. */
  readonly connection: Connection;
  live?: IndexInfo | undefined;
  refreshing?: Promise<IndexInfo> | undefined;
}

const MAX_SWAPS = 5;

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
    this.#known = original ? original.#known : { connection };
    this.alias = aliasOf(prefix);
    this.sender = new Sender(connection, model, original?.sender);
  }

  /** Runs `work` with the name of an index that has what it needs, and again if that index is replaced meanwhile. */
  async using<Result>({ attributes }: Demands, work: (index: string) => Promise<Result>): Promise<Result> {
    for (let swaps = 0; ; swaps++) {
      const known = this.#known.live;
      const live = known && !firstMissing(known, attributes) ? known : await this.#find(attributes);
      const missing = firstMissing(live, attributes);
      if (missing) {
        throw new MissingIndexError(
          `The live index of ${this.#model} lacks ${missing.field.path} as this model defines it. Run db.migrate()`,
        );
      }
      try {
        return await work(live.name);
      } catch (error) {
        if (!(error instanceof MissingIndexError) || swaps === MAX_SWAPS) throw error;
        if (this.#known.live === live) this.#known.live = undefined;
      }
    }
  }

  refresh(): Promise<IndexInfo> {
    const known = this.#known;
    known.refreshing ??= readIndexInfo(known.connection, this.alias)
      .then((info) => {
        known.live = info?.isScanning || info?.ranOutOfMemory ? undefined : info;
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
    if (!own || own.isScanning || own.ranOutOfMemory) return aliased;
    this.#known.live = own;
    return own;
  }
}

function firstMissing({ attributes }: IndexInfo, needed: readonly Attribute[]): Attribute | undefined {
  return needed.find(({ name, source, type, field, staleWithout }) => {
    const live = attributes.get(name);
    if (live?.source !== source || live.type !== type) return true;
    if (staleWithout === "marker" && !attributes.has(MARKER_ATTRIBUTE)) return true;
    return (field.optional || staleWithout === "itself") && !live.indexesMissing;
  });
}
