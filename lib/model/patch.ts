import { getOwn, isPlainObject, type ObjectNode, type PlainObject, type SchemaNode, setOwn } from "./node.js";
import { invalid, parserFor, refusal } from "./parse.js";

type Path = readonly string[];

/** Stands in a patch for a change that depends on the current value. It works on output, so no transform runs twice. */
export class Edit {
  readonly apply: (node: SchemaNode, current: unknown, path: Path) => unknown;

  constructor(apply: Edit["apply"]) {
    this.apply = apply;
  }
}

export const REMOVE = new Edit(() => undefined);

/** The option of a union, or the schema of a recursion, that a value belongs to. */
export function resolve(node: SchemaNode, current: unknown): SchemaNode {
  if (node.type === "recursive") return resolve(node.target(), current);
  return (node.type === "variants" && isPlainObject(current) && node.options.get(current[node.discriminator])) || node;
}

/** Applies a patch to an object's output. Only the named fields are parsed; the objects around them are refined again. */
export async function applyPatch(
  subject: string,
  node: ObjectNode,
  current: PlainObject,
  patch: PlainObject,
  path: Path = [],
): Promise<PlainObject> {
  const next = { ...current };
  for (const [name, change] of expandPaths(subject, node, patch, path)) {
    const child = node.fields.get(name) ?? node.rest;
    if (!child) throw refusal(subject, [...path, name], "is not in the schema");
    const value = await patchValue(subject, child, getOwn(next, name), change, [...path, name]);
    if (value === undefined) delete next[name];
    else setOwn(next, name, value);
  }
  return refined(subject, node, next, path);
}

export async function refined<Value>(subject: string, node: SchemaNode, value: Value, path: Path): Promise<Value> {
  const issues = await node.check?.fully(value);
  if (issues) throw invalid(subject, issues, path);
  return value;
}

/** Marks an object that stands for a dotted path, and so is merged even where a plain object would replace. */
class Nested {
  readonly patch: PlainObject = {};
}

function expandPaths(subject: string, node: ObjectNode, patch: PlainObject, path: Path): Map<string, unknown> {
  const changes = new Map<string, unknown>();
  for (const [key, change] of Object.entries(patch)) {
    const dot = key.indexOf(".");
    const isPath = dot > 0 && !node.fields.has(key) && (!node.rest || node.fields.has(key.slice(0, dot)));
    const name = isPath ? key.slice(0, dot) : key;
    const earlier = changes.get(name);
    if (changes.has(name) && !(isPath && earlier instanceof Nested))
      throw refusal(subject, [...path, name], "is changed twice");
    const nested = earlier instanceof Nested ? earlier : new Nested();
    if (isPath) setOwn(nested.patch, key.slice(dot + 1), change);
    changes.set(name, isPath ? nested : change);
  }
  return changes;
}

async function patchValue(
  subject: string,
  node: SchemaNode,
  current: unknown,
  change: unknown,
  path: Path,
): Promise<unknown> {
  if (change instanceof Edit) {
    const value = await change.apply(node, current, path);
    return value == null ? value : refined(subject, node, value, path);
  }
  const target = resolve(node, current);
  if (change instanceof Nested) {
    if (target.type === "record") {
      const entries: ObjectNode = { ...target, type: "object", fields: new Map(), rest: target.value };
      const patch = Object.entries(change.patch).map(([key, item]) => [key, item === undefined ? REMOVE : item]);
      return applyPatch(subject, entries, (current ?? {}) as PlainObject, Object.fromEntries(patch), path);
    }
    if (target.type !== "object") throw refusal(subject, path, "has no fields to change: replace it whole");
    if (isPlainObject(current)) return applyPatch(subject, target, current, change.patch, path);
    // There is no object yet, so the patch must make a whole one.
    const made = await applyPatch(subject, { ...target, check: undefined }, {}, change.patch, path);
    for (const [name, child] of target.fields) {
      const value = Object.hasOwn(made, name)
        ? made[name]
        : await parserFor(child)(undefined, subject, [...path, name]);
      if (value !== undefined) made[name] = value;
    }
    return refined(subject, target, made, path);
  }
  const merges = target.type === "object" && node.type !== "variants" && !node.piped;
  if (merges && isPlainObject(current) && isPlainObject(change))
    return applyPatch(subject, target, current, change, path);
  return parserFor(node)(change, subject, path);
}
