import type { z } from "zod";
import type { FieldLanguage, Language } from "../text/language.js";
import type { Comparable, ElementOf, IndexablePath, IsRecord, NamedKeys, PropertyPath, ValueAt } from "./paths.js";
import type { VectorMetric } from "./vector.js";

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
  /** With `text`, how much a match here counts towards the score. The default is 1. */
  readonly weight?: number;
  /** With `text`, `false` stops "run" from finding "running". */
  readonly stem?: boolean;
  /** With `text`, `matches` also finds words that sound alike in this language. */
  readonly phonetic?: "en" | "es" | "fr" | "pt";
  /** With `text`, `true` stops "cote" from finding "côte". */
  readonly accentSensitive?: boolean;
  /** With `text`, the language for stemming, if it is not the model's. */
  readonly language?: FieldLanguage;
  /** Sorts and compares as a dictionary does, whatever the case and accents, and numbers by size: "room 9", "Room 10". */
  readonly order?: "natural";
  /** Indexes the starts of the words, for `suggest`. */
  readonly autocomplete?: boolean;
  /** Lets the index answer `startsWith`, `endsWith`, `includes` and `like`, however many values fit. */
  readonly patterns?: boolean;
}

export interface VectorIndexOptions {
  readonly metric: VectorMetric;
  /** `flat`, the default, is exact. `hnsw` is much faster on many vectors, and may miss a neighbour. */
  readonly algorithm?: "flat" | "hnsw";
}

export interface RecordIndexOptions {
  /** `false` ignores letter case in the values. Keys always keep theirs. */
  readonly caseSensitive?: boolean;
}

type IndexOptionsFor<Value> =
  | true
  | ([ElementOf<Value>] extends [string]
      ? StringIndexOptions
      : IsRecord<NonNullable<Value>> extends true
        ? RecordIndexOptions
        : IndexOptions)
  | ([NonNullable<Value>] extends [readonly number[]] ? VectorIndexOptions : never);

export interface EmbedOption<Path extends string = string> {
  /** The field that holds the text. */
  readonly from: Path;
  /** Gives one vector for each text, in order. */
  readonly using: (texts: string[]) => Promise<readonly ArrayLike<number>[]> | readonly ArrayLike<number>[];
  /** The most texts in one call. The default is 100. */
  readonly batchSize?: number;
}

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

export interface CompatOptions<Name extends string = string> {
  /** Redis OM for Node 0.4, or for Python 1.x. */
  readonly with: "node" | "python";
  /** What the keys start with, in place of `<namespace>:<model>:`. */
  readonly prefix?: string;
  /** The stored name of each top-level field that has another. */
  readonly fields?: { readonly [Field in Name]?: string };
  /** What joins the elements of an array in a hash. The default is `|`. */
  readonly separator?: string;
}

export interface ModelOptions<Output> {
  /** The fields that queries can use, by dotted path. */
  readonly index?: { readonly [Path in IndexablePath<Output>]?: IndexOptionsFor<ValueAt<Output, Path>> } & {
    readonly createdAt?: true | IndexOptions;
    readonly updatedAt?: true | IndexOptions;
  };
  /**
   * Lists of indexed fields. The plain engine then pages quickly through documents that have given values in all but
   * the last of a list, in the order of the last. The search engine needs none, and ignores them.
   */
  readonly compound?: readonly (readonly (PropertyPath<Output, Comparable> | (string & {}))[])[];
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
  /** Vector fields that every write fills in from a text field. */
  readonly embed?: { readonly [Name in NamedKeys<Output>]?: EmbedOption<IndexablePath<Output>> };
  /** The language of the text fields, for stemming. The default is English. */
  readonly language?: Language;
  /** Words that `matches` ignores, unless the search has no others. There are none by default. */
  readonly stopWords?: readonly string[];
  /** Groups of words or phrases that `search` takes for each other, such as `["tv", "television"]`. */
  readonly synonyms?: readonly (readonly string[])[];
  /** Top-level or computed fields that are encrypted before they reach Redis. */
  readonly encrypted?: readonly (NamedKeys<Output> | (string & {}))[];
  /** Keeps the documents in the format of a Redis OM library, so that both can use them. */
  readonly compat?: CompatOptions<NamedKeys<Output>>;
  /** Keys hold a keyed hash of the id, for ids that are secrets. */
  readonly hashedIds?: boolean;
  /** Every write adds an entry to a feed, for `watch`. It keeps the last 10,000, or else `maxLength`. */
  readonly changes?: boolean | { readonly maxLength: number };
}

/** The options as a constructor takes them. The second part gives callbacks their parameter types. */
export type CheckedOptions<Output, Options> = Options &
  NoInfer<Pick<ModelOptions<Output>, "generateId" | "computed" | "embed"> & NoUnknownOptions<Output, Options>>;

/** Inference lets unknown keys through, so this turns a misspelt option or path into a compile error. */
type NoUnknownOptions<Output, Options> = {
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

type KeysOfEach<Options> = Options extends object ? keyof Options : never;
type AllowedKeys<Value> = KeysOfEach<IndexOptionsFor<Value>>;
