import type { GeoPoint } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import type { Expression } from "./expression.js";
import type { TimeZone } from "./periods.js";
import type { Criterion } from "./relevance.js";

export interface SortKey {
  readonly field: IndexedField;
  readonly descending: boolean;
  /** Sorts a point by its distance from here. */
  readonly origin?: GeoPoint;
}

export interface HighlightOptions {
  /** Keeps only this many words, around the matches. */
  readonly words?: number;
}

export interface Search {
  readonly text: string;
  readonly fields: readonly IndexedField[];
  /** What the text asks of a document. It is not part of the query's `where`. */
  readonly match: Expression;
  /** The first counts most. */
  readonly criteria: readonly Criterion[];
  readonly prefer: IndexedField | undefined;
  readonly neighbours: { readonly field: IndexedField; readonly vector: number[]; readonly k: number } | undefined;
}

/** Everything that a query asks for. */
export interface QueryState {
  readonly where: Expression;
  readonly sort: readonly SortKey[];
  readonly search?: Search | undefined;
  /** `find` or `where` was given `undefined`, which may be a variable that was never set. */
  readonly lacksFilter?: boolean;
  readonly limit?: number;
  readonly timeoutMs?: number | undefined;
  readonly maxScanned?: number | undefined;
  readonly include?: PlainObject;
  readonly select?: readonly string[];
  readonly withScore?: boolean;
  readonly highlights?: ReadonlyMap<IndexedField, HighlightOptions>;
  readonly distance?: { readonly field: IndexedField; readonly origin: GeoPoint; readonly metersPerUnit: number };
}

export interface Page<Item> {
  items: Item[];
  /** How many documents match, on all pages. */
  total: number;
  hasMore: boolean;
}

export interface KeysetPage<Item> {
  items: Item[];
  /** The token for the next page, or null after the last. */
  next: string | null;
}

export interface NearestOptions {
  /** How many documents at most. */
  readonly k?: number;
  /** Leaves out documents further away than this. */
  readonly maxDistance?: number;
  /** How many candidates an HNSW search keeps. More is slower and misses fewer. The default is 200, or twice `k`. */
  readonly ef?: number;
}

export interface SuggestOptions {
  /** The default is 10. */
  readonly limit?: number;
  /** Fills up with values that are one edit away, in words of three letters or more. */
  readonly fuzzy?: boolean;
}

/** A loop is planned like `all`, `first` like that with a limit of 1, and `exists` like `count` with a limit of 1. */
export type ExplainedCall = "page" | "pageAfter" | "all" | "count" | "update" | "delete";

/** A call to explain, with the arguments that its plan depends on. */
export type Call =
  | { readonly kind: ExplainedCall }
  | { readonly kind: "groups"; readonly grouping: Grouping; readonly refinements: GroupRefinements }
  | { readonly kind: "nearest"; readonly field: IndexedField; readonly options: NearestOptions };

export interface Explanation {
  /** The query in words. */
  query: string;
  /** `index`: the server answers alone. `checked`: it lists candidates, which the client loads, filters or sorts. */
  plan: "index" | "checked";
  /** Why the plan is `checked`. */
  reasons: string[];
  /** What would let the server answer alone, such as an index option. */
  advice: string[];
  /** About how many documents the client may have to read to check or sort them. It is 0 for the `index` plan. */
  candidates: number;
  /** The plan in words: the searches, and then each step. */
  steps: string[];
  command: string[];
  /** The server's own parse of the command, from FT.EXPLAIN. It is empty in a scope. */
  server: string;
}

export type DateUnit = "hour" | "day" | "week" | "month" | "year";

export interface GroupKey {
  readonly field: IndexedField;
  readonly bucket?: DateUnit | undefined;
  /** Whose clocks the buckets go by, if not UTC's. */
  readonly zone?: TimeZone | undefined;
}

export type Measure =
  | { readonly kind: "count" }
  | {
      readonly kind: "countDistinct" | "sum" | "avg" | "min" | "max" | "stddev" | "quantile" | "list";
      readonly field: IndexedField;
      readonly fraction?: number;
    };

export interface Grouping {
  readonly keys: readonly GroupKey[];
  readonly measures: Readonly<Record<string, Measure>>;
}

export type Comparison = "eq" | "ne" | "gt" | "gte" | "lt" | "lte";

export interface GroupBound {
  readonly name: string;
  readonly operator: Comparison;
  readonly value: unknown;
  /** Set if the values are those of a field, and so are compared as in a condition on it. */
  readonly field: IndexedField | undefined;
}

/** Which rows of an aggregation are wanted, and in what order. */
export interface GroupRefinements {
  readonly tests: readonly ((row: never) => boolean)[];
  readonly bounds: readonly GroupBound[];
  readonly sort: readonly { readonly name: string; readonly descending: boolean; readonly isNatural?: boolean }[];
  readonly limit?: number;
}

/** Runs queries for the builder, which itself knows nothing of Redis. */
export interface QueryExecutor {
  readonly table: ModelTable;
  /** Fails if the engine cannot answer a condition. */
  checkCondition(where: Expression): void;
  page(state: QueryState, offset: number, limit: number): Promise<{ items: PlainObject[]; total: number }>;
  pageAfter(state: QueryState, token: unknown, size: number): Promise<KeysetPage<PlainObject>>;
  cachedPage(
    state: QueryState,
    ttlMs: number,
    offset: number,
    limit: number,
  ): Promise<{ items: PlainObject[]; total: number }>;
  /** Up to the limit. */
  count(state: QueryState): Promise<number>;
  batches(state: QueryState, isLoop: boolean): AsyncIterable<PlainObject[]>;
  nearest(state: QueryState, field: IndexedField, vector: number[], options: NearestOptions): Promise<PlainObject[]>;
  /** One row for each group, in the order of the keys unless they are sorted. */
  aggregate(state: QueryState, grouping: Grouping, refinements: GroupRefinements): Promise<PlainObject[]>;
  update(state: QueryState, change: unknown): Promise<number>;
  delete(state: QueryState): Promise<number>;
  toCommand(state: QueryState): string[];
  explain(state: QueryState, call: Call): Promise<Explanation>;
}
