import { SchemaError } from "../errors.js";
import type { Compat } from "../model/compat.js";
import { isNumeric, isScalar } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { type ModelTable, RESERVED, type StorageKind } from "../model/table.js";
import type { Language } from "../text/language.js";
import { attributeName, textForm } from "./attribute-names.js";
import type { Format } from "./format.js";
import { digest, isIndexableName } from "./hash-tags.js";
import { shortcutsOf } from "./shortcut-layout.js";

/**
 * A shortcut only makes queries cheaper, so they do without one that the live index lacks. `grams` serves patterns,
 * `heads` word prefixes and ranking, `east` and `north` shapes and distances, `empty` tells an empty list, and `count`
 * and `elements` let the server test the elements of one.
 */
const SHORTCUTS = ["grams", "heads", "east", "north", "empty", "count", "elements"] as const;
export type Shortcut = (typeof SHORTCUTS)[number];

/** One entry in the schema of a search index. */
export interface Attribute {
  readonly name: string;
  /**
   * `starts` serves autocomplete, `pairs` a whole record and `order` the natural order. `stored` is not indexed: it
   * lets an aggregation load a hash field whose own name a search copy has taken.
   */
  readonly role: "value" | "words" | "starts" | "pairs" | "order" | "stored" | Shortcut;
  readonly type: "TAG" | "NUMERIC" | "TEXT" | "GEO" | "VECTOR";
  /** The hash field or JSONPath that the server reads. */
  readonly source: string;
  readonly field: IndexedField;
  /** The name of the search copy, when the stored value cannot be indexed as it is. */
  readonly copy: string | undefined;
  /**
   * How to recognise a document that the index sees wrongly because older code or another program wrote it: it lacks
   * the layout marker, or it lacks this very attribute, which a read would fill in from a default, or it lacks a
   * shortcut, which every document has even where the field is null.
   */
  readonly staleWithout: "marker" | "itself" | "shortcut" | undefined;
  /** The fields that `elements` holds for each element, in order. */
  readonly members?: readonly IndexedField[];
}

/** How a model's indexed fields map to a search index. */
export interface Layout {
  readonly kind: StorageKind;
  readonly attributes: readonly Attribute[];
  /** By path. */
  readonly exact: ReadonlyMap<string, Attribute>;
  readonly text: ReadonlyMap<string, Attribute>;
  readonly starts: ReadonlyMap<string, Attribute>;
  readonly stored: ReadonlyMap<string, Attribute>;
  readonly grams: ReadonlyMap<string, Attribute>;
  readonly heads: ReadonlyMap<string, Attribute>;
  readonly east: ReadonlyMap<string, Attribute>;
  readonly north: ReadonlyMap<string, Attribute>;
  readonly pairs: ReadonlyMap<string, Attribute>;
  readonly order: ReadonlyMap<string, Attribute>;
  /** By the path of the member that it goes by. In a hash, it is an option of that member's own attribute. */
  readonly empty: ReadonlyMap<string, Attribute>;
  readonly count: ReadonlyMap<string, Attribute>;
  readonly elements: ReadonlyMap<string, Attribute>;
  /** The attributes that have a search copy. */
  readonly copied: readonly Attribute[];
  readonly language: Language;
  /** Set when the documents are in the format of Redis OM, and so have no search copies. */
  readonly compat: Compat | undefined;
  /** The extra that says "this document has every search copy of this layout". Unset when there are no copies. */
  readonly marker: { readonly name: string; readonly source: string; readonly value: string } | undefined;
}

export const MARKER_ATTRIBUTE = `${RESERVED}_layout`;
export const FLAGS_ATTRIBUTE: string = RESERVED;

/** The marker's value says in which format the copies were made. */
export const FIRST_SPELLING = "1";
const THIRD_SPELLING = "3";

const SHORTCUT_ROLES: ReadonlySet<string> = new Set(SHORTCUTS);
export const isShortcut = ({ role }: Attribute): boolean => SHORTCUT_ROLES.has(role);

/** Whether a copy that was made before format 3 may differ, as it does for a text with accents. */
export const isSpeltAnew = ({ role, copy, field }: Attribute): boolean =>
  copy !== undefined && (role === "words" || (role === "value" && !field.caseSensitive));

