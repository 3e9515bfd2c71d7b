import { SchemaError } from "./errors.js";

/** Refuses what is no object, and any option that is not known. One that is `undefined` counts as left out. */
export function checkOptionNames(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options))
    throw new SchemaError(`${owner} takes an object of options: ${known.join(", ")}`);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  rejectUnknownOptions(owner, Object.fromEntries(given), known);
}

export function rejectUnknownOptions(owner: string, options: object, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options))
    throw new SchemaError(`${owner} takes an object of options. The options are ${known.join(", ")}`);
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new SchemaError(`${owner} has no option "${unknown}". The options are ${known.join(", ")}`);
  }
}

/** For a message about a value that should be a number: "20" must not read like 20. */
export function showValue(value: unknown): string {
  if (typeof value === "string") return value.length <= 20 ? `the string ${JSON.stringify(value)}` : "a string";
  if (typeof value === "bigint") return `the bigint ${value}`;
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null
    ? `an ${Array.isArray(value) ? "array" : "object"}`
    : String(value);
}
