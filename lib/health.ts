import { RedisOmError } from "./errors.js";
import { checkEviction } from "./eviction.js";
import type { Internals } from "./internals.js";
import type { Store } from "./write/store.js";

export interface Health {
  /**
   * Every primary answers, every model's index is there, complete, and has the model's fields, `lookupKey` is right,
   * and no eviction policy is known to endanger a unique field or a data step.
   */
  readonly ok: boolean;
  /** How long the primaries took to answer, with any wait for a connection. Null if one did not. */
  readonly latencyMs: number | null;
  /** `code` is that of the error which a call would meet, or `EVICTION`. */
  readonly problems: readonly { readonly model?: string; readonly code: string; readonly message: string }[];
  /** What matters but could not be read, and so is not known to be right. Absent if there is nothing. */
  readonly unchecked?: readonly string[];
}

export async function checkHealth(database: Internals): Promise<Health> {
  const { connection, stores } = database;
  const start = performance.now();
  const unreachable = await problemsOf(connection.broadcast(["PING"]));
  if (unreachable.length > 0) return { ok: false, latencyMs: null, problems: unreachable };
  const latencyMs = performance.now() - start;
  const [eviction, ...found] = await Promise.all([
    checkEviction(database),
    ...[...stores.values()].map((store) => problemsOf(checkModel(store), { model: store.table.name })),
  ]);
  const problems = [...found.flat(), ...eviction.problems];
  return { ok: problems.length === 0, latencyMs, ...eviction, problems };
}

async function checkModel(store: Store): Promise<void> {
  await store.checkLookupKey();
  if (store.table.indexed.size > 0 || store.engine.upkeep) await store.engine.check();
}

async function problemsOf(check: Promise<unknown>, about?: { model: string }): Promise<Health["problems"]> {
  try {
    await check;
    return [];
  } catch (error) {
    if (!(error instanceof RedisOmError)) throw error;
    return [{ ...about, code: error.code, message: error.message }];
  }
}
