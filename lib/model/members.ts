import { isPlainObject, type RecordNode, type SchemaNode } from "./node.js";

export type Entries = Map<unknown, unknown>;

export const isList = (value: unknown): value is Iterable<unknown> => Array.isArray(value) || value instanceof Set;

/** What an object, map, array or set holds, by name, key or place. */
export function entriesOf(value: unknown): Entries | undefined {
  if (isList(value)) return new Map([...value].entries());
  if (value instanceof Map) return value;
  return isPlainObject(value) ? new Map(Object.entries(value)) : undefined;
}

/** A container of the same kind as `pattern`. */
export function withEntries(pattern: unknown, entries: readonly (readonly [unknown, unknown])[]): unknown {
  if (pattern instanceof Map) return new Map(entries);
  if (!isList(pattern)) return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  const items = entries.map(([, item]) => item);
  return pattern instanceof Set ? new Set(items) : items;
}

export function deepCopy(value: unknown): unknown {
  if (value instanceof Date) return new Date(value);
  const entries = entriesOf(value);
  if (!entries) return value;
  return withEntries(
    value,
    [...entries].map(([key, item]) => [key, deepCopy(item)]),
  );
}

/** The option of a discriminated union, or the schema of a recursion, that a value belongs to. */
export function resolve(node: SchemaNode, value: unknown): SchemaNode {
  if (node.type === "recursive") return resolve(node.target(), value);
  return (node.type === "variants" && isPlainObject(value) && node.options.get(value[node.discriminator])) || node;
}

/** The schema of one member of a container. */
export function memberNode(node: SchemaNode, key: unknown): SchemaNode | undefined {
  switch (node.type) {
    case "array":
    case "set":
      return node.element;
    case "tuple":
      return node.items[key as number] ?? node.rest;
    case "map":
      return node.value;
    case "record":
      return recordValueNode(node, key as string);
    case "object":
      return node.fields.get(key as string) ?? node.rest;
    default:
      return undefined;
  }
}

/** A loose record lets any value through under a key that its key schema refuses. */
export function recordValueNode(node: RecordNode, key: string): SchemaNode {
  if (!node.rest || isOutputOf(node.key, key) || isOutputOf(node.key, Number(key))) return node.value;
  return node.rest;
}

/** The members of a container, with those that its schema names and it lacks. Nothing if the schema is of another kind. */
export function membersOf(node: SchemaNode, value: unknown): Entries | undefined {
  const entries = isKindOf(node, value) ? entriesOf(value) : undefined;
  if (!entries) return undefined;
  const absent = namedMembers(node).map((key) => [key, undefined] as const);
  return new Map([...absent, ...entries]);
}

function namedMembers(node: SchemaNode): readonly unknown[] {
  if (node.type === "object") return [...node.fields.keys()];
  if (node.type === "tuple") return [...node.items.keys()].slice(0, node.items.findLastIndex(isRequired) + 1);
  return node.type === "record" ? node.requiredKeys : [];
}

const isRequired = (node: SchemaNode): boolean => !node.optional;

function isKindOf({ type }: SchemaNode, value: unknown): boolean {
  if (Array.isArray(value)) return type === "array" || type === "tuple";
  if (value instanceof Set) return type === "set";
  if (value instanceof Map) return type === "map";
  return isPlainObject(value) && (type === "object" || type === "record");
}

/** Whether the schema could have put this value out. Fields that it does not know are passed over. */
export function isOutputOf(node: SchemaNode, value: unknown): boolean {
  if (value === undefined) return node.fallback !== undefined || node.optional;
  if (value === null) return node.nullable;
  if (node.fallback && value === node.fallback()) return true;
  const target = resolve(node, value);
  return hasShapeOf(target, value) && !node.check?.now(value) && (target === node || !target.check?.now(value));
}

function hasShapeOf(node: SchemaNode, value: unknown): boolean {
  switch (node.type) {
    case "string":
    case "boolean":
    case "bigint":
      return typeof value === node.type;
    case "number":
      return Number.isFinite(value);
    case "date":
      return value instanceof Date;
    case "bytes":
      return value instanceof Uint8Array;
    case "geo":
      return isPlainObject(value) && "longitude" in value && "latitude" in value;
    case "enum":
      return node.values.includes(value as string);
    case "dynamic":
      return node.anyOf?.some((option) => isOutputOf(option, value)) ?? true;
    case "encoded":
      return typeof value === "object";
  }
  const members = membersOf(node, value);
  if (!members) return false;
  return [...members].every(([key, item]) => {
    const child = memberNode(node, key);
    return !child || isOutputOf(child, item);
  });
}
