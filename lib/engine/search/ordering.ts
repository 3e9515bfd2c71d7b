import { type Attribute, isShortcut } from "../../codec/layout.js";
import type { Limits } from "../engine.js";
import { allOf, noneOf } from "./clauses.js";
import { type Cell, type Column, compareCells, KEY_COLUMN, SCORE_COLUMN } from "./columns.js";
import { allHold, exists, filterStep, toLiteral } from "./filters.js";
import type { Part } from "./parts.js";
import { type Aggregation, MissingValue, type Row, type Searcher } from "./searcher.js";
import { depthOf, firstLimits, type Span, spanFilter, widenedTo } from "./spans.js";
import type { Compiled, Parameters } from "./syntax.js";

/** A part in which each attribute that a column is worked out from is there for all documents, or for none. */
interface EvenPart extends Part {
  readonly lacks: readonly Attribute[];
}

export interface SortedLists {
  /** For each part, the cells of its rows, which end with the key. */
  readonly lists: Cell[][][];
  readonly isOneMoment: boolean;
}

const LOAD_KEY: readonly string[] = ["LOAD", "1", "@__key"];

export const COUNT_STEP: readonly string[] = ["GROUPBY", "0", "REDUCE", "COUNT", "0", "AS", "__rows"];

export const keyOf = (cells: readonly Cell[]): string => cells.at(-1) as string;

/** Stack answers a search with no matches with no row, or with an empty one. */
export const countIn = ([row]: readonly Row[]): number => Number(row?.get("__rows") ?? 0);

/** The rows of a selection in one order, and the aggregations that read, count and sample a span of them. */
export class Ordering {
  /** They end with the key, so no two rows tie. */
  readonly columns: readonly Column[];
  readonly limits: Limits;
  readonly searcher: Searcher;
  readonly #parameters: Parameters;
  readonly #parts: readonly EvenPart[];
  readonly #skipsExpired: boolean;

