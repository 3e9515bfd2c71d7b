import type { DocumentCodec } from "../../codec/document-codec.js";
import type { Attribute } from "../../codec/layout.js";
import { type Expression, isAboutWords, type Leaf, leavesOf } from "../../query/expression.js";
import type { QueryState, SortKey } from "../../query/state.js";
import { unlessDeclined } from "../declined.js";
import { attributeOf, type Compiled, Compiler, type FieldLeaf, FULL_TRUST, type Trust } from "./compile.js";
import { overflows } from "./expansions.js";
import { type KeySpace, listKeys, SEARCH_WINDOW } from "./key-list.js";
import type { PageReader } from "./page-script.js";
import type { Hits } from "./replies.js";
import type { SearchIndex } from "./search-index.js";
import { Searcher } from "./searcher.js";
import { type ServerSortKey, sortSteps, toServerOrder } from "./server-order.js";
import { anyOf, type Clause } from "./syntax.js";

const COUNT_ONLY = ["LIMIT", "0", "0"];

export const isFullTrust = (trust: Trust): boolean => !trust.doubtfulDocuments && trust.overflowing.size === 0;

export interface PlanContext extends KeySpace {
  readonly codec: DocumentCodec;
  readonly index: SearchIndex;
  readonly queryTimeoutMs: number;
}

/** The searches that one query can be answered with. */
export class SearchPlan {
  readonly where: Expression;
  readonly sort: readonly SortKey[];
  readonly searcher: Searcher;
  readonly compiled: Compiled;
  /** The leaves for which the index finds more than the matches. */
  readonly inexact: readonly Leaf[];
  /** Unset if the server cannot give this order. */
  readonly serverOrder: readonly ServerSortKey[] | undefined;
  /** Unsorted, with a text condition: the best matches come first. */
  readonly isRanked: boolean;
  /** FT.SEARCH gives the order, and can bring the documents along. Otherwise FT.AGGREGATE gives their keys. */
  readonly isOneSearch: boolean;
  /** A probe has found documents that the index sees wrongly, which other queries may be repairing. */
  hasMetDoubts = false;
  readonly #context: PlanContext;
  readonly #expanded: readonly FieldLeaf[];

  /** `alsoUsed` are attributes that the caller will add to the searches. */
  constructor(context: PlanContext, { where, sort, timeoutMs }: QueryState, alsoUsed: readonly Attribute[] = []) {
    const { layout } = context.codec;
    const leaves = leavesOf(where);
    const compiler = new Compiler(context.codec);
    this.#context = context;
    this.where = where;
    this.sort = sort;
    this.compiled = compiler.finish(compiler.clause(where));
    this.inexact = compiler.inexact;
    this.#expanded = [...compiler.expanded];
    this.serverOrder = toServerOrder(layout, sort);
    this.isRanked = sort.length === 0 && leaves.some((leaf) => leaf.kind === "raw" || isAboutWords(leaf));
    // In FT.SEARCH, shards and their coordinator break ties in different ways, so pages would overlap.
    this.isOneSearch = this.isServerSide && sort.length <= 1 && !context.connection.isCluster;
    const filtered = leaves.flatMap((leaf) => (leaf.kind === "raw" ? layout.attributes : attributeOf(layout, leaf)));
    const attributes = [
      ...new Set([...filtered, ...(this.serverOrder ?? []).map(({ attribute }) => attribute), ...alsoUsed]),
    ];
    this.searcher = new Searcher(context.index, { attributes, timeoutMs: timeoutMs ?? context.queryTimeoutMs });
  }

  /** Given full trust, the index finds the matches and no others. */
  get isExact(): boolean {
    return this.inexact.length === 0;
  }

  /** Given full trust, the server gives the matches in order. */
  get isServerSide(): boolean {
    return this.isExact && this.serverOrder !== undefined;
  }

  /** The options of FT.SEARCH that come closest to the order. */
  get orderOptions(): string[] {
    const [first] = this.serverOrder ?? [];
    if (first) return ["SORTBY", first.attribute.name, first.descending ? "DESC" : "ASC"];
    // Stack's default scorer gives NaN for documents without text, and their order then changes from page to page.
    return ["SCORER", this.isRanked ? "BM25STD" : "DOCSCORE"];
  }

  /**
   * Asks the server for a window of the sorted matches, and in the same round trip whether its answer can be trusted.
   * `found` is set only if it can. It may hold fewer rows than were asked for.
   */
  async window(offset: number, limit: number, pageReader?: PageReader): Promise<{ found?: Hits; trust: Trust }> {
    if (!this.isServerSide) return { trust: await this.probe() };
    const { result, trust } = await this.probing(
      this.#window(offset, Math.min(limit, SEARCH_WINDOW - offset), pageReader),
    );
    if (!isFullTrust(trust)) return { trust };
    const found = await result.catch((error) => {
      // Under a lower cap, the start of the order must still come from the server, or ties would differ between pages.
      const cap = Number(/LIMIT exceeds maximum of (\d+)/.exec(error.message)?.[1]);
      return offset === 0 && cap > 0 ? this.#window(0, cap, pageReader).catch(unlessDeclined) : unlessDeclined(error);
    });
    return found ? { found, trust } : { trust };
  }

