import { QueryError } from "../errors.js";
import { isEmptiedOut } from "../query/expression.js";
import type { QueryState } from "../query/state.js";
import { allFinished, BATCH_SIZE } from "../storage/batches.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import { atomically, UnitOfWork } from "../write/unit-of-work.js";
import { matchingKeys } from "./listing.js";
import { Matcher } from "./matcher.js";
import { Run, type RunState, withRun } from "./run.js";
import { withSearch } from "./searching.js";

type Stage = (slot: Slot) => unknown;

/** Changes each match of a query by itself, and returns how many it changed. */
export function changeMatches(store: Store, asked: QueryState, stage: Stage): Promise<number> {
  const { limit } = asked;
  return store.connection.holding(async () => {
    const state = await withSearch(store, asked, limit !== undefined);
    if (state.lacksFilter)
      throw new QueryError(
        "find(undefined), where(undefined) and parameters without a condition cannot update or delete. To mean every document, call find()",
      );
    if (isEmptiedOut(state.where)) {
      throw new QueryError(
        "A filter whose conditions are all undefined, or a search for no word, cannot update or delete. To mean every document, call find()",
      );
    }
    if (limit === 0) return 0;
    store.engine.doubt();
    return withRun(startChange(store, state), (run) => changeAll(run, stage));
  });
}

export function startChange(store: Store, state: RunState): Promise<Run> {
  const { limit } = state;
  const isLimited = limit !== undefined;
  return Run.start(store, isLimited ? state : { ...state, sort: [] }, { kind: "each", limit, mayStop: isLimited });
}

/** It finds all the matches that it needs first, so that `maxScanned` refuses the call before any change. */
async function changeAll(run: Run, stage: Stage): Promise<number> {
  const { store } = run;
  const limit = run.state.limit ?? Number.POSITIVE_INFINITY;
  const matcher = new Matcher(run, []);
  let changed = 0;
  let found: readonly string[] = [];

  async function changeFound(): Promise<void> {
    for (let next = 0; next < found.length && changed < limit; ) {
      const batch = found.slice(next, next + Math.min(BATCH_SIZE, limit - changed));
      next += batch.length;
      changed += await changeBatch(store, batch, matcher, stage);
    }
    found = [];
  }

  for await (const keys of matchingKeys(run)) {
    found = found.concat(keys);
    if (changed + found.length >= limit) await changeFound();
    if (changed === limit) break;
  }
  await changeFound();
  return changed;
}

/** A document is read before it is matched, and written only if unchanged, so it matched at the moment of the write. */
async function changeBatch(store: Store, keys: readonly string[], matcher: Matcher, stage: Stage): Promise<number> {
  const again = (key: string): Promise<boolean> =>
    atomically(store.connection, async (unit) => {
      const slot = await unit.slot(store, key);
      const isMatch = slot.exists && (await matcher.load([key]))[0] !== null;
      if (isMatch) await stage(slot);
      return isMatch;
    });
  const units = keys.map(() => new UnitOfWork(store.connection));
  const { turns, signal } = store.connection;
  const slots = await turns.readAll(keys, signal, () =>
    Promise.all(units.map((unit, index) => unit.slot(store, keys[index] as string))),
  );
  const matches = await matcher.load(keys);
  const outcomes = slots.map(async (slot, index) => {
    if (!slot.exists || !matches[index]) return false;
    await stage(slot);
    return (await units[index]?.commit()) || again(slot.key);
  });
  return (await allFinished(outcomes)).filter(Boolean).length;
}
