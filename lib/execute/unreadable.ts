import type { DocumentCodec } from "../codec/document-codec.js";
import type { Entry } from "../codec/format.js";
import { DecryptionError, ValidationError } from "../errors.js";
import { EACH, type Step } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { getOwn, isPlainObject, type PlainObject } from "../model/node.js";

export const isUnreadable = (error: unknown): boolean =>
  error instanceof ValidationError || error instanceof DecryptionError;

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
