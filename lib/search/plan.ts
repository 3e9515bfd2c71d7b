import type { DocumentCodec } from "../codec/document-codec.js";
import type { Attribute } from "../codec/layout.js";
import { type Expression, type Leaf, leavesOf } from "../query/expression.js";
import type { QueryState, SortKey } from "../query/state.js";
import { attributeOf, type Compiled, Compiler, type FieldLeaf, FULL_TRUST, type Trust } from "./compile.js";
import { type Hits, readExpansions, readHits, readRows } from "./replies.js";
import type { Demands, SearchIndex } from "./search-index.js";
import { anyOf } from "./syntax.js";

/** The most rows that Redis Stack returns from one search. Every server is held to it, so that all behave alike. */
export const SEARCH_WINDOW = 10_000;
const CURSOR_BATCH = 5000;

export const isFullTrust = (trust: Trust): boolean => !trust.doubtfulDocuments && trust.overflowing.size === 0;

/** The searches that one query can be answered with. */
export class SearchPlan implements Demands {
  readonly where: Expression;
  readonly sort: readonly SortKey[];
  readonly attributes: readonly Attribute[];
  readonly timeoutMs: number;
  /** Given full trust, the index finds the matches and no others. */
  readonly isExact: boolean;
  /** The arguments that set the order, or nothing if the server cannot give this order. */
  readonly sortArguments: readonly string[] | undefined;
  readonly compiled: Compiled;
  readonly #codec: DocumentCodec;
  readonly #index: SearchIndex;
  readonly #expanded: readonly FieldLeaf[];

  constructor(codec: DocumentCodec, index: SearchIndex, { where, sort }: QueryState, timeoutMs: number) {
    this.#codec = codec;
    this.#index = index;
    this.where = where;
    this.sort = sort;
    this.timeoutMs = timeoutMs;
    const compiler = new Compiler(codec);
    this.compiled = compiler.finish(compiler.clause(where));
    this.isExact = compiler.exact;
    this.#expanded = [...compiler.expanded];

    const [key, secondKey] = sort;
    // A bigint is indexed as its digits, which sort as text.
    const sorted =
      key && !secondKey && key.field.valueType !== "bigint" ? codec.layout.exact.get(key.field.path) : undefined;
    const leaves = leavesOf(where);
    // Stack's default scorer gives NaN for documents without text, and their order then changes from page to page.
    const scorer = leaves.some((leaf) => leaf.kind === "raw" || "words" in leaf || "word" in leaf)
      ? "BM25STD"
      : "DOCSCORE";
    if (sorted) this.sortArguments = ["SORTBY", sorted.name, key?.descending ? "DESC" : "ASC"];
    else this.sortArguments = key ? undefined : ["SCORER", scorer];
    const filtered = leaves.flatMap((leaf) =>
      leaf.kind === "raw" ? codec.layout.attributes : attributeOf(codec.layout, leaf),
    );
    this.attributes = [...new Set(sorted ? [...filtered, sorted] : filtered)];
  }

  /** Given full trust, one search gives the matches in order. */
  get isServerSide(): boolean {
    return this.isExact && this.sortArguments !== undefined;
  }

  command(index: string, { query, params }: Compiled, options: readonly string[]): string[] {
    return ["FT.SEARCH", index, query, ...options, ...params, "TIMEOUT", String(this.timeoutMs), "DIALECT", "2"];
  }

  /**
   * Asks the server for a window of the sorted matches, and in the same round trip whether its answer can be trusted.
   * `found` is set only if it can. It may hold fewer rows than were asked for.
   */
  async window(offset: number, limit: number, withContent: boolean): Promise<{ found?: Hits; trust: Trust }> {
    if (!this.isServerSide) return { trust: await this.probe() };
    const range = ["LIMIT", String(offset), String(Math.min(limit, SEARCH_WINDOW - offset))];
    const options = [...(withContent ? [] : ["NOCONTENT"]), ...(limit > 0 ? (this.sortArguments ?? []) : []), ...range];
    const { result, trust } = await this.#probing(() => this.#search(this.compiled, options, withContent));
    if (!isFullTrust(trust)) return { trust };
    const found = await result.catch((error) => {
      // This server's cap is lower still.
      if (!/(OFFSET|LIMIT) exceeds maximum/.test(error.message)) throw error;
    });
    return found ? { found, trust } : { trust };
  }

