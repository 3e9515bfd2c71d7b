import { toTerm, valuesAt } from "../model/field.js";
import { type GeoPoint, onGrid } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { gramsOf } from "../text/grams.js";
import { elementsText, MAX_TESTED_ELEMENTS } from "./elements.js";
import { digest } from "./hash-tags.js";
import type { Attribute } from "./layout.js";

// These stand for no value, so that a document without a shortcut is always one that other code wrote.
const NO_TERMS = "_";
const OFF_THE_GRID = 1e15;

const marks = new WeakMap<IndexedField, string>();

/** What tells a field's grams from those of other fields. Rarely, two fields have the same. */
export function gramMarkOf(field: IndexedField): string {
  if (!marks.has(field)) marks.set(field, digest(field.path, 3));
  return marks.get(field) as string;
}

/** The value of a shortcut. `heads` gives those of a text field. */
export function shortcutFor(
  { role, field, members = [] }: Attribute,
  document: PlainObject,
  heads: () => string,
): string | number {
  if (role === "heads") return heads() || NO_TERMS;
  if (role === "count" || role === "elements") {
    const elements = valuesAt(document, field.steps);
    if (role === "count") return elements.length;
    return (elements.length <= MAX_TESTED_ELEMENTS && elementsText(field, members, elements)) || NO_TERMS;
  }
  const [value] = valuesAt(document, field.steps);
  if (role === "grams")
    return (value !== undefined && gramsOf(toTerm(field, value) as string, gramMarkOf(field))) || NO_TERMS;
  if (value === undefined) return OFF_THE_GRID;
  const { longitude, latitude } = onGrid(value as GeoPoint);
  return role === "east" ? longitude : latitude;
}
