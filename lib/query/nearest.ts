import { QueryError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import { type VectorIndex, whyNotMeasurable } from "../model/vector.js";
import { checkCount, checkOptions } from "./arguments.js";
import type { NearestOptions, QueryState } from "./state.js";

export function checkNearest(state: QueryState, options: NearestOptions | null): void {
  if (state.sort.length > 0 || state.limit !== undefined || state.distance) {
    throw new QueryError(
      "nearest sets the order, the number and the distance itself: leave out sortBy, limit and withDistance",
    );
  }
  if (state.search?.neighbours) throw new QueryError("nearest cannot follow a search that has a vector of its own");
  checkOptions("nearest", options, ["k", "maxDistance", "ef"]);
  const { k, maxDistance, ef } = options ?? {};
  if (k !== undefined || maxDistance === undefined) checkCount("k", k);
  if (maxDistance !== undefined && !Number.isFinite(maxDistance)) throw new QueryError("maxDistance must be a number");
  if (ef !== undefined) checkCount("ef", ef);
}

/** Returns the vector as a plain array. */
export function checkVector(field: IndexedField, vector: unknown): number[] {
  const values = Array.isArray(vector) || ArrayBuffer.isView(vector) ? Array.from(vector as number[]) : undefined;
  const problem = values?.every(Number.isFinite)
    ? whyNotMeasurable(values, field.vector as VectorIndex)
    : "must be an array of numbers";
  if (problem) throw new QueryError(`The vector for ${field.path} ${problem}`);
  return values as number[];
}
