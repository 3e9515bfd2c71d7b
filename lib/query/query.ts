import { QueryError } from "../errors.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { DocumentOf, Model } from "../model/model.js";
import type { PlainObject } from "../model/node.js";
import type { Change } from "../model/patch-types.js";
import type { PropertyPath } from "../model/paths.js";
import {
  Aggregation,
  type CheckedGroupBy,
  type DateBucket,
  type Grouped,
  type GroupKeys,
  groupableField,
  type Reducer,
  type Reducers,
  type Results,
  toGrouping,
  toGroupKey,
} from "./aggregation.js";
import { checkCount, checkMaxScanned, checkNoMore, checkOptions, checkTimeout, isDescending } from "./arguments.js";
import { CachedQuery, type CacheOptions } from "./cached-query.js";
import type { CheckedGroupPath, CheckedParamPath, CheckedSortPath } from "./checked-paths.js";
import { combine, emptied } from "./expression.js";
import type { CheckedFilter, GroupPath, PathWith, SortablePath } from "./field-types.js";
import { checkSelectable, toExpression } from "./filter.js";
import { checkPoint, metersPer } from "./geo-operators.js";
import type { Include, Included, NoLinks, OnlyKnownLinks } from "./include.js";
import { fieldThat, indexedField, sortableField } from "./indexed-paths.js";
import { checkNearest, checkVector } from "./nearest.js";
import type { DistanceUnit } from "./operator-types.js";
import type { Params, ParamsOptions } from "./params.js";
import { readParams } from "./params.js";
import { printQuery } from "./print.js";
import { NO_REFINEMENTS } from "./refinements.js";
import type { DistanceOf, Facets, HighlightOf, PointPath, RowOf, Selected } from "./row-types.js";
import { type SearchOptions, toSearch } from "./search.js";
import type {
  ExplainedCall,
  Explanation,
  HighlightOptions,
  KeysetPage,
  NearestOptions,
  Page,
  QueryExecutor,
  QueryState,
  SortKey,
  SuggestOptions,
} from "./state.js";
import { suggestValues } from "./suggest.js";

type SearchOptionsOf<M extends Model> = SearchOptions<
  PathWith<M, { text: true }>,
  SortablePath<M>,
  PathWith<M, { metric: string }>
>;

const EXPLAINED_CALLS: readonly ExplainedCall[] = ["page", "pageAfter", "all", "count", "update", "delete"];

/** An immutable query: each call that refines it returns a new one, and nothing runs until a result is asked for. */
export class Query<M extends Model, Links = NoLinks, Document = DocumentOf<M>, Extras = Record<never, never>> {
  readonly #executor: QueryExecutor;
  readonly #state: QueryState;

  /** @internal */
  constructor(executor: QueryExecutor, state: QueryState) {
    executor.checkCondition(state.where);
    this.#executor = executor;
    this.#state = state;
  }

  /**
   * Adds a condition that must hold as well. `undefined` adds none, and the query can then only read.
   *
   * @example query.where(status ? { status } : undefined)
   */
  where<Given extends string = never>(filter: CheckedFilter<M, Given> | undefined): Query<M, Links, Document, Extras> {
    if (filter === undefined) return this.#with({ lacksFilter: true });
    return this.#with({ where: combine("and", [this.#state.where, toExpression(this.#executor.table, filter)]) });
  }

