import { toInterval } from "../../codec/bounds.js";
import type { Attribute } from "../../codec/layout.js";
import type { IndexedField } from "../../model/indexed-field.js";
import { compareText } from "../../query/compare.js";
import type { FieldLeaf } from "../../query/expression.js";
import { allHold, anyHolds, exists, type Filter, isBetween, toLiteral } from "./filters.js";
import { patternByRow } from "./pattern-clauses.js";
import { type Context, exactly, type Translation, UNDECIDED } from "./translation.js";

// Conditions on the id. The index does not hold it, so the server loads each row's key and tests that.

const KEY = "__key";
const FEWEST_HALVED = 8;
/** More than the longest id. */
const WHOLE_LENGTH = 100_000;

export const keyAttribute = (field: IndexedField): Attribute => ({
  name: KEY,
  role: "value",
  type: "TAG",
  source: KEY,
  field,
  copy: undefined,
  staleWithout: undefined,
});

/** An expression for a row's id. */
export function idExpression(prefix: string, { valueType }: IndexedField): string {
  const text = `substr(@${KEY}, ${Buffer.byteLength(prefix)}, ${WHOLE_LENGTH})`;
  return valueType === "number" ? `to_number(${text})` : text;
}

export function translateOnKey({ codec }: Context, leaf: FieldLeaf): Translation {
  const attribute = keyAttribute(leaf.field);
  const id = idExpression(codec.prefix, leaf.field);
  const tested = (filter: Filter, keys?: readonly string[]): Translation => ({
    clause: true,
    exact: true,
    test: { filter: allHold([exists(KEY), filter]), attributes: [attribute], keys },
  });
  switch (leaf.kind) {
    case "oneOf": {
      const ids = leaf.terms.map(String).filter((text) => !text.includes("\0"));
      const keys = ids.map((text) => codec.keyOf(text)).sort(compareText);
      return keys.length > 0 ? tested(isAmong(keys), keys) : exactly(false);
    }
    case "range":
      return tested(isBetween(id, toInterval(codec.layout, leaf.min, leaf.max)));
    case "textRange":
      return tested(isBetween(id, leaf));
    case "pattern":
      return patternByRow(leaf, attribute, id);
    default:
      return UNDECIDED;
  }
}

/** It halves its way to a few of the keys, which are in order. */
function isAmong(keys: readonly string[]): Filter {
  if (keys.length < FEWEST_HALVED) return anyHolds(keys.map((key) => `(@${KEY} == ${toLiteral(key)})`));
  const middle = keys.length >> 1;
  const pivot = toLiteral(keys[middle] as string);
  return anyHolds([
    allHold([`(@${KEY} < ${pivot})`, isAmong(keys.slice(0, middle))]),
    allHold([`(@${KEY} >= ${pivot})`, isAmong(keys.slice(middle))]),
  ]);
}
