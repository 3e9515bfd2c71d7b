import type { z } from "zod";
import type { DocumentOf, Model } from "./model.js";
import type { Collection, Comparable, IsPoint, NamedKeys, PropertyPath, ValueAt } from "./paths.js";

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
  Patch<M> | BoundPatch<M> | ((document: DocumentOf<M>) => Next<M> | Promise<Next<M>>);

// A document is an output of its schema, but the compiler cannot tell while `M` is a type parameter.
type Next<M extends Model> = z.output<M["schema"]> | DocumentOf<M>;

/**
 * Lets a generic helper patch the fields that its `ModelWithIndex` bound names, and is `never` for a model itself.
 * The compiler checks a patch by the bound only in the lookup, and finds its property names only in the mapped type.
 */
type BoundPatch<M extends Model> =
  (M extends unknown ? { patch: DeepPatch<Bound<M>> } : never)["patch"] | DeepPatch<Bound<M>>;

type Bound<M extends Model> = M extends { "~fields"?: infer Fields }
  ? unknown extends Fields
    ? never
    : Fields
  : never;

type FixedNames<Options> =
  | "id"
  | (Options extends { primaryKey: infer Name } ? Name : never)
  | (Options extends { embed: infer Vectors } ? keyof Vectors : never);

// Not a `ZodOptional`, whose `undefined` a required field does not take under `exactOptionalPropertyTypes`.
type OptionalField<Value> = z.ZodType<Value, Value> & { _zod: { optin: "optional"; optout: "optional" } };

type PatchShape<Input, Options> = {
  [Name in Exclude<NamedKeys<Input>, FixedNames<Options>>]: OptionalField<
    PatchValue<Required<Input>[Name & keyof Input]>
  >;
};

/** The type of a model's `patchSchema`: a Zod object whose output is a `Patch`. */
export interface PatchSchema<
  // The variance is stated, so that a model still fits a type that knows fewer of its options.
  out Schema extends z.core.$ZodObject,
  out Options,
> extends z.ZodObject<PatchShape<z.input<Schema>, Options>> {}
