import { isNumeric } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { type ModelTable, RESERVED, type StorageKind } from "../model/table.js";
import type { Format } from "./format.js";
import { digest } from "./hash-tags.js";

/** One entry in the schema of a search index. */
export interface Attribute {
  readonly name: string;
  readonly type: "TAG" | "NUMERIC" | "TEXT" | "GEO";
  /** The hash field or JSONPath that the server reads. */
  readonly source: string;
  readonly field: IndexedField;
  /** The name of the search copy, when the stored value cannot be indexed as it is. */
  readonly copy: string | undefined;
  /**
   * How to recognise a document that the index sees wrongly because older code or another program wrote it: it lacks
   * the layout marker, or it lacks this very attribute, which a read would fill in from a default.
   */
  readonly staleWithout: "marker" | "itself" | undefined;
}

/** How a model's indexed fields map to a search index. */
export interface Layout {
  readonly kind: StorageKind;
  readonly attributes: readonly Attribute[];
  /** By path. */
  readonly exact: ReadonlyMap<string, Attribute>;
  readonly text: ReadonlyMap<string, Attribute>;
  /** The extra that says "this document has every search copy of this layout". Unset when there are no copies. */
  readonly marker: { readonly name: string; readonly source: string } | undefined;
}

export const MARKER_ATTRIBUTE = `${RESERVED}_layout`;
export const FLAGS_ATTRIBUTE: string = RESERVED;

export function buildLayout(table: ModelTable, format: Format): Layout {
  const exact = new Map<string, Attribute>();
  const text = new Map<string, Attribute>();
  for (const field of table.indexed.values()) {
    const name = attributeName(field.path);
    const copied = (form: string): Pick<Attribute, "copy" | "source" | "staleWithout"> => {
      const copy = `${form}${field.revision || ""}_${name}`;
      return { copy, source: format.extraSource(copy), staleWithout: "marker" };
    };
    if (field.text) text.set(field.path, { name, type: "TEXT", field, ...copied("words") });
    if (!field.exact && !field.sortable) continue;

    const form = copyForm(field);
    const source = form ? undefined : format.directSource(field);
    const staleWithout = !field.defaulted ? undefined : field.optional ? "marker" : "itself";
    exact.set(field.path, {
      name: field.text ? `${name}__exact` : name,
      type: typeOf(field, table.kind),
      field,
      ...(source === undefined ? copied(form ?? "value") : { source, copy: undefined, staleWithout }),
    });
  }
  const attributes = [...exact.values(), ...text.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const covered = attributes
    .filter(({ staleWithout }) => staleWithout === "marker")
    .map(({ source, type }) => [source, type]);
  const name = `layout_${digest(JSON.stringify(covered), 8)}`;
  const marker = covered.length > 0 ? { name, source: format.extraSource(name) } : undefined;
  return { kind: table.kind, attributes, exact, text, marker };
}

/** Readable where that is safe, and always a function of the path alone, so that it means the same in every version. */
function attributeName(path: string): string {
  const readable = path.replaceAll(".", "__");
  const isSimple = path
    .split(".")
    .every((name) => /^[A-Za-z][A-Za-z\d]*(_[A-Za-z\d]+)*$/.test(name) && name !== "exact");
  return isSimple || path === "exact" ? readable : `_${readable.replace(/\W/g, "")}_${digest(path, 8)}`;
}

function copyForm(field: IndexedField): string | undefined {
  if (field.encrypted) return field.caseSensitive ? "blind" : "blindlower";
  if (!field.caseSensitive) return "lower";
  if (field.valueType === "isoDate") return "time";
  return field.revision === undefined ? undefined : "value";
}

function typeOf(field: IndexedField, kind: StorageKind): Attribute["type"] {
  if (field.valueType === "geo") return "GEO";
  // A hash field holds one number, but many tags.
  return isNumeric(field) && !field.encrypted && !(field.multiple && kind === "hash") ? "NUMERIC" : "TAG";
}
