import { SchemaError } from "../errors.js";
import { rejectUnknownOptions } from "../options.js";
import { isPlainObject, type ObjectNode, type SchemaNode } from "./node.js";
import type { CompatOptions } from "./options.js";

/** How a model shares its documents with a Redis OM library. */
export interface Compat {
  /** Replaces `<namespace>:<model>:`. */
  readonly prefix: string | undefined;
  /** The stored name of each property that has another. */
  readonly names: ReadonlyMap<string, string>;
  readonly separator: string;
  /** Python keeps the id in the document too, as `pk`. */
  readonly storesPk: boolean;
}

/** These keep records beside the user's fields, which the other library would leave out of date. */
const NEEDS_OWN_FORMAT = ["computed", "encrypted", "hashedIds", "embed", "unique", "versioned"];

export function describeCompat(
  model: string,
  kind: string,
  root: ObjectNode,
  options: { compat?: CompatOptions; primaryKey?: string },
): Compat | undefined {
  const { compat } = options;
  if (compat === undefined) return undefined;
  const fail = (reason: string): never => {
    throw new SchemaError(`${model} cannot be shared with Redis OM: ${reason}`);
  };
  rejectUnknownOptions(`The compat option of ${model}`, compat, ["with", "prefix", "fields", "separator"]);
  const { prefix, separator = "|" } = compat;
  if (compat.with !== "node" && compat.with !== "python") fail('`with` is "node" or "python"');
  if (prefix !== undefined && !/^[^#\p{Cc}]+:$/u.test(prefix)) fail('a prefix ends in ":" and holds no "#"');
  if (!/^[!-~]$/.test(separator)) fail("a separator is one ASCII character");
  const refused = NEEDS_OWN_FORMAT.find((name) => (options as Record<string, unknown>)[name]);
  if (refused) fail(`the other library would not keep up ${refused}`);

  if (!isPlainObject(compat.fields ?? {})) fail("`fields` is an object that gives stored names");
  const names = new Map(Object.entries(compat.fields ?? {}) as [string, string][]);
  for (const [name, stored] of names)
    if (!root.fields.has(name) || !stored || typeof stored !== "string")
      fail(`fields.${name} must give a field's stored name`);
  const stored = [...root.fields.keys()].map((name) => names.get(name) ?? name);
  if (new Set(stored).size < stored.length) fail("two fields have the same stored name");
  const nested = kind === "hash" ? [...root.fields].find(([, node]) => !fitsForeignHash(node)) : undefined;
  if (nested) fail(`its hashes have no form for ${nested[0]}`);
  return {
    prefix,
    names,
    separator,
    storesPk: compat.with === "python" && options.primaryKey === undefined && !root.fields.has("id"),
  };
}

function fitsForeignHash(node: SchemaNode): boolean {
  if (node.type === "array" || node.type === "set") return !node.element.nullable && isText(node.element);
  return isText(node) || ["number", "boolean", "date", "geo", "bigint", "bytes", "enum"].includes(node.type);
}

const isText = (node: SchemaNode): boolean =>
  node.type === "string" || (node.type === "enum" && node.values.every((value) => typeof value === "string"));
