import type { PlainObject } from "../model/node.js";
import { compareText, compareValues } from "../query/compare.js";
import { comparePositions, type SortValue, sortValueOf } from "../query/order.js";
import { BATCH_SIZE, inBatches } from "../storage/batches.js";
import { Matcher } from "./matcher.js";
import { rankInClient } from "./relevance.js";
import type { Run } from "./run.js";

export interface Candidates {
  readonly keys: string[];
  /** They all matched when they were listed. */
  readonly isExact: boolean;
}

/** The key of every candidate but the `known` ones, in no order. */
export async function listCandidates(run: Run, known?: ReadonlySet<string>): Promise<Candidates> {
  const { goal } = run.plan;
  // Where every match is wanted, reading them is no waste.
  const wanted = run.isExact && goal.kind === "each" ? (goal.limit ?? Infinity) - (known?.size ?? 0) : 0;
  if (Number.isFinite(wanted) && Number.isFinite(run.allowance)) {
    const expected = (await run.selection.count()) - (known?.size ?? 0);
    if (expected > Math.max(wanted, run.allowance)) run.willScan(expected);
  }
  const { keys, isSuperset } = await run.selection.keys();
  // In place, since there may be millions.
  let kept = 0;
  for (const key of keys) if (!known?.has(key)) keys[kept++] = key;
  keys.length = kept;
  if (keys.length > wanted) run.willScan(keys.length);
  return { keys, isExact: run.isExact && !isSuperset };
}

/** Hands the given paths of each matching candidate to `visit`, in no order. */
export async function visitMatches(
  run: Run,
  keys: readonly string[],
  paths: readonly string[],
  visit: (key: string, document: PlainObject) => void,
): Promise<void> {
  const matcher = new Matcher(run, paths, "values");
  for (const batch of inBatches(keys, BATCH_SIZE * 2)) {
    for (const [index, document] of (await matcher.load(batch)).entries())
      if (document) visit(batch[index] as string, document);
  }
}

/** The keys of the matches other than `known`, in order, with ties in the order of their ids. */
export async function scanInOrder(run: Run, known: ReadonlySet<string>): Promise<string[]> {
  const { keys, isExact } = await listCandidates(run, known);
  const { sort } = run.state;
  if (run.state.isByRelevance)
    return (await rankInClient(run, keys)).sort((a, b) => comparePositions(a, b, sort)).map(({ key }) => key);
  const { isRanked, choosesTies } = run.selection.abilities;
  // Past the rows that the server has ranked in its own way, it pages by id.
  const isByScore = isRanked && !(choosesTies && known.size > 0);
  if (isExact && sort.length === 0 && !isByScore) return keys.sort(compareText);

  // One array for each sort key takes far less memory than an object for each document.
  const matches: string[] = [];
  const columns = sort.map(({ descending }) => ({ descending, values: [] as SortValue[] }));
  const paths = sort.map(({ field }) => field.path);
  await visitMatches(run, keys, paths, (key, document) => {
    matches.push(key);
    for (const [at, sortKey] of sort.entries()) columns[at]?.values.push(sortValueOf(document, sortKey));
  });
  if (isByScore && matches.length > 1) {
    const places = await placesInHead(run);
    const scores = await run.selection.scores(matches.filter((key) => !places.has(key)));
    columns.push({ descending: false, values: matches.map((key) => places.get(key)) });
    columns.push({ descending: true, values: matches.map((key) => scores.get(key)) });
  }
  const compare = (a: number, b: number): number => {
    for (const { values, descending } of columns) {
      const order = compareValues(values[a], values[b], descending);
      if (order !== 0) return order;
    }
    return compareText(matches[a] as string, matches[b] as string);
  };
  return Array.from(Uint32Array.from(matches.keys()).sort(compare), (index) => matches[index] as string);
}

/**
 * Where the first candidates come in the server's order, which a call that stops early follows. Their own scores may
 * give another, since on Stack 7.4 a score depends on how the search came to the document.
 */
async function placesInHead({ isExact, selection }: Run): Promise<Map<string, number>> {
  // Exact matches have had their head already, and with stale documents no call has one.
  const keys = isExact || selection.abilities.hasStale ? [] : await selection.firstKeys();
  // An inexact condition may put a candidate in several parts of the search.
  return new Map([...new Set(keys)].map((key, place) => [key, place]));
}