  /**
   * The key of every document that matches from start to finish, in no order. `isExact` is false when there may be
   * others among them, which the caller must weed out.
   */
  async candidates(hoped: Trust): Promise<{ keys: string[]; isExact: boolean }> {
    const compiler = new Compiler(this.#codec, hoped);
    const matching = compiler.clause(this.where);
    const compiled = compiler.finish(anyOf([matching, this.#doubtful(compiler)]));
    const { result, trust } = await this.#probing(() => this.#allKeys(compiled));
    const overflowing = new Set([...hoped.overflowing, ...trust.overflowing]);
    if (overflowing.size > hoped.overflowing.size) return this.candidates({ ...trust, overflowing });
    return { keys: await result, isExact: compiler.exact && !trust.doubtfulDocuments && !hoped.doubtfulDocuments };
  }

  /** Which of these keys the server finds for one leaf. */
  async keysMatching(leaf: Leaf, keys: readonly string[]): Promise<Set<string>> {
    const compiler = new Compiler(this.#codec);
    const options = ["NOCONTENT", "INKEYS", String(keys.length), ...keys, "LIMIT", "0", String(keys.length)];
    const { hits } = await this.#search(compiler.finish(compiler.clause(leaf)), options, false);
    return new Set(hits.map(({ key }) => key));
  }

  /** Asks whether the index has every document right, and whether it expands each pattern in full. */
  async probe(): Promise<Trust> {
    const compiler = new Compiler(this.#codec);
    const doubtful = this.#doubtful(compiler);
    if (doubtful === false && this.#expanded.length === 0) return FULL_TRUST;
    const [doubts, ...overflows] = await Promise.all([
      doubtful === false ? undefined : this.#search(compiler.finish(doubtful), ["NOCONTENT", "LIMIT", "0", "0"], false),
      ...this.#expanded.map((leaf) => this.#overflows(leaf)),
    ]);
    return {
      doubtfulDocuments: (doubts?.total ?? 0) > 0,
      overflowing: new Set(this.#expanded.filter((_, at) => overflows[at])),
    };
  }

  /** Starts `work` and a probe together. A failure of `work` matters only if the caller goes on to await it. */
  async #probing<Result>(work: () => Promise<Result>): Promise<{ result: Promise<Result>; trust: Trust }> {
    const result = work();
    result.catch(() => {});
    return { result, trust: await this.probe() };
  }

  #doubtful(compiler: Compiler): ReturnType<typeof anyOf> {
    return anyOf([compiler.staleDocuments(this.attributes), compiler.oddDocuments(this.#expanded)]);
  }

  async #overflows(leaf: FieldLeaf): Promise<boolean> {
    const compiler = new Compiler(this.#codec);
    const compiled = compiler.finish(compiler.clause(leaf));
    const [reply, { maxValues, minLength }] = await Promise.all([
      this.#index.using(this, (index) => {
        const [, , ...search] = this.command(index, compiled, ["NOCONTENT", "LIMIT", "0", "0"]);
        return this.#index.send(["FT.PROFILE", index, "SEARCH", "QUERY", ...search], this);
      }),
      this.#index.expansionLimits(),
    ]);
    const count = readExpansions(reply) ?? maxValues;
    // A server that wants longer prefixes than usual expands a short one into nothing.
    return count >= maxValues || (count === 0 && minLength > 2);
  }

  #search(compiled: Compiled, options: readonly string[], withContent: boolean): Promise<Hits> {
    return this.#index.using(this, async (index) =>
      readHits(await this.#index.send(this.command(index, compiled, options), this), withContent),
    );
  }

  /** Grouping makes the server gather all keys before the first read. A plain cursor loses its place under writes. */
  #allKeys({ query, params }: Compiled): Promise<string[]> {
    return this.#index.using(this, async (index) => {
      const keys: string[] = [];
      const grouping = ["LOAD", "1", "@__key", "GROUPBY", "1", "@__key", "WITHCURSOR", "COUNT", String(CURSOR_BATCH)];
      let command = [
        "FT.AGGREGATE",
        index,
        query,
        "TIMEOUT",
        String(this.timeoutMs),
        ...params,
        "DIALECT",
        "2",
        ...grouping,
      ];
      let cursor = 0;
      try {
        do {
          const [batch, next] = (await this.#index.send(command, this)) as [unknown[], number];
          cursor = next;
          for (const [, key] of readRows(batch)) if (typeof key === "string") keys.push(key);
          command = ["FT.CURSOR", "READ", index, String(cursor)];
        } while (cursor !== 0);
      } finally {
        if (cursor !== 0) await this.#index.send(["FT.CURSOR", "DEL", index, String(cursor)], this).catch(() => {});
      }
      return keys;
    });
  }
}
