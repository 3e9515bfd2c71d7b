import { type Asker, linesOf } from "./asker.js";
import { BEFORE_ENTRY } from "./cells.js";
import type { Column } from "./columns.js";
import { isAlways, type Lookup, type Test } from "./lookups.js";
import { pastAll } from "./spans.js";
import { wholeColumn } from "./stretches.js";
import { walkScript } from "./walk-script.js";

/** Up to this many starts of entries are quicker to seek in a row than to compare with each entry. */
const MAX_STARTS = 8;

/** A test in the form that the scripts read. */
export function toScriptTest(test: Test, keys: Column): { test: unknown; lookups: object[] } {
  const lookups = [toScriptLookup(wholeColumn(keys))];
  function toNode(part: Test): unknown {
    if (part.kind === "lookup") return lookups.push(toScriptLookup(part));
    if (part.kind === "not") return { none: toNode(part.operand) };
    return { [part.kind === "and" ? "all" : "any"]: part.operands.map(toNode) };
  }
  const root = isAlways(test) ? 1 : toNode(test);
  return { test: root, lookups };
}

function toScriptLookup({ stem, spans, pieces }: Lookup): object {
  const inRow = BEFORE_ENTRY + stem;
  const areStarts = !pieces && spans.length <= MAX_STARTS && spans.every(([from, before]) => before === pastAll(from));
  return {
    stem,
    inRow,
    ends: spans.flat(),
    pieces,
    starts: areStarts ? spans.map(([from]) => inRow + from) : undefined,
  };
}

export interface WalkOptions {
  /** The columns whose cells are wanted. */
  readonly cells?: readonly Column[];
  /** It may stop once it has this many. */
  readonly enough?: number | undefined;
  readonly onlyCounts?: boolean;
}

export interface Matches {
  readonly count: number;
  /** The cells of each match, by its id as the index spells it. It may be empty with `onlyCounts`. */
  readonly cellsById: ReadonlyMap<string, readonly string[]>;
  /** These are all the matches that there were at one moment. */
  readonly isAll: boolean;
}

export function walkQuestion(test: Test, keys: Column, work: number, options: WalkOptions): object {
  const cells = options.cells?.map(({ tag }) => BEFORE_ENTRY + tag) ?? [];
  return { ...toScriptTest(test, keys), ...options, cells, work };
}

/** Lists the matches, in as many scripts as it takes. One that matches from start to finish is never missed. */
export async function walk(asker: Asker, question: object, enough = Number.POSITIVE_INFINITY): Promise<Matches> {
  const checkTime = asker.startClock();
  const cellsById = new Map<string, readonly string[]>();
  let epoch = asker.epoch;
  for (let cursor: string[] = []; ; checkTime()) {
    const [lines, dropped, next, count] = await asker.ask<[string, string, string, number?]>(
      walkScript,
      question,
      cursor,
    );
    // A server that has lost writes has put the cursor's clock back.
    const isCursorVoid = cursor.length > 0 && asker.epoch !== epoch;
    epoch = asker.epoch;
    if (isCursorVoid) {
      cellsById.clear();
      cursor = [];
      continue;
    }
    for (const line of linesOf(lines)) {
      const cells = line.split(BEFORE_ENTRY);
      cellsById.set(cells.shift() as string, cells);
    }
    for (const id of linesOf(dropped)) cellsById.delete(id);
    if (next === "" || cellsById.size >= enough)
      return { count: count ?? cellsById.size, cellsById, isAll: next === "" && cursor.length === 0 };
    cursor = [next];
  }
}
