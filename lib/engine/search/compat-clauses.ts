import type { Interval } from "../../codec/bounds.js";
import { isOdd } from "../../codec/hash-tags.js";
import type { Layout } from "../../codec/layout.js";
import type { Term } from "../../model/field.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { Bound, Leaf } from "../../query/expression.js";

/** Whether an index on Redis OM's own fields, with no search copies, can judge a leaf at all. */
export function isDecidableInPlace({ kind }: Layout, leaf: Exclude<Leaf, { kind: "raw" }>): boolean {
  // JSON's null is not missing to the index, and a hash leaves out an empty list.
  if (leaf.kind === "null") return kind === "hash" && !leaf.field.multiple && !leaf.field.defaulted;
  const texts = (leaf.kind === "oneOf" ? leaf.terms : leaf.kind === "pattern" ? leaf.parts : []).filter(
    (part) => typeof part === "string",
  );
  if (kind === "hash" && texts.some((text) => isOdd(text) || (text === "" && leaf.field.multiple))) return false;
  // The server folds ASCII alike everywhere, and nothing else. It does not take "ß" for "ss".
  return (
    leaf.field.caseSensitive ||
    !texts.some((text) => /[^ -~]|ss/.test(text) || (leaf.kind === "pattern" && text.includes("s")))
  );
}

export function isSortableInPlace(field: IndexedField): boolean {
  return field.caseSensitive && !field.defaulted && !field.nullable;
}

export function toStoredTag({ kind }: Layout, { valueType }: IndexedField, term: Term): string {
  return kind === "hash" && valueType === "boolean" ? String(Number(term === "true")) : String(term);
}

/** A date is stored in seconds, perhaps to the microsecond, and reads as the nearest millisecond. */
export function inSeconds({ min, max }: Interval): Interval {
  const edge = ({ value }: Bound, isBelow: boolean): number => (value + (isBelow ? -0.5 : 0.5)) / 1000;
  return {
    min: { value: edge(min, min.inclusive), inclusive: true },
    max: { value: edge(max, !max.inclusive), inclusive: false },
  };
}
