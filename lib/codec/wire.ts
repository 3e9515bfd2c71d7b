import type { z } from "zod";
import { ValidationError } from "../errors.js";

/** A value in JSON's terms. Both storage kinds go through this form. */
export type Wire = string | number | boolean | null | Wire[] | WireObject;
export type WireObject = { [name: string]: Wire };

/** RedisJSON refuses about 128 levels; this leaves room for the levels that maps and tagged values add. */
const MAX_DEPTH = 100;

/** A value that does not fit its schema. Each enclosing level adds its own step to the path as this passes through. */
export class Misfit {
  readonly path: PropertyKey[] = [];
  readonly issues: readonly z.core.$ZodIssue[];

  constructor(problem: string | readonly z.core.$ZodIssue[]) {
    this.issues = typeof problem === "string" ? [{ code: "custom", path: [], message: problem }] : problem;
  }

  toError(subject: string, key?: string): ValidationError {
    const issues = this.issues.map((issue) => ({ ...issue, path: [...this.path, ...issue.path] }));
    return new ValidationError(subject, issues, key === undefined ? undefined : { key });
  }
}

/** Adds a step to the front of a misfit's path, for rethrowing. */
export function within(error: unknown, ...steps: PropertyKey[]): unknown {
  if (error instanceof Misfit) error.path.unshift(...steps);
  return error;
}

export function expected(type: string, found: unknown): Misfit {
  const kind =
    found === undefined ? "nothing" : found === null ? "null" : Array.isArray(found) ? "array" : typeof found;
  return new Misfit(`expected ${type}, found ${kind}`);
}

export function mapItems<Result>(
  items: Iterable<unknown>,
  convert: (item: unknown, index: number) => Result,
): Result[] {
  const results: Result[] = [];
  try {
    for (const item of items) results.push(convert(item, results.length));
  } catch (error) {
    throw within(error, results.length);
  }
  return results;
}

/** Throws a `Misfit` once more bytes have been taken than it has. */
interface Allowance {
  take(bytes: number): void;
}

export function checkText(text: string, room?: Allowance): string {
  room?.take(text.length);
  if (text.isWellFormed()) return text;
  throw new Misfit("has half of a surrogate pair, which UTF-8 cannot hold");
}

export function checkDepth(depth: number): number {
  if (depth < MAX_DEPTH) return depth + 1;
  throw new Misfit(`is nested more than ${MAX_DEPTH} levels deep, or contains itself`);
}

export function timeOf(date: Date): number {
  const time = date.getTime();
  if (Number.isNaN(time)) throw new Misfit("is an invalid date");
  return time;
}

export function toBase64(bytes: Uint8Array, room?: Allowance): string {
  room?.take((bytes.byteLength * 4) / 3);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString("base64");
}

/** `String(-0)` loses the sign. */
export function numberText(value: number): string {
  return Object.is(value, -0) ? "-0" : String(value);
}

export function someNumber(wire: Wire, test: (value: number) => boolean): boolean {
  if (typeof wire === "number") return test(wire);
  if (typeof wire !== "object" || wire === null) return false;
  if (Array.isArray(wire)) {
    for (const item of wire) if (someNumber(item, test)) return true;
  } else {
    for (const name in wire) if (someNumber(wire[name] as Wire, test)) return true;
  }
  return false;
}

/** A member's name as it stands in a JSON Pointer. */
export const pointerStep = (name: string): string => name.replaceAll("~", "~0").replaceAll("/", "~1");

export function namesIn(pointer: string): string[] {
  const steps = pointer.split("/").slice(1);
  return pointer.includes("~") ? steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~")) : steps;
}

/** `JSON.stringify`, where `spell` may give the text of any value. It is told the value's JSON Pointer. */
export function stringifyWith(
  wire: Wire,
  spell: (value: Wire, pointer: string) => string | undefined,
  pointer = "",
): string {
  const spelt = spell(wire, pointer);
  if (spelt !== undefined) return spelt;
  if (typeof wire !== "object" || wire === null) return JSON.stringify(wire);
  if (Array.isArray(wire)) return `[${wire.map((item, index) => stringifyWith(item, spell, `${pointer}/${index}`))}]`;
  const members = Object.entries(wire).map(
    ([name, item]) => `${JSON.stringify(name)}:${stringifyWith(item, spell, `${pointer}/${pointerStep(name)}`)}`,
  );
  return `{${members}}`;
}

const isMinusZero = (value: Wire): boolean => Object.is(value, -0);

/** JSON text that `JSON.parse` reads back exactly. */
export function toJsonText(wire: Wire): string {
  if (typeof wire === "number") return numberText(wire);
  if (typeof wire === "boolean") return wire ? "true" : "false";
  if (!someNumber(wire, isMinusZero)) return JSON.stringify(wire);
  return stringifyWith(wire, (value) => (isMinusZero(value) ? "-0" : undefined));
}
