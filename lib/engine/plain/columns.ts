import { hash } from "node:crypto";
import { isNumeric } from "../../model/field.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { ModelTable } from "../../model/table.js";

/**
 * What a column holds of its field. `value`: the values, or a point's latitude. `east`: its longitude. `order`: the
 * key of the natural order. `words` and `starts`: the words for text conditions and for autocomplete. `key`: the id
 * as it is in the key, for every document.
 */
export type Role = "key" | "value" | "east" | "order" | "words" | "starts";

/** One kind of entry in the index. */
export interface Column {
  /** What its entries start with. It is a digest of all that decides them, so versions of the code agree on it. */
  readonly tag: string;
  readonly role: Role;
  readonly field: IndexedField;
}

/** The cells of several columns in one entry. */
export interface Compound {
  readonly tag: string;
  readonly parts: readonly Column[];
}

export const TAG_LENGTH = 6;
/** Raise it with any change to the spelling of entries, so that `migrate()` makes them afresh. */
const SPELLING = 1;

const toTag = (meaning: unknown): string =>
  hash("sha256", JSON.stringify([SPELLING, meaning]), "base64url").slice(0, TAG_LENGTH);

function toColumn({ language }: ModelTable, role: Role, field: IndexedField): Column {
  const { path, steps, valueType, caseSensitive, encrypted, revision, defaulted, text, values, lackedBy } = field;
  const shape = [path, steps.map(String), valueType, values?.valueType, values?.steps.map(String), revision, defaulted];
  const spelling =
    role === "words" ? [text?.stem, text?.keepsAccents, text?.language, language] : [caseSensitive, encrypted];
  return { tag: toTag(role === "key" ? role : [role, shape, spelling, lackedBy]), role, field };
}

function rolesOf(field: IndexedField): Role[] {
  const has = {
    value: field.exact || field.sortable || field.autocomplete,
    east: field.valueType === "geo",
    order: field.isNatural,
    words: !!field.text,
    starts: field.autocomplete,
  };
  return (Object.keys(has) as (keyof typeof has)[]).filter((role) => has[role]);
}

/** The columns of one model. */
export class Columns {
  readonly key: Column;
  readonly all: readonly Column[];
  readonly compounds: readonly Compound[];
  /** The tags of both kinds, run together. */
  readonly tags: string;
  readonly #byName: ReadonlyMap<string, Column>;

  constructor(table: ModelTable) {
    const { id } = table;
    // A number sorts otherwise than its digits in the key do.
    const hasIdValues = !id.encrypted && !table.indexed.has("id") && (isNumeric(id) || id.valueType === "bigint");
    const fields = [...table.indexed.values(), ...(hasIdValues ? [id] : [])];
    this.key = toColumn(table, "key", id);
    this.all = [this.key, ...fields.flatMap((field) => rolesOf(field).map((role) => toColumn(table, role, field)))];
    this.#byName = new Map(this.all.map((column) => [`${column.role} ${column.field.path}`, column]));
    this.compounds = table.compounds.map((members) => {
      const last = members.at(-1);
      const parts = members.map((field) => (field === last ? this.ordering(field) : this.of("value", field)) as Column);
      return { tag: toTag(parts.map(({ tag }) => tag)), parts };
    });
    this.tags = [...new Set([...this.all, ...this.compounds].map(({ tag }) => tag))].sort().join("");
  }

  of(role: Role, field: IndexedField): Column | undefined {
    if (role === "value" && field.isKey && (field.valueType === "string" || field.encrypted)) return this.key;
    return this.#byName.get(`${role} ${field.path}`);
  }

  /** The tags of the columns and compounds that depend on one top-level field, run together. */
  tagsOf(property: string): string {
    const depends = ({ role, field }: Column): boolean => role !== "key" && field.property === property;
    const dependents = [...this.all.filter(depends), ...this.compounds.filter(({ parts }) => parts.some(depends))];
    return dependents.map(({ tag }) => tag).join("");
  }

  /** The column whose cells are in the order of the field. */
  ordering(field: IndexedField): Column | undefined {
    return this.of(field.isNatural ? "order" : "value", field);
  }

  /** The column that tells whether the field is null or empty. */
  main(field: IndexedField): Column | undefined {
    return this.of("value", field) ?? this.of("words", field);
  }
}
