// What `test-lua.ts` does on the server, for a condition that is too long to send there.

import { compareText } from "../../query/compare.js";
import { BEFORE_ENTRY, END } from "./cells.js";
import { type Column, TAG_LENGTH } from "./columns.js";
import { type Lookup, lookupsOf, type Pieces, type Test } from "./lookups.js";
import type { Span } from "./spans.js";

/** What the entries start with, in a row, that decide a test and hold the cells of some columns. */
export function startsFor(test: Test, columns: readonly Column[] = []): string[] {
  const tags = [...lookupsOf(test).map(({ stem }) => stem.slice(0, TAG_LENGTH)), ...columns.map(({ tag }) => tag)];
  return Array.from(new Set(tags), (tag) => BEFORE_ENTRY + tag);
}

export function passes(test: Test, entries: readonly string[]): boolean {
  if (test.kind === "lookup") return entries.some((entry) => isFoundBy(test, entry));
  if (test.kind === "not") return !passes(test.operand, entries);
  return test.operands[test.kind === "and" ? "every" : "some"]((operand) => passes(operand, entries));
}

export function cellOf({ tag }: Column, entries: readonly string[]): string {
  const entry = entries.find((one) => one.startsWith(tag));
  return entry?.slice(tag.length, entry.indexOf(END)) ?? "";
}

function isFoundBy({ stem, spans, pieces }: Lookup, entry: string): boolean {
  if (!entry.startsWith(stem)) return false;
  const text = entry.slice(stem.length);
  return isInSpans(spans, text) && (!pieces || hasPieces(pieces, text.slice(0, -END.length)));
}

function isInSpans(spans: readonly Span[], text: string): boolean {
  for (let [low, high] = [0, spans.length]; low < high; ) {
    const middle = (low + high) >> 1;
    const [from, before] = spans[middle] as Span;
    if (compareText(text, from) < 0) high = middle;
    else if (compareText(text, before) < 0) return true;
    else low = middle + 1;
  }
  return false;
}

function hasPieces({ start, inner, end }: Pieces, cell: string): boolean {
  let from = start.length;
  for (const piece of inner) {
    const at = cell.indexOf(piece, from);
    if (at < 0) return false;
    from = at + piece.length;
  }
  return cell.length - end.length >= from && cell.endsWith(end);
}
