import type { Slice } from "../engine/engine.js";
import { valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import { compareRows, passesAll, refine } from "../query/refinements.js";
import type { Grouping, GroupRefinements, QueryState } from "../query/state.js";
import type { Store } from "../write/store.js";
import { Groups } from "./groups.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import { GROWTH } from "./planner.js";
import { Run, withRun } from "./run.js";
import { listCandidates, visitMatches } from "./scan.js";

/** Has the server group the matches where it can do so exactly, and otherwise reads the needed fields of each. */
export function aggregate(
  store: Store,
  state: QueryState,
  grouping: Grouping,
  refinements: GroupRefinements,
): Promise<PlainObject[]> {
  const { limit } = state;
  const paths = [...grouping.keys, ...Object.values(grouping.measures)].flatMap((part) =>
    "field" in part ? part.field.path : [],
  );
  const start = (): Groups => new Groups(grouping);

  if (limit !== undefined) {
    return withRun(Run.start(store, state, { kind: "each", limit, mayStop: true }), async (run) => {
      const groups = start();
      for await (const batch of limit > 0 ? matchesOf(run, new Matcher(run, paths, "values"), false, limit) : [])
        for (const document of batch) groups.add(toSlice(document));
      return refine(groups.rows(), refinements);
    });
  }
  return withRun(Run.start(store, { ...state, sort: [] }, { kind: "groups", refinements }, { grouping }), (run) =>
    run.next(async (step) => {
      if (step.kind === "firstGroups") return firstGroups(run, grouping, refinements);
      if (step.kind === "server") return refine((await run.selection.groups(start)).rows(), refinements);
      const groups = start();
      await visitMatches(run, (await listCandidates(run)).keys, paths, (_, document) => groups.add(toSlice(document)));
      return refine(groups.rows(), refinements);
    }),
  );
}

function toSlice(document: PlainObject): Slice {
  return { documents: 1, valuesOf: (field) => valuesAt(document, field.steps), totalsOf: () => undefined };
}

/** Reads more of the server's order until enough groups have passed the client's tests. Nothing, if that is too far. */
async function firstGroups(
  run: Run,
  grouping: Grouping,
  refinements: GroupRefinements,
): Promise<PlainObject[] | undefined> {
  const { window, slack } = run.store.engine.limits;
  const { sort, limit = Number.POSITIVE_INFINITY } = refinements;
  const order = [...sort, ...grouping.keys.map(({ field }) => ({ name: field.path, descending: false }))];
  // The server also sorts by digits of a fraction that the client does not get, so no tie in one can be trusted.
  const isRounded = ({ name }: { name: string }): boolean => (grouping.measures[name]?.kind ?? "count") !== "count";
  const reliable = order.slice(0, order.findIndex(isRounded) + 1 || undefined);

  for (let count = Math.min(limit + slack, window); ; count = Math.min(count * GROWTH, window)) {
    const lists = (await run.selection.firstGroups(refinements, count)).map((slices) => {
      const groups = new Groups(grouping);
      for (const slice of slices) groups.add(slice);
      return groups.rows().sort((a, b) => compareRows(a, b, order));
    });
    const ends = lists.filter((rows) => rows.length === count).map((rows) => rows.at(-1) as PlainObject);
    const rows = lists
      .flat()
      .filter((row) => ends.every((end) => compareRows(row, end, reliable) < 0))
      .sort((a, b) => compareRows(a, b, order))
      .filter((row) => passesAll(row, refinements));
    if (ends.length === 0 || rows.length >= limit) return rows.slice(0, limit);
    if (count === window) return undefined;
  }
}
