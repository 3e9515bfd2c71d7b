import { IncompleteResultError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { comparePositions, type Position, type SortValue, sortValueOf } from "../query/order.js";
import type { KeysetPage, SortKey } from "../query/state.js";
import { heldValues } from "../storage/held-values.js";
import { Matcher } from "./matcher.js";
import { asServed, type Bookmark, writeToken } from "./page-token.js";
import { DISTANCE_ROUNDING_METERS, exactPositions } from "./positions.js";
import { rankInClient, relevantPositions } from "./relevance.js";
import type { Run } from "./run.js";
import { listCandidates, visitMatches } from "./scan.js";

const MAX_ATTEMPTS = 20;

/** One page of a query after a bookmark. The order is the query's own, then the key. */
export function pageAfter(
  run: Run,
  after: Bookmark | undefined,
  size: number,
  paths?: readonly string[],
): Promise<KeysetPage<PlainObject>> {
  const { store, state } = run;
  const { sort } = state;
  const matcher = new Matcher(run, paths && [...paths, ...sort.map(({ field }) => field.path)]);

  /** Nothing, if its last documents have changed since they were listed. */
  async function toPage(positions: readonly Position[]): Promise<KeysetPage<PlainObject> | undefined> {
    const documents = await matcher.load(positions.slice(0, size).map(({ key }) => key));
    // A document that has moved since it was listed belongs elsewhere, and would make a false bookmark.
    const settled = documents.flatMap((document, at) => {
      const values = document && sort.map((key) => sortValueOf(document, key));
      const { key, costs, values: listed } = positions[at] as Position;
      return values?.every((value, column) => isAbout(value, listed[column], sort[column] as SortKey))
        ? { document: document as PlainObject, key, costs, values }
        : [];
    });
    const items = settled.map(({ document }) => document);
    const last = settled.at(-1);
    if (positions.length <= size) return { items, next: null };
    const isAsSaved = run.selection.abilities.holdsExactNumbers;
    const served = last && (isAsSaved ? last.values : await heldValues(store, sort, last));
    return last && served && { items, next: writeToken(store, state, { ...last, served }) };
  }

  return run.next(async (step) => {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const page = await toPage(
        step.kind === "server" ? await askAfter(run, after, size + 1) : await scanAfter(run, after, size + 1),
      );
      if (page) return page;
    }
    throw new IncompleteResultError(
      `The documents of this page of ${store.table.name} kept changing while it was read`,
    );
  });
}

/** The server's copy of a number may differ in its last digits. */
function isAbout(value: SortValue, listed: SortValue, { origin }: SortKey): boolean {
  if (typeof value !== "number") return value === listed;
  const room = origin ? DISTANCE_ROUNDING_METERS : Math.max(Math.abs(value) * 1e-11, 1e-320);
  return Math.abs(value - (listed as number)) <= room;
}

async function askAfter(run: Run, after: Bookmark | undefined, count: number): Promise<Position[]> {
  if (run.state.isByRelevance)
    return (await relevantPositions(run, { offset: 0, limit: count, needsTotal: false }, after)).positions;
  return exactPositions(run, 0, count, after && asServed(after));
}

async function scanAfter(run: Run, after: Position | undefined, count: number): Promise<Position[]> {
  const { sort } = run.state;
  let best: Position[] = [];
  const trim = (): Position[] => best.sort((a, b) => comparePositions(a, b, sort)).slice(0, count);
  const { keys } = await listCandidates(run);
  const paths = sort.map(({ field }) => field.path);
  function consider(position: Position): void {
    if (after && comparePositions(position, after, sort) <= 0) return;
    if (best.push(position) > count * 2 + 1000) best = trim();
  }
  if (run.state.isByRelevance) (await rankInClient(run, keys)).forEach(consider);
  else
    await visitMatches(run, keys, paths, (key, document) =>
      consider({ key, values: sort.map((by) => sortValueOf(document, by)) }),
    );
  return trim();
}
