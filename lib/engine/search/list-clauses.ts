import { type Interval, intervalAround, toInterval } from "../../codec/bounds.js";
import type { DocumentCodec } from "../../codec/document-codec.js";
import { CELL_WIDTH, MAX_TESTED_ELEMENTS, NULL_CELL, toCellText } from "../../codec/elements.js";
import type { Attribute, Layout } from "../../codec/layout.js";
import { tellingMember } from "../../codec/shortcut-layout.js";
import { type IndexedField, wholeOf } from "../../model/indexed-field.js";
import type { List } from "../../model/lists.js";
import {
  type Bound,
  type Expression,
  type Leaf,
  type LeafOf,
  leavesOf,
  type TextBound,
} from "../../query/expression.js";
import { inBatches } from "../../storage/batches.js";
import { allOf, anyOf, noneOf } from "./clauses.js";
import { allHold, anyHolds, exists, type Filter, fails, isBetween } from "./filters.js";
import { between, rangeClause } from "./syntax.js";
import { type Context, exactly, type Translation, UNDECIDED } from "./translation.js";
import { oneOfClause } from "./value-clauses.js";

/** A longer filter costs more to send than it saves. */
const MAX_FILTER_LENGTH = 50_000;
/** A short list is done with after one look at its length for each group of this many places. */
const PLACES_IN_GROUP = 4;

/** The attribute that tells whether a list has values. */
export function tellingAttribute({ table, layout }: DocumentCodec, { path }: IndexedField): Attribute | undefined {
  const member = tellingMember(table.lists.get(path) as List);
  return member && layout.exact.get(member.path);
}

export function translateEmpty(context: Context, leaf: LeafOf<"empty">): Translation {
  const { layout } = context.codec;
  const attribute = tellingAttribute(context.codec, leaf.field);
  if (!attribute) return UNDECIDED;
  const { name, field } = attribute;
  const exact = field.inEveryElement;
  if (attribute.type === "NUMERIC") return { clause: noneOf(between(name, -Infinity, Infinity)), exact };
  const empty = context.shortcut(layout.empty.get(field.path));
  if (!empty) return UNDECIDED;
  const isMissing = `ismissing(@${empty.name})`;
  return { clause: layout.kind === "json" ? isMissing : anyOf([`@${name}:{""}`, field.optional && isMissing]), exact };
}

/** The index finds documents that have the values in any of their elements. A test then looks at one element at a time. */
export function translateSome(context: Context, leaf: LeafOf<"some">): Translation {
  const { layout } = context.codec;
  const found = inAnyElements(context, leaf.test);
  const members = layout.elements.get(leaf.field.path)?.members;
  const filter = !found.exact && members && elementsFilter(layout, leaf, members);
  if (!filter || filter === true || filter.length > MAX_FILTER_LENGTH) return found;

  const count = context.shortcut(layout.count.get(leaf.field.path));
  const elements = context.shortcut(layout.elements.get(leaf.field.path));
  if (!count || !elements) return found;
  context.assumeShort(allOf([found.clause, between(count.name, MAX_TESTED_ELEMENTS + 1, Infinity)]));
  const mayHold = anyHolds([`(@${count.name} > ${MAX_TESTED_ELEMENTS})`, filter]);
  return {
    clause: found.clause,
    exact: !context.findings.hasLongLists,
    test: { filter: allHold([exists(count.name), exists(elements.name), mayHold]), attributes: [count, elements] },
  };
}

function inAnyElements(context: Context, test: Expression): Translation {
  if (test.kind === "some") return inAnyElements(context, test.test);
  if ("operands" in test) {
    const found = (test.kind === "and" ? withRangesJoined(test.operands) : test.operands).map((operand) =>
      inAnyElements(context, operand),
    );
    const exact = found.every((one) => one.exact) && (test.kind === "or" || found.length === 1);
    return { clause: (test.kind === "and" ? allOf : anyOf)(found.map(({ clause }) => clause)), exact };
  }
  if (test.kind !== "oneOf" && test.kind !== "range") return UNDECIDED;
  const { layout } = context.codec;
  const attribute = layout.exact.get(test.field.path) as Attribute;
  if (test.kind === "oneOf") return exactly(oneOfClause(context, attribute, test.terms));
  return attribute.type === "NUMERIC"
    ? exactly(rangeClause(attribute.name, toInterval(layout, test.min, test.max)))
    : UNDECIDED;
}

/** A lower and an upper bound on one value are one range. */
function withRangesJoined(operands: readonly Expression[]): readonly Expression[] {
  const [first, second, ...others] = operands;
  if (first?.kind !== "range" || second?.kind !== "range" || first.field !== second.field) return operands;
  return (first.min && second.min) || (first.max && second.max) ? operands : [{ ...first, ...second }, ...others];
}

/** Nothing, if the cells do not tell all that the condition asks. */
function elementsFilter(layout: Layout, leaf: LeafOf<"some">, members: readonly IndexedField[]): Filter | undefined {
  const isTestable = (inner: Leaf): boolean =>
    (inner.kind === "oneOf" || inner.kind === "range" || inner.kind === "null") &&
    members.includes(wholeOf(inner.field));
  if (!leavesOf(leaf.test).every(isTestable)) return undefined;
  const text = `@${layout.elements.get(leaf.field.path)?.name}`;
  const width = members.length * CELL_WIDTH;
  const isThere = (place: number): string => `(strlen(${text}) >= ${(place + 1) * width})`;

  function holdsAt(place: number, test: Expression): Filter {
    if (test.kind === "not") return fails(holdsAt(place, test.operand));
    if ("operands" in test)
      return (test.kind === "and" ? allHold : anyHolds)(test.operands.map((operand) => holdsAt(place, operand)));
    const inner = test as LeafOf<"oneOf" | "range" | "null">;
    const offset = place * width + members.indexOf(wholeOf(inner.field)) * CELL_WIDTH;
    return cellFilter(layout, inner, `substr(${text}, ${offset}, ${CELL_WIDTH})`);
  }

  const places = Array.from({ length: MAX_TESTED_ELEMENTS }, (_, place) => place);
  const groups = [...inBatches(places, PLACES_IN_GROUP)].map(([first = 0, ...later]) => {
    const inLater = later.map((place) => allHold([isThere(place), holdsAt(place, leaf.test)]));
    return allHold([isThere(first), anyHolds([holdsAt(first, leaf.test), ...inLater])]);
  });
  return anyHolds(groups);
}

function cellFilter(layout: Layout, leaf: LeafOf<"oneOf" | "range" | "null">, cell: string): Filter {
  const toCells = ({ value, inclusive }: Bound): TextBound => ({ value: toCellText(value), inclusive });
  const inInterval = ({ min, max }: Interval): Filter =>
    min.value === max.value && min.inclusive && max.inclusive
      ? `(${cell} == "${toCellText(min.value)}")`
      : isBetween(cell, { min: toCells(min), max: toCells(max) });
  if (leaf.kind === "null") return `(${cell} == "${NULL_CELL}")`;
  if (leaf.kind === "range") return inInterval(toInterval(layout, leaf.min, leaf.max));
  return anyHolds(
    leaf.terms.map((term) =>
      typeof term === "number" ? inInterval(intervalAround(layout, term)) : `(${cell} == "${toCellText(term)}")`,
    ),
  );
}
