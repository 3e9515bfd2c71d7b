import { SchemaError } from "../errors.js";
import { isScalar } from "./field.js";
import type { IndexedField } from "./indexed-field.js";

export function describeCompound(
  model: string,
  indexed: ReadonlyMap<string, IndexedField>,
  paths: readonly string[],
): IndexedField[] {
  if (paths.length < 2 || new Set(paths).size < paths.length)
    throw new SchemaError(`A compound index of ${model} needs two or more different fields`);
  return paths.map((path) => {
    const field = indexed.get(path);
    if (field && isScalar(field) && (field.exact || field.sortable)) return field;
    const reason = !field
      ? "it is not indexed"
      : field.exact
        ? "it is not a single value"
        : "only its words are indexed";
    throw new SchemaError(`${model}.${path} cannot be in a compound index: ${reason}`);
  });
}
