import { Declined } from "../engine/declined.js";
import { type Hits, Revised, type Selection, type Window } from "../engine/engine.js";
import { toTerm } from "../model/field.js";
import { checked, EVERYTHING, negate } from "../query/expression.js";
import { comparePositions, type Position, sortValueOf } from "../query/order.js";
import { type Criterion, highestCost, scoreOf, withCost } from "../query/relevance.js";
import type { Search } from "../query/state.js";
import { BATCH_SIZE, inBatches } from "../storage/batches.js";
import { Deadline } from "../text/deadline.js";
import { toCosts } from "./evaluate.js";
import { Matcher } from "./matcher.js";
import { asServed, type Bookmark } from "./page-token.js";
import type { Run } from "./run.js";

// The order of a search. The client ranks a few matches by itself. Many are split by the server, one criterion at a
// time, into ranks of equal cost, until the ranks that a page falls in are small or no criterion is left.
// Where the server is rough, its order is not the client's. So who ranks a match must never depend on the page.

/** A cost that comes about in more ways would make too long a query. */
const MAX_WAYS = 64;
const MAX_REVISIONS = 10;
const AS_RANK = { isRank: true };
const CANNOT_RANK = "The index cannot tell the better matches from the others";

/** The matches that have the same first costs. */
interface Rank {
  selection: Selection;
  readonly costs: readonly number[];
}

/** What is still wanted of the order. */
interface Wanted {
  skip: number;
  readonly count: number;
  readonly after: Bookmark | undefined;
  readonly found: Map<string, Position>;
}

/** The costs by which a run has placed its rows, so that their scores agree with their order. */
const placed = new WeakMap<Run, Map<string, readonly number[]>>();

const isExact = ({ abilities }: Selection): boolean => abilities.unchecked.length === 0;

/** The first cost has no criterion: it is the place among the fused matches. */
const criterionAt = (run: Run, place: number): Criterion | undefined => run.state.search?.criteria[place - 1];

/** Loads the matches among some keys and works out their places. They come in no order. */
export async function rankInClient(run: Run, keys: readonly string[]): Promise<Position[]> {
  const { sort, search, fused } = run.state;
  const { fields, criteria } = search as Search;
  const costsOf = toCosts(run.store.codec.layout, criteria);
  const positions: Position[] = [];
  let deadline: Deadline;
  const paths = [...fields, ...sort.map(({ field }) => field)].map(({ path }) => path);
  const matcher = new Matcher(run, paths, "values", (key, document, serverSays) => {
    const costs = [fused?.get(key)?.place ?? fused?.size ?? 0, ...costsOf(document, serverSays, deadline)];
    positions.push({ key, costs, values: sort.map((by) => sortValueOf(document, by)) });
  });
  for (const batch of inBatches(keys)) {
    deadline = new Deadline(run.store.table.name, run.timeoutMs);
    await matcher.load(batch);
  }
  return positions;
}

/** Part of the order. With `isWhole`, no match lies outside one list of one moment, whose length is the total. */
export async function relevantPositions(
  run: Run,
  { offset, limit: count, needsTotal }: Window,
  after?: Bookmark,
): Promise<{ positions: Position[]; total: number | undefined; isWhole: boolean }> {
  const wanted: Wanted = { skip: offset, count, after, found: new Map() };
  const { fused } = run.state;
  const few = await fewKeys(run, run.selection);
  if (few) await takeRanked(run, wanted, few.keys, []);
  else if (!fused) await takeFromRanks(run, wanted, { selection: run.selection, costs: [0] });
  else {
    // Their places are known, so only as many are read as are wanted.
    for (const keys of inBatches([...fused.keys()], after ? BATCH_SIZE : offset + count))
      if (wanted.found.size < count) await takeRanked(run, wanted, keys, []);
    const { id } = run.store.table;
    const isFused = checked({ kind: "oneOf", field: id, terms: [...fused.values()].map((one) => toTerm(id, one.id)) });
    if (wanted.found.size < count)
      await take(run, wanted, {
        selection: await run.selection.narrowed(negate(isFused), EVERYTHING, AS_RANK),
        costs: [fused.size],
      });
  }
  const positions = [...wanted.found.values()];
  const known = placed.get(run) ?? new Map();
  if (run.state.withScore) for (const { key, costs } of positions) placed.set(run, known.set(key, costs));
  if (few?.isAll) return { positions, total: few.keys.length, isWhole: true };
  // The ranks rest on what the whole selection has asked the server. To count or confirm it asks that again.
  if (!few && !needsTotal) await run.selection.confirm();
  return { positions, total: needsTotal ? await run.selection.count() : undefined, isWhole: false };
}

/**
 * A selection's keys, if the client can rank that many at once. They need not be of one moment, which a cluster cannot
 * give for several parts: even an empty rank would then be split further.
 */
async function fewKeys(run: Run, selection: Selection): Promise<Hits | undefined> {
  const { slack } = run.store.engine.limits;
  const hits = await selection.anyKeys(slack + 1);
  return hits.keys.length <= slack ? hits : undefined;
}

/** The same for a rank. Most are empty or large, so it is counted first. */
async function keysIfFew(run: Run, selection: Selection): Promise<Hits | undefined> {
  const { slack } = run.store.engine.limits;
  const size = await selection.count(slack + 1);
  if (size === 0) return { keys: [] };
  return size <= slack ? fewKeys(run, selection) : undefined;
}

