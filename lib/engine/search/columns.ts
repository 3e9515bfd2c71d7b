import type { Attribute, Layout } from "../../codec/layout.js";
import type { GeoPoint } from "../../model/geo-point.js";
import type { IndexedField } from "../../model/indexed-field.js";
import { compareValues } from "../../query/compare.js";
import type { SortValue } from "../../query/order.js";
import type { SortKey } from "../../query/state.js";
import { anyOf, type Clause } from "./clauses.js";
import { isSortableInPlace, mayHoldNull } from "./compat-clauses.js";
import { axesOf, boxClause, distanceFrom } from "./geo-clauses.js";
import { idExpression, keyAttribute } from "./key-clauses.js";
import { rangeClause } from "./syntax.js";
import type { Context } from "./translation.js";
import { oneOfClause } from "./value-clauses.js";

/** A value as the server sorts by it. */
export type Cell = string | number | undefined;

/** One end of a range of cells. */
export interface Limit {
  readonly cell: Cell;
  readonly inclusive: boolean;
}

/** One property that an aggregation sorts by. */
export interface Column {
  readonly name: string;
  readonly descending: boolean;
  readonly type: "text" | "number" | "fraction";
  /** A row may lack it, and then comes last. */
  readonly isOptional: boolean;
  readonly attributes: readonly Attribute[];
  /** How it is worked out, unless it is an attribute, and what stands in where that is missing. */
  readonly derived?: { readonly expression: string; readonly otherwise: string | number };
  /** Any work on a missing value is an error, so the documents that lack this attribute need a search of their own. */
  readonly splitBy?: Attribute | undefined;
  /** A clause for the rows between two cells, in the column's direction. */
  narrow?(from: Limit | undefined, to: Limit | undefined): { clause: Clause; isExact: boolean };
}

/** How the server sorts by one key of a query. */
export interface ServerKey {
  readonly columns: readonly Column[];
  cellsOf(value: SortValue): Cell[];
  valueOf(cells: readonly Cell[]): SortValue;
}

export const KEY_COLUMN: Column = { name: "__key", descending: false, type: "text", isOptional: false, attributes: [] };
export const SCORE_COLUMN: Column = { ...KEY_COLUMN, name: "__score", descending: true, type: "fraction" };

/** It stands for a missing value, and sorts after every real one. */
const FAR_OFF = 1e300;
const NOT_NARROWED = { clause: true, isExact: false };

/** Compares as many cells as `a` and `b` both have. */
export function compareCells(columns: readonly Column[], a: readonly Cell[], b: readonly Cell[]): number {
  for (let at = 0; at < Math.min(a.length, b.length); at++) {
    const order = compareValues(a[at], b[at], columns[at]?.descending);
    if (order !== 0) return order;
  }
  return 0;
}

export const sortedAttribute = (layout: Layout, { path, isNatural, isKey }: IndexedField): Attribute | undefined =>
  isKey ? undefined : (isNatural ? layout.order : layout.exact).get(path);

/** Nothing, if the server cannot sort by this key. */
export function toServerKey(
  context: Context,
  key: SortKey,
  place: number,
  holds: (attribute: Attribute) => boolean,
): ServerKey | undefined {
  const { layout } = context.codec;
  if (key.field.isKey) return key.field.valueType === "bigint" ? undefined : idKey(context, key, `__by${place}`);
  const attribute = sortedAttribute(layout, key.field);
  if (!attribute || (layout.compat && !isSortableInPlace(key.field))) return undefined;
  if (mayHoldNull(layout, key) && !holds(attribute)) return undefined;
  if (key.origin) return distanceKey(context, key, attribute, `__by${place}`);
  if (key.field.valueType === "bigint") return layout.compat ? undefined : bigintKey(key, attribute, `__by${place}`);
  return attributeKey(context, key, attribute, holds(attribute));
}

