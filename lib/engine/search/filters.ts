import { numberLiteral } from "./syntax.js";

/**
 * An expression for the FILTER step of an aggregation, which the server works out row by row. It must test that a
 * property exists before it uses one that may not. Every operation is in brackets: servers differ in precedence.
 */
export type Filter = string | boolean;

function join(filters: readonly Filter[], separator: string, neutral: boolean): Filter {
  if (filters.includes(!neutral)) return !neutral;
  const texts = filters.filter((filter) => typeof filter === "string");
  return texts.length > 1 ? `(${texts.join(separator)})` : (texts[0] ?? neutral);
}

export const allHold = (filters: readonly Filter[]): Filter => join(filters, " && ", true);
export const anyHolds = (filters: readonly Filter[]): Filter => join(filters, " || ", false);
export const fails = (filter: Filter): Filter => (typeof filter === "boolean" ? !filter : `(!${filter})`);
export const exists = (name: string): string => `exists(@${name})`;

/** The server's parser holds 100 symbols at once. The innermost operation takes a few. */
const MAX_HELD_SYMBOLS = 92;

export function canBeParsed(filter: Filter): boolean {
  const syntax = String(filter).replace(/"(?:\\.|[^"\\])*"/gs, "0");
  const held = [0];
  for (const { 0: bracket, index } of syntax.matchAll(/[()]/g)) {
    // A bracket waits with an operand and its operator, or with a name or a "!", or alone.
    const before = syntax[index - 1] ?? "(";
    const symbols = before === " " ? 3 : before === "(" ? 1 : 2;
    if (bracket === ")") held.pop();
    else held.push((held.at(-1) as number) + symbols);
    if ((held.at(-1) as number) > MAX_HELD_SYMBOLS) return false;
  }
  return true;
}

export function filterStep(filter: Filter): string[] {
  return filter === true ? [] : ["FILTER", filter || "0"];
}

/** The server unescapes a literal twice, and a backslash at its end would swallow the quote. */
const BACKSLASH = String.raw`substr("\\x", 0, 1)`;

const quoted = (text: string): string => `"${text.replace(/["\n]/g, "\\$&")}"`;

export function toLiteral(value: string | number): string {
  if (typeof value === "number") return numberLiteral(value);
  if (!value.includes("\\")) return quoted(value);
  const pieces = value.split("\\").flatMap((piece, at) => (at === 0 ? [quoted(piece)] : [BACKSLASH, quoted(piece)]));
  return `format("${"%s".repeat(pieces.length)}", ${pieces.join(", ")})`;
}

interface End {
  readonly value: string | number;
  readonly inclusive: boolean;
}

export function isBetween(value: string, { min, max }: { readonly min?: End; readonly max?: End }): Filter {
  function side(end: End | undefined, sign: ">" | "<"): Filter {
    if (!end) return true;
    if (typeof end.value === "number" && !Number.isFinite(end.value)) return end.value < 0 === (sign === ">");
    return `(${value} ${sign}${end.inclusive ? "=" : ""} ${toLiteral(end.value)})`;
  }
  return allHold([side(min, ">"), side(max, "<")]);
}
