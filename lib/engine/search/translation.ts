import type { DocumentCodec } from "../../codec/document-codec.js";
import type { Attribute } from "../../codec/layout.js";
import type { FieldLeaf, Leaf } from "../../query/expression.js";
import type { Clause } from "./clauses.js";
import type { Filter } from "./filters.js";
import type { Parameters } from "./syntax.js";

/** What is known of the server, or hoped until it has been asked. */
export interface Findings {
  /** Leaves that fit more distinct values than the server will expand. */
  readonly overflowing: ReadonlySet<Leaf>;
  /** Some documents lack search copies. */
  readonly hasStale: boolean;
  /** Some hashes are indexed under a mangled tag, which a pattern cannot judge. */
  readonly hasOddTags: boolean;
  /** Some candidates have more elements than the server can test. */
  readonly hasLongLists: boolean;
  /** For each word of a leaf, the indexed terms that it stands for. Null if the server would not say. */
  readonly terms: ReadonlyMap<Leaf, readonly (readonly string[])[] | null>;
  /** Shortcuts that the live index lacks. */
  readonly lacking: ReadonlySet<Attribute>;
  /** Attributes that would have to be loaded for too many rows, to be tested on the server. */
  readonly tooCostly: ReadonlySet<Attribute>;
}

export const BEST_CASE: Findings = {
  overflowing: new Set(),
  hasStale: false,
  hasOddTags: false,
  hasLongLists: false,
  terms: new Map(),
  lacking: new Set(),
  tooCostly: new Set(),
};

/** A check of each row, for what the index alone cannot decide. */
export interface RowTest {
  readonly filter: Filter;
  readonly attributes: readonly Attribute[];
  /** No row that passes fails the leaf's clause, so the test can do without that. */
  readonly isEnough?: boolean;
  /** The test is whether the row has one of these keys. */
  readonly keys?: readonly string[] | undefined;
}

/** One leaf in the server's terms. */
export interface Translation {
  /** Finds every match. */
  readonly clause: Clause;
  /** Whether `clause`, with `test` if there is one, finds nothing else. */
  readonly exact: boolean;
  /** Finds only matches, which need no test. */
  readonly sure?: Clause;
  readonly test?: RowTest;
}

export const UNDECIDED: Translation = { clause: true, exact: false };

export const exactly = (clause: Clause): Translation => ({ clause, exact: true });

/** What translating a leaf may use, and where it notes what the result rests on. */
export interface Context {
  readonly codec: DocumentCodec;
  readonly findings: Findings;
  readonly parameters: Parameters;
  /** The word as it was typed has to score above its other forms. */
  readonly usesScores: boolean;
  /** The shortcut, if the model and the live index have it. */
  shortcut(attribute: Attribute | undefined): Attribute | undefined;
  /** The terms of a leaf, if they are known. Otherwise they are asked for. */
  termsOf(leaf: FieldLeaf): readonly (readonly string[])[] | undefined;
  /** Notes a clause that has to find nothing, or else `hasLongLists` holds. */
  assumeShort(longLists: Clause): void;
  /** Notes a clause that the server expands into a list of values, which it cuts short without a word. */
  expanding(leaf: FieldLeaf, attribute: Attribute, clause: string): string;
}
