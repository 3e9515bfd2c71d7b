import type { Turn } from "../connection/turn.js";
import { ASYNC_HOOK, callingTurn, runUserCode } from "../connection/user-code.js";
import { expectedKey } from "./expected-key.js";
import { type RowSaver, saveRows } from "./save-many.js";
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
  const places = new Map<number, Turn>();
  let nextRow = 0;
  let isPostponed = !hasHooks && !callingTurn();
  const keepPlaces = (enter: (key: string) => Turn): void => {
    isPostponed = false;
    for (let index = nextRow; index < rows.length; index++) {
      const key = expectedKey(store, rows[index]);
      if (key !== undefined) places.set(index, Object.assign(enter(key), { needs }));
    }
  };
  const catchUp = (): void => keepPlaces((key) => turns.enterPostponed(key, false));
  const leavePlaces = (): void => {
    isPostponed = false;
    turns.cancel(catchUp);
    for (const place of places.values()) place.leave();
    places.clear();
  };
  if (isPostponed) turns.postponeWrites(catchUp);
  else keepPlaces((key) => turns.enter(key));

  const placed: RowSaver = {
    ...saver,
    toDraft(row) {
      const draft = saver.toDraft(row);
      // The schema has only now shown itself to be asynchronous, so its calls would not be recognised.
      if (draft instanceof Promise && !hasHooks) leavePlaces();
      return draft;
    },
    save(draft, index) {
      nextRow = index + 1;
      const place = places.get(index);
      if (place) return turns.inPlaceOf(place, () => saver.save(draft, index));
      // Its own writes are no reason to keep places.
      turns.cancel(catchUp);
      try {
        return saver.save(draft, index);
      } finally {
        if (isPostponed) turns.postponeWrites(catchUp);
      }
    },
  };
  try {
    return await (hasHooks ? runUserCode(whole, ASYNC_HOOK, () => saveRows(rows, placed)) : saveRows(rows, placed));
  } finally {
    leavePlaces();
    whole.leave();
  }
}
