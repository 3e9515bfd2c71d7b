import { isNullAt, type Term, toTerm, valuesAt } from "../model/field.js";
import { type GeoPoint, MAX_INDEXED_LATITUDE } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import { getOwn, type PlainObject } from "../model/node.js";
import { cellsCovering } from "../model/polygon.js";
import { whyNotMeasurable } from "../model/vector.js";
import { naturalKey } from "../text/natural-order.js";
import { startsOf, toStartTerm, unaccentedWords } from "../text/words.js";
import type { Format } from "./format.js";
import { toGeoText } from "./geo-text.js";
import { type Attribute, isShortcut, type Layout } from "./layout.js";
import { pairTags } from "./pairs.js";
import { shortcutFor } from "./shortcuts.js";
import type { Room } from "./size.js";
import { type TextCopies, textCopies } from "./text-copies.js";
import { digestNameOf, SHORTEST_DIGESTED, textDigest } from "./text-digests.js";
import { Misfit, type Wire, type WireObject, within } from "./wire.js";

/** The server's tag dictionary measures its keys in 16 bits. */
export const MAX_INDEXED_BYTES = 32_768;

const CAN_BE_UNINDEXABLE: ReadonlySet<string> = new Set(["string", "isoDate", "geo", "vector"]);

/** Hides an encrypted field's value in a keyed hash. */
export type Blinder = (path: string, term: Term) => string;

const checkedFields = new WeakMap<Layout, readonly IndexedField[]>();

function fieldsToCheck(layout: Layout): readonly IndexedField[] {
  let fields = checkedFields.get(layout);
  if (!fields) {
    const exact = [...layout.exact.values()].map(({ field }) => field);
    fields = exact.filter(({ encrypted, valueType }) => !encrypted && CAN_BE_UNINDEXABLE.has(valueType));
    checkedFields.set(layout, fields);
  }
  return fields;
}

/** Refuses values that would leave the document out of the index, or put it in under another value. */
export function checkIndexable(layout: Layout, document: PlainObject): void {
  for (const field of fieldsToCheck(layout)) {
    for (const value of valuesAt(document, field.steps)) {
      const problem = whyNotIndexable(field, value);
      if (problem) throw within(new Misfit(problem), ...field.path.split("."));
    }
  }
}

function whyNotIndexable(field: IndexedField, value: unknown): string | undefined {
  if (field.vector) return whyNotMeasurable(value as number[], field.vector);
  if (typeof value !== "string") {
    const isTooFar = Math.abs((value as GeoPoint).latitude) > MAX_INDEXED_LATITUDE;
    return isTooFar ? `an indexed latitude must be within ±${MAX_INDEXED_LATITUDE}` : undefined;
  }
  if (field.valueType === "isoDate") return Number.isNaN(toTerm(field, value)) ? "is not a real date" : undefined;
  if (value.includes("\0")) return "an indexed string cannot hold a NUL character";
  if (value.length * 3 > MAX_INDEXED_BYTES && Buffer.byteLength(value) > MAX_INDEXED_BYTES) {
    return `an indexed string can be at most ${MAX_INDEXED_BYTES} bytes; index longer ones as text`;
  }
  return undefined;
}

/** The search copies of a document, with the marker that says they are all there. */
export function searchCopies(
  layout: Pick<Layout, "marker" | "copied">,
  format: Format,
  document: PlainObject,
  blind: Blinder,
  room: Room,
): WireObject {
  const extras: WireObject = {};
  if (layout.marker) extras[layout.marker.name] = layout.marker.value;
  const texts = new Map<IndexedField, TextCopies>();
  for (const attribute of layout.copied) {
    const copy = copyFor(attribute, format, document, blind, room, texts);
    if (copy === undefined) continue;
    extras[attribute.copy as string] = copy;
    const text = attribute.role === "words" ? getOwn(document, attribute.field.property) : undefined;
    const digestName = typeof text === "string" && text.length >= SHORTEST_DIGESTED && digestNameOf(attribute);
    if (digestName) extras[digestName] = textDigest(text as string);
  }
  return extras;
}

/** One search copy of a document, or nothing if it has no value there. `texts` keeps what two copies share. */
export function copyFor(
  attribute: Attribute,
  format: Format,
  document: PlainObject,
  blind: Blinder,
  room: Room,
  texts: Map<IndexedField, TextCopies>,
): Wire | undefined {
  const { field, role } = attribute;
  const ofText = (): TextCopies => {
    if (!texts.has(field)) texts.set(field, textCopies(field, valuesAt(document, field.steps) as string[], room));
    return texts.get(field) as TextCopies;
  };
  if (isShortcut(attribute)) return shortcutFor(attribute, document, () => ofText().heads);
  if (isNullAt(document, field)) return undefined;
  return role === "words" ? ofText().words : copyOf(attribute, format, valuesAt(document, field.steps), blind, room);
}

function copyOf(
  { field, role, type }: Attribute,
  format: Format,
  values: readonly unknown[],
  blind: Blinder,
  room: Room,
): Wire {
  if (role === "starts")
    return [
      ...new Set(
        unaccentedWords(values[0] as string)
          .flatMap(startsOf)
          .map(toStartTerm),
      ),
    ].join(" ");
  if (type === "VECTOR") return values[0] as number[];
  if (field.valueType === "polygon") return format.joinTerms(cellsCovering(values[0] as GeoPoint[]));
  if (role === "order") return naturalKey(values[0] as string);
  if (role === "pairs") {
    const tags = pairTags(field, values[0] as PlainObject);
    room.take(tags.length * (tags[0]?.length ?? 0));
    return format.joinTerms(tags);
  }
  if (type === "GEO") return toGeoText(values[0] as GeoPoint);
  const plain = values.map((value) => toTerm(field, value));
  const terms = field.encrypted ? blinded(field, plain, blind, room) : plain;
  return field.multiple ? format.joinTerms(terms) : (terms[0] as Term);
}

/** A keyed hash is far longer than a short value, so each distinct one takes room. */
function blinded({ path }: IndexedField, terms: readonly Term[], blind: Blinder, room: Room): string[] {
  const hashes = new Map<Term, string>();
  return terms.map((term) => {
    let hash = hashes.get(term);
    if (hash === undefined) {
      hash = blind(path, term);
      room.take(hash.length);
      hashes.set(term, hash);
    }
    return hash;
  });
}
