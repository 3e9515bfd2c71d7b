import type { Expression } from "../../query/expression.js";
import type { QueryState } from "../../query/state.js";
import type { Keyspace } from "../../storage/keyspace.js";
import { Reader } from "../../storage/reader.js";
import { type Engine, type Request, Revised, type Selection } from "../engine.js";
import type { Upkeep } from "../upkeep.js";
import { Asker, BEST_CASE, type Findings } from "./asker.js";
import { Catalog, definePlainIndex } from "./catalog.js";
import { type Column, Columns, type Compound } from "./columns.js";
import { LIMITS, type PlainLimits } from "./limits.js";
import { findNearWords, type NearWords } from "./near-words.js";
import { Pager, windowQuestion } from "./pager.js";
import { type Program, toProgram } from "./program.js";
import { confirmScript } from "./query-script.js";
import { checkCondition, checkModel } from "./refusals.js";
import { RowMaker } from "./rows.js";
import { PlainSelection } from "./selection.js";
import { only, type Span, startingWith } from "./spans.js";
import { Texts } from "./texts.js";
import { RowUpkeep } from "./upkeep.js";
import { walkQuestion } from "./walk.js";
import { walkScript } from "./walk-script.js";
import { windowScript } from "./window-scripts.js";
import { WORD, WRITTEN } from "./words.js";

/** The cells near each word that one query has looked up. */
type Expansions = Map<string, readonly Span[]>;

const nameOf = ({ column, kind, word, distance, measure }: NearWords): string =>
  [column.tag, kind, distance, measure, word].join(" ");

/** Answers queries on one model from a sorted set, which every write keeps up. It needs no module. */
export class PlainEngine implements Engine {
  readonly indexes: Catalog;
  readonly limits: PlainLimits;
  readonly upkeep: Upkeep;
  readonly #space: Keyspace;
  readonly #columns: Columns;
  readonly #rows: RowMaker;
  readonly #texts: Texts;

  /** With `original`, it is a view that sends through another connection. */
  constructor(space: Keyspace, original?: PlainEngine) {
    const { connection, table, prefix, codec, storage } = space;
    if (!original) checkModel(space);
    const columns = original ? original.#columns : new Columns(table);
    const wanted = original?.indexes.wanted ?? definePlainIndex(prefix, columns);
    const reader = new Reader(connection, codec, storage);
    this.#space = space;
    this.#columns = columns;
    this.#rows = original ? original.#rows : new RowMaker(codec, columns);
    this.#texts = new Texts(codec, reader);
    this.limits = original?.limits ?? { ...LIMITS };
    this.indexes = new Catalog(space, columns, wanted, () => this.#confirm([columns.key]));
    this.upkeep = new RowUpkeep(space, reader, columns, this.#rows, this.indexes);
  }

  checkCondition(where: Expression): void {
    checkCondition(where);
  }

  async select(request: Request): Promise<Selection> {
    checkCondition(request.where);
    return this.#select(request, BEST_CASE, new Map());
  }

  commandFor({ where, sort, limit }: QueryState, timeoutMs: number): string[] {
    const program = this.#compile({ where, sort, timeoutMs }, BEST_CASE, new Map()).program;
    const asker = this.#asker(program.columns, timeoutMs);
    const { window, costlyRows } = this.limits;
    if (program.inOrder)
      return asker.commandFor(windowScript, windowQuestion(program.inOrder, 0, Math.min(limit ?? window, window)));
    return asker.commandFor(walkScript, walkQuestion(program.test, this.#columns.key, costlyRows, {}));
  }

  async spellings(word: string, distance: number, timeoutMs: number): Promise<string[]> {
    const columns = this.#columns.all.filter(({ role }) => role === "words");
    const asker = this.#asker(columns, timeoutMs);
    const asking = columns.flatMap((column) =>
      [WORD, WRITTEN].map((kind) =>
        findNearWords(asker, { column, kind, word, distance, measure: "edits" }, this.limits.costlyRows),
      ),
    );
    return (await Promise.all(asking)).flat();
  }

  /** Every script asks whether the index is complete. */
  doubt(): void {}

  async check(): Promise<void> {
    await this.#confirm(this.#columns.all);
  }

  #confirm(columns: readonly Column[]): Promise<unknown> {
    return this.#asker(columns, Number.POSITIVE_INFINITY).ask(confirmScript, {});
  }

  /** For questions that stale documents make no difference to. */
  #asker(columns: readonly (Column | Compound)[], timeoutMs: number): Asker {
    const findings = { ...BEST_CASE, hasStale: true };
    return new Asker(this.#space, { columns, findings, timeoutMs, revised: () => new TypeError("Nothing to revise") });
  }

  #compile(request: Request, findings: Findings, known: Expansions): { program: Program; unknown: NearWords[] } {
    const unknown = new Map<string, NearWords>();
    const program = toProgram(this.#space.codec, this.#columns, request, findings, (question) => {
      // Another query may repair a stale document, and so add words, after they have been looked up.
      if (findings.hasStale) return undefined;
      if (!known.has(nameOf(question))) unknown.set(nameOf(question), question);
      return known.get(nameOf(question));
    });
    return { program, unknown: [...unknown.values()] };
  }

  async #select(request: Request, findings: Findings, known: Expansions): Promise<Selection> {
    const { table, prefix } = this.#space;
    const { program, unknown } = this.#compile(request, findings, known);
    const askerFor = (columns: readonly (Column | Compound)[]): Asker =>
      new Asker(this.#space, {
        columns,
        findings,
        timeoutMs: request.timeoutMs,
        revised: (revised) => new Revised(table.name, () => this.#select(request, revised, known)),
      });
    if (unknown.length === 0) {
      const asker = askerFor(program.columns);
      const pager = new Pager(asker, program, this.#columns.key, this.limits);
      const reselect = (next: Request): Promise<Selection> => this.#select(next, findings, known);
      return new PlainSelection({ prefix, request, program, asker, pager, texts: this.#texts, reselect });
    }
    try {
      await Promise.all(unknown.map((question) => this.#expand(askerFor([question.column]), question, known)));
    } catch (error) {
      if (error instanceof Revised) return error.next();
      throw error;
    }
    return this.#select(request, findings, known);
  }

  async #expand(asker: Asker, question: NearWords, known: Expansions): Promise<void> {
    const words = await findNearWords(asker, question, this.limits.costlyRows);
    const toSpan = question.measure === "start" ? startingWith : only;
    known.set(
      nameOf(question),
      words.map((word) => toSpan(question.kind + word)),
    );
  }
}
