import { survivesJson } from "../codec/doubles.js";
import type { Connection } from "../connection/connection.js";
import { IncompleteResultError } from "../errors.js";
import { FIRST_PACKING_VERSION } from "./packed-floats.js";

const FLOAT_ARRAY = /\[-?\d+[.e][-+\d.e,]*\]/g;
const STARTS_FLOAT_ARRAY = /\[-?\d+[.e]/;
const STRING_OR_ARRAY = /"|\[(?:-?\d+[.e][-+\d.e,]*\])?/g;
/** The most that the server prints of a 16-bit float, and of a 32-bit one. */
const HALF_DIGITS = 5;
const SINGLE_DIGITS = 9;
const MAX_ATTEMPTS = 20;

/**
 * Whether JSON text from this connection may hold floats that were printed short, beyond what its notes restore.
 * With `hasNotes` the document has a note for each long number, so one without a note was never long.
 */
export function mayBeRounded(connection: Connection, text: string, hasNotes: boolean): boolean {
  if (connection.newestVersion < FIRST_PACKING_VERSION || !STARTS_FLOAT_ARRAY.test(text)) return false;
  const mayBeHalf = (printed: number): boolean => fitsDigits(printed, HALF_DIGITS) || Math.fround(printed) === printed;
  const mayBeSingle = (printed: number): boolean => {
    const single = Math.fround(printed);
    if (single === printed) return true;
    return fitsDigits(printed, SINGLE_DIGITS) && (!hasNotes || survivesJson(single) || text.includes(`"${single}"`));
  };
  for (const [array] of text.matchAll(FLOAT_ARRAY))
    if (every(array, mayBeHalf) || every(array, mayBeSingle)) return true;
  return false;
}

const fitsDigits = (value: number, digits: number): boolean => Number(value.toPrecision(digits)) === value;

/** An embedding fails at its first numbers, so the rest is not taken apart. */
function every(array: string, test: (value: number) => boolean): boolean {
  for (const [number] of array.matchAll(/[^[\],]+/g)) if (!test(Number(number))) return false;
  return true;
}

/** A JSON document as the server prints it and with all its digits, or null if there is none. It needs no script. */
export async function readExactJson(
  connection: Connection,
  key: string,
): Promise<{ printed: string; exact: string } | null> {
  const read = <Reply>(command: string): Promise<Reply> =>
    connection.send([command, key], { key, readOnly: true, doublesAsText: true });
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const [printed, tree, again] = await Promise.all([
      read<string | null>("JSON.GET"),
      read("JSON.RESP"),
      read("JSON.GET"),
    ]);
    if (printed === null) return null;
    const exact = printed === again ? withDigitsOf(printed, arraysOf(tree, [])) : undefined;
    if (exact !== undefined) return { printed, exact };
  }
  throw new IncompleteResultError(`The document at ${key} kept changing while its floats were read`);
}

/** The arrays in a reply to JSON.RESP, in the order of the text. Each starts with "[", as an object does with "{". */
function arraysOf(node: unknown, arrays: unknown[][]): unknown[][] {
  if (!Array.isArray(node)) return arrays;
  if (node[0] === "[") arrays.push(node);
  for (const child of node) arraysOf(child, arrays);
  return arrays;
}

/** Nothing, if the arrays are those of another state of the document. */
function withDigitsOf(text: string, arrays: readonly unknown[][]): string | undefined {
  const tokens = new RegExp(STRING_OR_ARRAY);
  let [exact, copied, seen] = ["", 0, 0];
  for (let found = tokens.exec(text); found; found = tokens.exec(text)) {
    const [token] = found;
    if (token === '"') {
      tokens.lastIndex = stringEnd(text, found.index);
      continue;
    }
    const held = arrays[seen++]?.slice(1).map(Number);
    if (token === "[") continue;
    const printed = JSON.parse(token) as number[];
    if (held?.length !== printed.length || !held.every((value, at) => isClose(value, printed[at] as number)))
      return undefined;
    // An array that was printed whole keeps its text, since it may hold integers that a double cannot.
    if (held.every((value, at) => value === printed[at])) continue;
    exact += `${text.slice(copied, found.index)}[${held.map(spellFloat)}]`;
    copied = tokens.lastIndex;
  }
  return exact + text.slice(copied);
}

/** The coarsest packing has 8 bits of precision, and the finest step of 16-bit floats is 6e-8. */
const isClose = (held: number, printed: number): boolean => Math.abs(held - printed) <= Math.abs(held) / 64 + 6e-8;

const spellFloat = (value: number): string => (Object.is(value, -0) ? "-0.0" : value.toExponential());

function stringEnd(text: string, start: number): number {
  let at = start + 1;
  while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}
