import type { Body } from "../codec/format.js";
import type { PlainObject } from "../model/node.js";

/** A document that the index does not have as it is. */
export interface Discrepancy {
  readonly key: string;
  /** What another program did to it. Queries are aware of one that is `known`, and answer rightly. */
  readonly kind: "added" | "changed" | "deleted" | "known";
}

/** What a writer may know of a body. */
export interface Known {
  /** What it was made from. */
  readonly document?: PlainObject;
  /** The write leaves no field with an expiry of its own. */
  readonly areFieldsLasting?: boolean;
}

export const UPKEEP_ARGUMENTS = 5;

/** For an index that the server does not keep up by itself, so that each write has to. */
export interface Upkeep {
  /**
   * Lua for a `WriteScript`. Before any write, `open_index(keys…, first argument)` gives an index, or false if there is
   * none to keep up. After the document's, `keep_index(index, key, is_unchanged, is_last, arguments…)` changes its
   * entries, and cannot fail. For the last document of a script, it may tidy those of others too.
   */
  readonly lua: string;
  readonly keys: readonly string[];
  /** There are `UPKEEP_ARGUMENTS`. */
  argumentsFor(key: string, body: Body | null, known?: Known): string[];
  /** Says that every document has been given its entries since the index was created. */
  markBuilt(name: string): Promise<void>;
  compare(keys: readonly string[]): Promise<Discrepancy[]>;
  /** Yields the documents that the index has and the server has not, a batch at a time. */
  orphans(): AsyncIterable<Discrepancy[]>;
}
