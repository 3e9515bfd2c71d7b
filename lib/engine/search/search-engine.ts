import { type Attribute, isShortcut } from "../../codec/layout.js";
import type { FieldLeaf } from "../../query/expression.js";
import type { QueryState } from "../../query/state.js";
import type { Keyspace } from "../../storage/keyspace.js";
import { type Engine, type Limits, type Request, Revised, type Selection } from "../engine.js";
import { defineIndex } from "./definition.js";
import { Dictionary } from "./dictionary.js";
import { isWord, UNINDEXED_SIGN } from "./near-words.js";
import { ownOrderOptions } from "./pager.js";
import { type Probed, probe } from "./probe.js";
import { type Program, staleClause, toProgram } from "./program.js";
import { isSpeltRight, readSpellings } from "./replies.js";
import { firstMissing, SearchIndex } from "./search-index.js";
import { SearchIndexes } from "./search-indexes.js";
import { isOutdated, Searcher, searchArguments } from "./searcher.js";
import { SearchSelection } from "./selection.js";
import { BEST_CASE, type Findings } from "./translation.js";

/** The window is the most rows that Redis Stack returns. Every server is held to it, so that all behave alike. */
const LIMITS: Limits = { window: 10_000, slack: 100, sample: 1000, costlyRows: 37_500 };
/** Loading a field for one row in this many takes as long as a few plain passes over all of them. */
const ROWS_PER_LOADED = 4;
const MAX_SWAPS = 20;

/** Answers queries on one model with RediSearch. */
export class SearchEngine implements Engine {
  readonly indexes: SearchIndexes;
  readonly limits: Limits;
  readonly #space: Keyspace;
  readonly #index: SearchIndex;

