// A condition as the server tests it: look-ups in the index, joined by and, or and not.

import type { Column, Compound } from "./columns.js";
import { complementOf, overlapOf, type Span, unionOf } from "./spans.js";

/** What a text must start with, hold in this order, and end with. */
export interface Pieces {
  readonly start: string;
  readonly inner: readonly string[];
  readonly end: string;
}

/** The documents that have a cell in one of some spans. */
export interface Lookup {
  readonly kind: "lookup";
  /** The column that the cells are those of. */
  readonly column: Column;
  /** Set if they are read from this. */
  readonly compound?: Compound;
  /** What stands before the cell in an entry: a tag, and perhaps more. */
  readonly stem: string;
  readonly spans: readonly Span[];
  /** How many cells a document has after the stem. */
  readonly cells: "one" | "atMostOne" | "many";
  readonly pieces?: Pieces;
}

export type Test =
  | Lookup
  | { readonly kind: "and" | "or"; readonly operands: readonly Test[] }
  | { readonly kind: "not"; readonly operand: Test };

export const ALWAYS: Test = { kind: "and", operands: [] };
export const NEVER: Test = { kind: "or", operands: [] };

const isConstant = (test: Test, kind: "and" | "or"): boolean => test.kind === kind && test.operands.length === 0;
export const isAlways = (test: Test): boolean => isConstant(test, "and");

export const operandsOf = (kind: "and" | "or", test: Test): readonly Test[] =>
  test.kind === kind ? test.operands : [test];

/** Look-ups in one column become one, where that means the same. */
function joined(kind: "and" | "or", given: readonly Test[]): Test {
  const flat = given.flatMap((test) => operandsOf(kind, test));
  const decisive = flat.find((test) => isConstant(test, kind === "and" ? "or" : "and"));
  if (decisive) return decisive;
  const byStem = new Map<string, Lookup[]>();
  const others: Test[] = [];
  for (const test of flat) {
    if (test.kind !== "lookup" || test.pieces || (kind === "and" && test.cells === "many")) others.push(test);
    else if (byStem.has(test.stem)) byStem.get(test.stem)?.push(test);
    else byStem.set(test.stem, [test]);
  }
  const merged = [...byStem.values()].map((lookups) => {
    const lists = lookups.map(({ spans }) => spans);
    const spans = kind === "and" ? lists.reduce((a, b) => overlapOf(a, b)) : unionOf(lists.flat());
    return { ...(lookups[0] as Lookup), spans };
  });
  const operands = [...merged, ...others];
  return operands.length === 1 ? (operands[0] as Test) : { kind, operands };
}

export const allOf = (tests: readonly Test[]): Test => joined("and", tests);
export const anyOf = (tests: readonly Test[]): Test => joined("or", tests);

export function noneOf(test: Test): Test {
  if (test.kind === "not") return test.operand;
  if (test.kind === "lookup" && test.cells === "one" && !test.pieces)
    return { ...test, spans: complementOf(test.spans) };
  if (isConstant(test, "or")) return ALWAYS;
  return isAlways(test) ? NEVER : { kind: "not", operand: test };
}

export function lookupsOf(test: Test): Lookup[] {
  if (test.kind === "lookup") return [test];
  return test.kind === "not" ? lookupsOf(test.operand) : test.operands.flatMap(lookupsOf);
}

/** About how many characters of a condition one script may be sent. It holds the server while it takes them in. */
export const MAX_SENT = 200_000;
/** What a look-up and a span take beside their texts. */
const [LOOKUP_LENGTH, SPAN_LENGTH] = [100, 30];

export function isLong(test: Test, maxSent: number = MAX_SENT): boolean {
  let length = 0;
  for (const { stem, spans, pieces } of lookupsOf(test)) {
    length += LOOKUP_LENGTH + stem.length + (pieces ? JSON.stringify(pieces).length : 0);
    for (const [from, before] of spans) length += SPAN_LENGTH + from.length + before.length;
  }
  return length > maxSent;
}
