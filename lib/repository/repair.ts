import type { Store } from "./store.js";
import { atomically } from "./unit-of-work.js";

/** Gives a document the search copies and indexed defaults that it lacks. Returns whether it needed any. */
export function repair(store: Store, key: string): Promise<boolean> {
  return atomically(store.connection, async (unit) => {
    const slot = await unit.slot(store, key);
    if (!slot.exists || !store.codec.isStale(slot.entry)) return false;
    slot.amend(store.codec.encodeRepair(key, slot.entry));
    return true;
  });
}
