import { Declined } from "../engine/declined.js";
import type { PlainObject } from "../model/node.js";
import { comparePositions, type Position, sortValueOf } from "../query/order.js";
import type { SortKey } from "../query/state.js";
import { GROWTH } from "./planner.js";
import type { Run } from "./run.js";
import { visitMatches } from "./scan.js";

/** More than the server's rounding of a distance. */
export const DISTANCE_ROUNDING_METERS = 0.02;
const FIRST_MARGIN = 4;

export const sortsByDistance = (sort: readonly SortKey[]): boolean => sort.some(({ origin }) => origin);

/** Where the server's order of a row stops being exact. */
const roundedAt = ({ values }: Position, sort: readonly SortKey[]): number =>
  sort.findIndex(({ origin }, at) => origin && values[at] !== undefined);

/** Rows with the same name are in no reliable order among themselves. */
function tieName(position: Position, sort: readonly SortKey[]): string {
  const at = roundedAt(position, sort);
  return at < 0 ? position.key : JSON.stringify(position.values.slice(0, at + 1).map((value) => value?.toString()));
}

/**
 * Part of a query's order, with all ties by key. The server rounds distances, so with those it reads a margin around
 * the part, and the client measures the rows that the rounding has left in doubt.
 */
export async function exactPositions(run: Run, offset: number, count: number, after?: Position): Promise<Position[]> {
  const { sort } = run.state;
  if (!sortsByDistance(sort)) return run.selection.positions(offset, count, after);
  const before = after && movedBack(after, sort);
  for (let margin = FIRST_MARGIN; margin <= run.store.engine.limits.window; margin *= GROWTH) {
    const start = Math.max(0, offset - margin);
    const asked = offset - start + count + margin;
    const rows = await run.selection.positions(start, asked, before);
    const ties = new Map(rows.map((row) => [row.key, tieName(row, sort)]));
    const wanted = (await measured(run, rows, ties, after))
      .filter((row) => !after || comparePositions(row, after, sort) > 0)
      .sort((a, b) => comparePositions(a, b, sort))
      .slice(offset - start, offset - start + count);
    const areApart = (a?: Position, b?: Position): boolean => !a || !b || ties.get(a.key) !== ties.get(b.key);
    const endsClear = rows.length < asked || (wanted.length === count && areApart(wanted.at(-1), rows.at(-1)));
    if (endsClear && (start === 0 || areApart(wanted[0], rows[0]))) return wanted;
  }
  throw new Declined("Too many documents lie at the same distance");
}

function movedBack(position: Position, sort: readonly SortKey[]): Position {
  const at = roundedAt(position, sort);
  if (at < 0) return position;
  const step = sort[at]?.descending ? DISTANCE_ROUNDING_METERS : -DISTANCE_ROUNDING_METERS;
  return { ...position, values: position.values.with(at, (position.values[at] as number) + step) };
}

/** The rows, with exact distances for those that tie with another or lie close to `after`. */
async function measured(
  run: Run,
  rows: readonly Position[],
  ties: ReadonlyMap<string, string>,
  after: Position | undefined,
): Promise<Position[]> {
  const { sort } = run.state;
  const isCloseToAfter = (row: Position): boolean => {
    const at = roundedAt(row, sort);
    return Math.abs((row.values[at] as number) - (after?.values[at] as number)) <= DISTANCE_ROUNDING_METERS * 2;
  };
  const tiesWith = (row: Position, other?: Position): boolean => !!other && ties.get(row.key) === ties.get(other.key);
  const doubted = rows.filter(
    (row, at) => tiesWith(row, rows[at - 1]) || tiesWith(row, rows[at + 1]) || isCloseToAfter(row),
  );
  const documents = new Map<string, PlainObject>();
  const paths = sort.map(({ field }) => field.path);
  const keys = doubted.map(({ key }) => key);
  await visitMatches(run, keys, paths, (key, document) => documents.set(key, document));
  return rows.map(({ key, values }) => {
    const document = documents.get(key);
    // Other numbers stay as the server holds them, which is how `after` has them.
    return { key, values: sort.map((by, at) => (document && by.origin ? sortValueOf(document, by) : values[at])) };
  });
}
