import { QueryError } from "../errors.js";
import type { DocumentOf, Model } from "../model/model.js";
import type { PlainObject } from "../model/node.js";
import type { Change } from "../model/patch-types.js";
import { combine } from "./expression.js";
import type { Filter, SortablePath } from "./field-types.js";
import { indexedField, toExpression } from "./filter.js";
import type { Include, Included, NoLinks, OnlyKnownLinks } from "./link-types.js";
import type { Page, QueryExecutor, QueryState } from "./state.js";

export function checkCount(name: string, value: unknown): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  throw new QueryError(`${name} must be a whole number, 0 or more, but it is ${String(value)}`);
}

export function checkTimeout(milliseconds: unknown): number {
  if (checkCount("A time-out", milliseconds) > 0 && (milliseconds as number) < 2 ** 30) return milliseconds as number;
  throw new QueryError("A time-out must be at least 1 millisecond and under 12 days");
}

/** An immutable query: each call that refines it returns a new one, and nothing runs until a result is asked for. */
export class Query<M extends Model, Links = NoLinks, Row = DocumentOf<M>> implements AsyncIterable<Row> {
  readonly #executor: QueryExecutor;
  readonly #state: QueryState;

  /** @internal */
  constructor(executor: QueryExecutor, state: QueryState) {
    this.#executor = executor;
    this.#state = state;
  }

  /** Adds a condition that must hold as well. */
  where(filter: Filter<M>): Query<M, Links, Row> {
    return this.#with({ where: combine("and", [this.#state.where, toExpression(this.#executor.table, filter)]) });
  }

  /** Sorts by an indexed field. Call it again to break ties. Null and absent values come last in both directions. */
  sortBy(path: SortablePath<M>, direction: "asc" | "desc" = "asc"): Query<M, Links, Row> {
    const field = indexedField(this.#executor.table, path);
    if (field.multiple || field.valueType === "geo" || field.encrypted) {
      throw new QueryError(
        `${field.path} cannot be sorted: it is ${field.encrypted ? "encrypted" : "not a single value"}`,
      );
    }
    if (direction !== "asc" && direction !== "desc") throw new QueryError('A sort direction is "asc" or "desc"');
    if (this.#state.sort.some((key) => key.field === field)) return this;
    return this.#with({ sort: [...this.#state.sort, { field, descending: direction === "desc" }] });
  }

  /** Keeps the first `count` matches. Pages, counts, updates and deletes all see only those. */
  limit(count: number): Query<M, Links, Row> {
    return this.#with({ limit: checkCount("A limit", count) });
  }

  /** How long the server may take over each search of this query before it fails with `IncompleteResultError`. */
  timeout(milliseconds: number): Query<M, Links, Row> {
    return this.#with({ timeoutMs: checkTimeout(milliseconds) });
  }

  /**
   * Loads referenced documents into each result, with one more round trip for each level.
   *
   * @example db.posts.find().include({ author: true, comments: { author: true } })
   */
  include<const Wanted extends Include<Links>>(
    wanted: Wanted & OnlyKnownLinks<Links, Wanted>,
  ): Query<M, Links, Included<Row, Links, Wanted>> {
    return this.#with({ include: { ...this.#state.include, ...(wanted as PlainObject) } });
  }

  /** Skips `offset` matches and returns the next `limit`, with the total. */
  async page(offset: number, limit: number): Promise<Page<Row>> {
    const cap = this.#state.limit ?? Number.MAX_SAFE_INTEGER;
    const size = Math.min(
      checkCount("A page's limit", limit),
      Math.max(0, cap - checkCount("A page's offset", offset)),
    );
    const found = await this.#executor.page(this.#state, offset, size);
    const total = Math.min(found.total, cap);
    return { items: found.items as Row[], total, hasMore: offset + found.items.length < total };
  }

  /** Every match, however many. Iterate instead to hold one batch at a time. */
  async all(): Promise<Row[]> {
    const batches: PlainObject[][] = [];
    for await (const batch of this.#executor.batches(this.#state)) batches.push(batch);
    return batches.flat() as Row[];
  }

  async first(): Promise<Row | null> {
    return (await this.page(0, 1)).items[0] ?? null;
  }

  async count(): Promise<number> {
    return Math.min(await this.#executor.count(this.#state), this.#state.limit ?? Number.POSITIVE_INFINITY);
  }

  async exists(): Promise<boolean> {
    return (await this.count()) > 0;
  }

  /** Yields each document that matches throughout the loop exactly once, whatever is written meanwhile. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Row, void, undefined> {
    for await (const batch of this.#executor.batches(this.#state)) yield* batch as Row[];
  }

  /** Changes every match, each one atomically, and returns how many. A document that has stopped matching is left alone. */
  update(change: Change<M>): Promise<number> {
    return this.#executor.update(this.#state, change);
  }

  /** Deletes every match, and returns how many. A document that has stopped matching is left alone. */
  delete(): Promise<number> {
    return this.#executor.delete(this.#state);
  }

  /** The FT.SEARCH command, with no I/O. Where the index cannot answer alone, it finds the candidates. */
  toCommand(): string[] {
    return this.#executor.toCommand(this.#state);
  }

  #with<NewRow>(change: Partial<QueryState>): Query<M, Links, NewRow> {
    return new Query(this.#executor, { ...this.#state, ...change });
  }
}
