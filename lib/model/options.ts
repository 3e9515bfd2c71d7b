import type { z } from "zod";
import type { Comparable, ElementOf, IndexablePath, NamedKeys, PropertyPath, ValueAt } from "./paths.js";

export interface IndexOptions {
  /** Keeps the value in the index as well, which makes `sortBy` faster. Any indexed scalar can be sorted without it. */
  readonly sortable?: boolean;
}

export interface StringIndexOptions extends IndexOptions {
  /** `false` ignores letter case in conditions and in sorting. */
  readonly caseSensitive?: boolean;
  /** Indexes the words of the string, for `matches` and its kin, instead of the whole value. */
  readonly text?: boolean;
  /** With `text`, indexes the whole value as well. */
  readonly exact?: boolean;
}

type IndexOptionsFor<Value> = true | ([ElementOf<Value>] extends [string] ? StringIndexOptions : IndexOptions);

export type UniqueOption<Path extends string = string> =
  Path | readonly Path[] | { readonly fields: readonly Path[]; readonly caseSensitive?: boolean };

/** A read-only, indexed field that follows from the others. */
export interface ComputedOption<Output = never> {
  readonly schema: z.core.$ZodType;
  /** Must depend on the document alone: it runs on every read and write. */
  readonly value: (document: Output) => unknown;
  readonly index?: true | StringIndexOptions;
  /** Change this whenever `value` changes, so that `migrate()` indexes the new results. */
  readonly revision?: number;
}

export interface ModelOptions<Output> {
  /** The fields that queries can use, by dotted path. */
  readonly index?: { readonly [Path in IndexablePath<Output>]?: IndexOptionsFor<ValueAt<Output, Path>> } & {
    readonly createdAt?: true | IndexOptions;
    readonly updatedAt?: true | IndexOptions;
  };
  /** Fields, or groups of fields, that no two documents may share. */
  readonly unique?: readonly UniqueOption<PropertyPath<Output, Comparable>>[];
  /** The field whose value is the id. */
  readonly primaryKey?: NamedKeys<Output>;
  /** Makes the id of a document that has none. The default is a monotonic ULID. */
  readonly generateId?: (document: Output) => string;
  /** Adds `createdAt` and `updatedAt`. */
  readonly timestamps?: boolean;
  /** Adds `version`, and refuses to save a document that has changed since it was read. */
  readonly versioned?: boolean;
  /** Seconds that a new document lives. */
  readonly ttl?: number;
  /** Reading a document by id or unique value renews its `ttl`. */
  readonly slidingTtl?: boolean;
  readonly computed?: { readonly [name: string]: ComputedOption<Output> };
  /** Top-level or computed fields that are encrypted before they reach Redis. */
  readonly encrypted?: readonly (NamedKeys<Output> | (string & {}))[];
  /** Keys hold a keyed hash of the id, for ids that are secrets. */
  readonly hashedIds?: boolean;
}

/** Inference lets unknown keys through, so this turns a misspelt option or path into a compile error. */
export type NoUnknownOptions<Output, Options> = {
  readonly [Key in keyof Options]: Key extends "index"
    ? { readonly [Path in keyof Options[Key]]: KnownIndexOptions<Output, Path, Options[Key][Path]> }
    : Key extends keyof ModelOptions<Output>
      ? unknown
      : never;
};

type KnownIndexOptions<Output, Path, Given> = Path extends keyof NonNullable<ModelOptions<Output>["index"]>
  ? Given extends object
    ? { readonly [Key in keyof Given]: Key extends AllowedKeys<ValueAt<Output, Path & string>> ? unknown : never }
    : unknown
  : never;

type AllowedKeys<Value> = keyof Exclude<IndexOptionsFor<Value>, true>;
