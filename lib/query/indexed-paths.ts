import { QueryError } from "../errors.js";
import { isScalar } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { ModelTable } from "../model/table.js";

export const recordAbove = ({ indexed }: ModelTable, path: string): IndexedField | undefined =>
  [...indexed.values()].find((field) => field.values && path.startsWith(`${field.path}.`));

/** The id counts as indexed. */
export function indexedField(table: ModelTable, path: unknown): IndexedField {
  const field = table.indexed.get(path as string) ?? (path === "id" ? table.id : undefined);
  if (field) return field;
  const name = `${table.name}.${String(path)}`;
  if (typeof path === "string" && recordAbove(table, path))
    throw new QueryError(`${name} needs an index of its own for this. That of its record serves only conditions`);
  throw new QueryError(
    `${name} is not an indexed field. The indexed fields are: ${[...table.indexed.keys()].join(", ") || "none"}`,
  );
}

export function fieldThat(
  table: ModelTable,
  path: unknown,
  suits: (field: IndexedField) => boolean,
  otherwise: string,
): IndexedField {
  const field = indexedField(table, path);
  if (suits(field)) return field;
  throw new QueryError(`${field.path} ${otherwise}`);
}

export function sortableField(table: ModelTable, path: unknown): IndexedField {
  const isSortable = (field: IndexedField): boolean => isScalar(field) && !field.encrypted;
  return fieldThat(table, path, isSortable, "cannot be sorted: it is encrypted, or not a single value");
}
