import { Declined } from "../declined.js";
import { type Cell, type Column, compareCells } from "./columns.js";
import type { Ordering } from "./ordering.js";
import { type Cut, excluding, including, isFrom, type Span, widenedTo } from "./spans.js";

export interface Rows {
  /** The cells of each row, which end with its key. */
  readonly rows: Cell[][];
  /** If there are fewer than were asked for, there were no more at some one moment. */
  readonly isOneMoment: boolean;
}

/** The rows that share their first cells, and how many lie before them. */
export interface Tie {
  readonly cells: readonly Cell[];
  readonly before: number;
}

export interface Reading {
  /** Keys are loaded before the sort. A cluster cannot load them after it. */
  readonly loadsKeysFirst: boolean;
  /** The first column is a distance, nearest first. */
  readonly widens: boolean;
}

/** Each round narrows the search at least a little, and nearly always a thousandfold. */
const MAX_ROUNDS = 100;
/** How much further than its start a search for the nearest looks, in turn. Then it looks everywhere. */
const RINGS_METERS = [3000, 20_000, 100_000, 400_000, 1_200_000, 3_000_000, 5_500_000];

/** `count` rows, from the `offset`th on. With `from`, the offset must be 0. */
export async function sortedRows(
  ordering: Ordering,
  reading: Reading,
  { from, offset, count }: { from?: Cut | undefined; offset: number; count: number },
): Promise<Rows> {
  const { window, slack } = ordering.limits;
  const reach = Math.min(window >> 1, ordering.isMerged ? slack * 2 : window);
  const start = offset > reach ? await seek(ordering, offset, reach) : { from, before: 0 };
  if (!start) return { rows: [], isOneMoment: false };
  const skip = offset - start.before;
  const size = Math.min(count, window - skip);
  const found = await (skip === 0 && start.from
    ? tieFirst(ordering, reading, start.from, size)
    : nearestFirst(ordering, reading, start.from, skip, size));
  const last = found.rows[size - 1];
  if (size === count || !last) return found;
  const more = await sortedRows(ordering, reading, { from: excluding(last), offset: 0, count: count - size });
  return { rows: [...found.rows, ...more.rows], isOneMoment: false };
}

/** A token may lie inside a long tie, which the index finds for far less than it costs to sort all that follows. */
function tieFirst(ordering: Ordering, reading: Reading, from: Cut, count: number): Promise<Rows> {
  const tie = from.cells.slice(0, -1);
  const isInTie = from.cells.length === ordering.columns.length && tie.length > 0 && !ordering.columns[0]?.derived;
  return isInTie && ordering.searchForTie(tie)
    ? readTo(ordering, reading, { from }, tie, 0, count)
    : nearestFirst(ordering, reading, from, 0, count);
}

async function nearestFirst(
  ordering: Ordering,
  reading: Reading,
  from: Cut | undefined,
  skip: number,
  count: number,
): Promise<Rows> {
  const start = (from?.cells[0] as number | undefined) ?? 0;
  for (const meters of reading.widens ? RINGS_METERS : []) {
    const found = await readSpan(ordering, reading, { from, to: including([start + meters]) }, skip, count);
    if (found.rows.length === count) return found;
  }
  return readSpan(ordering, reading, { from }, skip, count);
}

/** Sorts without keys and reads some slack. Only if a tie runs past that does it load the keys up to there. */
async function readSpan(ordering: Ordering, reading: Reading, span: Span, skip: number, count: number): Promise<Rows> {
  const { window, slack } = ordering.limits;
  const beforeKey = ordering.columns.length - 1;
  if (reading.loadsKeysFirst || beforeKey === 0 || skip + count + slack > window)
    return readByKey(ordering, span, skip, count);

  const withoutKey = (cells: readonly Cell[]): Cell[] => cells.slice(0, beforeKey);
  const { from } = span;
  const startsInTie = !!from && from.cells.length > beforeKey;
  if (startsInTie && skip > slack) return readTo(ordering, reading, span, withoutKey(from.cells), skip, count);

  const offset = ordering.isMerged ? 0 : Math.max(0, skip - slack);
  const asked = skip + count + slack - offset;
  const { lists, isOneMoment } = await ordering.read(widenedTo(beforeKey, span), offset, asked, false);
  const byCells = (a: readonly Cell[], b: readonly Cell[]): number => ordering.compare(a, b);
  // Rows from here on may tie with some that were not read. A server with a lower cap cuts a later list short unseen.
  const cutShort = lists.filter((list) => list.length === asked || (offset > 0 && list.length > 0));
  const [horizon] = cutShort.map((list) => withoutKey(list.at(-1) as Cell[])).sort(byCells);
  const read = ordering.merge(lists);
  const rows = read
    .filter((cells) => isFrom(ordering.columns, from, cells) && (!horizon || byCells(cells, horizon) < 0))
    .slice(skip - offset, skip - offset + count);
  const mayStartEarlier = offset > 0 && rows[0] && byCells(withoutKey(rows[0]), read[0] as Cell[]) === 0;
  if (!horizon || (rows.length === count && !mayStartEarlier)) return { rows, isOneMoment };
  return readTo(ordering, reading, span, horizon, skip, count);
}

