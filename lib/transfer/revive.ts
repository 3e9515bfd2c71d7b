import { z } from "zod";
import { mapMembers } from "../codec/dynamic.js";
import { checkDepth, Misfit, mapItems } from "../codec/wire.js";
import { childNode } from "../migrate/stored-values.js";
import { isPlainObject, type SchemaNode } from "../model/node.js";
import { reviveDateInput } from "./date-fields.js";
import { type DateOptions, readDate, readsDatesFirst } from "./dates.js";
import { fits } from "./readings.js";

const COORDINATES = ["longitude", "latitude"];
const isIso = (value: unknown): boolean =>
  typeof value === "string" && /^\d{4}-\d\d-\d\d([ T][\d:.]+(Z|[+-][\d:]+))?$/.test(value);

export interface ReviveOptions extends DateOptions {
  /** Leaves fields that the schema lacks for it to drop. */
  readonly ignoreUnknown: boolean;
}

/**
 * Turns JSON as a person writes it into the schema's input: dates from text, bigints from digits, bytes from base64,
 * sets from arrays, maps from objects or pairs. Anything else is left for the schema to judge.
 */
export function revive(node: SchemaNode | undefined, value: unknown, options: ReviveOptions, depth = 0): unknown {
  if (!node || value === null) return value;
  if (node.type === "recursive") return revive(node.target(), value, options, depth);
  const inner = (child: SchemaNode | undefined, item: unknown): unknown =>
    revive(child, item, options, checkDepth(depth));
  if ((node.piped || node.type === "string") && (typeof value === "string" || typeof value === "number")) {
    const date = reviveDateInput(node, value, options);
    if (date !== value) return date;
  }
  // A codec or a coercion reads its own input.
  const isLeaf = !["object", "variants", "record", "array", "tuple"].includes(node.type);
  if (isLeaf && node.piped && fits(node, value)) return value;

  const option = node.type === "dynamic" && !node.piped && optionFor(node.anyOf ?? [], value, options, depth);
  if (option) {
    const revived = revive(option, value, options, depth);
    // A coercion keeps its text, since another option might turn a Date into a number.
    return revived instanceof Date && typeof value === "string" && fits(option, value)
      ? revived.toISOString()
      : revived;
  }

  switch (node.type) {
    case "date":
      return reviveDate(node, value, options);
    case "bigint":
      if (typeof value === "bigint") return value;
      if (Number.isSafeInteger(value) || (typeof value === "string" && /^-?\d+$/.test(value)))
        return BigInt(value as string);
      throw new Misfit("expected a whole number, in quotes if it has more than 15 digits");
    case "enum":
      return node.values.find((option) => typeof option === "bigint" && String(option) === value) ?? value;
    case "bytes":
      if (!z.base64().safeParse(value).success) throw new Misfit("expected base64 text");
      return node.asBuffer
        ? Buffer.from(value as string, "base64")
        : new Uint8Array(Buffer.from(value as string, "base64"));
    case "map": {
      const pairs = isPlainObject(value) ? Object.entries(value) : value;
      if (!Array.isArray(pairs) || !pairs.every((pair) => Array.isArray(pair) && pair.length === 2)) return value;
      return new Map(pairs.map(([key, item]) => [inner(node.key, key), inner(node.value, item)]));
    }
  }
  if (Array.isArray(value)) {
    const items = mapItems(value, (item, place) => inner(childNode(node, value, place), item));
    return node.type === "set" ? new Set(items) : items;
  }
  if (!isPlainObject(value)) return value;
  const shape = node.type === "variants" ? node.options.get(value[node.discriminator]) : node;
  return mapMembers(value, (item, name) => {
    const child = childNode(node, value, name);
    // Zod would drop it without a word, and a misspelt optional field with it.
    const isUnknown = shape?.type === "geo" ? !COORDINATES.includes(name) : !child && shape?.type === "object";
    if (isUnknown && !shape?.piped && !options.ignoreUnknown)
      throw new Misfit("is not in the schema. Use --ignore-unknown to leave such fields out");
    return inner(child, item);
  });
}

function reviveDate(node: SchemaNode, value: unknown, options: DateOptions): unknown {
  if (value instanceof Date) return value;
  // z.coerce.date() has a reading of its own, which stands unless the options say how dates are written.
  const isLeftToSchema = !readsDatesFirst(options) && !isIso(value) && fits(node, value);
  return isLeftToSchema ? value : readDate(typeof value === "object" ? "" : String(value), options);
}

/** The option of a union that Zod would take for the value as it is, or else the first that takes it once revived. */
function optionFor(
  options: readonly SchemaNode[],
  value: unknown,
  dates: DateOptions,
  depth: number,
): SchemaNode | undefined {
  const takesRevived = (option: SchemaNode): boolean => {
    try {
      return fits(option, revive(option, value, { ...dates, ignoreUnknown: true }, checkDepth(depth))) === true;
    } catch (error) {
      if (error instanceof Misfit) return false;
      throw error;
    }
  };
  for (const option of options) {
    const verdict = fits(option, value);
    if (verdict) return verdict === true ? option : undefined;
  }
  // Trying each option on a nested value could take exponential time.
  return typeof value === "object" ? undefined : options.find(takesRevived);
}
