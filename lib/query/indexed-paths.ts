import { QueryError } from "../errors.js";
import { isScalar } from "../model/field.js";
import { entryOf, type IndexedField } from "../model/indexed-field.js";
import type { ModelTable } from "../model/table.js";

const recordAbove = ({ indexed }: ModelTable, path: string): IndexedField | undefined =>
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

/** The field at a path, which may be one key of a record that is indexed whole. */
export function comparedField(table: ModelTable, path: string): IndexedField {
  const record = table.indexed.has(path) ? undefined : recordAbove(table, path);
  if (!record) return indexedField(table, path);
  const key = path.slice(record.path.length + 1);
  if (record.values?.valueType === "record" && key.includes("."))
    throw new QueryError(
      `${table.name}.${path} lies inside a value of ${record.path}, so it needs an index of its own`,
    );
  return entryOf(record, key);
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
