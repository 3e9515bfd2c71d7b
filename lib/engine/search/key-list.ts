import type { Keyspace } from "../../storage/keyspace.js";
import { unlessDeclined } from "../declined.js";
import type { Limits } from "../engine.js";
import type { Found } from "./replies.js";
import type { Aggregation, Searcher } from "./searcher.js";

/** Gathering a key is about half the work of loading a field. */
const KEYS_PER_COSTLY_ROW = 2;
/** A scan pays while at least one key in this many is a match. */
const MAX_KEYS_PER_MATCH = 10;

/**
 * The key of every row of an aggregation from start to finish, once each. With `isSuperset`, of all the others too.
 * `rows` counts them, if the aggregation has steps.
 */
export async function listKeys(
  { connection, prefix, storage }: Keyspace,
  { searcher, limits }: { searcher: Searcher; limits: Limits },
  source: Aggregation,
  rows?: number,
): Promise<{ keys: string[]; isSuperset: boolean }> {
  const isPlain = source.steps.length === 0;
  const firstKeys = async (limit: number): Promise<Found | undefined> =>
    isPlain
      ? searcher.search(source.compiled, ["SCORER", "DOCSCORE", "LIMIT", "0", String(limit)]).catch(unlessDeclined)
      : undefined;
  const first = await firstKeys(limits.window);
  if (first && first.keys.length >= first.total) return { keys: first.keys, isSuperset: false };

  const total = first?.total ?? rows ?? 0;
  const isCostly = total > limits.costlyRows * KEYS_PER_COSTLY_ROW;
  const sizes = isCostly ? await connection.broadcast<number>(["DBSIZE"]).catch(() => undefined) : undefined;
  if (!sizes || sizes.reduce((sum, size) => sum + size) > total * MAX_KEYS_PER_MATCH) {
    const grouped = await searcher.allKeys(source).catch(unlessDeclined);
    if (grouped) return { keys: grouped, isSuperset: false };
    // A plain search loses no rows to writers, and Redis 8 allows a long one.
    const long = total > 0 ? await firstKeys(total + limits.window) : undefined;
    if (long && long.keys.length >= long.total) return { keys: long.keys, isSuperset: false };
  }
  const keys: string[] = [];
  for await (const batch of connection.scan(prefix, storage.redisType)) for (const key of batch) keys.push(key);
  // A scan may repeat a key. Sorting finds those with far less memory than a set.
  let kept = 0;
  for (const key of keys.sort()) if (key !== keys[kept - 1]) keys[kept++] = key;
  keys.length = kept;
  return { keys, isSuperset: !isPlain || source.compiled.query !== "*" };
}
