import type { IndexDefinition } from "../engine/indexes.js";
import { dropPlainIndexes, isPlainIndex } from "../engine/plain/catalog.js";
import { hasCatalog } from "../engine/plain/index-keys.js";
import { UnsupportedServerError } from "../errors.js";
import type { Store } from "../write/store.js";
import type { ModelRecord } from "./history.js";

export const engineOf = (index: IndexDefinition): string => (isPlainIndex(index) ? "plain" : "search");

export const isOfOtherEngine = ({ engine }: Store, index: IndexDefinition): boolean =>
  engineOf(index) !== engineOf(engine.indexes.wanted);

/** The journal may not know of it: a change to the plain engine can stop after it has built the index. */
export async function hasUnkeptIndex({ engine, connection, prefix }: Store): Promise<boolean> {
  return !engine.upkeep && hasCatalog(connection, prefix);
}

/**
 * Drops what the other engine has of a model. The plain engine's index has to go as soon as this code may write, which
 * does not keep it up. The server keeps up its own, so that can serve older code for as long as that `mayStillRun`.
 */
export async function dropOtherEngine(store: Store, { history }: ModelRecord, mayStillRun: boolean): Promise<void> {
  const others = history.map(({ index }) => index).filter((index) => isOfOtherEngine(store, index));
  if (others.some(isPlainIndex) || (await hasUnkeptIndex(store)))
    return dropPlainIndexes(store.connection, store.prefix);
  if (mayStillRun) return;
  for (const name of new Set(others.map((index) => index.name))) {
    await store
      .searchIndexes()
      .drop(name)
      .catch((error) => {
        if (!(error instanceof UnsupportedServerError)) throw error;
      });
  }
}
