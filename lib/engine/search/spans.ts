import { type Cell, type Column, compareCells, type Limit } from "./columns.js";
import { allHold, anyHolds, exists, type Filter, fails, toLiteral } from "./filters.js";

/** A place in an order, given by the first few cells of a row. If `inclusive`, the rows with those cells are within. */
export interface Cut {
  readonly cells: readonly Cell[];
  readonly inclusive: boolean;
}

/** The rows between two places in an order. */
export interface Span {
  readonly from?: Cut | undefined;
  readonly to?: Cut | undefined;
}

export const including = (cells: readonly Cell[]): Cut => ({ cells, inclusive: true });
export const excluding = (cells: readonly Cell[]): Cut => ({ cells, inclusive: false });

/** A span that holds this one, and looks at no more than `count` columns. */
export function widenedTo(count: number, { from, to }: Span): Span {
  const widen = (cut?: Cut): Cut | undefined =>
    cut && cut.cells.length > count ? including(cut.cells.slice(0, count)) : cut;
  return { from: widen(from), to: widen(to) };
}

export const depthOf = ({ from, to }: Span): number => Math.max(from?.cells.length ?? 0, to?.cells.length ?? 0);

/** The ends of a span in its first column. */
export function firstLimits(span: Span): [from: Limit | undefined, to: Limit | undefined] {
  const { from, to } = widenedTo(1, span);
  const toLimit = (cut?: Cut): Limit | undefined =>
    cut?.cells.length ? { cell: cut.cells[0], inclusive: cut.inclusive } : undefined;
  return [toLimit(from), toLimit(to)];
}

export function isFrom(columns: readonly Column[], from: Cut | undefined, cells: readonly Cell[]): boolean {
  const order = from ? compareCells(columns, cells, from.cells) : 1;
  return order > 0 || (order === 0 && !!from?.inclusive);
}

export function spanFilter(columns: readonly Column[], { from, to }: Span): Filter {
  return allHold([!from || sideFilter(columns, from, true), !to || sideFilter(columns, to, false)]);
}

function sideFilter(columns: readonly Column[], { cells, inclusive }: Cut, isAfter: boolean): Filter {
  return cells.reduceRight<Filter>((ifTied, cell, at) => {
    const { name, descending, isOptional } = columns[at] as Column;
    const isPresent = !isOptional || exists(name);
    if (cell === undefined) return isAfter ? allHold([fails(isPresent), ifTied]) : anyHolds([isPresent, ifTied]);
    const compared = (operator: string): string => `(@${name} ${operator} ${toLiteral(cell)})`;
    const beyond = isAfter === descending ? "<" : ">";
    // Most rows are settled by the first comparison.
    const byValue =
      typeof ifTied === "boolean"
        ? compared(ifTied ? `${beyond}=` : beyond)
        : allHold([compared(`${beyond}=`), anyHolds([compared(beyond), ifTied])]);
    return isAfter ? anyHolds([fails(isPresent), byValue]) : allHold([isPresent, byValue]);
  }, inclusive);
}
