import type { Attribute } from "../../codec/layout.js";
import type { NearestOptions } from "../../query/state.js";
import type { Hits } from "../engine.js";
import { allOf, noneOf } from "./clauses.js";
import type { Setting } from "./program.js";
import type { Found } from "./replies.js";
import { nearestQuery, rangeQuery } from "./vector-queries.js";

/** How many times as many neighbours are sought when too few were alive. */
const WIDENING = 10;

/** The nearest candidates. With `k`, fewer keys than that and than the total mean that some are lacking. */
export async function findNeighbours(
  { space, request, program, searcher, limits }: Setting,
  vector: readonly number[],
  { k, maxDistance, ef }: NearestOptions,
): Promise<Hits> {
  const attribute = space.codec.layout.exact.get(request.near?.path as string) as Attribute;
  const { parameters } = program.compiler;
  const filter = parameters.finish(program.whole);
  if (k === undefined) {
    const compiled = rangeQuery(filter, attribute, vector, maxDistance as number);
    return { keys: await searcher.allKeys({ compiled, steps: [] }) };
  }
  const options = ["SORTBY", "__distance", "LIMIT", "0", String(k)];
  const search = (sought: number): Promise<Found> =>
    searcher.search(nearestQuery(filter, attribute, vector, sought, ef), options);
  let found = await search(k);
  if (found.keys.length >= k) return found;

  // Redis 8 picks the neighbours, then drops those that have expired, and lowers the total to match.
  const hasVector = !attribute.field.optional || noneOf(`ismissing(@${attribute.name})`);
  const total = await searcher.count(parameters.finish(allOf([program.whole, hasVector])));
  for (let sought = k * WIDENING; found.keys.length < Math.min(k, total) && sought <= limits.window; sought *= WIDENING)
    found = await search(sought);
  return { keys: found.keys, total: Math.max(total, found.total) };
}
