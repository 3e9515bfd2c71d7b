import type { Slice } from "../engine/engine.js";
import { valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import { refine } from "../query/refinements.js";
import type { Grouping, GroupRefinements, QueryState } from "../query/state.js";
import type { Store } from "../write/store.js";
import { firstGroups } from "./first-groups.js";
import { Groups } from "./groups.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import { Run, withRun } from "./run.js";
import { listCandidates, visitMatches } from "./scan.js";

export function startGroups(
  store: Store,
  state: QueryState,
  grouping: Grouping,
  refinements: GroupRefinements,
): Promise<Run> {
  const { limit } = state;
  if (limit !== undefined) return Run.start(store, state, { kind: "each", limit, mayStop: true });
  return Run.start(store, { ...state, sort: [] }, { kind: "groups", refinements }, { grouping });
}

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
  const started = startGroups(store, state, grouping, refinements);

  if (limit !== undefined) {
    return withRun(started, async (run) => {
      const groups = start();
      for await (const batch of limit > 0 ? matchesOf(run, new Matcher(run, paths, "values"), false, limit) : [])
        for (const document of batch) groups.add(toSlice(document));
      return refine(groups.rows(), refinements);
    });
  }
  return withRun(started, (run) =>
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
