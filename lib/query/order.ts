import { distanceBetween } from "../model/distance.js";
import { toTerm, valuesAt } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { PlainObject } from "../model/node.js";
import { compareText, compareValues } from "./compare.js";
import type { SortKey } from "./state.js";

export type SortValue = string | number | bigint | undefined;

export function sortValueOf(document: PlainObject, { field, origin }: SortKey): SortValue {
  const [value] = valuesAt(document, field.steps);
  if (origin && value) return distanceBetween(origin, value as GeoPoint);
  return value === undefined || typeof value === "bigint" ? value : toTerm(field, value);
}

/** A document's place in an order. The key breaks ties. */
export interface Position {
  readonly key: string;
  readonly values: readonly SortValue[];
}

export function comparePositions(a: Position, b: Position, sort: readonly SortKey[]): number {
  for (const [at, key] of sort.entries()) {
    const order = compareValues(a.values[at], b.values[at], key.descending);
    if (order !== 0) return order;
  }
  return compareText(a.key, b.key);
}
