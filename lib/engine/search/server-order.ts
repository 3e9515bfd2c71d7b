import type { Attribute, Layout } from "../../codec/layout.js";
import type { Position, SortValue } from "../../query/order.js";
import type { SortKey } from "../../query/state.js";
import { isSortableInPlace } from "./compat-clauses.js";
import { numberLiteral } from "./syntax.js";

// The server sorts by eight properties at most, and the last is the key.
const MAX_SORT_KEYS = 7;

export interface ServerSortKey {
  readonly attribute: Attribute;
  readonly descending: boolean;
}

/** The attributes to sort by, or nothing if the server cannot give this order. */
export function toServerOrder(layout: Layout, sort: readonly SortKey[]): ServerSortKey[] | undefined {
  const keys = sort.flatMap(({ field, descending, origin }) => {
    const attribute = layout.exact.get(field.path);
    if (layout.compat && !isSortableInPlace(field)) return [];
    // A bigint is indexed as its digits, which sort as text.
    return attribute && !origin && field.valueType !== "bigint" ? { attribute, descending } : [];
  });
  return keys.length === sort.length && keys.length <= MAX_SORT_KEYS ? keys : undefined;
}

/** The steps of FT.AGGREGATE that give a window of an order, with ties broken by key. */
export function sortSteps(
  order: readonly ServerSortKey[],
  offset: number,
  limit: number,
  options: { filter?: string; byScore?: boolean },
): string[] {
  const loaded = ["@__key", ...order.map(({ attribute }) => `@${attribute.name}`)];
  const keys = [
    ...(options.byScore ? ["@__score", "DESC"] : []),
    ...order.flatMap(({ attribute, descending }) => [`@${attribute.name}`, descending ? "DESC" : "ASC"]),
    ...["@__key", "ASC"],
  ];
  return [
    ...["LOAD", String(loaded.length), ...loaded],
    ...(options.filter ? ["FILTER", options.filter] : []),
    ...["SORTBY", String(keys.length), ...keys, "MAX", String(offset + limit), "LIMIT", String(offset), String(limit)],
  ];
}

/** A value from a row of FT.AGGREGATE. A fraction has only 12 digits there. */
export function readSortValue({ type, field }: Attribute, value: unknown): SortValue {
  if (value == null) return undefined;
  if (field.valueType === "boolean") return String(value === "true" || String(value) === "1");
  return type === "NUMERIC" ? Number(value) : String(value);
}

/** Text that the expression parser is sure to read as it is. */
const isSafeLiteral = (value: SortValue): boolean => typeof value !== "string" || !/["\\\p{Cc}]/u.test(value);

/** A FILTER expression for the rows after a position, or nothing if it cannot be written safely. */
export function afterFilter(
  layout: Layout,
  order: readonly ServerSortKey[],
  { key, values }: Position,
): string | undefined {
  if (![key, ...values].every(isSafeLiteral)) return undefined;
  return order.reduceRight((tieBreak, { attribute, descending }, at) => {
    const [name, value] = [`@${attribute.name}`, values[at]];
    if (value === undefined) return `(!exists(${name}) && ${tieBreak})`;
    // A JSON boolean is loaded as 1 or 0, unless the index holds it as text.
    const isBit =
      attribute.field.valueType === "boolean" && layout.kind === "json" && !attribute.copy && !attribute.field.sortable;
    const literal = isBit ? Number(value === "true") : typeof value === "number" ? numberLiteral(value) : `"${value}"`;
    return `(!exists(${name}) || (${name} ${descending ? "<" : ">"} ${literal}) || ((${name} == ${literal}) && ${tieBreak}))`;
  }, `(@__key > "${key}")`);
}
