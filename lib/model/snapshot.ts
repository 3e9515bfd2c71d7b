import { isPlainObject, type PlainObject, setOwn } from "./node.js";

/** Nothing that is nested deeper can be stored. */
const MAX_DEPTH = 200;

/** A copy of a caller's value, for work that is done after the call returns. Instances of other classes are shared. */
export function snapshot<Value>(value: Value): Value {
  return copyOf(value, 0, undefined) as Value;
}

/** `copies` keeps a value that contains itself from being copied without end. */
function copyOf(value: unknown, depth: number, copies: Map<unknown, unknown> | undefined): unknown {
  if (typeof value !== "object" || value === null || depth > MAX_DEPTH) return value;
  const copy = copies?.get(value);
  if (copy) return copy;
  const start = startOfCopy(value);
  if (start === value) return value;
  const inner = (item: unknown): unknown => {
    if (typeof item !== "object") return item;
    copies ??= new Map();
    return copyOf(item, depth + 1, copies.set(value, start));
  };
  if (Array.isArray(start)) for (let at = 0; at < start.length; at++) start[at] = inner(start[at]);
  else if (start instanceof Set) for (const item of value as Set<unknown>) start.add(inner(item));
  else if (start instanceof Map) for (const [key, item] of value as typeof start) start.set(inner(key), inner(item));
  else if (isPlainObject(start)) copyMembers(start, inner);
  return Object.isFrozen(value) && !ArrayBuffer.isView(value) ? Object.freeze(start) : start;
}

function copyMembers(object: PlainObject, inner: (item: unknown) => unknown): void {
  for (const name of Object.keys(object))
    if (typeof object[name] === "object") setOwn(object, name, inner(object[name]));
}

/** A shallow copy, an empty set or map, or else the value itself. */
function startOfCopy(value: object): object {
  if (isPlainObject(value)) return { ...value };
  if (Array.isArray(value)) return value.slice();
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (value instanceof Uint8Array || value instanceof Float32Array || value instanceof Float64Array)
    return value.slice();
  if (value.constructor === Date) return new Date(value as Date);
  if (value.constructor === Set) return new Set();
  return value.constructor === Map ? new Map() : value;
}
