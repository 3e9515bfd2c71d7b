import type { Attribute } from "../codec/layout.js";
import { unlessDeclined } from "../engine/declined.js";
import { SEARCH_WINDOW } from "../engine/search/key-list.js";
import { isFullTrust, SearchPlan } from "../engine/search/selection.js";
import { nearestQuery, rangeQuery } from "../engine/search/vector-queries.js";
import { valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { type VectorIndex, vectorDistance } from "../model/vector.js";
import { compareText } from "../query/compare.js";
import { leavesOf } from "../query/expression.js";
import type { NearestOptions, QueryState } from "../query/state.js";
import { inBatches } from "../storage/batches.js";
import type { Store } from "../write/store.js";
import { needsServer } from "./evaluate.js";
import { Finder } from "./finder.js";
import { Matcher } from "./matcher.js";

export interface Neighbour {
  readonly key: string;
  readonly document: PlainObject;
  readonly distance: number;
}

/** The index picks the documents where it can. Their distances are always measured here, from the exact numbers. */
export async function findNearest(
  store: Store,
  state: QueryState,
  field: IndexedField,
  vector: readonly number[],
  { k = Number.POSITIVE_INFINITY, maxDistance = Number.POSITIVE_INFINITY, ef }: NearestOptions,
  paths?: readonly string[],
): Promise<Neighbour[]> {
  if (k === 0) return [];
  const attribute = store.codec.layout.exact.get(field.path) as Attribute;
  const plan = new SearchPlan(store, state, [attribute]);
  const matcher = new Matcher(store, plan, paths && [...paths, field.path]);
  const distanceOf = (document: PlainObject): number => {
    const [own] = valuesAt(document, field.steps) as number[][];
    return own ? vectorDistance((field.vector as VectorIndex).metric, vector, own) : Number.NaN;
  };
  const closest = <Item extends { key: string; distance: number }>(items: Item[]): Item[] =>
    items
      .filter(({ distance }) => distance <= maxDistance)
      .sort((a, b) => a.distance - b.distance || compareText(a.key, b.key));
  async function load(keys: readonly string[]): Promise<Neighbour[]> {
    const documents = await matcher.load(keys);
    return documents.flatMap((document, at) =>
      document ? { key: keys[at] as string, document, distance: distanceOf(document) } : [],
    );
  }

  // Stack 7.4 does not stem the words in the filter of a vector search.
  const isStemmed = leavesOf(state.where).some(needsServer);
  const search =
    plan.isExact && !isStemmed && k <= SEARCH_WINDOW
      ? plan.searcher.search(nearestQuery(plan.compiled, attribute, vector, k, ef), [
          "SORTBY",
          "__distance",
          "LIMIT",
          "0",
          String(k),
        ])
      : undefined;
  const { result, trust } = await plan.probing(Promise.resolve(search));
  const found = isFullTrust(trust) ? await result.catch(unlessDeclined) : undefined;
  const picked = found && (await load(found.keys));
  // It also takes some filters for empty that are not, so an empty answer is checked.
  if (picked && found.total > 0 && picked.length === Math.min(k, found.total)) return closest(picked);

  const canNarrow = isFullTrust(trust) && Number.isFinite(maxDistance);
  const inRange = canNarrow
    ? await plan.searcher.allKeys(rangeQuery(plan.compiled, attribute, vector, maxDistance)).catch(unlessDeclined)
    : undefined;
  const keys = inRange ?? (await plan.candidates(trust)).keys;
  const measured: { key: string; distance: number }[] = [];
  await new Finder(store).scan(plan, keys, [field.path], (key, document) =>
    measured.push({ key, distance: distanceOf(document) }),
  );
  const neighbours: Neighbour[] = [];
  for (const batch of inBatches(closest(measured), Math.min(k, 500))) {
    neighbours.push(...(await load(batch.map(({ key }) => key))).filter(({ distance }) => distance <= maxDistance));
    if (neighbours.length >= k) break;
  }
  return closest(neighbours).slice(0, k);
}
