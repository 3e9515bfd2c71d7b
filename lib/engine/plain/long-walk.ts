import { type Asker, linesOf } from "./asker.js";
import { BEFORE_ENTRY } from "./cells.js";
import type { Column } from "./columns.js";
import type { PlainLimits } from "./limits.js";
import { firstRowsScript, spanRowsScript } from "./long-scripts.js";
import type { Test } from "./lookups.js";
import { cellOf, passes, startsFor } from "./row-test.js";
import { partOf, type Source, sourcesOf, usableLookups } from "./sources.js";
import { wholeColumn } from "./stretches.js";
import type { Matches, WalkOptions } from "./walk.js";

/** The client tests about this many look-ups in the time that a script takes for one row. */
const LOOKUPS_FOR_A_ROW = 200;

type Reply = [made: string, clock: string, lines: string, finished: number, last?: string];

/** `walk` for a long condition. Each script is sent a part of the spans, and the client tests what is in them. */
export async function walkLong(
  asker: Asker,
  test: Test,
  keys: Column,
  { costlyRows: work, sent }: PlainLimits,
  { cells = [], enough = Number.POSITIVE_INFINITY }: WalkOptions,
): Promise<Matches> {
  const checkTime = asker.startClock();
  const starts = startsFor(test, cells);
  const chosen = await sourcesOf(asker, test, wholeColumn(keys), sent, checkTime);

  /** Nothing, if the connection breaks: a server that has lost writes has put its clock back. */
  async function attempt(sources: Source[]): Promise<Matches | undefined> {
    const cellsById = new Map<string, readonly string[]>();
    let first: { made: string; epoch: number } | undefined;
    for (let at = 0; ; checkTime()) {
      const question = { spans: partOf(sources, at, sent), starts, work, made: first?.made };
      const [made, clock, lines, finished, last] = await asker.ask<Reply>(spanRowsScript, question);
      if (first && first.epoch !== asker.epoch) return undefined;
      for (const line of linesOf(lines)) {
        const [place, id, ...entries] = line.split(BEFORE_ENTRY) as [string, string, ...string[]];
        const from = at + Number(place);
        if (passes((sources[from] as Source).test, entries))
          cellsById.set(
            id,
            cells.map((column) => cellOf(column, entries)),
          );
        else if (from === chosen.length) cellsById.delete(id);
        checkTime();
      }
      at += finished;
      const next = sources[at];
      if (!next || cellsById.size >= enough) return { count: cellsById.size, cellsById, isAll: !next && !first };
      if (last !== undefined) sources[at] = { ...next, span: [`${last}\0`, next.span[1]] };
      if (first) continue;
      first = { made, epoch: asker.epoch };
      // A document can move to a span that has been read, so the last one has all that is rewritten from now on.
      sources.push({ span: [`@${clock.padStart(16, "0")}\x03`, "A"], test });
    }
  }

  for (; ; checkTime()) {
    const matches = await attempt([...chosen]);
    if (matches) return matches;
  }
}

/**
 * The members of the first matches in a window's order, unless one script cannot read that far. It also gives up after
 * a few misses if there are many alternatives: each miss is tested against them all, which a walk has no need to do.
 */
export async function firstMatchesOfLong(
  asker: Asker,
  test: Test,
  window: object,
  wanted: number,
  work: number,
): Promise<string[] | undefined> {
  const checkTime = asker.startClock();
  const starts = startsFor(test);
  let missesLeft = (work * LOOKUPS_FOR_A_ROW) / usableLookups(test).length;
  for (const limit of new Set([Math.min(wanted * 4 + 100, work), work])) {
    const [lines, isAll] = await asker.ask<[string, number]>(firstRowsScript, { ...window, limit, starts, work });
    const found: string[] = [];
    for (const line of linesOf(lines)) {
      const [member, ...entries] = line.split(BEFORE_ENTRY) as [string, ...string[]];
      if (found.length === wanted) break;
      if (passes(test, entries)) found.push(member);
      else if (--missesLeft < 0) return undefined;
      checkTime();
    }
    if (isAll || found.length === wanted) return found;
  }
  return undefined;
}
