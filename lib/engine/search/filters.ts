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
