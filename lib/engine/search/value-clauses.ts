import { intervalAround } from "../../codec/bounds.js";
import { elementTag, isOdd, oddFlag, valueFlag } from "../../codec/hash-tags.js";
import { type Attribute, FLAGS_ATTRIBUTE } from "../../codec/layout.js";
import { keyTag, pairTag } from "../../codec/pairs.js";
import { MAX_INDEXED_BYTES } from "../../codec/search-copies.js";
import type { Term } from "../../model/field.js";
import { keyOfEntry } from "../../model/indexed-field.js";
import type { FieldLeaf, LeafOf } from "../../query/expression.js";
import { allOf, anyOf, type Clause, noneOf } from "./clauses.js";
import { allHold, exists, isBetween } from "./filters.js";
import { rangeClause } from "./syntax.js";
import { type Context, exactly, type Translation } from "./translation.js";

/** Folding can make a string half as long again. */
export const canBeIndexed = (text: string): boolean =>
  !text.includes("\0") && Buffer.byteLength(text) <= MAX_INDEXED_BYTES * 1.5;

/** Finds the documents whose value, or one of whose elements, is among some terms. */
export function oneOfClause(
  { codec: { layout, blind }, parameters }: Context,
  { name, type, field, source }: Attribute,
  given: readonly Term[],
): Clause {
  if (type === "NUMERIC") return anyOf(given.map((term) => rangeClause(name, intervalAround(layout, term as number))));
  const terms = given.map((term) => (field.encrypted ? blind(field.path, term) : String(term))).filter(canBeIndexed);
  if (layout.kind === "json") return parameters.tags(name, terms);
  if (field.multiple) return parameters.tags(name, terms.map(elementTag));
  if (field.encrypted || (field.valueType !== "string" && !field.choices?.some(isOdd)))
    return parameters.tags(name, terms);
  const plain = parameters.tags(
    name,
    terms.filter((term) => !isOdd(term)),
  );
  const odd = parameters.tags(
    FLAGS_ATTRIBUTE,
    terms.filter(isOdd).map((term) => valueFlag(source, term)),
  );
  return anyOf([plain && allOf([plain, noneOf(parameters.tags(FLAGS_ATTRIBUTE, [oddFlag(source)]))]), odd]);
}

export function translateTextRange(leaf: LeafOf<"textRange">, attribute: Attribute): Translation {
  const filter = allHold([exists(attribute.name), isBetween(`@${attribute.name}`, leaf)]);
  return { clause: true, exact: true, test: { filter, attributes: [attribute] } };
}

/** For one key of a record that is indexed whole. The index knows which keys and values there are, but not their order. */
export function translateEntry({ parameters }: Context, leaf: FieldLeaf, { name }: Attribute): Translation {
  const key = keyOfEntry(leaf.field);
  const hasKey = parameters.tags(name, [keyTag(key)]);
  if (leaf.kind === "oneOf")
    return exactly(
      parameters.tags(
        name,
        leaf.terms.map((term) => pairTag(key, term)),
      ),
    );
  if (leaf.kind === "null") return exactly(anyOf([noneOf(hasKey), parameters.tags(name, [pairTag(key, null)])]));
  return { clause: hasKey, exact: false };
}
