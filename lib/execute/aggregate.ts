import { toMap } from "../connection/replies.js";
import { unlessDeclined } from "../engine/declined.js";
import { toGroupPipeline } from "../engine/search/grouping.js";
import { isFullTrust, SearchPlan } from "../engine/search/selection.js";
import { valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import type { Grouping, QueryState } from "../query/state.js";
import type { Store } from "../write/store.js";
import { Finder } from "./finder.js";
import { Groups } from "./groups.js";

/** Has the server group the matches where it can do so exactly, and otherwise reads the needed fields of each. */
export async function aggregate(store: Store, given: QueryState, grouping: Grouping): Promise<PlainObject[]> {
  const state = given.limit === undefined ? { ...given, sort: [] } : given;
  const pipeline =
    state.limit === undefined && !store.table.compat ? toGroupPipeline(store.codec.layout, grouping) : undefined;
  const plan = new SearchPlan(store, state, pipeline?.attributes);
  const start = (): Groups => new Groups(grouping);
  const grouped =
    pipeline && plan.isExact
      ? plan.searcher.groups(plan.compiled, pipeline.steps, start, (groups, row) =>
          groups.add(pipeline.toSlice(toMap(row))),
        )
      : undefined;
  const { result, trust } = await plan.probing(Promise.resolve(grouped));
  const fromServer = isFullTrust(trust) ? await result.catch(unlessDeclined) : undefined;
  if (fromServer) return fromServer.rows();

  const groups = start();
  const add = (document: PlainObject): void =>
    groups.add({ documents: 1, valuesOf: (field) => valuesAt(document, field.steps), totalsOf: () => undefined });
  const paths = [...grouping.keys, ...Object.values(grouping.measures)].flatMap((part) =>
    "field" in part ? part.field.path : [],
  );
  const finder = new Finder(store);
  if (state.limit === undefined)
    await finder.scan(plan, (await plan.candidates(trust)).keys, paths, (_, document) => add(document));
  else for await (const batch of finder.batches(state, paths)) batch.forEach(add);
  return groups.rows();
}
