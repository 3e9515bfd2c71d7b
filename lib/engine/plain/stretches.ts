// Where the matches of a query lie side by side in the index, so that ranks can count them and cut a page.

import { compareText } from "../../query/compare.js";
import { orderedAs } from "../../query/order.js";
import { END, fromCell, NULL, toCell } from "./cells.js";
import type { Column, Compound } from "./columns.js";
import { allOf, isAlways, isLong, type Lookup, operandsOf, type Test } from "./lookups.js";
import { isOneCell, NULLS, only, overlapOf, type Span, VALUES } from "./spans.js";

/** Each span costs a script a few commands. */
const MAX_SPANS = 1000;

/** A span of the index, to be read forwards or backwards. Backwards too, equal cells come in the order of their ids. */
export interface Stretch {
  readonly span: Span;
  readonly descending: boolean;
}

/** Stretches that together hold each of some documents once, in order. Their spans follow the stem. */
export interface Order {
  readonly stem: string;
  readonly stretches: readonly Stretch[];
  /** All its entries have the same cell. */
  readonly isTie?: boolean;
  /** What they sort by, if that is not the cell itself. */
  readonly sortCell?: string;
}

export interface OrderedBy {
  readonly column: Column;
  readonly descending: boolean;
}

export const wholeColumn = (column: Column): Lookup => ({
  kind: "lookup",
  column,
  stem: column.tag,
  spans: [NULLS, VALUES],
  cells: "one",
});

const isOneValue = ({ spans }: Lookup): boolean => spans.length === 1 && isOneCell(spans[0] as Span);

/** Whether its entries are those of the matches, one each. */
function isCountable(test: Test): test is Lookup {
  if (test.kind !== "lookup" || test.pieces || test.spans.length > MAX_SPANS || isLong(test)) return false;
  return test.cells !== "many" || test.spans.length === 0 || isOneValue(test);
}

const forwards = (spans: readonly Span[]): Stretch[] => spans.map((span) => ({ span, descending: false }));

/** The matches in any order, if they lie side by side. */
export function anyOrderOf(test: Test, keys: Column): Order | undefined {
  const lookup = isAlways(test) ? wholeColumn(keys) : test;
  return isCountable(lookup) ? { stem: lookup.stem, stretches: forwards(lookup.spans) } : undefined;
}

/** The matches in this order and then by key, if they lie so. Documents without a value come last. */
export function orderOf(test: Test, { column, descending }: OrderedBy): Order | undefined {
  const lookup = isAlways(test) ? wholeColumn(column) : test;
  if (!isCountable(lookup)) return undefined;
  const { stem, spans } = lookup;
  if (lookup.cells === "many") return undefined;
  if (lookup.column !== column) return naturalTie(lookup, column);
  const values = overlapOf(spans, [VALUES]).map((span) => ({ span, descending }));
  return { stem, stretches: [...(descending ? values.reverse() : values), ...forwards(overlapOf(spans, [NULLS]))] };
}

/** The documents that have one value of a field tie in its natural order, which has a column of its own. */
function naturalTie(lookup: Lookup, { field, role }: Column): Order | undefined {
  if (role !== "order" || lookup.column.field !== field || lookup.column.role !== "value" || !isOneValue(lookup))
    return undefined;
  const value = fromCell(field, (lookup.spans[0] as Span)[0].slice(0, -END.length));
  const sortCell = value === undefined ? NULL : toCell(field, orderedAs(field, value));
  return { stem: lookup.stem, stretches: forwards(lookup.spans), isTie: true, sortCell };
}

/** The matches in the order of their keys, which is how the entries of one cell lie. */
export function keyOrderOf(test: Test, keys: Column): Order | undefined {
  const isTie = isCountable(test) && isOneValue(test) && test.column !== keys;
  return isTie ? { ...(anyOrderOf(test, keys) as Order), isTie } : orderOf(test, { column: keys, descending: false });
}

/** What is left of an order after the document that has this cell and this id. */
export function after({ stem, stretches, isTie }: Order, cell: string, id: string): Order {
  const left = stretches.flatMap(({ span, descending }): Stretch[] => {
    const isNulls = compareText(span[0], VALUES[0]) < 0;
    if (!isTie && isNulls !== (cell === NULL)) return isNulls ? [{ span, descending }] : [];
    const [tieStart, tieEnd] = isTie ? span : only(cell);
    const restOfTie = forwards(overlapOf([span], [[`${tieStart}${id}\0`, tieEnd]]));
    const beyond: Span = descending ? [span[0], tieStart] : [tieEnd, span[1]];
    return [...restOfTie, ...overlapOf([span], [beyond]).map((rest) => ({ span: rest, descending }))];
  });
  return { stem, stretches: left };
}

/** Puts one look-up in a compound in place of those in its columns, if the test fixes all of them but the last. */
export function throughCompound(test: Test, compound: Compound): Test | undefined {
  const operands = operandsOf("and", test);
  const lookups = compound.parts.map((part) =>
    operands.find((one): one is Lookup => one.kind === "lookup" && one.column === part && !one.pieces),
  );
  const fixed = lookups.slice(0, -1);
  if (!fixed.every((lookup) => lookup !== undefined && isOneValue(lookup))) return undefined;
  const stem = compound.tag + fixed.map((lookup) => lookup?.spans[0]?.[0]).join("");
  const last = lookups.at(-1) ?? wholeColumn(compound.parts.at(-1) as Column);
  const others = operands.filter((operand) => !lookups.includes(operand as Lookup));
  return allOf([{ ...last, compound, stem, cells: "atMostOne" }, ...others]);
}