  /**
   * The key of every document that matches from start to finish, in no order. `isExact` is false when there may be
   * others among them, which the caller must weed out.
   */
  async candidates(hoped: Trust): Promise<{ keys: string[]; isExact: boolean }> {
    const { compiled, isExact } = this.generous(hoped);
    const { result, trust } = await this.probing(listKeys(this.#context, this.searcher, compiled));
    const overflowing = new Set([...hoped.overflowing, ...trust.overflowing]);
    if (overflowing.size > hoped.overflowing.size) return this.candidates({ ...trust, overflowing });
    const { keys, isSuperset } = await result;
    return { keys, isExact: isExact && !isSuperset && !trust.doubtfulDocuments && !hoped.doubtfulDocuments };
  }

  /** A query that finds every match, and perhaps more. */
  generous(trust: Trust): { compiled: Compiled; isExact: boolean } {
    const compiler = new Compiler(this.#context.codec, trust);
    const compiled = compiler.finish(anyOf([compiler.clause(this.where), this.#doubtful(compiler)]));
    return { compiled, isExact: compiler.inexact.length === 0 };
  }

  /** Which of these keys the server finds for one leaf. */
  async keysMatching(leaf: Leaf, keys: readonly string[]): Promise<Set<string>> {
    const options = ["INKEYS", String(keys.length), ...keys, "LIMIT", "0", String(keys.length)];
    const found = await this.searcher
      .search(this.#compile(leaf), options)
      .catch(keys.length > 1 ? unlessDeclined : null);
    if (found) return new Set(found.keys);
    const halves = [keys.slice(0, keys.length >> 1), keys.slice(keys.length >> 1)];
    return new Set(
      (await Promise.all(halves.map((half) => this.keysMatching(leaf, half)))).flatMap((half) => [...half]),
    );
  }

  /** Asks whether the index has every document right, and whether it expands each pattern in full. */
  async probe(): Promise<Trust> {
    const compiler = new Compiler(this.#context.codec);
    const doubtful = this.#doubtful(compiler);
    if (doubtful === false && this.#expanded.length === 0) return FULL_TRUST;
    const [doubts, ...areCutShort] = await Promise.all([
      doubtful === false ? undefined : this.searcher.search(compiler.finish(doubtful), COUNT_ONLY),
      ...this.#expanded.map((leaf) =>
        overflows(
          this.#context.connection,
          this.searcher,
          attributeOf(this.#context.codec.layout, leaf),
          this.#compile(leaf),
        ),
      ),
    ]);
    const doubtfulDocuments = (doubts?.total ?? 0) > 0;
    this.hasMetDoubts ||= doubtfulDocuments;
    return {
      doubtfulDocuments,
      overflowing: new Set(this.#expanded.filter((_, at) => areCutShort[at])),
    };
  }

  /** Sends a probe along with a search just started. A failure of that matters only if the caller goes on to await it. */
  async probing<Result>(result: Promise<Result>): Promise<{ result: Promise<Result>; trust: Trust }> {
    result.catch(() => {});
    return { result, trust: await this.probe() };
  }

  async #window(offset: number, limit: number, pageReader: PageReader | undefined): Promise<Hits> {
    if (limit === 0) return this.searcher.search(this.compiled, COUNT_ONLY);
    if (this.isOneSearch) {
      const options = [...this.orderOptions, "LIMIT", String(offset), String(limit)];
      return this.searcher.search(this.compiled, options, pageReader);
    }
    const steps = sortSteps(this.serverOrder ?? [], offset, limit, { byScore: this.isRanked });
    const [rows, { total }] = await Promise.all([
      this.searcher.aggregate(this.compiled, steps, this.isRanked ? ["ADDSCORES", ...this.orderOptions] : []),
      this.searcher.search(this.compiled, COUNT_ONLY),
    ]);
    const keys = rows.map((row) => row.get("__key")).filter((key) => typeof key === "string");
    return { total, keys };
  }

  #compile(expression: Expression): Compiled {
    const compiler = new Compiler(this.#context.codec);
    return compiler.finish(compiler.clause(expression));
  }

  #doubtful(compiler: Compiler): Clause {
    return anyOf([compiler.staleDocuments(this.searcher.attributes), compiler.oddDocuments(this.#expanded)]);
  }
}
