import { QueryError } from "../errors.js";
import { showValue } from "../options.js";
import { checkCount, checkOptions } from "./arguments.js";
import type { Page, QueryExecutor, QueryState } from "./state.js";

export interface CacheOptions {
  /** For how many seconds the server keeps the ids. */
  readonly ttl: number;
}

const MAX_SECONDS = 1e9;

/** A query whose ordered ids the server keeps for a while. Its documents are always read afresh. */
export class CachedQuery<Row> {
  readonly #executor: QueryExecutor;
  readonly #state: QueryState;
  readonly #ttlMs: number;

  /** @internal */
  constructor(executor: QueryExecutor, state: QueryState, options: CacheOptions) {
    checkOptions("cached", options, ["ttl"]);
    const ttl = options?.ttl;
    if (typeof ttl !== "number" || !(ttl > 0 && ttl <= MAX_SECONDS))
      throw new QueryError(`cached needs a ttl, as a positive number of seconds, but it is ${showValue(ttl)}`);
    this.#executor = executor;
    this.#state = state;
    this.#ttlMs = Math.ceil(ttl * 1000);
  }

  /**
   * The documents of some of the kept ids. One that has been deleted is left out, and still counts in `total`.
   *
   * @example const { items, total, hasMore } = await query.cached({ ttl: 60 }).page(40, 20);
   */
  async page(offset: number, limit: number): Promise<Page<Row>> {
    checkCount("A page's offset", offset);
    checkCount("A page's limit", limit);
    const { items, total } = await this.#executor.cachedPage(this.#state, this.#ttlMs, offset, limit);
    return { items: items as Row[], total, hasMore: offset + limit < total };
  }

  /**
   * The documents of all the kept ids.
   *
   * @example await query.limit(10).cached({ ttl: 60 }).all()
   */
  async all(): Promise<Row[]> {
    return (await this.page(0, Number.MAX_SAFE_INTEGER)).items;
  }

  /**
   * How many ids are kept.
   *
   * @example await query.cached({ ttl: 60 }).count()
   */
  async count(): Promise<number> {
    return (await this.page(0, 0)).total;
  }
}