  /** With `original`, it is a view that sends through another connection and shares what that one has learnt. */
  constructor(space: Keyspace, original?: SearchEngine) {
    const { connection, table, prefix, codec } = space;
    const wanted = original?.indexes.wanted ?? defineIndex(prefix, codec.layout);
    this.#space = space;
    this.#index = new SearchIndex(connection, table.name, prefix, wanted.name, original ? original.#index : undefined);
    this.indexes = new SearchIndexes(space, this.#index, wanted);
    this.limits = original?.limits ?? { ...LIMITS };
  }

  select(request: Request): Promise<Selection> {
    return this.#select(request, BEST_CASE, new Dictionary(this.#space));
  }

  /** Compiles, and again after each thing that the result turns out to need from the server. */
  async #select(request: Request, given: Findings, dictionary: Dictionary): Promise<Selection> {
    let findings = given;
    let holds = isDeclaredHeld;
    let swaps = 0;
    for (;;) {
      const program = toProgram(this.#space, request, findings, holds);
      const shortcuts = [...program.compiler.shortcuts];
      const live = await this.#index.live(program.needed, shortcuts);
      const searcher = new Searcher(this.#index, live, {
        attributes: program.attributes,
        timeoutMs: request.timeoutMs,
      });
      const lacking = shortcuts.filter((shortcut) => firstMissing(live, [shortcut]));
      if (lacking.length > 0) findings = { ...findings, lacking: new Set([...findings.lacking, ...lacking]) };
      else if (program.needed.some((attribute) => holds(attribute) !== searcher.holds(attribute)))
        holds = (attribute) => searcher.holds(attribute);
      else {
        const askAgain = (error: unknown): Findings => {
          if (!isOutdated(error, program.compiler.shortcuts)) throw error;
          if (++swaps > MAX_SWAPS)
            throw new Revised(this.#space.table.name, () => this.#select(request, findings, dictionary));
          return findings;
        };
        const learnt = needsAsking(program)
          ? await this.#ask({ program, searcher, dictionary, request }).catch(askAgain)
          : undefined;
        if (learnt) findings = learnt;
        else {
          const reselect = (revised: Findings, next = request): Promise<Selection> =>
            this.#select(next, revised, dictionary);
          return new SearchSelection({
            space: this.#space,
            limits: this.limits,
            request,
            program,
            searcher,
            dictionary,
            reselect,
          });
        }
      }
    }
  }

  commandFor({ where, sort, limit, search }: QueryState, timeoutMs: number): string[] {
    const request = { where, sort, timeoutMs, usesScores: !search && sort.length === 0 };
    const program = toProgram(this.#space, request, BEST_CASE, isDeclaredHeld);
    const size = Math.min(limit ?? this.limits.window, this.limits.window);
    const options = [...ownOrderOptions(program), "LIMIT", "0", String(size)];
    const compiled = program.compiler.parameters.finish(program.whole);
    return ["FT.SEARCH", this.#index.alias, ...searchArguments(compiled, options, timeoutMs)];
  }

  async spellings(word: string, distance: number, timeoutMs: number): Promise<string[]> {
    const attributes = [...this.#space.codec.layout.text.values()];
    const ask = (term: string, edits: number): Promise<unknown[]> =>
      this.#index.using({ attributes, timeoutMs }, (index) =>
        this.#index.sender.send(
          ["FT.SPELLCHECK", index, `"${term}"`, "DISTANCE", String(edits), "DIALECT", "2"],
          timeoutMs,
        ),
      );
    const reply = await ask(word, distance);
    // The index may have the word from a deleted document, or from one outside the scope. One more edit makes it another.
    return readSpellings(isSpeltRight(reply) ? await ask(word + UNINDEXED_SIGN, distance + 1) : reply).filter(isWord);
  }

  doubt(): void {
    this.#index.doubt();
  }

  async check(): Promise<void> {
    await this.#index.refresh();
    await this.#index.live(this.#space.codec.layout.attributes.filter((attribute) => !isShortcut(attribute)));
  }

  /** Looks up the terms of leaves, or else whether tests would load too many rows. Nothing, if the program stands. */
  async #ask(asking: Probed): Promise<Findings | undefined> {
    const { program, searcher, dictionary } = asking;
    const { compiler, parts, attributes } = program;
    const { findings, parameters, unresolved } = compiler;
    if (unresolved.size > 0) {
      // This goes first: another query may repair documents, and so add words, between the look-up and the probe.
      const stale = !findings.hasStale && [...unresolved].some(isFuzzy) && staleClause(attributes);
      const counting = stale === false ? 0 : searcher.count(parameters.finish(stale));
      const looking = [...unresolved].map(async (leaf) => [leaf, await dictionary.termsOf(searcher, leaf)] as const);
      const [staleCount, found] = await Promise.all([counting, Promise.all(looking)]);
      return {
        ...findings,
        hasStale: findings.hasStale || staleCount > 0,
        terms: new Map([...findings.terms, ...found]),
      };
    }
    // A count over a pattern that overflows is too low, or on Redis 8 an error.
    const probed = compiler.expanded.size > 0 && (await probe(asking));
    if (probed) return probed;
    const isTooMany = async (rows: number): Promise<boolean> =>
      rows > this.limits.costlyRows && rows * ROWS_PER_LOADED > (await searcher.count(parameters.finish(true)));
    const costly = await Promise.all(
      parts.map(async ({ clause, keys, attributes: tested }) => {
        // The client would have to fetch every key to test it, which costs the server no less.
        const loaded = tested.filter((attribute) => !searcher.holds(attribute) && !attribute.field.isKey);
        return loaded.length > 0 && (await isTooMany(await searcher.count(parameters.finish(clause, keys))))
          ? loaded
          : [];
      }),
    );
    if (costly.flat().length === 0) return undefined;
    return { ...findings, tooCostly: new Set([...findings.tooCostly, ...costly.flat()]) };
  }
}

function isDeclaredHeld({ role, field }: Attribute): boolean {
  return role === "order" || (role === "value" && (field.sortable || field.autocomplete));
}

const needsAsking = ({ compiler, parts }: Program): boolean =>
  compiler.unresolved.size > 0 || parts.some(({ filter }) => filter !== true);

const isFuzzy = ({ kind }: FieldLeaf): boolean => kind === "fuzzyWord" || kind === "start" || kind === "typed";
