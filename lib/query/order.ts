import { distanceBetween } from "../model/distance.js";
import { toTerm, valuesAt } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { naturalKey } from "../text/natural-order.js";
import { compareText, compareValues } from "./compare.js";
import type { SortKey } from "./state.js";

export type SortValue = string | number | bigint | undefined;

/** A value in the form in which it is put in order. */
export function orderedAs(field: IndexedField, value: unknown): string | number | bigint {
  if (field.isNatural) return naturalKey(value as string);
  return typeof value === "bigint" ? value : toTerm(field, value);
}

export function sortValueOf(document: PlainObject, { field, origin }: SortKey): SortValue {
  const [value] = valuesAt(document, field.steps);
  if (origin && value) return distanceBetween(origin, value as GeoPoint);
  return value === undefined ? undefined : orderedAs(field, value);
}

/** A document's place in an order. The key breaks ties. */
export interface Position {
  readonly key: string;
  /** Under the ranking of a search, these come before the values. Lower is better. */
  readonly costs?: readonly number[] | undefined;
  readonly values: readonly SortValue[];
}

export function comparePositions(a: Position, b: Position, sort: readonly SortKey[]): number {
  for (const [at, cost] of a.costs?.entries() ?? []) if (cost !== b.costs?.[at]) return cost - (b.costs?.[at] ?? 0);
  for (const [at, key] of sort.entries()) {
    const order = compareValues(a.values[at], b.values[at], key.descending);
    if (order !== 0) return order;
  }
  return compareText(a.key, b.key);
}