/** Hopes that the rows end with the tie `horizon`. */
async function readTo(
  ordering: Ordering,
  reading: Reading,
  span: Span,
  horizon: readonly Cell[],
  skip: number,
  count: number,
): Promise<Rows> {
  const found = await readByKey(ordering, { from: span.from, to: including(horizon) }, skip, count);
  const missing = count - found.rows.length;
  if (missing === 0) return found;
  if (missing === count && skip > 0) return readByKey(ordering, span, skip, count);
  const more = await readSpan(ordering, reading, { from: excluding(horizon), to: span.to }, 0, missing);
  return { rows: [...found.rows, ...more.rows], isOneMoment: false };
}

async function readByKey(ordering: Ordering, span: Span, skip: number, count: number): Promise<Rows> {
  const offset = ordering.isMerged ? 0 : skip;
  const { lists, isOneMoment } = await ordering.read(span, offset, skip + count - offset, true);
  const rows = ordering.merge(lists);
  return { rows: rows.slice(skip - offset, skip - offset + count), isOneMoment };
}

/**
 * Finds a place at most `reach` rows before the row at `rank`, and how many rows lie before it. Nothing, if there is
 * no such row. It guesses from a sample and then counts, and goes on to the next column inside a long tie.
 * `tie` gives first cells that the row is known to have.
 */
export async function seek(
  ordering: Ordering,
  rank: number,
  reach: number,
  tie: Tie = { cells: [], before: 0 },
): Promise<{ from: Cut; before: number } | undefined> {
  let { cells, before } = tie;
  let [from, to] = [including(cells), including(cells)];
  for (let round = 0; rank - before > reach; round++) {
    if (round === MAX_ROUNDS) throw new Declined("The documents kept changing while a page was sought");
    const column = ordering.columns[cells.length];
    if (!column) return undefined;
    const pivot = await guess(ordering, { from, to }, cells.length, rank - before, reach);
    if (pivot === undefined && !column.isOptional) return undefined;
    const place = [...cells, pivot];
    const below = before + (await ordering.count({ from, to: excluding(place) }));
    if (below > rank) {
      to = excluding(place);
      continue;
    }
    if (rank - below <= reach) return { from: including(place), before: below };
    const through = below + (await ordering.count({ from: including(place), to: including(place) }));
    if (through > rank) [cells, before, from, to] = [place, below, including(place), including(place)];
    else if (pivot === undefined) return undefined;
    else [before, from] = [through, excluding(place)];
  }
  return { from, before };
}

/** A value of column `at` a little before the span's row at `rank`. Nothing, if that lies past all that have one. */
async function guess(ordering: Ordering, span: Required<Span>, at: number, rank: number, reach: number): Promise<Cell> {
  const sample = await ordering.sample(span, at);
  if (rank >= Math.round(sample.reduce((sum, { rows }) => sum + rows, 0))) return undefined;
  const cell = cellAt(sample, rank - reach / 2);
  const column = ordering.columns[at] as Column;
  const isPast = (cut: Cut | undefined, sign: number): boolean =>
    !cut || cut.cells.length === at || sign * compareCells([column], [cell], cut.cells.slice(at)) > 0;
  if (isPast(span.from, 1) && isPast(span.to, -1)) return cell;
  // A rounded fraction has led back to an end of the span, but a row has the whole one.
  const { lists } = await ordering.read(span, 0, 1, true);
  return ordering.merge(lists)[0]?.[at];
}

function cellAt(sample: readonly { cell: Cell; rows: number }[], rank: number): Cell {
  let passed = 0;
  for (const { cell, rows } of sample) {
    passed += rows;
    if (passed > rank) return cell;
  }
  return sample.at(-1)?.cell;
}
