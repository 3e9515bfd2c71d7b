import type { QueryState } from "../query/state.js";
import type { Store } from "../write/store.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import { Run, withRun } from "./run.js";
import { listCandidates, visitMatches } from "./scan.js";

export function startCount(store: Store, state: QueryState): Promise<Run> {
  return Run.start(store, { ...state, sort: [] }, { kind: "count", atMost: state.limit });
}

/** How many documents match, up to the query's limit. */
export async function countMatches(store: Store, state: QueryState): Promise<number> {
  const { limit } = state;
  if (limit === 0) return 0;
  return withRun(startCount(store, state), (run) =>
    run.next(async (step) => {
      if (step.kind === "server") return run.selection.count(limit);
      return step.kind === "head" ? countFirst(run, limit as number) : Math.min(await countAll(run), limit ?? Infinity);
    }),
  );
}

async function countFirst(run: Run, limit: number): Promise<number> {
  let count = 0;
  run.repeatStep();
  for await (const batch of matchesOf(run, new Matcher(run, [], "values"), false, limit)) count += batch.length;
  return count;
}

async function countAll(run: Run): Promise<number> {
  const { keys, isExact } = await listCandidates(run);
  let count = 0;
  if (!isExact) await visitMatches(run, keys, [], () => count++);
  return isExact ? keys.length : count;
}
