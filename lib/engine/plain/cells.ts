// A cell is one value as text, spelt so that cells sort by their bytes as the values do.

import { toCellText } from "../../codec/elements.js";
import { type Field, isNumeric, type Term } from "../../model/field.js";
import type { SortValue } from "../../query/order.js";

/** Goes before each entry of a row. */
export const BEFORE_ENTRY = "\x01";
/** Ends a cell. It sorts before all that a cell can hold. */
export const END = "\x02";
const ESCAPE = "\x03";
const ESCAPE_SHIFT = 4;

/** The first letter of a cell says what it is. */
export const VALUE = "v";
export const NULL = "n";
export const EMPTY = "e";

/** Frees the lowest characters for our own use, and keeps the order of texts and their starts. */
export function escaped(text: string): string {
  return text.replace(/[\0-\x03]/g, (low) => ESCAPE + String.fromCharCode(low.charCodeAt(0) + ESCAPE_SHIFT));
}

export function unescaped(text: string): string {
  if (!text.includes(ESCAPE)) return text;
  return text.replace(/\x03(.)/g, (_, shifted: string) => String.fromCharCode(shifted.charCodeAt(0) - ESCAPE_SHIFT));
}

/** Whether a search for this inside a cell could take part of an escape for it. */
export const resemblesEscape = (text: string): boolean => /[\0-\x07]/.test(text);

export const textCell = (text: string): string => VALUE + escaped(text);

export const numberCell = (value: number): string => VALUE + toCellText(value).replace(/0+$/, "");

const LENGTH_DIGITS = 7;
const flipped = (digits: string): string => digits.replace(/\d/g, (digit) => String(9 - Number(digit)));

/** A longer number is further from zero, so its length goes first. Below zero, all counts the other way. */
function bigintCell(value: bigint): string {
  const digits = String(value < 0n ? -value : value);
  const spelt = String(digits.length).padStart(LENGTH_DIGITS, "0") + digits;
  return VALUE + (value < 0n ? `-${flipped(spelt)}` : `=${spelt}`);
}

/** Of a term, or of a value in the form in which it is put in order. */
export function toCell(field: Field, value: Term | SortValue): string {
  if (value === undefined) return NULL;
  if (field.valueType === "bigint") return bigintCell(BigInt(value));
  return typeof value === "number" ? numberCell(value) : textCell(value as string);
}

const bits = new DataView(new ArrayBuffer(8));
const SIGN_BIT = 1n << 63n;

export function fromCell(field: Field, cell: string): SortValue {
  if (cell === NULL) return undefined;
  const text = cell.slice(VALUE.length);
  if (field.valueType === "bigint") {
    const digits = text.slice(1 + LENGTH_DIGITS);
    return text.startsWith("-") ? -BigInt(flipped(digits)) : BigInt(digits);
  }
  if (!isNumeric(field)) return unescaped(text);
  const ordered = BigInt(`0x${text.padEnd(16, "0")}`);
  bits.setBigUint64(0, ordered & SIGN_BIT ? ordered ^ SIGN_BIT : BigInt.asUintN(64, ~ordered));
  return bits.getFloat64(0);
}
