import { driftRange, survivesJson } from "../codec/doubles.js";
import { unlessDeclined } from "../engine/declined.js";
import { SEARCH_WINDOW } from "../engine/search/key-list.js";
import { isFullTrust, SearchPlan } from "../engine/search/selection.js";
import { afterFilter, readSortValue, sortSteps } from "../engine/search/server-order.js";
import { IncompleteResultError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { comparePositions, type Position, type SortValue, sortValueOf } from "../query/order.js";
import type { KeysetPage, QueryState } from "../query/state.js";
import type { Store } from "../write/store.js";
import { Finder } from "./finder.js";
import { Matcher } from "./matcher.js";
import { type Bookmark, readToken, writeToken } from "./page-token.js";

const MAX_ATTEMPTS = 20;

/** One page of a query after a token. The order is the query's own, then the key. */
export async function pageAfter(
  store: Store,
  state: QueryState,
  token: unknown,
  size: number,
  paths?: readonly string[],
): Promise<KeysetPage<PlainObject>> {
  const after = token === undefined ? undefined : readToken(store, state, token);
  const plan = new SearchPlan(store, state);
  const matcher = new Matcher(store, plan, paths && [...paths, ...state.sort.map(({ field }) => field.path)]);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const positions = await positionsAfter(store, plan, after, size + 1);
    const documents = await matcher.load(positions.slice(0, size).map(({ key }) => key));
    // A document that has moved since it was listed belongs elsewhere, and would make a false bookmark.
    const settled = documents.flatMap((document, at) => {
      const values = document && state.sort.map((key) => sortValueOf(document, key));
      const { key, values: listed } = positions[at] as Position;
      return values?.every((value, column) => isAbout(value, listed[column]))
        ? { document: document as PlainObject, key, values }
        : [];
    });
    const items = settled.map(({ document }) => document);
    const last = settled.at(-1);
    if (positions.length <= size) return { items, next: null };
    const served = last && (await servedValues(store, plan, last));
    if (last && served) return { items, next: writeToken(store, state, { ...last, served }) };
  }
  throw new IncompleteResultError(`The documents of this page of ${store.table.name} kept changing while it was read`);
}

/** Rows of an aggregation hold 12 digits of a fraction. */
function isAbout(value: SortValue, listed: SortValue): boolean {
  return (
    value === listed ||
    (typeof value === "number" && Math.abs(value - (listed as number)) <= Math.max(Math.abs(value) * 1e-11, 1e-320))
  );
}

async function positionsAfter(
  store: Store,
  plan: SearchPlan,
  after: Bookmark | undefined,
  count: number,
): Promise<Position[]> {
  const order = plan.isExact && count <= SEARCH_WINDOW && !store.table.compat ? plan.serverOrder : undefined;
  const filter = order && after ? afterFilter(store.codec.layout, order, { key: after.key, values: after.served }) : "";
  const rows =
    order && filter !== undefined
      ? plan.searcher.aggregate(plan.compiled, sortSteps(order, 0, count, { filter }))
      : undefined;
  const { result, trust } = await plan.probing(Promise.resolve(rows));
  const found = isFullTrust(trust) ? await result.catch(unlessDeclined) : undefined;
  // A key that expired during the search leaves a row without one, and so a page that looks like the last.
  if (order && found?.every((row) => typeof row.get("__key") === "string")) {
    return found.map((row) => ({
      key: row.get("__key") as string,
      values: order.map(({ attribute }) => readSortValue(attribute, row.get(attribute.name))),
    }));
  }

  let best: Position[] = [];
  const trim = (): Position[] => best.sort((a, b) => comparePositions(a, b, plan.sort)).slice(0, count);
  const { keys } = await plan.candidates(trust);
  await new Finder(store).scan(
    plan,
    keys,
    plan.sort.map(({ field }) => field.path),
    (key, document) => {
      const position = { key, values: plan.sort.map((sortKey) => sortValueOf(document, sortKey)) };
      if (after && comparePositions(position, after, plan.sort) <= 0) return;
      if (best.push(position) > count * 2 + 1000) best = trim();
    },
  );
  return trim();
}

/** The server compares with its own copy of a number. Nothing, if the document has changed again. */
async function servedValues(
  { table, connection }: Store,
  plan: SearchPlan,
  { key, values }: Position,
): Promise<SortValue[] | undefined> {
  const served = [...values];
  for (const [at, { attribute }] of (table.kind === "json" && !table.compat
    ? (plan.serverOrder ?? [])
    : []
  ).entries()) {
    const value = values[at];
    if (typeof value !== "number" || survivesJson(value)) continue;
    const [held] = JSON.parse(
      (await connection.send<string | null>(["JSON.GET", key, attribute.source], { key })) ?? "[]",
    );
    const [low, high] = driftRange(value);
    if (!(held >= low && held <= high)) return undefined;
    served[at] = held;
  }
  return served;
}
