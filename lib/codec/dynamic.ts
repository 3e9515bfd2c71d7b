import { isPlainObject, type PlainObject, setOwn } from "../model/node.js";
import type { Room } from "./size.js";
import {
  checkDepth,
  checkText,
  Misfit,
  mapItems,
  timeOf,
  toBase64,
  type Wire,
  type WireObject,
  within,
} from "./wire.js";

// Where the schema does not fix a value's type, what JSON lacks is wrapped in an object with one of these keys.
const REVIVERS: Record<string, (content: never) => unknown> = {
  $date: (time: number) => new Date(time),
  $bigint: (digits: string) => BigInt(digits),
  $number: (text: string) => Number(text),
  $bytes: (base64: string) => new Uint8Array(Buffer.from(base64, "base64")),
  $buffer: (base64: string) => Buffer.from(base64, "base64"),
  $set: (items: Wire[]) => new Set(items.map(decodeDynamic)),
  $map: (pairs: Wire[]) => new Map(pairs.map(decodeDynamic) as [unknown, unknown][]),
  $object: (members: WireObject) => mapMembers(members, (item) => decodeDynamic(item as Wire)),
};

function tagOf(object: object): string | undefined {
  const [name, ...others] = Object.keys(object);
  return name !== undefined && others.length === 0 && Object.hasOwn(REVIVERS, name) ? name : undefined;
}

/** Converts each member of an object, leaving out those that are `undefined`. */
export function mapMembers(source: PlainObject, convert: (item: unknown, name: string) => unknown): PlainObject {
  const result: PlainObject = {};
  for (const name of Object.keys(source)) {
    try {
      if (source[name] !== undefined) setOwn(result, checkText(name), convert(source[name], name));
    } catch (error) {
      throw within(error, name);
    }
  }
  return result;
}

export function encodeDynamic(value: unknown, outerDepth: number, room?: Room): Wire {
  if (value === null || typeof value === "boolean") return value;
  if (typeof value === "string") return checkText(value, room);
  if (typeof value === "number") return Number.isFinite(value) ? value : { $number: String(value) };
  if (typeof value === "bigint") return { $bigint: String(value) };
  if (value instanceof Date) return { $date: timeOf(value) };
  if (value instanceof Uint8Array) return { [Buffer.isBuffer(value) ? "$buffer" : "$bytes"]: toBase64(value, room) };
  const depth = checkDepth(outerDepth);
  if (Array.isArray(value)) return mapItems(value, (item) => encodeDynamic(item, depth, room));
  if (value instanceof Set) return { $set: encodeDynamic([...value], depth, room) };
  if (value instanceof Map) return { $map: encodeDynamic([...value], depth, room) };
  if (isPlainObject(value)) {
    const members = mapMembers(value, (item) =>
      encodeDynamic(item, tagOf(value) ? depth + 1 : depth, room),
    ) as WireObject;
    return tagOf(members) ? { $object: members } : members;
  }
  throw new Misfit(`cannot be stored: it is ${typeof value === "object" ? "an instance of a class" : typeof value}`);
}

export function decodeDynamic(wire: Wire): unknown {
  if (typeof wire !== "object" || wire === null) return wire;
  if (Array.isArray(wire)) return wire.map(decodeDynamic);
  const tag = tagOf(wire);
  try {
    return tag ? REVIVERS[tag]?.(wire[tag] as never) : REVIVERS.$object?.(wire as never);
  } catch (error) {
    throw error instanceof Misfit ? error : new Misfit(`has a damaged ${tag} value`);
  }
}
