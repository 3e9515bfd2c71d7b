import { isDeepStrictEqual } from "node:util";
import type { IndexedField } from "../model/indexed-field.js";
import { getOwn, type PlainObject } from "../model/node.js";
import { RESERVED } from "../model/table.js";
import { toFloat32Bytes } from "../model/vector.js";
import type { DocumentCodec } from "./document-codec.js";
import { driftRange } from "./doubles.js";
import type { Body, Entry } from "./format.js";
import { isOdd, oddFlag, TAG_SEPARATOR, valueFlag } from "./hash-tags.js";
import { type Attribute, FIRST_SPELLING, isShortcut, type Layout } from "./layout.js";
import { copyFor } from "./search-copies.js";
import { Room } from "./size.js";
import type { TextCopies } from "./text-copies.js";
import type { Wire } from "./wire.js";

/** A later format's marker is as good as this one's. */
export function lacksMarker({ marker }: Layout, extras: Entry["extras"]): boolean {
  if (!marker) return false;
  return !(marker.name in extras) || (extras[marker.name] === FIRST_SPELLING && marker.value !== FIRST_SPELLING);
}

/** Whether older code or another program left out search copies or indexed defaults, as far as the given paths show. */
export function lacksCopies(layout: Layout, { wire, extras }: Entry, paths?: readonly string[]): boolean {
  if (lacksMarker(layout, extras)) return true;
  return layout.attributes.some(({ field, staleWithout }) => {
    if (staleWithout !== "itself" || (paths && !paths.includes(field.path))) return false;
    let value: unknown = wire;
    for (const step of field.steps) if (typeof step === "string") value = value && getOwn(value as PlainObject, step);
    return value === undefined;
  });
}

/** Whether a read may supply the field from its default, which a repair would store. */
export function lacksDefault(layout: Layout, entry: Entry, { defaulted, revision, path }: IndexedField): boolean {
  return defaulted && revision === undefined && lacksCopies(layout, entry, [path]);
}

export function lacksShortcuts({ copied }: Layout, { extras }: Entry): boolean {
  return copied.some((attribute) => isShortcut(attribute) && !((attribute.copy as string) in extras));
}

/** The first of these attributes whose search copy was made from another value than the document has now. */
export function wrongCopy(
  codec: DocumentCodec,
  { extras }: Entry,
  document: PlainObject,
  attributes: readonly Attribute[],
): Attribute | undefined {
  const texts = new Map<IndexedField, TextCopies>();
  return attributes.find((attribute) => {
    // Queries know a document that lacks a shortcut, and answer rightly for it.
    if (attribute.copy === undefined || (isShortcut(attribute) && !(attribute.copy in extras))) return false;
    const stored = extras[attribute.copy];
    const right = copyFor(attribute, codec.format, document, codec.blind, new Room(Number.POSITIVE_INFINITY), texts);
    if (stored === undefined || right === undefined) return stored !== right;
    if (codec.layout.kind === "hash") return stored !== toHashText(attribute, right);
    return attribute.type === "VECTOR" ? !isJsonCopy(asIndexed(stored), asIndexed(right)) : !isJsonCopy(stored, right);
  });
}

/** The index holds a vector as 32-bit floats, and Redis 8 may give back its copy with the digits of those. */
const asIndexed = (vector: Wire): Wire =>
  Array.isArray(vector) ? vector.map((item) => Math.fround(item as number)) : vector;

function toHashText({ type }: Attribute, copy: Wire): string {
  if (!Array.isArray(copy)) return String(copy);
  // The stored bytes have been read as text too.
  return type === "VECTOR" ? Buffer.from(toFloat32Bytes(copy as number[])).toString() : copy.join(TAG_SEPARATOR);
}

function isJsonCopy(stored: Wire | undefined, right: Wire): boolean {
  if (Array.isArray(stored) && Array.isArray(right))
    return stored.length === right.length && right.every((item, at) => isJsonCopy(stored[at], item));
  if (typeof stored !== "number" || typeof right !== "number") return isDeepStrictEqual(stored, right);
  const [low, high] = driftRange(right);
  return stored >= low && stored <= high;
}

/** The first attribute of a hash whose flags, by which the index finds odd strings, are not those of its value. */
export function wrongFlags({ kind, compat, attributes }: Layout, body: Body): Attribute | undefined {
  if (kind !== "hash" || compat) return undefined;
  const fields = new Map(body.flatMap((name, at) => (at % 2 ? [] : [[name, body[at + 1] as string] as const])));
  const flags = new Set(fields.get(RESERVED)?.split(","));
  return attributes.find(({ type, role, source, field }) => {
    if (type !== "TAG" || role !== "value" || field.multiple) return false;
    const text = fields.get(source);
    if (text === undefined || !isOdd(text)) return flags.has(oddFlag(source));
    return !flags.has(oddFlag(source)) || !flags.has(valueFlag(source, text));
  });
}
