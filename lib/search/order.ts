import { toTerm, valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import type { SortKey } from "../query/state.js";

export type SortValue = string | number | bigint | undefined;

export function sortValueOf(document: PlainObject, { field }: SortKey): SortValue {
  const [value] = valuesAt(document, field.steps);
  return value === undefined || typeof value === "bigint" ? value : toTerm(field, value);
}

/** Orders by code point, as the server does by comparing UTF-8. JavaScript's `<` puts emoji before U+E000 to U+FFFF. */
export function compareText(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let index = 0; index < length; index++) {
    if (a.charCodeAt(index) !== b.charCodeAt(index))
      return (a.codePointAt(index) as number) - (b.codePointAt(index) as number);
  }
  return a.length - b.length;
}

/** Missing values come last in both directions. */
export function compareSortValues(a: SortValue, b: SortValue, { descending }: SortKey): number {
  if (a === b) return 0;
  if (a === undefined || b === undefined) return a === undefined ? 1 : -1;
  const order = typeof a === "string" ? compareText(a, b as string) : a < (b as number) ? -1 : 1;
  return descending ? -order : order;
}
