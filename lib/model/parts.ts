import { getOwn, type ObjectNode, type PlainObject, type SchemaNode, setOwn } from "./node.js";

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
