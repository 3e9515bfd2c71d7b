import type { Connection } from "../../connection/connection.js";
import { unlessDeclined } from "../declined.js";
import type { Compiled } from "./compile.js";
import type { Hits } from "./replies.js";
import type { Searcher } from "./searcher.js";

/** The most rows that Redis Stack returns from one search. Every server is held to it, so that all behave alike. */
export const SEARCH_WINDOW = 10_000;

/** Gathering this many keys in one command holds the server for about a tenth of a second. */
const MAX_GATHERED = 75_000;
/** A scan pays while at least one key in this many is a match. */
const MAX_KEYS_PER_MATCH = 10;

export interface KeySpace {
  readonly connection: Connection;
  readonly prefix: string;
  readonly storage: { readonly redisType: string };
}

/** The key of every document that matches from start to finish, once each. With `isSuperset`, of all the others too. */
export async function listKeys(
  space: KeySpace,
  searcher: Searcher,
  compiled: Compiled,
): Promise<{ keys: string[]; isSuperset: boolean }> {
  const firstKeys = (limit: number): Promise<Hits | undefined> =>
    searcher.search(compiled, ["SCORER", "DOCSCORE", "LIMIT", "0", String(limit)]).catch(unlessDeclined);
  const { keys: first = [], total = Number.NaN } = (await firstKeys(SEARCH_WINDOW)) ?? {};
  if (first.length >= total) return { keys: first, isSuperset: false };

  const { connection, prefix, storage } = space;
  const sizes =
    total > MAX_GATHERED ? await connection.broadcast<number>(["DBSIZE"]).catch(() => undefined) : undefined;
  if (!sizes || sizes.reduce((sum, size) => sum + size) > total * MAX_KEYS_PER_MATCH) {
    const grouped = await searcher.allKeys(compiled).catch(unlessDeclined);
    if (grouped) return { keys: grouped, isSuperset: false };
    // A plain search loses no rows to writers, and Redis 8 allows a long one.
    const long = total > 0 ? await firstKeys(total + SEARCH_WINDOW) : undefined;
    if (long && long.keys.length >= long.total) return { keys: long.keys, isSuperset: false };
  }
  const keys: string[] = [];
  for await (const batch of connection.scan(prefix, storage.redisType)) for (const key of batch) keys.push(key);
  // A scan may repeat a key. Sorting finds those with far less memory than a set.
  let kept = 0;
  for (const key of keys.sort()) if (key !== keys[kept - 1]) keys[kept++] = key;
  keys.length = kept;
  return { keys, isSuperset: compiled.query !== "*" };
}
