import type { GeoPoint } from "./geo-point.js";

/** Flattens an intersection, so that editors show one plain object. */
export type Simplify<T> = { [K in keyof T]: T[K] } & {};

export type Collection<Element> = readonly Element[] | ReadonlySet<Element>;
export type Comparable = string | number | boolean | bigint | Date;
type Opaque = Comparable | Uint8Array | ReadonlyMap<unknown, unknown>;

/** The innermost elements of nested arrays and sets, or the type itself. */
export type ElementOf<T, Depth extends 1[] = []> = Depth extends MaxDepth
  ? never
  : T extends Collection<infer Element>
    ? ElementOf<Element, [...Depth, 1]>
    : NonNullable<T>;

/** An object with more than a longitude and a latitude is no point. */
export type IsPoint<T> = T extends GeoPoint ? (keyof T extends keyof GeoPoint ? true : false) : false;

/** The keys that an object names, leaving out an index signature. */
export type NamedKeys<T> = keyof { [K in keyof T as string extends K ? never : K]: true } & string;

/** Whether an object is a `z.record`, with any keys and no named ones. */
export type IsRecord<T> = T extends Opaque | Collection<unknown>
  ? false
  : string extends keyof T
    ? [NamedKeys<T>] extends [never]
      ? true
      : false
    : false;

// Recursive schemas have endless paths, so the types stop six names deep.
type MaxDepth = [1, 1, 1, 1, 1, 1];

/** Every dotted path to a value that can be indexed. Paths go through arrays. */
export type IndexablePath<T, Depth extends 1[] = []> = Depth extends MaxDepth
  ? never
  : T extends Opaque
    ? never
    : { [K in NamedKeys<T>]: PathsFrom<K, ElementOf<T[K & keyof T]>, Depth> }[NamedKeys<T>];

type PathsFrom<K extends string, Value, Depth extends 1[]> = unknown extends Value
  ? never
  : Value extends Comparable
    ? K
    : IsPoint<Value> extends true
      ? K
      : IsRecord<Value> extends true
        ? K | `${K}.${string}`
        : `${K}.${IndexablePath<Value, [...Depth, 1]>}`;

/** Every dotted path through plain objects whose value is a `Wanted`. */
export type PropertyPath<T, Wanted = unknown, Depth extends 1[] = []> = Depth extends MaxDepth
  ? never
  : T extends Opaque | Collection<unknown>
    ? never
    : IsPoint<T> extends true
      ? never
      : {
          [K in NamedKeys<T>]:
            | (NonNullable<T[K & keyof T]> extends Wanted ? K : never)
            | `${K}.${PropertyPath<NonNullable<T[K & keyof T]>, Wanted, [...Depth, 1]>}`;
        }[NamedKeys<T>];

/** The type at a dotted path. Through an array it is an array; through an optional object it is optional. */
export type ValueAt<T, Path extends string> = [T] extends [infer Known] ? ValueIn<Known, Path> : never;

// Behind `infer`, this is not unfolded for a type that is not known yet, which would take the compiler minutes.
type ValueIn<T, Path extends string> = T extends null | undefined
  ? undefined
  : Path extends keyof T & NamedKeys<T>
    ? T[Path]
    : Path extends `${infer Head extends keyof T & string}.${infer Rest}`
      ? NonNullable<T[Head]> extends Collection<unknown>
        ? NonNullable<ValueIn<ElementOf<T[Head]>, Rest>>[] | Extract<T[Head], null | undefined>
        : ValueIn<T[Head], Rest>
      : string extends keyof T
        ? T[keyof T] | undefined
        : undefined;