export function buildLayout(table: ModelTable, format: Format): Layout {
  const own = [...table.indexed.values()].flatMap((field) =>
    table.compat ? attributesInPlace(field, table, format) : attributesOf(field, table.kind, format),
  );
  const all = [...own, ...shortcutsOf(table, format, own)].sort((a, b) => (a.name < b.name ? -1 : 1));
  const attributes = all.filter(({ role }) => role !== "empty" || table.kind === "json");
  const byPath = (role: Attribute["role"]): Map<string, Attribute> =>
    new Map(all.filter((attribute) => attribute.role === role).map((attribute) => [attribute.field.path, attribute]));
  const covered = attributes
    .filter(({ staleWithout }) => staleWithout === "marker")
    // A document that was saved before a field had its default has no copy of that default.
    .map(({ source, type, copy, field }) => (copy && field.defaulted ? [source, type, "default"] : [source, type]));
  const name = `layout_${digest(JSON.stringify(covered), 8)}`;
  const value = attributes.some(isSpeltAnew) ? THIRD_SPELLING : FIRST_SPELLING;
  return {
    kind: table.kind,
    language: table.language,
    compat: table.compat,
    attributes,
    exact: byPath("value"),
    text: byPath("words"),
    starts: byPath("starts"),
    stored: byPath("stored"),
    grams: byPath("grams"),
    heads: byPath("heads"),
    east: byPath("east"),
    north: byPath("north"),
    pairs: byPath("pairs"),
    order: byPath("order"),
    empty: byPath("empty"),
    count: byPath("count"),
    elements: byPath("elements"),
    copied: attributes.filter(({ copy }) => copy !== undefined),
    marker: covered.length > 0 ? { name, source: format.extraSource(name), value } : undefined,
  };
}

function attributesOf(field: IndexedField, kind: StorageKind, format: Format): Attribute[] {
  const attributes: Attribute[] = [];
  const name = attributeName(field.path);
  const copied = (form: string): Pick<Attribute, "copy" | "source" | "staleWithout"> => {
    const copy = `${form}${field.revision || ""}_${name}`;
    return { copy, source: format.extraSource(copy), staleWithout: "marker" };
  };
  if (field.values)
    return [{ name, role: "pairs", type: "TAG", field, ...copied(field.caseSensitive ? "pairs" : "pairslower") }];
  if (field.text) attributes.push({ name, role: "words", type: "TEXT", field, ...copied(`words${textForm(field)}`) });
  if (field.isNatural) {
    const unindexed = { ...field, optional: false };
    attributes.push({ name: `${name}___order`, role: "order", type: "TAG", field: unindexed, ...copied("order") });
  }
  if (field.autocomplete)
    attributes.push({ name: `${name}___starts`, role: "starts", type: "TEXT", field, ...copied("starts") });
  if (!field.exact && !field.sortable && !field.autocomplete) return attributes;

  const form = copyForm(field, kind);
  const source = form ? undefined : format.directSource(field);
  const staleWithout = !field.defaulted ? undefined : field.optional ? "marker" : "itself";
  attributes.push({
    name: exactName(field),
    role: "value",
    type: typeOf(field, kind),
    field,
    ...(source === undefined ? copied(form ?? "value") : { source, copy: undefined, staleWithout }),
  });

  const canBeGrouped = isScalar({ ...field, multiple: false }) && !field.encrypted && field.revision === undefined;
  if (kind === "hash" && source === undefined && name === field.property && isIndexableName(name) && canBeGrouped) {
    const unindexed = { field: { ...field, optional: false }, copy: undefined, staleWithout: undefined };
    attributes.push({ name: `${name}___stored`, role: "stored", type: "TAG", source: name, ...unindexed });
  }
  return attributes;
}

/** Indexes the stored values themselves, or refuses. */
function attributesInPlace(field: IndexedField, { name: model, kind }: ModelTable, format: Format): Attribute[] {
  const source = format.directSource(field);
  const needsCopy =
    field.autocomplete ||
    field.patterns ||
    field.isNatural ||
    field.values ||
    (copyForm(field, kind) ?? "lower") !== "lower";
  if (source === undefined || needsCopy) {
    throw new SchemaError(
      `${model}.${field.path} cannot be indexed in a model shared with Redis OM: it needs a search copy`,
    );
  }
  const common = { field, source, copy: undefined, staleWithout: undefined };
  const words: Attribute[] = field.text
    ? [{ name: attributeName(field.path), role: "words", type: "TEXT", ...common }]
    : [];
  return field.exact || field.sortable
    ? [...words, { name: exactName(field), role: "value", type: typeOf(field, kind), ...common }]
    : words;
}

function exactName({ path, vector, text }: IndexedField): string {
  // With the metric in the name, no query can reach an index that measures in another way.
  return attributeName(path) + (vector ? `___${vector.metric}${vector.dimensions}` : text ? "___exact" : "");
}

/** What is done to a value for the index, if it needs a search copy wherever it lies. */
function copyForm(field: IndexedField, kind: StorageKind): string | undefined {
  if (field.encrypted) return field.caseSensitive ? "blind" : "blindlower";
  if (!field.caseSensitive) return "lower";
  if (field.valueType === "isoDate") return "time";
  if (field.valueType === "polygon") return "cells";
  if (field.vector && kind === "hash") return "floats";
  return field.revision === undefined ? undefined : "value";
}

function typeOf(field: IndexedField, kind: StorageKind): Attribute["type"] {
  if (field.valueType === "geo") return "GEO";
  if (field.vector) return "VECTOR";
  // A hash field holds one number, but many tags.
  return isNumeric(field) && !field.encrypted && !(field.multiple && kind === "hash") ? "NUMERIC" : "TAG";
}
