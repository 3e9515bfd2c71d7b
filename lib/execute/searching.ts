import { toTerm } from "../model/field.js";
import { checked, combine } from "../query/expression.js";
import type { QueryState, Search } from "../query/state.js";
import type { Store } from "../write/store.js";
import { findNearest } from "./nearest.js";
import { readPage } from "./page.js";
import { Run, type RunState, withRun } from "./run.js";

/** How many of the best text matches are fused with the neighbours, at the least. */
const FUSED_TEXT_MATCHES = 100;
/** In reciprocal rank fusion, a list gives 1 / (this + place) to each document. It keeps a first place from deciding all. */
const FUSION_DAMPING = 60;

/** Makes a search part of the condition, and its ranking the order unless there is another. It leaves a vector out. */
export function withText(state: QueryState, needsOrder: boolean): RunState {
  const { search, where, sort } = state;
  if (!search) return state;
  const isByRelevance = needsOrder && sort.length === 0;
  const preferred = search.prefer ? [{ field: search.prefer, descending: true }] : [];
  return {
    ...state,
    where: combine("and", [where, search.match]),
    sort: isByRelevance ? preferred : sort,
    isByRelevance,
    asked: state,
  };
}

/** The same with the neighbours of the vector, which have to be found first. */
export function withSearch(store: Store, state: QueryState, needsOrder: boolean): RunState | Promise<RunState> {
  return state.search?.neighbours
    ? withNeighbours(store, state, state.search, needsOrder)
    : withText(state, needsOrder);
}

async function withNeighbours(store: Store, state: QueryState, search: Search, needsOrder: boolean): Promise<RunState> {
  const { field, vector, k } = search.neighbours as NonNullable<Search["neighbours"]>;
  const { where, timeoutMs, maxScanned } = state;
  const conditions = { where, sort: [], timeoutMs, maxScanned };
  const nearest = withRun(
    Run.start(store, conditions, { kind: "nearest", options: { k } }, { near: field }),
    async (run) => (await findNearest(run, field, vector, { k }, ["id"])).map(({ document }) => document.id),
  );
  const isFused = needsOrder && (state.sort.length === 0 || state.withScore);
  const [byVector, byText] = await Promise.all([
    nearest,
    isFused ? bestByText(store, { ...conditions, search }, Math.max(k, FUSED_TEXT_MATCHES)) : [],
  ]);
  const { id } = store.table;
  const isNeighbour = checked({ kind: "oneOf", field: id, terms: byVector.map((one) => toTerm(id, one)) });
  return {
    ...withText(state, needsOrder),
    where: combine("and", [where, combine("or", [search.match, isNeighbour])]),
    fused: isFused ? fuse(store, [byText, byVector]) : undefined,
  };
}

function bestByText(store: Store, state: QueryState, limit: number): Promise<unknown[]> {
  return withRun(Run.start(store, withText(state, true), { kind: "page", offset: 0, limit }), async (run) =>
    (await readPage(run, 0, limit, ["id"])).items.map(({ id }) => id),
  );
}

/** On a tie, the earlier list wins. */
function fuse(store: Store, lists: readonly (readonly unknown[])[]): RunState["fused"] {
  const scores = new Map<unknown, number>();
  for (const ids of lists)
    for (const [at, id] of ids.entries()) scores.set(id, (scores.get(id) ?? 0) + 1 / (FUSION_DAMPING + at + 1));
  const inOrder = [...scores].sort(([, a], [, b]) => b - a);
  return new Map(inOrder.map(([id, score], place) => [store.keyOf(id), { place, score, id }]));
}
