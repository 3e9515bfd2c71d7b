import { EACH, type Step, valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { getOwn, isPlainObject, type PlainObject } from "../model/node.js";
import { copyPath } from "../model/parts.js";
import type { DocumentCodec } from "./document-codec.js";
import type { Entry } from "./format.js";
import { isUnreadable } from "./readable.js";

const UNKNOWN = Symbol("unknown");

/**
 * One field of a document that does not fit the schema. A value of the right type counts even if it breaks a rule, as
 * it does for the index. Nothing, if there is no telling what the field holds.
 */
export function salvage(codec: DocumentCodec, key: string, entry: Entry, field: IndexedField): PlainObject | undefined {
  try {
    return codec.decodePart(key, entry, [field.path]);
  } catch (error) {
    if (!isUnreadable(error)) throw error;
  }
  if (field.encrypted || field.revision !== undefined) return undefined;
  const document = salvageAlong(field, entry.wire, field.steps);
  return document === UNKNOWN ? undefined : (document as PlainObject);
}

/** The same for several indexed fields. Nothing, if one cannot be told, or two go through one array. */
export function salvagePaths(
  codec: DocumentCodec,
  key: string,
  entry: Entry,
  paths: readonly string[],
): PlainObject | undefined {
  const document: PlainObject = { id: codec.idOf(key, entry) };
  for (const path of new Set(paths)) {
    if (path === "id" && !codec.table.root.fields.has(path)) continue;
    const field = codec.table.indexed.get(path);
    const part = field && salvage(codec, key, entry, field);
    if (!field || !part) return undefined;
    const toList = field.multiple ? field.steps.indexOf(EACH) : undefined;
    const names = field.steps.slice(0, toList) as string[];
    if (field.multiple && valuesAt(document, names).length > 0) return undefined;
    copyPath(part, document, names);
  }
  return document;
}

function salvageAlong(field: IndexedField, wire: unknown, [step, ...rest]: readonly Step[]): unknown {
  if (wire == null) return field.defaulted ? UNKNOWN : undefined;
  if (step === undefined) return salvageValue(field, wire);
  if (step === EACH) {
    const items = Array.isArray(wire) ? wire.map((item) => salvageAlong(field, item, rest)) : [UNKNOWN];
    return items.includes(UNKNOWN) ? UNKNOWN : items;
  }
  const member = isPlainObject(wire) ? salvageAlong(field, getOwn(wire, step), rest) : UNKNOWN;
  return member === UNKNOWN ? UNKNOWN : { [step]: member };
}

function salvageValue({ valueType }: IndexedField, wire: unknown): unknown {
  if (valueType === "date") return Number.isInteger(wire) ? new Date(wire as number) : UNKNOWN;
  if (valueType === "bigint") return typeof wire === "string" && /^-?\d+$/.test(wire) ? BigInt(wire) : UNKNOWN;
  return typeof wire === (valueType === "enum" ? "string" : valueType) ? wire : UNKNOWN;
}
