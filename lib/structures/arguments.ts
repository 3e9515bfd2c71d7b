import { isPlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { showValue } from "../options.js";

/** The longest delay that a timer takes. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export function wholeNumber(
  subject: string,
  name: string,
  value: unknown,
  least: number = Number.MIN_SAFE_INTEGER,
  most: number = Number.MAX_SAFE_INTEGER,
): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) return value as number;
  throw refusal(subject, [name], `must be a whole number from ${least} to ${most}, but it is ${showValue(value)}`);
}

/** A limit as a script takes it: empty for none. */
export function limitText(subject: string, name: string, value: unknown): string {
  return value === undefined ? "" : String(wholeNumber(subject, name, value, 1));
}

export function oneOf<Choice extends string>(subject: string, name: string, value: Choice, choices: Choice[]): Choice {
  if (choices.includes(value)) return value;
  throw refusal(subject, [name], `must be one of ${choices.join(", ")}, but it is ${showValue(value)}`);
}

export function wellFormed(subject: string, name: string, value: unknown): string {
  if (typeof value === "string" && value.isWellFormed()) return value;
  throw refusal(subject, [name], "must be a string, without half of a surrogate pair");
}

/** A misspelt option would otherwise pass for its default. */
export function onlyOptions<Options extends object>(subject: string, options: Options, known: string[]): Options {
  if (!isPlainObject(options)) throw refusal(subject, ["options"], "must be an object");
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw refusal(subject, [unknown], `is not an option here. Use ${known.join(", ")}`);
  return options;
}
