import { getOwn, isPlainObject, type ObjectNode, type PlainObject, type SchemaNode, setOwn } from "./node.js";

/** The names along a dotted path, as far as it goes through objects that are sure to be stored. */
export function storedSteps(root: ObjectNode, path: string): string[] | undefined {
  const steps: string[] = [];
  let node: SchemaNode | undefined = root;
  for (const name of root.fields.has(path) ? [path] : path.split(".")) {
    if (node?.type !== "object" || node.optional || node.nullable || node.fallback) break;
    node = node.fields.get(name);
    if (!node) return undefined;
    steps.push(name);
  }
  return steps;
}

/** The schema cut down to some parts. The objects on the way lose their refinements, which need the whole. */
export function pruned(node: ObjectNode, parts: readonly (readonly string[])[]): ObjectNode {
  const fields = new Map<string, SchemaNode>();
  for (const [name, child] of node.fields) {
    const below = parts.filter(([first]) => first === name).map((steps) => steps.slice(1));
    if (below.length > 0)
      fields.set(name, below.some((steps) => steps.length === 0) ? child : pruned(child as ObjectNode, below));
  }
  return { ...node, fields, rest: undefined, check: undefined };
}

export function hasPath(node: SchemaNode, [name, ...rest]: readonly string[]): boolean {
  if (name === undefined) return true;
  if (node.type === "recursive") return hasPath(node.target(), [name, ...rest]);
  if (node.type === "variants") return [...node.options.values()].some((option) => hasPath(option, [name, ...rest]));
  const child = node.type === "object" ? node.fields.get(name) : undefined;
  return child !== undefined && hasPath(child, rest);
}

/** Copies the value at a path, with the objects that lead to it. */
export function copyPath(source: PlainObject, target: PlainObject, [name, ...rest]: readonly string[]): void {
  const value = getOwn(source, name as string);
  if (value === undefined) return;
  if (rest.length === 0 || value === null) setOwn(target, name as string, value);
  else {
    if (getOwn(target, name as string) === undefined) setOwn(target, name as string, {});
    copyPath(value as PlainObject, target[name as string] as PlainObject, rest);
  }
}

/** The id of a document and the given paths, which may also be names with dots in them. */
export function pickPaths(document: PlainObject, paths: readonly string[]): PlainObject {
  const picked: PlainObject = { id: document.id };
  for (const path of paths) copyPath(document, picked, Object.hasOwn(document, path) ? [path] : path.split("."));
  return picked;
}

/** A copy of some input, with `value` at a path where the input has none. */
export function withDefault(input: PlainObject, [name = "", ...rest]: readonly string[], value: unknown): PlainObject {
  const present = getOwn(input, name);
  if (rest.length === 0) return present === undefined ? { ...input, [name]: value } : input;
  // Anything else is left for the schema to refuse.
  if (present !== undefined && !isPlainObject(present)) return input;
  return { ...input, [name]: withDefault(present ?? {}, rest, value) };
}

/** Input as a plain object. That of a class may have its fields in getters, which a spread would lose. */
export function toPlainInput({ fields }: ObjectNode, input: object): PlainObject {
  if (isPlainObject(input)) return input;
  const inherited = ["id", "version", ...fields.keys()].filter((name) => name in input);
  return { ...input, ...Object.fromEntries(inherited.map((name) => [name, (input as PlainObject)[name]])) };
}
