import { QueryError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { checkCount, checkOptions } from "./arguments.js";
import { fieldThat, sortableField } from "./indexed-paths.js";
import { checkVector } from "./nearest.js";
import { toRelevance } from "./relevance.js";
import { readSearchText } from "./search-terms.js";
import type { Search } from "./state.js";

export interface SearchOptions<TextPath, SortPath, VectorPath> {
  /** The text fields to look in. The default is all of them. */
  readonly fields?: readonly TextPath[];
  /** Among equally good matches, those with a higher value here come first. */
  readonly prefer?: SortPath;
  /** The text as a vector. Its nearest neighbours match too, and the two rankings are fused. */
  readonly vector?: ArrayLike<number>;
  /** The field to compare `vector` with, if the model has several. */
  readonly vectorField?: VectorPath;
  /** How many neighbours of `vector` match. The default is 20. */
  readonly k?: number;
}

const DEFAULT_NEIGHBOURS = 20;
const MAX_NEIGHBOURS = 1000;

/** Checks the arguments of `search`. Nothing, if the text has no word. */
export function toSearch(table: ModelTable, text: unknown, given: unknown): Search | undefined {
  checkOptions("search", given, ["fields", "prefer", "vector", "vectorField", "k"]);
  const options = (given ?? {}) as PlainObject;
  if (text != null && typeof text !== "string") throw new QueryError(`search needs a string, but got ${typeof text}`);
  const fields = searchedFields(table, options.fields);
  const prefer = options.prefer === undefined ? undefined : sortableField(table, options.prefer);
  const neighbours = neighboursOf(table, options);
  const typed = readSearchText(table, text ?? "");
  if (typed.terms.length === 0) return undefined;
  return { text: text as string, fields, prefer, neighbours, ...toRelevance(table, fields, typed) };
}

function searchedFields(table: ModelTable, paths: unknown): IndexedField[] {
  if (paths === undefined) {
    const fields = [...table.indexed.values()].filter(({ text }) => text);
    if (fields.length > 0) return fields;
    throw new QueryError(`${table.name} has no field to search. Index one with text: true`);
  }
  if (!Array.isArray(paths) || paths.length === 0)
    throw new QueryError("The fields of a search are a list of one or more paths");
  return [...new Set(paths)].map((path) => fieldThat(table, path, ({ text }) => !!text, "is not a text field"));
}

function neighboursOf(
  table: ModelTable,
  { vector, vectorField, k = DEFAULT_NEIGHBOURS }: PlainObject,
): Search["neighbours"] {
  if (checkCount("k", k) > MAX_NEIGHBOURS)
    throw new QueryError(`A search can have at most ${MAX_NEIGHBOURS} neighbours`);
  if (vector === undefined) return undefined;
  const paths = [...table.indexed.values()].filter((field) => field.vector).map(({ path }) => path);
  if (vectorField === undefined && paths.length !== 1) {
    throw new QueryError(
      paths.length === 0
        ? `${table.name} has no indexed vector`
        : `A search with a vector needs vectorField: ${paths.join(" or ")}`,
    );
  }
  const field = fieldThat(table, vectorField ?? paths[0], (found) => !!found.vector, "is not a vector");
  return { field, vector: checkVector(field, vector), k: k as number };
}
