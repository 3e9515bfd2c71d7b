import { SchemaError } from "../errors.js";
import type { Store } from "../write/store.js";

/** An index on the server, with the key prefix of its model. */
export interface ListedIndex {
  readonly name: string;
  readonly prefix: string;
}

export function checkPrefixes(first: string, second: string): void {
  if (first.startsWith(second) || second.startsWith(first)) {
    throw new SchemaError(
      `The key prefixes "${first}" and "${second}" overlap, so one model would see the other's documents`,
    );
  }
}

/** Fails if the server is too old for the models, or cannot hold them. */
export async function checkModules(stores: readonly Store[]): Promise<void> {
  await Promise.all(stores.map(({ engine }) => engine.indexes.checkServer()));
  for (const store of new Map(stores.map((each) => [each.storage, each])).values())
    await store.storage.checkServer?.(store.connection, store.ownKey("none"));
}

/** Returns the server's indexes, or nothing if it can have none and no model needs one. */
export async function listIndexes(stores: readonly Store[]): Promise<ListedIndex[] | undefined> {
  const asker = stores.find(({ table }) => table.indexed.size > 0) ?? stores[0];
  const indexes = await asker?.engine.indexes.listAll(stores.map(({ prefix }) => prefix));
  for (const { prefix: other } of indexes ?? [])
    for (const { prefix } of stores) if (other !== prefix) checkPrefixes(prefix, other);
  return indexes;
}

export const namesFor = ({ prefix }: Store, indexes: readonly ListedIndex[] = []): string[] =>
  indexes.flatMap((index) => (index.prefix === prefix ? index.name : []));
