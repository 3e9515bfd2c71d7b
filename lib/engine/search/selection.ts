import type { Attribute } from "../../codec/layout.js";
import { toMap } from "../../connection/replies.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { PlainObject } from "../../model/node.js";
import {
  combine,
  EVERYTHING,
  type Expression,
  isJudgedByServer,
  type Leaf,
  type LeafOf,
  leavesOf,
} from "../../query/expression.js";
import type { Position } from "../../query/order.js";
import type { GroupRefinements, NearestOptions } from "../../query/state.js";
import { inBatches } from "../../storage/batches.js";
import { languageArguments } from "../../text/language.js";
import { Declined, unlessDeclined } from "../declined.js";
import {
  type Abilities,
  type Hits,
  type Request,
  Revised,
  type Selection,
  type Slice,
  type SliceSink,
  type Window,
} from "../engine.js";
import { anyOf, type Clause } from "./clauses.js";
import { Compiler } from "./compile.js";
import { filterStep } from "./filters.js";
import { firstGroups } from "./first-groups.js";
import type { GroupPipeline } from "./grouping.js";
import { listKeys } from "./key-list.js";
import { findNeighbours } from "./neighbours.js";
import { STALE_DOCUMENTS, whyUnchecked, whyUnsorted } from "./obstacles.js";
import { COUNT_STEP, countIn } from "./ordering.js";
import { Pager } from "./pager.js";
import type { Part } from "./parts.js";
import { probe } from "./probe.js";
import { type Program, type Setting, staleClause } from "./program.js";
import { type Aggregation, isOutdated, type Searcher, unlessDenied } from "./searcher.js";
import type { Compiled } from "./syntax.js";
import type { Findings } from "./translation.js";
import { judgeWords, loadWordForms } from "./word-forms.js";

const halvesOf = (keys: readonly string[]): string[][] => [
  keys.slice(0, keys.length >> 1),
  keys.slice(keys.length >> 1),
];

/** The candidates of one query, as RediSearch finds them. */
export class SearchSelection implements Selection {
  readonly abilities: Abilities;
  readonly attributes: readonly Attribute[];
  readonly #setting: Setting;
  readonly #program: Program;
  readonly #searcher: Searcher;
  readonly #pager: Pager;
  /** Set if one search with no filter finds the candidates. */
  readonly #plain: Compiled | undefined;

  constructor(setting: Setting) {
    const { program, request, space, searcher } = setting;
    const { parts, inexact, order, pipeline } = program;
    const { findings } = program.compiler;
    const { layout } = space.codec;
    this.#setting = setting;
    this.#program = program;
    this.#searcher = searcher;
    this.attributes = program.attributes;
    const isPlain = parts.length === 1 && parts[0]?.filter === true;
    this.#plain = isPlain && !findings.hasStale ? this.#compiled(program.whole) : undefined;
    this.#pager = new Pager(setting, this.#plain, () => this.#count());
    this.abilities = {
      unchecked: [
        ...inexact.map((leaf) => whyUnchecked(layout, findings, leaf)),
        ...(findings.hasStale ? [STALE_DOCUMENTS] : []),
      ],
      unsorted: order ? undefined : whyUnsorted(space, findings, request.sort),
      hasStale: findings.hasStale,
      isRanked: program.isRanked,
      choosesTies: this.#pager.choosesTies,
      canResume: !layout.compat,
      canGroup: pipeline !== undefined,
      splitsGroups: this.#program.parts.length > 1,
      // Stack 7.4 does not stem the words in the filter of a vector search.
      canFindNeighbours: isPlain && request.near !== undefined && !leavesOf(request.where).some(isJudgedByServer),
    };
  }

  confirm(): Promise<void> {
    return this.#probing(Promise.resolve());
  }

