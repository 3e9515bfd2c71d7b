import { type Attribute, MARKER_ATTRIBUTE } from "../codec/layout.js";
import type { Connection } from "../connection/connection.js";
import { toMap } from "../connection/replies.js";
import { replyOf } from "../connection/script.js";
import { ConnectionError, IncompleteResultError, MissingIndexError, QueryError, RedisOmError } from "../errors.js";
import { aliasOf, type IndexInfo, readIndexInfo } from "./index-info.js";

/** What one search needs of the index, and how long it may take. */
export interface Demands {
  readonly attributes: readonly Attribute[];
  readonly timeoutMs: number;
}

export interface ExpansionLimits {
  readonly maxValues: number;
  readonly minLength: number;
}

interface Knowledge {
  /** Callers share these reads, so they go through a connection that no caller's signal can abort. */
  readonly connection: Connection;
  live?: IndexInfo | undefined;
  refreshing?: Promise<IndexInfo> | undefined;
  expansionLimits?: Promise<ExpansionLimits> | undefined;
}

const MAX_SWAPS = 5;

/**
 * Sends searches to a model's live index. Stack 7.4 answers a query on an unknown field with an empty result, so this
 * learns the index's fields once and then addresses the index by its own name, not by the alias: when a migration
 * replaces it, the search fails, and the fields are read again.
 */
export class SearchIndex {
  readonly alias: string;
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

  /** Sends one search command. It fails if it took long enough for the server to have cut the answer short. */
  async send(args: readonly string[], { timeoutMs }: Demands): Promise<unknown[]> {
    const timedOut = (options?: ErrorOptions): Error =>
      new IncompleteResultError(
        `A query on ${this.#model} timed out after ${timeoutMs} ms. Narrow it, or raise its .timeout()`,
        options,
      );
    const start = performance.now();
    let reply: unknown[];
    try {
      reply = await this.#connection.send(args, { blockMs: timeoutMs });
    } catch (error) {
      if (!(error instanceof RedisOmError) || error.code !== "SERVER") throw error;
      const words = replyOf(error);
      if (/timeout limit|timed out/i.test(words)) throw timedOut({ cause: error.cause });
      if (/cursor not found/i.test(words)) {
        const message = `The server dropped the cursor of a query on ${this.#model} before its end. Run the query again`;
        throw new IncompleteResultError(message, { cause: error.cause });
      }
      if (/^(NOPERM|LOADING|BUSY|OOM|MASTERDOWN|CLUSTERDOWN)/.test(words)) throw error;
      throw new QueryError(`Redis refused a query on ${this.#model}: ${words}`, { cause: error.cause });
    }
    // RESP2 has no sign of a time-out, and RESP3 lacks one for some. The server's clock starts after this one.
    if (performance.now() - start >= timeoutMs) throw timedOut();
    return reply;
  }

  refresh(): Promise<IndexInfo> {
    const known = this.#known;
    known.refreshing ??= readIndexInfo(known.connection, this.alias)
      .then((info) => {
        known.live = info?.isScanning ? undefined : info;
        if (!info) throw new MissingIndexError(`${this.#model} has no index on this server. Run db.migrate() first`);
        if (info.isScanning)
          throw new IncompleteResultError(`The index of ${this.#model} is still being built. Await db.migrate()`);
        return info;
      })
      .finally(() => {
        known.refreshing = undefined;
      });
    return this.#connection.abortable(known.refreshing);
  }

  expansionLimits(): Promise<ExpansionLimits> {
    const known = this.#known;
    known.expansionLimits ??= Promise.all([
      readSetting(known.connection, "MAXPREFIXEXPANSIONS", "search-max-prefix-expansions"),
      readSetting(known.connection, "MINPREFIX", "search-min-prefix"),
    ]).then(
      // Managed services refuse to show their settings, and run with the defaults.
      ([maxValues = 200, minLength = 2]) => ({ maxValues, minLength }),
      (error) => {
        known.expansionLimits = undefined;
        throw error;
      },
    );
    return this.#connection.abortable(known.expansionLimits);
  }

  async #find(attributes: readonly Attribute[]): Promise<IndexInfo> {
    const aliased = await this.refresh();
    if (!firstMissing(aliased, attributes)) return aliased;
    const own = await readIndexInfo(this.#connection, this.#ownName);
    if (!own || own.isScanning) return aliased;
    this.#known.live = own;
    return own;
  }
}

/** A cluster has no FT.CONFIG, and shows the module's settings among the server's. */
async function readSetting(connection: Connection, name: string, serverName: string): Promise<number | undefined> {
  const [command, wanted] = connection.isCluster ? ["CONFIG", serverName] : ["FT.CONFIG", name];
  try {
    const reply = await connection.send<unknown[]>([command, "GET", wanted], { readOnly: true });
    const value = toMap(reply.flat()).get(wanted);
    return value == null ? undefined : Number(value);
  } catch (error) {
    if (error instanceof ConnectionError) throw error;
    return undefined;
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