  /**
   * Adds the conditions, order and search that the parameters of a URL ask for, by the listed fields only. A parameter
   * that is wrong is a `QueryError`, whose message is fit to show the caller.
   *
   * @example db.tickets.find().fromParams(url.searchParams, { filter: ["status"], sort: ["priority"], search: true })
   */
  fromParams<FilterPath extends string, SortPath extends string>(
    params: Params,
    options: ParamsOptions<CheckedParamPath<M, FilterPath>, CheckedSortPath<M, SortPath>, SearchOptionsOf<M>>,
  ): Query<M, Links, Document, Extras> {
    const { conditions, sort, text } = readParams(this.#executor.table, params, options);
    const searchOptions = typeof options.search === "object" ? options.search : undefined;
    let query = text === undefined ? this : this.search(text, searchOptions);
    for (const key of sort) query = query.#sorted(key);
    // A misspelt parameter names no field, and must not widen a delete.
    if (conditions.length === 0 && query.#state.search === this.#state.search) return query.where(undefined);
    return query.#with({ where: combine("and", [query.#state.where, ...conditions]) });
  }

  /**
   * Keeps the documents that have what a person typed, best first. It forgives typos and an unfinished last word.
   * Text without a word leaves the query as it was, and `sortBy` replaces the ranking.
   *
   * @example await db.films.find({ year: 2002 }).search("spidermna", { prefer: "votes" }).page(0, 20)
   */
  search(text: string | null | undefined, options?: SearchOptionsOf<M>): Query<M, Links, Document, Extras> {
    if (this.#state.search) throw new QueryError("A query can have one search. Add other text conditions with where()");
    const search = toSearch(this.#executor.table, text, options);
    return this.#with(search ? { search } : { where: combine("and", [this.#state.where, emptied("and")]) });
  }

  /**
   * Sorts by an indexed field. Call it again to break ties. Null and absent values come last in both directions.
   *
   * @example query.sortBy("age", "desc").sortBy("name")
   */
  sortBy<Given extends string>(
    path: CheckedSortPath<M, Given>,
    direction: "asc" | "desc" = "asc",
  ): Query<M, Links, Document, Extras> {
    const field = sortableField(this.#executor.table, path);
    return this.#sorted({ field, descending: isDescending(direction) });
  }

  /**
   * Sorts by the distance of a point from `origin`, nearest first.
   *
   * @example query.sortByDistance("location", { longitude: -1.55, latitude: 53.8 })
   */
  sortByDistance(
    path: PointPath<M>,
    origin: GeoPoint,
    direction: "asc" | "desc" = "asc",
  ): Query<M, Links, Document, Extras> {
    const field = this.#pointField(path);
    return this.#sorted({ field, descending: isDescending(direction), origin: checkPoint(field, origin) });
  }

  /**
   * Keeps the first `count` matches. Pages, counts, aggregations, updates and deletes all see only those.
   *
   * @example await query.sortBy("age", "desc").limit(10).all()
   */
  limit(count: number): Query<M, Links, Document, Extras> {
    return this.#with({ limit: checkCount("A limit", count) });
  }

  /**
   * How long the server may take over each search of this query before it fails with `IncompleteResultError`.
   *
   * @example await query.timeout(500).count()
   */
  timeout(milliseconds: number): Query<M, Links, Document, Extras> {
    return this.#with({ timeoutMs: checkTimeout(milliseconds) });
  }

  /**
   * Throws `QueryError` if the client would have to read more than `count` candidates to check or sort them.
   *
   * @example await query.maxScanned(5000).page(0, 20)
   */
  maxScanned(count: number): Query<M, Links, Document, Extras> {
    return this.#with({ maxScanned: checkMaxScanned(count) });
  }

  /**
   * Fetches only the id and these fields, which need not be indexed.
   *
   * @example await query.select("name", "address.city").all() // [{ id, name, address: { city } }]
   */
  select<Path extends PropertyPath<DocumentOf<M>> = never>(
    ...paths: Path[]
  ): Query<M, Links, Selected<Document, Path | "id" | (keyof Links & string)>, Extras> {
    for (const path of paths) checkSelectable(this.#executor.table, path);
    return this.#with({ select: paths });
  }

  /**
   * Loads referenced documents into each result, with one more round trip for each level.
   *
   * @example db.posts.find().include({ author: true, comments: { author: true } })
   */
  include<const Wanted extends Include<Links>>(
    wanted: Wanted & OnlyKnownLinks<Links, Wanted>,
  ): Query<M, Links, Included<Document, Links, Wanted>, Extras> {
    return this.#with({ include: { ...this.#state.include, ...(wanted as PlainObject) } });
  }

  /**
   * Makes each result `{ document, score }`, where a higher score is a better match for the text conditions.
   *
   * @example await db.films.find((c) => c.title.matches("spider")).withScore().all()
   */
  withScore(): Query<M, Links, Document, Extras & { score: number }> {
    return this.#with({ withScore: true });
  }

  /**
   * Makes each result `{ document, highlights }`, with the field as escaped HTML and the matched words in `<mark>`.
   *
   * @example await db.films.find().search("spider").withHighlight("plot", { words: 20 }).page(0, 10)
   */
  withHighlight<Path extends PathWith<M, { text: true }>>(
    path: Path,
    options: HighlightOptions = {},
  ): Query<M, Links, Document, Extras & { highlights: { [P in Path]: HighlightOf<M, P> } }> {
    const field = this.#field(path, (found) => !!found.text, "is not a text field");
    checkOptions("withHighlight", options, ["words"]);
    if (checkCount("The length of a snippet", options.words ?? 1) === 0)
      throw new QueryError("A snippet has at least one word");
    return this.#with({ highlights: new Map(this.#state.highlights).set(field, { ...options }) });
  }

  /**
   * Makes each result `{ document, distance }`, measured from `origin`.
   *
   * @example await query.withDistance("location", { longitude: -1.55, latitude: 53.8 }, "km").all()
   */
  withDistance<Path extends PointPath<M>>(
    path: Path,
    origin: GeoPoint,
    unit: DistanceUnit,
  ): Query<M, Links, Document, Extras & { distance: DistanceOf<M, Path> }> {
    const field = this.#pointField(path);
    return this.#with({
      distance: { field, origin: checkPoint(field, origin), metersPerUnit: metersPer(field, unit) },
    });
  }

  /**
   * Keeps the ordered ids of the matches on the server for `ttl` seconds, and shares them between processes.
   *
   * @example await query.cached({ ttl: 60 }).page(40, 20)
   */
  cached(options: CacheOptions): CachedQuery<RowOf<Document, Extras>> {
    return new CachedQuery(this.#executor, this.#state, options);
  }

  /**
   * Skips `offset` matches and returns the next `limit`, with the total.
   *
   * @example const { items, total, hasMore } = await query.page(40, 20)
   */
  async page(offset: number, limit: number): Promise<Page<RowOf<Document, Extras>>> {
    const cap = this.#state.limit ?? Number.MAX_SAFE_INTEGER;
    const size = Math.min(
      checkCount("A page's limit", limit),
      Math.max(0, cap - checkCount("A page's offset", offset)),
    );
    const found = await this.#executor.page(this.#state, offset, size);
    const total = Math.min(found.total, cap);
    return { items: found.items as never[], total, hasMore: offset + found.items.length < total };
  }

  /**
   * The page after the one that gave `token`, or the first for no token. Unlike offsets, tokens neither repeat nor skip
   * when documents are inserted or deleted meanwhile. Ties, and unsorted queries, go by id.
   *
   * @example const { items, next } = await query.pageAfter(url.searchParams.get("after"), 20)
   */
  async pageAfter(token: string | null | undefined, size: number): Promise<KeysetPage<RowOf<Document, Extras>>> {
    if (checkCount("A page's size", size) === 0) throw new QueryError("A page has at least one item");
    if (this.#state.limit !== undefined) throw new QueryError("pageAfter cannot be combined with limit");
    return this.#executor.pageAfter(this.#state, token ?? undefined, size) as Promise<KeysetPage<never>>;
  }

  /**
   * Every match, however many. Iterate instead to hold one batch at a time.
   *
   * @example const adults = await db.customers.find((c) => c.age.gte(18)).all()
   */
  async all(): Promise<RowOf<Document, Extras>[]> {
    const batches: PlainObject[][] = [];
    for await (const batch of this.#executor.batches(this.#state, false)) batches.push(batch);
    return batches.flat() as never[];
  }

  /**
   * The id of every match.
   *
   * @example const ids = await db.tickets.find({ status: "open" }).ids()
   */
  async ids(): Promise<(DocumentOf<M> & { id: unknown })["id"][]> {
    const { include, withScore, highlights, distance, ...matching } = this.#state;
    const rows = (await new Query(this.#executor, { ...matching, select: [] }).all()) as PlainObject[];
    return rows.map(({ id }) => id as never);
  }

  /**
   * The first match, or null.
   *
   * @example const oldest = await db.customers.find().sortBy("age", "desc").first()
   */
  async first(): Promise<RowOf<Document, Extras> | null> {
    return (await this.#firstOnly().all())[0] ?? null;
  }

  /**
   * How many documents match.
   *
   * @example await db.tickets.find({ status: "open" }).count()
   */
  async count(): Promise<number> {
    return this.#executor.count(this.#state);
  }

  /**
   * Whether any document matches.
   *
   * @example await db.tickets.find({ status: "open" }).exists()
   */
  async exists(): Promise<boolean> {
    return (await this.#firstOnly().count()) > 0;
  }

  /**
   * Yields each document that matches throughout the loop exactly once, whatever is written meanwhile.
   *
   * @example for await (const customer of db.customers.find()) console.log(customer.name)
   */
  async *[Symbol.asyncIterator](): AsyncGenerator<RowOf<Document, Extras>, void, undefined> {
    for await (const batch of this.#executor.batches(this.#state, true)) yield* batch as never[];
  }

  /**
   * The matches whose vectors are closest to `vector`, closest first: `k` of them, or all within `maxDistance`.
   *
   * @example await db.products.find({ inStock: true }).nearest("embedding", numbers, 5)
   */
  async nearest(
    path: PathWith<M, { metric: string }>,
    vector: ArrayLike<number>,
    k: number | NearestOptions,
  ): Promise<RowOf<Document, Extras & { distance: number }>[]> {
    const { field, options } = this.#nearest(path, k);
    return this.#executor.nearest(this.#state, field, checkVector(field, vector), options) as Promise<never[]>;
  }

  /**
   * Distinct values of a field that complete what was typed, from the matches, in the query's order or else by value.
   * The field's index needs `autocomplete: true`.
   *
   * @example await db.cities.find().suggest("name", "lee", { limit: 5 }) // ["Leeds", "Leek"]
   */
  async suggest(
    path: PathWith<M, { autocomplete: true }>,
    text: string,
    options: SuggestOptions = {},
  ): Promise<string[]> {
    return suggestValues(this.#executor, this.#state, indexedField(this.#executor.table, path), text, options);
  }

  /**
   * For each field, its values among the matches and how many have each, commonest first.
   *
   * @example await query.facets("status") // { status: [{ value: "open", count: 12 }] }
   */
  async facets<Path extends GroupPath<M>, Given extends string = string>(
    ...paths: CheckedGroupPath<M, Given, Path>[]
  ): Promise<Facets<M, Path>> {
    const fields = paths.map((path) => groupableField(this.#executor.table, path));
    const facets = fields.map(async (field) => {
      // No path is empty, so this name cannot clash with one.
      const grouping = { keys: [{ field }], measures: { "": { kind: "count" } } } as const;
      const rows = await this.#executor.aggregate(this.#state, grouping, NO_REFINEMENTS);
      const counts = rows.map((row) => ({ value: row[field.path], count: row[""] as number }));
      return [field.path, counts.filter(({ value }) => value !== null).sort((a, b) => b.count - a.count)];
    });
    return Object.fromEntries(await Promise.all(facets));
  }

  /**
   * Puts the matches in groups. A document is in one group for each distinct element of an array.
   *
   * @example await query.groupBy("address.city").aggregate((a) => ({ people: a.count(), meanAge: a.avg("age") })).all()
   */
  groupBy<const Keys extends readonly (string | DateBucket<string>)[]>(
    ...keys: { [Place in keyof Keys]: CheckedGroupBy<M, Keys[Place]> }
  ): Grouped<M, GroupKeys<M, Keys[number]>> {
    const { table } = this.#executor;
    const groupKeys = keys.map((key) => toGroupKey(table, key));
    return {
      aggregate: (choose) => {
        const grouping = toGrouping(table, groupKeys, choose);
        return new Aggregation({ executor: this.#executor, state: this.#state, grouping });
      },
    };
  }

  /**
   * Works out measures over all the matches. There is always exactly one row.
   *
   * @example await query.aggregate((a) => ({ orders: a.count(), revenue: a.sum("total") })).first()
   */
  aggregate<Wanted extends Record<string, Reducer<unknown>>>(
    choose: (reducers: Reducers<M>) => Wanted,
  ): Aggregation<Results<Wanted>> {
    return this.groupBy().aggregate(choose) as never;
  }

  /**
   * Changes every match, each one atomically, and returns how many. A document that has stopped matching is left alone.
   *
   * @example await db.tickets.find({ status: "pending" }).update({ status: "closed" })
   */
  update(change: Change<M>): Promise<number>;
  async update(change: Change<M>, ...extra: unknown[]): Promise<number> {
    checkNoMore("A query's update()", extra, "It takes only the change");
    return this.#executor.update(this.#state, change);
  }

  /**
   * Deletes every match, and returns how many. A document that has stopped matching is left alone.
   *
   * @example await db.tickets.find({ status: "spam" }).delete()
   */
  delete(): Promise<number>;
  async delete(...extra: unknown[]): Promise<number> {
    checkNoMore("A query's delete()", extra, "Give the filter to find() or where()");
    return this.#executor.delete(this.#state);
  }

  /**
   * The command that finds the candidates, with no I/O: `FT.SEARCH`, or `EVAL` on the plain engine.
   *
   * @example console.log(query.toCommand().join(" "))
   */
  toCommand(): string[] {
    return this.#executor.toCommand(this.#state);
  }

  /**
   * Says how a call on the query would be answered now, and why.
   *
   * @example (await query.explain("count")).steps
   */
  explain(call?: ExplainedCall): Promise<Explanation>;
  /**
   * The same for `nearest`, whose plan does not depend on the vector.
   *
   * @example (await db.films.find().explain("nearest", "embedding", 10)).plan
   */
  explain(call: "nearest", path: PathWith<M, { metric: string }>, k: number | NearestOptions): Promise<Explanation>;
  async explain(
    call: ExplainedCall | "nearest" = "page",
    path?: string,
    k?: number | NearestOptions,
  ): Promise<Explanation> {
    if (call === "nearest") return this.#executor.explain(this.#state, { kind: call, ...this.#nearest(path, k) });
    if (EXPLAINED_CALLS.includes(call)) return this.#executor.explain(this.#state, { kind: call });
    throw new QueryError(`explain() takes "${EXPLAINED_CALLS.join('", "')}" or "nearest"`);
  }

  /**
   * The query in words, for logs.
   *
   * @example console.log(`Running ${query}`)
   */
  toString(): string {
    return printQuery(this.#executor.table.name, this.#state);
  }

  #field(path: unknown, suits: (field: IndexedField) => boolean, otherwise: string): IndexedField {
    return fieldThat(this.#executor.table, path, suits, otherwise);
  }

  #nearest(path: unknown, k: number | NearestOptions | undefined): { field: IndexedField; options: NearestOptions } {
    const field = this.#field(path, (found) => !!found.vector, "is not a vector");
    const options = typeof k === "object" ? k : { k };
    checkNearest(this.#state, options);
    return { field, options };
  }

  #firstOnly(): Query<M, Links, Document, Extras> {
    return this.#with({ limit: Math.min(1, this.#state.limit ?? 1) });
  }

  #pointField(path: unknown): IndexedField {
    return this.#field(path, (field) => field.valueType === "geo", "is not a point");
  }

  #sorted(key: SortKey): Query<M, Links, Document, Extras> {
    const isDecided = !key.origin && this.#state.sort.some(({ field }) => field === key.field);
    return isDecided ? this : this.#with({ sort: [...this.#state.sort, key] });
  }

  #with<NewDocument, NewExtras>(change: Partial<QueryState>): Query<M, Links, NewDocument, NewExtras> {
    return new Query(this.#executor, { ...this.#state, ...change });
  }
}
