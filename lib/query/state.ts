import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import type { Expression } from "./expression.js";

export interface SortKey {
  readonly field: IndexedField;
  readonly descending: boolean;
}

/** Everything that a query asks for. */
export interface QueryState {
  readonly where: Expression;
  readonly sort: readonly SortKey[];
  readonly limit?: number;
  readonly timeoutMs?: number;
  readonly include?: PlainObject;
}

export interface Page<Item> {
  items: Item[];
  /** How many documents match, on all pages. */
  total: number;
  hasMore: boolean;
}

/** Runs queries for the builder, which itself knows nothing of Redis. */
export interface QueryExecutor {
  readonly table: ModelTable;
  page(state: QueryState, offset: number, limit: number): Promise<{ items: PlainObject[]; total: number }>;
  count(state: QueryState): Promise<number>;
  batches(state: QueryState): AsyncIterable<PlainObject[]>;
  update(state: QueryState, change: unknown): Promise<number>;
  delete(state: QueryState): Promise<number>;
  toCommand(state: QueryState): string[];
}