function attributeKey(
  context: Context,
  { field, descending }: SortKey,
  attribute: Attribute,
  isHeld: boolean,
): ServerKey {
  const { kind, compat } = context.codec.layout;
  const isNumber = attribute.type === "NUMERIC";
  // Redis OM keeps a date in seconds.
  const isFraction = isNumber && (field.valueType === "number" ? !field.integer : compat !== undefined);
  // A JSON boolean is loaded as 1 or 0, unless the index holds it as text.
  const isBit = field.valueType === "boolean" && kind === "json" && !attribute.copy && !isHeld;
  const missing = `ismissing(@${attribute.name})`;

  const narrowNumbers: Column["narrow"] = (from, to) => {
    if (from && from.cell === undefined) return { clause: field.optional && from.inclusive && missing, isExact: false };
    const bound = (limit: Limit | undefined, open: number) =>
      limit?.cell === undefined ? { value: open, inclusive: true } : { ...limit, value: limit.cell as number };
    const [min, max] = descending ? [to, from] : [from, to];
    const range = rangeClause(attribute.name, { min: bound(min, -Infinity), max: bound(max, Infinity) });
    const takesMissing = field.optional && (!to || (to.cell === undefined && to.inclusive));
    return { clause: anyOf([range, takesMissing && missing]), isExact: true };
  };
  const narrowTexts: Column["narrow"] = (from, to) => {
    if (!from || from.cell !== to?.cell || compat || field.valueType === "boolean" || field.isNatural)
      return NOT_NARROWED;
    const clause = from.cell === undefined ? field.optional && missing : oneOfClause(context, attribute, [from.cell]);
    return { clause, isExact: false };
  };
  const column: Column = {
    name: attribute.name,
    descending,
    type: isFraction ? "fraction" : isNumber || isBit ? "number" : "text",
    isOptional: field.optional,
    attributes: [attribute],
    splitBy: isFraction && field.optional ? attribute : undefined,
    narrow: isNumber ? narrowNumbers : narrowTexts,
  };
  return {
    columns: [column],
    cellsOf: (value) => [isBit && value !== undefined ? Number(value === "true") : (value as Cell)],
    valueOf: ([cell]) => (isBit && cell !== undefined ? String(cell === 1) : cell),
  };
}

function idKey({ codec }: Context, { field, descending }: SortKey, name: string): ServerKey {
  const column: Column = {
    name,
    descending,
    type: field.valueType !== "number" ? "text" : field.integer ? "number" : "fraction",
    isOptional: false,
    attributes: [keyAttribute(field)],
    derived: { expression: idExpression(codec.prefix, field), otherwise: "" },
  };
  return { columns: [column], cellsOf: (value) => [value as Cell], valueOf: ([cell]) => cell };
}

/** A bigint is indexed as its digits. Those of one sign and length sort as text, and the negative ones in reverse. */
function bigintKey({ field, descending }: SortKey, attribute: Attribute, name: string): ServerKey {
  const digits = `@${attribute.name}`;
  const [length, isNegative] = [`strlen(${digits})`, `startswith(${digits}, "-")`];
  const last = descending ? -FAR_OFF : FAR_OFF;
  const common = { isOptional: false, attributes: [attribute], splitBy: field.optional ? attribute : undefined };
  // A negative length counts from the end, and so leaves no digits.
  const digitsUpTo = (count: string, suffix: string, isDescending: boolean): Column => ({
    ...common,
    name: name + suffix,
    descending: isDescending,
    type: "text",
    derived: { expression: `substr(${digits}, 0, ${count})`, otherwise: "" },
  });
  const signedLength = { expression: `(${length} * (1 - (2 * ${isNegative})))`, otherwise: last };
  return {
    columns: [
      { ...common, name, descending, type: "number", derived: signedLength },
      digitsUpTo(`@${name}`, "above", descending),
      digitsUpTo(`(0 - @${name})`, "below", !descending),
    ],
    cellsOf(value) {
      if (value === undefined) return [last, "", ""];
      const text = String(value);
      return text.startsWith("-") ? [-text.length, "", text] : [text.length, text, ""];
    },
    valueOf: ([size, above, below]) => (size === last ? undefined : BigInt(`${above}${below}`)),
  };
}

function distanceKey(context: Context, key: SortKey, attribute: Attribute, name: string): ServerKey | undefined {
  const { field, descending } = key;
  const center = key.origin as GeoPoint;
  const axes = axesOf(context, field);
  if (!axes) return undefined;
  const last = descending ? -FAR_OFF : FAR_OFF;
  const column: Column = {
    name,
    descending,
    type: "number",
    isOptional: false,
    attributes: [axes.east, axes.north],
    derived: { expression: distanceFrom(axes, center), otherwise: last },
    splitBy: field.optional ? attribute : undefined,
    narrow(from, to) {
      const meters = (descending ? from : to)?.cell as number | undefined;
      if (meters === undefined || Math.abs(meters) === FAR_OFF) return NOT_NARROWED;
      const box = boxClause(axes, { center, meters: Math.max(0, meters) });
      return { clause: anyOf([box, descending && field.optional && `ismissing(@${attribute.name})`]), isExact: false };
    },
  };
  return {
    columns: [column],
    cellsOf: (value) => [(value as Cell) ?? last],
    valueOf: ([cell]) => (cell === last ? undefined : cell),
  };
}