  narrowed(exactly: Expression, roughly: Expression, options?: Pick<Request, "isRank">): Promise<Selection> {
    const { request, reselect } = this.#setting;
    return reselect(this.#program.compiler.findings, {
      ...request,
      ...options,
      where: combine("and", [request.where, exactly]),
      roughly: combine("and", [request.roughly ?? EVERYTHING, roughly]),
    });
  }

  count(atMost?: number): Promise<number> {
    return this.#probing(this.#count(atMost));
  }

  window(window: Window): Promise<Hits> {
    return this.#probing(this.#pager.window(window));
  }

  async firstKeys(): Promise<readonly string[]> {
    const first = this.window({ offset: 0, limit: this.#setting.limits.window, needsTotal: false });
    return (await first.catch(unlessDeclined).catch(unlessDenied))?.keys ?? [];
  }

  positions(offset: number, count: number, after?: Position): Promise<Position[]> {
    return this.#probing(this.#pager.positions(offset, count, after));
  }

  anyKeys(count: number): Promise<Hits> {
    return this.#probing(this.#anyKeys(count));
  }

  keys(): Promise<{ keys: string[]; isSuperset: boolean }> {
    return this.#probing(this.#keys());
  }

  staleKeys(): Promise<string[]> {
    return this.#probing(
      this.#list({ compiled: this.#compiled(staleClause(this.attributes)), steps: [] }).then(({ keys }) => keys),
    );
  }

  groups<Sink extends SliceSink>(start: () => Sink): Promise<Sink> {
    return this.#probing(this.#groups(start));
  }

  firstGroups(refinements: GroupRefinements, count: number): Promise<Slice[][][]> {
    const { parts, pipeline } = this.#program;
    const heads = parts.map((part) => {
      const source = { ...this.#rowsOf(part), loaded: part.attributes };
      return firstGroups(this.#setting, source, pipeline as GroupPipeline, refinements, count);
    });
    return this.#probing(Promise.all(heads));
  }

  neighbours(vector: readonly number[], options: NearestOptions): Promise<Hits> {
    return this.#probing(findNeighbours(this.#setting, vector, options));
  }

  async keysMatching(leaf: Leaf, keys: readonly string[]): Promise<Set<string>> {
    const compiler = new Compiler(this.#setting.space.codec);
    const options = ["INKEYS", String(keys.length), ...keys, "LIMIT", "0", String(keys.length)];
    const found = await this.#withoutShortcuts()
      .search(compiler.parameters.finish(compiler.clause(leaf)), options)
      .catch(keys.length > 1 ? unlessDeclined : null);
    if (found) return new Set(found.keys);
    const matching = await Promise.all(halvesOf(keys).map((half) => this.keysMatching(leaf, half)));
    return new Set(matching.flatMap((half) => [...half]));
  }

  judgeWords(leaf: LeafOf<"words">, documents: readonly PlainObject[]): Promise<boolean[]> {
    return judgeWords(this.#withoutShortcuts(), this.#setting.space.codec.layout, leaf, documents);
  }

  wordForms(
    field: IndexedField,
    sought: readonly string[],
    words: Iterable<string>,
  ): Promise<(word: string) => boolean> {
    const { text, language } = this.#setting.space.codec.layout;
    const attribute = text.get(field.path) as Attribute;
    return loadWordForms(this.#withoutShortcuts(), attribute, sought, words, languageArguments(language));
  }

  async scores(keys: readonly string[]): Promise<Map<string, number>> {
    const scores = new Map<string, number>();
    const add = async (clause: Clause, batch: readonly string[]): Promise<void> => {
      const found = await this.#searcher
        .scores(this.#compiled(clause), batch)
        .catch(batch.length > 1 ? unlessDeclined : null);
      // After a key that does not match, Stack 7.4 scores only one word of a union in the next.
      if (found && found.size > 0 && found.size < batch.length) return add(clause, [...found.keys()]);
      for (const [key, score] of found ?? []) scores.set(key, Math.max(score, scores.get(key) ?? score));
      if (!found) for (const half of halvesOf(batch)) await add(clause, half);
    };
    const { space, limits, reselect } = this.#setting;
    const { findings, shortcuts } = this.#program.compiler;
    try {
      for (const { clause } of this.#parts())
        for (const batch of inBatches(keys, limits.window)) await add(clause, batch);
    } catch (error) {
      throw isOutdated(error, shortcuts) ? new Revised(space.table.name, () => reselect(findings)) : error;
    }
    return scores;
  }

  async describe(): Promise<{ searches: string[]; server: string }> {
    const args = this.#searcher.searchArguments(this.#compiled(this.#program.whole), []);
    const server = await this.#searcher.send((index) => ["FT.EXPLAIN", index, ...args]);
    const searches = this.#parts().map((part) => {
      const { compiled, steps } = this.#rowsOf(part);
      return [compiled.query, ...steps].join(" ");
    });
    return { searches, server: String(server) };
  }

  /** Sends a probe along with work just started, whose outcome counts only if the probe finds nothing new. */
  async #probing<Result>(work: Promise<Result>): Promise<Result> {
    const { space, reselect } = this.#setting;
    const { findings, shortcuts } = this.#program.compiler;
    work.catch(() => {});
    let revised: Findings | undefined;
    try {
      const probing = probe(this.#setting);
      revised = probing && (await probing);
      if (!revised) return await work;
    } catch (error) {
      if (!isOutdated(error, shortcuts)) throw error;
    }
    throw new Revised(space.table.name, () => reselect(revised ?? findings));
  }

  /** Stale documents cannot be tested, so with those there is one part for all. */
  #parts(): readonly Part[] {
    const { parts, compiler } = this.#program;
    return compiler.findings.hasStale ? [{ clause: this.#withStale(), filter: true, attributes: [] }] : parts;
  }

  #withoutShortcuts(): Searcher {
    return this.#searcher.needing(this.#program.needed);
  }

  #withStale(): Clause {
    return anyOf([this.#program.whole, staleClause(this.attributes)]);
  }

  async #count(atMost: number = Number.POSITIVE_INFINITY): Promise<number> {
    // Stopping early takes an aggregation, which a lower cap or the user's rights may rule out.
    const early =
      atMost <= this.#setting.limits.window
        ? await this.#countRows(["LIMIT", "0", String(atMost)])
            .catch(unlessDeclined)
            .catch(unlessDenied)
        : undefined;
    const count = early ?? (await (this.#plain ? this.#searcher.count(this.#plain) : this.#countRows([])));
    return Math.min(count, atMost);
  }

  async #countRows(cut: readonly string[]): Promise<number> {
    const aggregations = this.#parts().map((part) => this.#rowsOf(part, [...cut, ...COUNT_STEP]));
    const { lists } = await this.#searcher.aggregateEach(aggregations);
    return lists.reduce((sum, rows) => sum + countIn(rows), 0);
  }

  async #anyKeys(count: number, asked: number = count): Promise<Hits> {
    const firstKeys = ["LIMIT", "0", String(asked), "LOAD", "1", "@__key"];
    const aggregations = this.#parts().map((part) => this.#rowsOf(part, firstKeys));
    const { lists, isOneMoment } = await this.#searcher.aggregateEach(aggregations);
    const keys = [...new Set(lists.flat().map((row) => row.get("__key")))].filter((key) => typeof key === "string");
    const isCut = lists.some((rows) => rows.length >= asked);
    // Between two commands, a document could move from the later part to the earlier.
    if (!isCut || keys.length >= count) return { keys, isAll: isOneMoment && !isCut };
    // On Stack 7.4 a document that has expired takes up a row, and has no key. Too few keys would pass for all.
    const { window } = this.#setting.limits;
    if (asked >= window) throw new Declined("Too many of the candidates have expired");
    return this.#anyKeys(count, Math.min(asked * 2, window));
  }

  async #keys(): Promise<{ keys: string[]; isSuperset: boolean }> {
    const [part, ...others] = this.#parts() as [Part, ...Part[]];
    if (part.filter !== true && others.length === 0) return this.#list(this.#rowsOf(part), await this.#count());
    const { window } = this.#setting.limits;
    if (others.length > 0 && (await this.#count(window)) < window) {
      const found = await this.#anyKeys(window).catch(unlessDeclined);
      if (found?.isAll) return { keys: found.keys, isSuperset: false };
    }
    // This also finds the documents that go stale meanwhile.
    const { keys, isSuperset } = await this.#list({ compiled: this.#compiled(this.#withStale()), steps: [] });
    return { keys, isSuperset: isSuperset || others.length > 0 };
  }

  #list(source: Aggregation, rows?: number): Promise<{ keys: string[]; isSuperset: boolean }> {
    return listKeys(this.#setting.space, this.#setting, source, rows);
  }

  async #groups<Sink extends SliceSink>(start: () => Sink): Promise<Sink> {
    const pipeline = this.#program.pipeline as GroupPipeline;
    const { parts } = this.#program;
    const { window } = this.#setting.limits;
    const stepsFor = (part: Part): string[] =>
      pipeline.steps((attribute) => this.#searcher.holds(attribute) || part.attributes.includes(attribute));
    if (parts.length === 1) {
      const aggregation = this.#rowsOf(parts[0] as Part, stepsFor(parts[0] as Part));
      return this.#searcher.groups(aggregation, start, (sink, row) => sink.add(pipeline.toSlice(toMap(row))));
    }
    const aggregations = parts.map((part) => this.#rowsOf(part, [...stepsFor(part), "LIMIT", "0", String(window)]));
    const { lists } = await this.#searcher.aggregateEach(aggregations);
    if (lists.some((rows) => rows.length === window)) throw new Declined("There are too many groups to read at once");
    const sink = start();
    for (const row of lists.flat()) sink.add(pipeline.toSlice(row));
    return sink;
  }

  #rowsOf({ clause, filter, attributes, keys }: Part, further: readonly string[] = []): Aggregation {
    const steps = [...this.#searcher.loadStep(attributes), ...filterStep(filter), ...further];
    return { compiled: this.#program.compiler.parameters.finish(clause, keys), steps };
  }

  #compiled(clause: Clause): Compiled {
    return this.#program.compiler.parameters.finish(clause);
  }
}
