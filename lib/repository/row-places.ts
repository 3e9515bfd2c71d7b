import type { Turn } from "../connection/turn.js";
import { ASYNC_HOOK, runUserCode } from "../connection/user-code.js";
import { expectedKey } from "./expected-key.js";
import { ROWS_AT_ONCE, type RowSaver, saveRows } from "./save-many.js";
import type { Store } from "./store.js";

/** No document has it. */
const NO_KEY = "";

/**
 * Saves an array of rows, each of which has its turn from now: a later call on one of their keys waits for that row.
 * `hasHooks` says that saving runs asynchronous code of the application's, which may read a row that is still to come.
 */
export async function saveInPlaces(
  store: Store,
  rows: readonly unknown[],
  saver: RowSaver,
  hasHooks: boolean,
): Promise<number> {
  const { turns } = store.connection;
  const whole = turns.enter(NO_KEY, true);
  const needs = new Set([whole]);
  // One batch is sent before any other call can be made.
  const isSentAtOnce = !hasHooks && rows.length <= ROWS_AT_ONCE;
  const places = (isSentAtOnce ? [] : rows).map((row): Turn | undefined => {
    const key = expectedKey(store, row);
    const place = key === undefined ? undefined : turns.enter(key);
    if (place) place.needs = needs;
    return place;
  });
  const leavePlaces = (): void => {
    for (const place of places.splice(0)) place?.leave();
  };
  const placed: RowSaver = {
    ...saver,
    toDraft(row) {
      const draft = saver.toDraft(row);
      // The schema has only now shown itself to be asynchronous, so its calls would not be recognised.
      if (draft instanceof Promise && !hasHooks) leavePlaces();
      return draft;
    },
    save(draft, index) {
      const place = places[index];
      return place ? turns.inPlaceOf(place, () => saver.save(draft, index)) : saver.save(draft, index);
    },
  };
  try {
    return await (hasHooks ? runUserCode(whole, ASYNC_HOOK, () => saveRows(rows, placed)) : saveRows(rows, placed));
  } finally {
    leavePlaces();
    whole.leave();
  }
}