/** Returns whether the rank has any candidate. */
async function take(run: Run, wanted: Wanted, rank: Rank): Promise<boolean> {
  const size = wanted.skip > 0 ? await settled(rank, (selection) => selection.count()) : Infinity;
  if (size <= wanted.skip && isExact(rank.selection)) {
    wanted.skip -= size;
    return size > 0;
  }
  const few = await settled(rank, (selection) => keysIfFew(run, selection));
  if (!isExact(rank.selection)) {
    if (criterionAt(run, rank.costs.length - 1)?.isRough) throw new Declined(CANNOT_RANK);
    await takeByScan(run, wanted, rank);
    return true;
  }
  await (few ? takeRanked(run, wanted, few.keys, rank.costs) : takeFromRanks(run, wanted, rank));
  return few?.keys.length !== 0;
}

async function takeRanked(run: Run, wanted: Wanted, keys: readonly string[], known: readonly number[]): Promise<void> {
  takePositions(run, wanted, await rankInClient(run, keys), known);
}

/** The client ranks all of one rank, and drops the candidates that belong to another. */
async function takeByScan(run: Run, wanted: Wanted, rank: Rank): Promise<void> {
  const { keys } = await settled(rank, (selection) => selection.keys());
  run.willScan(keys.length);
  const belongs = ({ costs }: Position): boolean =>
    rank.costs.every((cost, at) => criterionAt(run, at)?.isRough || costs?.[at] === cost);
  takePositions(run, wanted, (await rankInClient(run, keys)).filter(belongs), rank.costs);
}

/** `known` are the first costs, as the server has judged them. */
function takePositions(run: Run, wanted: Wanted, judged: readonly Position[], known: readonly number[]): void {
  const { sort } = run.state;
  const positions = judged
    .map((position) => ({ ...position, costs: [...known, ...(position.costs ?? []).slice(known.length)] }))
    .filter((position) => !wanted.after || comparePositions(position, wanted.after, sort) > 0)
    .sort((a, b) => comparePositions(a, b, sort));
  add(wanted, positions.slice(wanted.skip));
  wanted.skip = Math.max(0, wanted.skip - positions.length);
}

async function takeFromRanks(run: Run, wanted: Wanted, rank: Rank): Promise<void> {
  const { costs } = rank;
  const after = costs.every((cost, at) => cost === wanted.after?.costs?.[at]) ? wanted.after : undefined;
  const criterion = criterionAt(run, costs.length);
  if (!criterion) {
    const rows = await settled(rank, (selection) =>
      selection.positions(wanted.skip, wanted.count - wanted.found.size, after && asServed(after)),
    );
    add(
      wanted,
      rows.map((row) => ({ ...row, costs })),
    );
    wanted.skip = 0;
    return;
  }
  if (!(await canSplit(rank, criterion))) return takeByScan(run, wanted, rank);
  const first = after?.costs?.[costs.length] ?? 0;
  const last = highestCost(criterion);
  let hasBetter = first > 0;
  for (let cost = first; cost <= last && wanted.found.size < wanted.count; cost++) {
    const own = await narrowed(rank, criterion, cost);
    // The last cost has the longest condition, which adds nothing if every match has that cost.
    const selection = cost === last && !hasBetter && isExact(own) ? rank.selection : own;
    if (await take(run, wanted, { selection, costs: [...costs, cost] })) hasBetter = true;
  }
}

/** Rough ranks fit together only if the server makes them all. The last one has every condition of the others. */
async function canSplit(rank: Rank, criterion: Criterion): Promise<boolean> {
  if (mostWays(criterion) > MAX_WAYS) return false;
  return !criterion.isRough || isExact(await narrowed(rank, criterion, highestCost(criterion)));
}

/** In how many ways the commonest cost comes about. */
function mostWays({ ladders }: Criterion): number {
  let byCost = [1];
  for (const { length } of ladders) {
    const before = byCost;
    byCost = Array.from({ length: before.length + length }, (_, cost) =>
      before.slice(Math.max(0, cost - length), cost + 1).reduce((sum, ways) => sum + ways, 0),
    );
  }
  return Math.max(...byCost);
}

function narrowed({ selection }: Rank, criterion: Criterion, cost: number): Promise<Selection> {
  const condition = withCost(criterion, cost);
  return criterion.isRough
    ? selection.narrowed(EVERYTHING, condition, AS_RANK)
    : selection.narrowed(condition, EVERYTHING, AS_RANK);
}

/** A document that is rewritten meanwhile may turn up in two ranks. */
function add({ found, count }: Wanted, positions: readonly Position[]): void {
  for (const position of positions)
    if (found.size < count && !found.has(position.key)) found.set(position.key, position);
}

/** The run must not take a rank's revised selection for its own, so a rank revises itself. */
async function settled<Result>(rank: Rank, work: (selection: Selection) => Promise<Result>): Promise<Result> {
  for (let revisions = 0; revisions < MAX_REVISIONS; revisions++) {
    try {
      return await work(rank.selection);
    } catch (error) {
      if (!(error instanceof Revised)) throw error;
      rank.selection = await error.next();
    }
  }
  throw new Declined(CANNOT_RANK);
}

/** Above 0 and at most 1, and lower for each later rank. */
export async function relevanceScores(run: Run, keys: readonly string[]): Promise<Map<string, number>> {
  const { search, fused } = run.state;
  const known = new Map(keys.map((key) => [key, placed.get(run)?.get(key)]));
  const unplaced = keys.filter((key) => !known.get(key));
  for (const { key, costs } of await rankInClient(run, unplaced)) known.set(key, costs);
  const ceiling = [...(fused?.values() ?? [])].at(-1)?.score;
  const scoreAt = (key: string): number => {
    const costs = known.get(key);
    const byText = costs ? scoreOf((search as Search).criteria, costs.slice(1)) : 0;
    return fused?.get(key)?.score ?? (ceiling === undefined ? byText : (byText * ceiling) / 2);
  };
  return new Map(keys.map((key) => [key, scoreAt(key)]));
}
