import { keyBeside } from "../storage/side-keys.js";
import type { Store } from "./store.js";

/** How long a tombstone outlives its document. */
export const TOMBSTONE_MS: number = 24 * 60 * 60 * 1000;

/**
 * A string key with the last version of a document that was deleted or is due to expire. The next document under that
 * id counts on from there, so that no version of the old one is taken for a version of the new.
 */
export function tombstoneOf(store: Store, key: string): string {
  return keyBeside(store, key, store.ownKey("version:"));
}

/** Goes with a sliding renewal, which is a bare PEXPIRE so that a reader needs no other right. */
export async function renewTombstone(store: Store, key: string, ms: number): Promise<void> {
  const tombstone = tombstoneOf(store, key);
  await store.connection.send(["PEXPIRE", tombstone, String(ms + TOMBSTONE_MS), "GT"], { key: tombstone });
}
