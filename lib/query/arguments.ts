import { QueryError } from "../errors.js";
import { showValue } from "../options.js";
import type { Expression } from "./expression.js";

export type Operator = (...args: unknown[]) => Expression;
export type Operators = Record<string, Operator>;

/** Says what type a value has, never what it is: it may be a secret. */
export function wrong(field: { path: string; optional?: boolean }, wanted: string, value: unknown): QueryError {
  const hint = value === null && field.optional ? ": use isNull()" : "";
  return new QueryError(`A condition on ${field.path} needs ${wanted}, but got ${typeNameOf(value)}${hint}`);
}

export function typeNameOf(value: unknown): string {
  return value === null || Number.isNaN(value) ? String(value) : typeof value;
}

export function checkCount(name: string, value: unknown): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  throw new QueryError(`${name} must be a whole number, 0 or more, but it is ${showValue(value)}`);
}

export function checkTimeout(milliseconds: unknown): number {
  if (checkCount("A time-out", milliseconds) > 0 && (milliseconds as number) < 2 ** 30) return milliseconds as number;
  throw new QueryError("A time-out must be at least 1 millisecond and under 12 days");
}

export function checkMaxScanned(count: unknown): number {
  return count === Number.POSITIVE_INFINITY ? count : checkCount("maxScanned", count);
}

/** Refuses a filter or options where none is taken, since to ignore them would widen the query. */
export function checkNoMore(owner: string, extra: readonly unknown[], hint: string): void {
  if (typeof extra[0] === "function" || (typeof extra[0] === "object" && extra[0] !== null))
    throw new QueryError(`${owner} was given an argument that it does not take. ${hint}`);
}

export function isDescending(direction: unknown): boolean {
  if (direction === "asc" || direction === "desc") return direction === "desc";
  throw new QueryError('A sort direction is "asc" or "desc"');
}

/** Refuses what is not an object of the known options, since a misspelt one would otherwise be ignored. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (options == null) return;
  const list = known.join(", ");
  if (typeof options !== "object" || Array.isArray(options))
    throw new QueryError(`The options of ${owner} are an object, with ${list}`);
  const unknown = Object.entries(options).find(([name, value]) => value !== undefined && !known.includes(name))?.[0];
  if (unknown !== undefined) throw new QueryError(`${owner} has no option "${unknown}". The options are ${list}`);
}
