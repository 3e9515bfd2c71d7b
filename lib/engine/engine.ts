import type { Attribute } from "../codec/layout.js";
import { IncompleteResultError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import type { Expression, Leaf } from "../query/expression.js";
import type { Position } from "../query/order.js";
import type { Grouping, GroupRefinements, NearestOptions, QueryState } from "../query/state.js";
import type { Packed } from "../storage/packing.js";
import type { ReadCommand } from "../storage/read-each.js";
import type { Indexes } from "./indexes.js";
import type { Upkeep } from "./upkeep.js";

/** All that queries and migrations need of whatever keeps the indexes of one model. */
export interface Engine {
  readonly indexes: Indexes;
  readonly limits: Limits;
  /** Set if each write has to keep the index up. */
  readonly upkeep?: Upkeep;
  /** Fails if this engine cannot answer a condition. */
  checkCondition?(where: Expression): void;
  select(request: Request): Promise<Selection>;
  /** The command that finds a query's candidates. It does no I/O. */
  commandFor(state: QueryState, timeoutMs: number): string[];
  /** Indexed words within some edits of one that is not. There may be others among them. */
  spellings(word: string, distance: number, timeoutMs: number): Promise<string[]>;
  /** Makes the next query ask whether the index is still complete. */
  doubt(): void;
  /** Fails unless the live index is complete, and has every field of the model. */
  check(): Promise<void>;
}

/** The sizes at which plans change. Tests lower them, so that a few documents reach every plan. */
export interface Limits {
  /** The most rows that one command returns. */
  window: number;
  /** How many rows beyond a page are read, to see where its ties end, and how many matches the client ranks at once. */
  slack: number;
  /** How many values are drawn to guess where a row lies in an order. */
  sample: number;
  /** How many rows one command may load or group, which takes about a tenth of a second. */
  costlyRows: number;
}

export interface Request extends Pick<QueryState, "where" | "sort"> {
  readonly timeoutMs: number;
  /** The scores of the text conditions are wanted, for the order or for themselves. */
  readonly usesScores?: boolean;
  /** A further condition, which the index judges as well as it can by itself. Its negation gets just the others. */
  readonly roughly?: Expression | undefined;
  /** It narrows a selection that the caller confirms afterwards, so what that one has asked need not be asked again. */
  readonly isRank?: boolean | undefined;
  readonly grouping?: Grouping | undefined;
  /** The vector field of a search for neighbours. */
  readonly near?: IndexedField | undefined;
}

/** Why the server cannot do some work alone, and what would let it. The advice holds no value of the query. */
export interface Obstacle {
  readonly reason: string;
  readonly advice?: string | undefined;
}

/** What the planner knows of a selection. */
export interface Abilities {
  /** Why there may be others among the candidates. None, if they are exactly the matches. */
  readonly unchecked: readonly Obstacle[];
  /** Why the server cannot give the order, if it cannot. */
  readonly unsorted: Obstacle | undefined;
  /** Some documents lack search copies. They are all candidates, and their place in an order is unknown. */
  readonly hasStale: boolean;
  /** The order goes by score. */
  readonly isRanked: boolean;
  /** Among the first `limits.window` rows, ties are in an order of the engine's own. */
  readonly choosesTies: boolean;
  /** `positions` can start after a given one. */
  readonly canResume: boolean;
  readonly canGroup: boolean;
  /** The candidates lie in several parts, so `firstGroups` gives only shares of groups. */
  readonly splitsGroups: boolean;
  readonly canFindNeighbours: boolean;
  /** It compares the numbers that were saved, not the server's own reading of them. */
  readonly holdsExactNumbers?: boolean;
}

export interface Window {
  readonly offset: number;
  readonly limit: number;
  readonly needsTotal: boolean;
  /** The engine may run this for each key, at the moment of the search. */
  readonly read?: ReadCommand | undefined;
}

export interface Hits {
  readonly keys: string[];
  /** How many candidates there are, if that was asked for or came free. */
  readonly total?: number | undefined;
  /** These are all the candidates that there were at one moment. */
  readonly isAll?: boolean | undefined;
  /** What `read_each` returned for the keys, if it was run. */
  readonly packed?: Packed | undefined;
}

/** Totals of one numeric field over some documents. */
export interface Totals {
  count: number;
  sum: number;
  min: number;
  max: number;
}

/** Some documents that agree in every field that the client needs the values of. */
export interface Slice {
  readonly documents: number;
  valuesOf(field: IndexedField, asBucket?: boolean): readonly unknown[];
  /** Set for fields that the server has added up. */
  totalsOf(field: IndexedField): Totals | undefined;
}

export interface SliceSink {
  add(slice: Slice): void;
}

/**
 * The candidates of one query: every match, and perhaps others. A method throws `Declined` if the server cannot do it.
 * A selection starts from the best case, and asks beside its work whether that holds. If not, it throws `Revised`.
 */
export interface Selection {
  readonly abilities: Abilities;
  /** The attributes that its answers rest on. */
  readonly attributes: readonly Attribute[];
  /** Asks whether the best case holds, and does nothing else. */
  confirm(): Promise<void>;
  /** Those of the candidates that meet two more conditions. It starts from what this one has learnt. */
  narrowed(exactly: Expression, roughly: Expression, options?: Pick<Request, "isRank">): Promise<Selection>;
  count(atMost?: number): Promise<number>;
  /** Part of the order. Ties go by key, except where the engine `choosesTies`. */
  window(window: Window): Promise<Hits>;
  /** The keys of the first `limits.window` rows, or none if the server will not order them. */
  firstKeys(): Promise<readonly string[]>;
  /** Part of the order, with all ties by key. A distance is rounded to centimetres. */
  positions(offset: number, count: number, after?: Position): Promise<Position[]>;
  /** At least `count` candidates in no order, or all. */
  anyKeys(count: number): Promise<Hits>;
  /** Every key that is a candidate from start to finish, in no order. With `isSuperset`, other keys too. */
  keys(): Promise<{ keys: string[]; isSuperset: boolean }>;
  staleKeys(): Promise<string[]>;
  /** Adds all the candidates to a sink, in slices. `start` is called again if the read restarts. */
  groups<Sink extends SliceSink>(start: () => Sink): Promise<Sink>;
  /**
   * For each part of the candidates: its groups, one to a slice, in lists that share none. Each list has the first
   * `count` of those within the bounds.
   */
  firstGroups(refinements: GroupRefinements, count: number): Promise<Slice[][][]>;
  /** The `k` nearest, or else those within `maxDistance` and a little beyond. */
  neighbours(vector: readonly number[], options: NearestOptions): Promise<Hits>;

  /** Which of these keys meet a leaf that only the server can judge. */
  keysMatching(leaf: Leaf, keys: readonly string[]): Promise<Set<string>>;
  /** For each document, whether the index would find it for these words if it had its search copies. */
  judgeWords(leaf: Extract<Leaf, { kind: "words" }>, documents: readonly PlainObject[]): Promise<boolean[]>;
  /** Returns a test of whether one of `words` is a form of one of `sought`. */
  wordForms(
    field: IndexedField,
    sought: readonly string[],
    words: Iterable<string>,
  ): Promise<(word: string) => boolean>;
  scores(keys: readonly string[]): Promise<Map<string, number>>;
  /** How the server finds the candidates: a line for each search, and its own parse. */
  describe(): Promise<{ searches: string[]; server: string }>;
}

/** What a selection assumed does not hold. The query has to be planned again, with `next`. */
export class Revised extends IncompleteResultError {
  readonly next: () => Promise<Selection>;

  constructor(model: string, next: () => Promise<Selection>) {
    super(`The index of ${model} kept changing during a query`);
    this.next = next;
  }
}