  /** With `skipsExpired` it loads every key first, which is how Stack 7.4 shows that one has expired. */
  constructor(
    { searcher, parameters, limits }: { searcher: Searcher; parameters: Parameters; limits: Limits },
    parts: readonly Part[],
    columns: readonly Column[],
    skipsExpired = false,
  ) {
    this.#skipsExpired = skipsExpired;
    this.searcher = searcher;
    this.#parameters = parameters;
    this.limits = limits;
    this.columns = [...columns, KEY_COLUMN];
    const splits = new Set(columns.flatMap(({ splitBy }) => splitBy ?? []));
    this.#parts = [...splits].reduce(
      (whole: EvenPart[], attribute) => whole.flatMap((part) => splitByPresence(part, attribute)),
      parts.map((part) => ({ ...part, lacks: [] })),
    );
  }

  /** The client merges the rows of several parts, so it has to read each from the start of a span. */
  get isMerged(): boolean {
    return this.#parts.length > 1;
  }

  compare(a: readonly Cell[], b: readonly Cell[]): number {
    return compareCells(this.columns, a, b);
  }

  /** The rows of several parts, in order. */
  merge(lists: readonly Cell[][][]): Cell[][] {
    return lists.flat().sort((a, b) => this.compare(a, b));
  }

  /**
   * Rows of each part. Loading every key costs more than the sort itself, so without `byKey` the server sorts first
   * and leaves ties in an order of its own, and the span must not look at the key.
   */
  async read(span: Span, offset: number, count: number, byKey: boolean): Promise<SortedLists> {
    const aggregations = this.#parts.map((part) => this.#sorted(part, span, offset, count, byKey));
    const { lists, isOneMoment } = await this.searcher.aggregateEach(aggregations);
    return { lists: lists.map((rows) => rows.map((row) => this.#cellsOf(row))), isOneMoment };
  }

  /** The aggregation that reads a span by key, within one tie of a selection that has one part and one sort key. */
  withinTie(span: Span, count: number): Aggregation {
    return this.#sorted(this.#partWith(span.to?.cells ?? []), span, 0, count, true);
  }

  /** The search that finds such a tie and nothing else, if the index can tell it. */
  searchForTie(cells: readonly Cell[]): Compiled | undefined {
    const limit = { cell: cells[0], inclusive: true };
    const narrowed = this.columns[0]?.narrow?.(limit, limit);
    if (!narrowed || narrowed.clause === true) return undefined;
    return this.#parameters.finish(allOf([this.#partWith(cells).clause, narrowed.clause]));
  }

  async count(span: Span): Promise<number> {
    const aggregations = this.#parts.map((part) => this.#within(part, span, depthOf(span), COUNT_STEP));
    const { lists } = await this.searcher.aggregateEach(aggregations);
    return lists.reduce((sum, rows) => sum + countIn(rows), 0);
  }

  /** Some values of one column, in order, each with the number of rows that it stands for. Fractions are rounded. */
  async sample(span: Span, at: number): Promise<{ cell: Cell; rows: number }[]> {
    const column = this.columns[at] as Column;
    const size = String(Math.ceil(this.limits.sample / this.#parts.length));
    const steps = [
      ...filterStep(!column.isOptional || exists(column.name)),
      ...[...COUNT_STEP, "REDUCE", "RANDOM_SAMPLE", "2", `@${column.name}`, size, "AS", "__sample"],
    ];
    const aggregations = this.#parts.map((part) => this.#within(part, span, at + 1, steps));
    const { lists } = await this.searcher.aggregateEach(aggregations);
    const drawn = lists.flatMap((rows) => {
      const values = (rows[0]?.get("__sample") ?? []) as unknown[];
      return values.map((value) => ({ cell: toCell(column, value), rows: countIn(rows) / values.length }));
    });
    return drawn.sort((a, b) => compareCells([column], [a.cell], [b.cell]));
  }

  /** One part is split at most by whether its one sort key is missing. */
  #partWith([first]: readonly Cell[]): EvenPart {
    return this.#parts.at(first === undefined ? -1 : 0) as EvenPart;
  }

  #sorted(part: EvenPart, span: Span, offset: number, count: number, byKey: boolean): Aggregation {
    const sorted = byKey ? this.columns : this.columns.slice(0, -1);
    const order = sorted.flatMap(({ name, descending }) => [`@${name}`, descending ? "DESC" : "ASC"]);
    const sort = ["SORTBY", String(order.length), ...order, "MAX", String(offset + count)];
    const fractions = this.columns.filter((column) => column.type === "fraction" && !isLacking(part, column));
    // A reply has 12 digits of a fraction, so it comes with what those leave out.
    const remainders = fractions.flatMap(({ name }) => [
      ...["APPLY", `to_str(@${name})`, "AS", `${name}___digits`],
      ...["APPLY", `@${name} - to_number(@${name}___digits)`, "AS", `${name}___rest`],
    ]);
    const keys = byKey || this.#skipsExpired ? [] : LOAD_KEY;
    const steps = [...sort, "LIMIT", String(offset), String(count), ...keys, ...remainders];
    return this.#within(part, span, sorted.length, steps);
  }

  /** The rows of a part within a span, with their first `depth` columns, and then further steps. */
  #within(part: EvenPart, span: Span, depth: number, further: readonly string[]): Aggregation {
    const { searcher, columns } = this;
    const beforeKey = columns.length - 1;
    const used = columns.slice(0, Math.min(depth, beforeKey));
    const narrowed = depthOf(span) > 0 ? columns[0]?.narrow?.(...firstLimits(span)) : undefined;
    const withoutKey = widenedTo(beforeKey, span);
    const isSettled = narrowed?.isExact && depthOf(withoutKey) === 1;
    const attributes = used.flatMap((column) => (isLacking(part, column) && column.derived ? [] : column.attributes));
    const steps = [
      ...searcher.loadStep(part.attributes),
      ...filterStep(part.filter),
      ...(this.#skipsExpired ? [...LOAD_KEY, ...filterStep(exists(KEY_COLUMN.name))] : []),
      ...searcher.loadStep(attributes.filter((attribute) => !part.attributes.includes(attribute))),
      // Older code may write a document without its shortcuts just after a probe has found none.
      ...filterStep(allHold(attributes.filter(isShortcut).map(({ name }) => exists(name)))),
      ...used.flatMap((column) => applyStep(part, column)),
      ...filterStep(isSettled || spanFilter(columns, withoutKey)),
      ...(depth > beforeKey && !this.#skipsExpired ? LOAD_KEY : []),
      ...filterStep(depthOf(span) <= beforeKey || spanFilter(columns, span)),
      ...further,
    ];
    return {
      compiled: this.#parameters.finish(allOf([part.clause, narrowed?.clause ?? true])),
      steps,
      options: columns[0] === SCORE_COLUMN ? ["ADDSCORES", "SCORER", "BM25STD"] : [],
    };
  }

  #cellsOf(row: Row): Cell[] {
    // A key that expires during the search leaves a row without one.
    if (typeof row.get("__key") !== "string") throw new MissingValue("A document expired during a query");
    return this.columns.map((column) => {
      const digits = row.get(`${column.name}___digits`);
      if (digits == null) return toCell(column, row.get(column.name));
      return Number(digits) + Number(row.get(`${column.name}___rest`));
    });
  }
}

function toCell({ type }: Column, value: unknown): Cell {
  if (value == null) return undefined;
  return type === "text" ? String(value) : Number(value);
}

const isLacking = ({ lacks }: EvenPart, { splitBy }: Column): boolean => !!splitBy && lacks.includes(splitBy);

function applyStep(part: EvenPart, column: Column): string[] {
  const { derived, name } = column;
  if (!derived) return [];
  return ["APPLY", isLacking(part, column) ? toLiteral(derived.otherwise) : derived.expression, "AS", name];
}

function splitByPresence(part: EvenPart, attribute: Attribute): EvenPart[] {
  const missing = `ismissing(@${attribute.name})`;
  return [
    { ...part, clause: allOf([part.clause, noneOf(missing)]) },
    { ...part, clause: allOf([part.clause, missing]), lacks: [...part.lacks, attribute] },
  ];
}
