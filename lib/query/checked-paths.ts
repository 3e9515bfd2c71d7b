// Parameter types that take a path. `Given` is inferred from the argument, so that an error can name it.

import type { Model } from "../model/model.js";
import type { DatePath, GroupPath, IndexedPath, ParamPath, SortablePath, SummablePath } from "./field-types.js";
import type { Refused } from "./refusals.js";

/** Why the `Given` path is not `Allowed`. The last branch is where the compiler infers `Given` from. */
type Refusal<M extends Model, Allowed, Given, Unsuited extends string> = string extends Given
  ? never
  : Given extends Allowed
    ? never
    : Given extends string
      ? Given extends IndexedPath<M> | "id"
        ? Refused<`${Given} ${Unsuited}`>
        : Refused<`${Given} is not indexed`>
      : Given;

// The test always passes. The result of a conditional type has no name, which an error would print with the schema.
type Checked<M extends Model, Allowed, Given, Unsuited extends string> = [Given] extends [unknown]
  ? (Allowed & NoInfer<Given>) | Refusal<M, Allowed, Given, Unsuited>
  : never;

/** A `SortablePath` as a parameter. The compile error for any other path says why it is refused. */
export type CheckedSortPath<M extends Model, Given> = Checked<M, SortablePath<M>, Given, "cannot be sorted">;

/** A `GroupPath` as a parameter. */
export type CheckedGroupPath<M extends Model, Given, Path = GroupPath<M>> = Checked<
  M,
  Path,
  Given,
  "cannot be aggregated"
>;

/** An indexed path that holds a number, or an array of numbers. */
export type CheckedNumberPath<M extends Model, Given> = Checked<M, SummablePath<M>, Given, "is not a plain number">;

/** An indexed path that holds a date. */
export type CheckedDatePath<M extends Model, Given> = Checked<M, DatePath<M>, Given, "is not a date">;

/** The id, or an indexed path that can be compared with a value from a URL. */
export type CheckedParamPath<M extends Model, Given> = Checked<
  M,
  ParamPath<M>,
  Given,
  "has no value that a parameter could give"
>;
