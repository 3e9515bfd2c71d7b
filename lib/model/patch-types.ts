import type { z } from "zod";
import type { DocumentOf, Model } from "./model.js";
import type { Collection, Comparable, IsPoint, PropertyPath, ValueAt } from "./paths.js";

type ReplacedWhole = Comparable | Uint8Array | Collection<unknown> | ReadonlyMap<unknown, unknown>;
type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never;

type PatchValue<Value, Present = NonNullable<Value>> = unknown extends Value
  ? Value
  : [Present] extends [ReplacedWhole]
    ? Value
    : string extends keyof Present
      ? Value
      : true extends IsUnion<Present> | IsPoint<Present>
        ? Value
        : [Present] extends [object]
          ? DeepPatch<Present> | Extract<Value, null | undefined>
          : Value;

type DeepPatch<T> = { [Name in keyof T]?: PatchValue<T[Name]> };

type DottedPatch<T> = { [Path in PropertyPath<T> & `${string}.${string}`]?: PatchValue<ValueAt<T, Path>> };

/** The fields to change. Objects merge, all else is replaced whole, and `undefined` removes an optional field. */
export type Patch<M extends Model> = DeepPatch<z.input<M["schema"]>> &
  DottedPatch<z.input<M["schema"]>> &
  (M["options"] extends { versioned: true } ? { version?: number } : unknown);

/** A patch, or a function from the current document to the next. The function runs again if another write gets in first. */
export type Change<M extends Model> =
  Patch<M> | ((document: DocumentOf<M>) => z.output<M["schema"]> | Promise<z.output<M["schema"]>>);
