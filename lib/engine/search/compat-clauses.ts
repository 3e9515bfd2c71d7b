import { type Interval, intervalAround, toInterval } from "../../codec/bounds.js";
import { isOdd } from "../../codec/hash-tags.js";
import type { Attribute, Layout } from "../../codec/layout.js";
import type { Term } from "../../model/field.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { Bound, FieldLeaf } from "../../query/expression.js";
import type { SortKey } from "../../query/state.js";
import { anyOf } from "./clauses.js";
import { rangeClause } from "./syntax.js";
import { type Context, exactly, type Translation, UNDECIDED } from "./translation.js";
import { canBeIndexed } from "./value-clauses.js";

/** For a model that is shared with Redis OM. `asUsual` translates the leaf as for any other model. */
export function translateInPlace(
  context: Context,
  leaf: FieldLeaf,
  attribute: Attribute,
  asUsual: () => Translation,
): Translation {
  if (!isDecidableInPlace(context.codec.layout, leaf)) return UNDECIDED;
  // The stored values are not always those that a row's test is written for.
  const { test, ...found } = inStoredTerms(context, leaf, attribute) ?? asUsual();
  // A document that lacks the field may match by its default.
  if (attribute.field.defaulted)
    return { clause: anyOf([found.clause, `ismissing(@${attribute.name})`]), exact: false };
  return test ? { ...found, exact: false } : found;
}

function inStoredTerms(
  { codec: { layout }, parameters }: Context,
  leaf: FieldLeaf,
  { name, type, field }: Attribute,
): Translation | undefined {
  if (field.valueType === "date" && (leaf.kind === "oneOf" || leaf.kind === "range")) {
    const intervals =
      leaf.kind === "range"
        ? [toInterval(layout, leaf.min, leaf.max)]
        : leaf.terms.map((term) => intervalAround(layout, term as number));
    return exactly(anyOf(intervals.map((interval) => rangeClause(name, inSeconds(interval)))));
  }
  if (leaf.kind !== "oneOf" || type !== "TAG") return undefined;
  return exactly(
    parameters.tags(name, leaf.terms.map((term) => toStoredTag(layout, field, term)).filter(canBeIndexed)),
  );
}

/** Whether an index on Redis OM's own fields, with no search copies, can judge a leaf at all. */
function isDecidableInPlace({ kind }: Layout, leaf: FieldLeaf): boolean {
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

/** Redis OM may store JSON's null for an absent value. The server sorts that first if it has to load it. */
export const mayHoldNull = ({ compat, kind }: Layout, { field }: SortKey): boolean =>
  compat !== undefined && kind === "json" && field.optional;

function toStoredTag({ kind }: Layout, { valueType }: IndexedField, term: Term): string {
  return kind === "hash" && valueType === "boolean" ? String(Number(term === "true")) : String(term);
}

/** A date is stored in seconds, perhaps to the microsecond, and reads as the nearest millisecond. */
function inSeconds({ min, max }: Interval): Interval {
  const edge = ({ value }: Bound, isBelow: boolean): number => (value + (isBelow ? -0.5 : 0.5)) / 1000;
  return {
    min: { value: edge(min, min.inclusive), inclusive: true },
    max: { value: edge(max, !max.inclusive), inclusive: false },
  };
}
