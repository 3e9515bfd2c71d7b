import { type Term, toTerm, valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { digest } from "./hash-tags.js";

// The elements of a list as one text, with a cell of fixed width for each indexed field of each. Cells of numbers
// compare as the numbers do, so the server can test a whole element with `substr`.

/** The server's test spells out each place, so a longer list is left to the client. */
export const MAX_TESTED_ELEMENTS = 32;
export const CELL_WIDTH = 16;
/** It sorts before every value. */
export const NULL_CELL: string = "-".repeat(CELL_WIDTH);

const bits = new DataView(new ArrayBuffer(8));

export function toCellText(term: Term): string {
  if (typeof term === "string") return digest(term, CELL_WIDTH);
  bits.setFloat64(0, term + 0);
  const ordered = term < 0 ? BigInt.asUintN(64, ~bits.getBigUint64(0)) : bits.getBigUint64(0) | (1n << 63n);
  return ordered.toString(16).padStart(CELL_WIDTH, "0");
}

export function elementsText(
  list: IndexedField,
  members: readonly IndexedField[],
  elements: readonly unknown[],
): string {
  const cellOf = (element: unknown, member: IndexedField): string => {
    const below = member.steps.slice(list.steps.length);
    const [value] = below.length > 0 ? valuesAt(element as PlainObject, below) : [element];
    return value === undefined ? NULL_CELL : toCellText(toTerm(member, value));
  };
  return elements.map((element) => members.map((member) => cellOf(element, member)).join("")).join("");
}
