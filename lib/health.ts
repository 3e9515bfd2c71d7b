import { RedisOmError } from "./errors.js";
import type { Internals } from "./internals.js";
import type { Store } from "./repository/store.js";

export interface Health {
  /** Every primary answers, and every model's index is there, complete, and has the model's fields. */
  readonly ok: boolean;
  /** How long the primaries took to answer, with any wait for a connection. Null if one did not. */
  readonly latencyMs: number | null;
  /** `code` is that of the error which a call would meet. */
  readonly problems: readonly { readonly model?: string; readonly code: string; readonly message: string }[];
}

export async function checkHealth({ connection, stores }: Internals): Promise<Health> {
  const start = performance.now();
  const unreachable = await problemsOf(connection.broadcast(["PING"]));
  if (unreachable.length > 0) return { ok: false, latencyMs: null, problems: unreachable };
  const latencyMs = performance.now() - start;
  const indexed = [...stores.values()].filter(({ table }) => table.indexed.size > 0);
  const found = await Promise.all(indexed.map((store) => problemsOf(checkIndex(store), { model: store.table.name })));
  const problems = found.flat();
  return { ok: problems.length === 0, latencyMs, problems };
}

async function checkIndex({ index, codec, queryTimeoutMs }: Store): Promise<void> {
  await index.refresh();
  await index.using({ attributes: codec.layout.attributes, timeoutMs: queryTimeoutMs }, async () => {});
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
