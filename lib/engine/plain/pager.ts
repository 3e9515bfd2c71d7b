import { compareText } from "../../query/compare.js";
import type { Packed } from "../../storage/packing.js";
import type { ReadCommand } from "../../storage/read-each.js";
import { unlessDeclined } from "../declined.js";
import { type Asker, linesOf } from "./asker.js";
import { END, NULL, VALUE } from "./cells.js";
import type { Column } from "./columns.js";
import type { PlainLimits } from "./limits.js";
import { firstMatchesOfLong, walkLong } from "./long-walk.js";
import { ALWAYS, isLong } from "./lookups.js";
import type { Program } from "./program.js";
import { after as afterRow, type Order, type OrderedBy, orderOf } from "./stretches.js";
import { type Matches, toScriptTest, type WalkOptions, walk, walkQuestion } from "./walk.js";
import { firstMatchesScript, windowScript } from "./window-scripts.js";

/** The most documents that come with a window, in its script. */
const MAX_READ = 1000;

/** A match, with a cell for each sort key. */
export interface Row {
  readonly id: string;
  readonly cells: readonly string[];
}

export interface Wanted {
  readonly offset: number;
  readonly limit: number;
  readonly needsTotal?: boolean;
  readonly after?: Row | undefined;
  readonly read?: ReadCommand | undefined;
}

export interface Rows {
  readonly rows: Row[];
  readonly total?: number | undefined;
  readonly isAll?: boolean;
  readonly packed?: Packed | undefined;
}

export function windowQuestion({ stem, stretches }: Order, offset: number, limit: number): object {
  const spelt = stretches.map(({ span: [from, before], descending }) => ({
    from: stem + from,
    before: stem + before,
    descending,
  }));
  return { stretches: spelt, offset, limit };
}

/** Counts and orders the matches of a program: by ranks where they lie side by side, and else by testing rows. */
export class Pager {
  readonly #asker: Asker;
  readonly #program: Program;
  readonly #keys: Column;
  readonly #limits: PlainLimits;

  constructor(asker: Asker, program: Program, keys: Column, limits: PlainLimits) {
    this.#asker = asker;
    this.#program = program;
    this.#keys = keys;
    this.#limits = limits;
  }

  matches(options: WalkOptions = {}, test = this.#program.test): Promise<Matches> {
    if (isLong(test, this.#limits.sent)) return walkLong(this.#asker, test, this.#keys, this.#limits, options);
    return walk(this.#asker, walkQuestion(test, this.#keys, this.#limits.costlyRows, options), options.enough);
  }

  async count(atMost?: number): Promise<number> {
    const { together } = this.#program;
    const ranked = together && (await this.#byRank(together, { offset: 0, limit: 0 }));
    const count = ranked?.total ?? (await this.matches({ enough: atMost, onlyCounts: true })).count;
    return Math.min(count, atMost ?? count);
  }

  async rows(wanted: Wanted): Promise<Rows> {
    const { inOrder } = this.#program;
    if (wanted.limit > this.#limits.window) return this.#sortedHere(wanted);
    const quick = await (inOrder ? this.#byRank(inOrder, wanted) : this.#firstMatches(wanted));
    return quick ?? this.#sortedHere(wanted);
  }

  async #byRank(order: Order, { offset, limit, after, read }: Wanted): Promise<Rows | undefined> {
    const question = windowQuestion(this.#from(order, after), offset, limit);
    const reply = await this.#asker
      .ask<[string, number, Packed?]>(windowScript, question, limit <= MAX_READ ? read : undefined)
      .catch(unlessDeclined);
    if (!reply) return undefined;
    const [members, total, packed] = reply;
    const rows = this.#toRows(order, linesOf(members));
    return { rows, total, packed, isAll: rows.length === total };
  }

  async #firstMatches({ offset, limit, needsTotal, after }: Wanted): Promise<Rows | undefined> {
    const { sort } = this.#program;
    if (needsTotal || sort.length > 1 || offset + limit > this.#limits.window) return undefined;
    const order = orderOf(ALWAYS, sort[0] ?? { column: this.#keys, descending: false }) as Order;
    const members = await this.#firstMembers(this.#from(order, after), offset + limit);
    const rows = members && this.#toRows(order, members).slice(offset);
    return rows && { rows, isAll: offset === 0 && !after && rows.length < limit };
  }

  async #firstMembers(order: Order, wanted: number): Promise<string[] | undefined> {
    const { test } = this.#program;
    const work = this.#limits.costlyRows;
    const window = windowQuestion(order, 0, wanted);
    if (isLong(test, this.#limits.sent)) return firstMatchesOfLong(this.#asker, test, window, wanted, work);
    const question = { ...window, ...toScriptTest(test, this.#keys), work };
    const reply = await this.#asker.ask<[string]>(firstMatchesScript, question).catch(unlessDeclined);
    return reply && linesOf(reply[0]);
  }

  async #sortedHere({ offset, limit, after }: Wanted): Promise<Rows> {
    const { sort } = this.#program;
    const { cellsById, isAll } = await this.matches({ cells: sort.map(({ column }) => column) });
    const compare = (a: Row, b: Row): number => compareRows(a, b, sort);
    let best: Row[] = [];
    let worst: Row | undefined;
    for (const [id, cells] of cellsById) {
      const row = { id, cells };
      if ((after && compare(row, after) <= 0) || (worst && compare(row, worst) > 0)) continue;
      if (best.push(row) < (offset + limit) * 2 + 1000) continue;
      best = best.sort(compare).slice(0, offset + limit);
      worst = best.at(-1);
    }
    const rows = best.sort(compare).slice(offset, offset + limit);
    return { rows, total: cellsById.size, isAll: isAll && rows.length === cellsById.size };
  }

  #from(order: Order, after: Row | undefined): Order {
    return after ? afterRow(order, after.cells[0] ?? VALUE + after.id, after.id) : order;
  }

  #toRows({ stem, sortCell }: Order, members: readonly string[]): Row[] {
    const isSorted = this.#program.sort.length > 0;
    return members.map((member) => {
      const end = member.lastIndexOf(END);
      return { id: member.slice(end + 1), cells: isSorted ? [sortCell ?? member.slice(stem.length, end)] : [] };
    });
  }
}

function compareRows(a: Row, b: Row, sort: readonly OrderedBy[]): number {
  for (let at = 0; at < sort.length; at++) {
    const [first, second] = [a.cells[at] as string, b.cells[at] as string];
    if (first === second) continue;
    if (first === NULL || second === NULL) return first === NULL ? 1 : -1;
    return sort[at]?.descending ? compareText(second, first) : compareText(first, second);
  }
  return compareText(a.id, b.id);
}
