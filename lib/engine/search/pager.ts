import type { Position } from "../../query/order.js";
import { Declined } from "../declined.js";
import type { Hits, Window } from "../engine.js";
import { allOf, noneOf } from "./clauses.js";
import { type Cell, type Column, SCORE_COLUMN, type ServerKey } from "./columns.js";
import { keyOf, Ordering } from "./ordering.js";
import { keysPastWindow } from "./past-window.js";
import type { Program, Setting } from "./program.js";
import type { Found } from "./replies.js";
import { MissingValue } from "./searcher.js";
import { type Reading, type Rows, sortedRows } from "./sorted-rows.js";
import { excluding } from "./spans.js";
import { between, type Compiled } from "./syntax.js";

/** The options of FT.SEARCH that come closest to a program's order. */
export function ownOrderOptions({ order, isRanked }: Program): string[] {
  const first = order?.[0]?.columns[0];
  if (first && !first.derived) return ["SORTBY", first.name, first.descending ? "DESC" : "ASC"];
  // Stack's default scorer gives NaN for documents without text, and their order then changes from page to page.
  return ["SCORER", isRanked ? "BM25STD" : "DOCSCORE"];
}

/** Reads parts of a selection's order: with FT.SEARCH where that can give it, and otherwise with aggregations. */
export class Pager {
  readonly #setting: Setting;
  readonly #keys: readonly ServerKey[];
  readonly #count: () => Promise<number>;
  /** Set if FT.SEARCH gives the first rows, and can bring their documents along. */
  readonly #search: Compiled | undefined;

  /** `plain` is the search that finds all the candidates, if there is one. */
  constructor(setting: Setting, plain: Compiled | undefined, count: () => Promise<number>) {
    const { order = [], inexact } = setting.program;
    this.#setting = setting;
    this.#keys = order;
    this.#count = count;
    const isOneField = order.length <= 1 && !order[0]?.columns[0]?.derived;
    // Shards and their coordinator break ties in different ways, and the client, where it has to check, goes by key.
    const mayChooseTies = inexact.length === 0 && !setting.space.connection.isCluster;
    this.#search = isOneField && mayChooseTies ? plain : undefined;
  }

  get choosesTies(): boolean {
    return this.#search !== undefined;
  }

  window(window: Window): Promise<Hits> {
    return this.#search ? this.#searched(this.#search, window) : this.#aggregated(window);
  }

  async positions(offset: number, count: number, after: Position | undefined): Promise<Position[]> {
    const cells = after && [...this.#keys.flatMap((key, at) => key.cellsOf(after.values[at])), after.key];
    const wanted = { from: cells && excluding(cells), offset, count };
    const { rows } = await this.#sortedRows(false, wanted);
    if (after && rows.length < count && (await this.#hasUnplaced()))
      throw new Declined("A document lacks the value that it is sorted by");
    return rows.map((row) => {
      const rest: Cell[] = [...row];
      const values = this.#keys.map((key) => key.valueOf(rest.splice(0, key.columns.length)));
      return { key: rest[0] as string, values };
    });
  }

  async #searched(compiled: Compiled, { offset, limit, read }: Window): Promise<Hits> {
    const { searcher, limits, program, space } = this.#setting;
    const options = ownOrderOptions(program);
    const early = Math.min(limit, limits.window - offset);
    const search = (size: number): Promise<Found> =>
      searcher.search(
        compiled,
        [...options, "LIMIT", String(offset), String(size)],
        early === limit ? read : undefined,
      );
    const found: Found =
      early > 0
        ? await search(early).catch((error) => search(lowerCap(error, offset)))
        : { keys: [], total: await this.#count() };
    const next = offset + found.keys.length;
    const isAll = offset === 0 && next >= found.total && next < limits.window;
    if (early === limit || next < limits.window || next >= found.total) return { ...found, isAll };

    const own = { compiled, options, prefix: space.prefix };
    const later = await keysPastWindow(this.#ordering(false), this.#reading(), own, next, limit - found.keys.length);
    return { keys: [...found.keys, ...later], total: found.total };
  }

  async #aggregated({ offset, limit, needsTotal }: Window): Promise<Hits> {
    const [{ rows, isOneMoment }, total] = await Promise.all([
      this.#sortedRows(this.#setting.program.isRanked, { offset, count: limit }),
      needsTotal ? this.#count() : undefined,
    ]);
    return { keys: rows.map(keyOf), total, isAll: offset === 0 && rows.length < limit && isOneMoment };
  }

  async #sortedRows(byScore: boolean, wanted: Parameters<typeof sortedRows>[2]): Promise<Rows> {
    try {
      return await sortedRows(this.#ordering(byScore), this.#reading(), wanted);
    } catch (error) {
      if (!(error instanceof MissingValue)) throw error;
      return sortedRows(this.#ordering(byScore, true), { ...this.#reading(), loadsKeysFirst: true }, wanted);
    }
  }

  /** A document that no longer fits the schema may lack a required number. It comes last, and no range finds it. */
  async #hasUnplaced(): Promise<boolean> {
    const { searcher, program } = this.#setting;
    const first = this.#keys[0]?.columns[0];
    if (!first || first.derived || first.isOptional || first.attributes[0]?.type !== "NUMERIC") return false;
    const clause = allOf([program.whole, noneOf(between(first.name, -Infinity, Infinity))]);
    return (await searcher.count(program.compiler.parameters.finish(clause))) > 0;
  }

  #ordering(byScore: boolean, skipsExpired = false): Ordering {
    const { searcher, limits, program } = this.#setting;
    const columns: Column[] = byScore ? [SCORE_COLUMN] : this.#keys.flatMap((key) => key.columns);
    const { parameters } = program.compiler;
    return new Ordering({ searcher, limits, parameters }, program.parts, columns, skipsExpired);
  }

  #reading(): Reading {
    const [first] = this.#setting.request.sort;
    return { loadsKeysFirst: this.#setting.space.connection.isCluster, widens: !!first?.origin && !first.descending };
  }
}

/** Under a lower cap, the start of the order must still come from the server, or ties would differ between pages. */
function lowerCap(error: unknown, offset: number): number {
  const cap = error instanceof Declined ? Number(/LIMIT exceeds maximum of (\d+)/.exec(error.message)?.[1]) : 0;
  if (offset === 0 && cap > 0) return cap;
  throw error;
}
