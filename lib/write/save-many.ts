import { setImmediate as nextTurn } from "node:timers/promises";
import { type BulkProgress, RedisOmError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import type { Draft } from "./draft.js";

const ROWS_AT_ONCE = 100;
const MAX_BATCHES = 10;

export interface RowSaver {
  toDraft(row: unknown): Draft | Promise<Draft>;
  save(draft: Draft, index: number): Promise<PlainObject>;
  onSaved: ((document: never, index: number) => void) | undefined;
}

/** Saves rows as they come, with a bounded number in flight. The first failure stops it from taking more. */
export async function saveRows(rows: Iterable<unknown> | AsyncIterable<unknown>, saver: RowSaver): Promise<number> {
  const failures: { index: number; error: unknown }[] = [];
  let interruption: { error: unknown } | undefined;
  let attempted = 0;
  const batches: Promise<unknown>[] = [];
  let current: Promise<void>[] = [];

  function send(draft: Draft, index: number): void {
    const saved = (document: PlainObject): void => {
      try {
        saver.onSaved?.(document as never, index);
      } catch (error) {
        interruption ??= { error };
      }
    };
    current.push(saver.save(draft, index).then(saved, (error) => void failures.push({ index, error })));
  }

  /** Returns a promise only when the loop has to wait. */
  function take(row: unknown): Promise<unknown> | undefined {
    const index = attempted++;
    const fail = (error: unknown): undefined => void failures.push({ index, error });
    try {
      const draft = saver.toDraft(row);
      if (draft instanceof Promise) return draft.then((ready) => send(ready, index)).then(makeRoom, fail);
      send(draft, index);
      return makeRoom();
    } catch (error) {
      return fail(error);
    }
  }

  // The server works on one batch while the next is being encoded.
  function makeRoom(): Promise<unknown> | undefined {
    if (current.length < ROWS_AT_ONCE) return undefined;
    batches.push(Promise.all(current));
    current = [];
    return Promise.all([nextTurn(), batches.length >= MAX_BATCHES && batches.shift()]);
  }

  try {
    if (Symbol.asyncIterator in Object(rows)) {
      for await (const row of rows) {
        await take(row);
        if (failures.length > 0 || interruption) break;
      }
    } else {
      for (const row of rows as Iterable<unknown>) {
        const waiting = take(row);
        if (waiting) await waiting;
        if (failures.length > 0 || interruption) break;
      }
    }
  } catch (error) {
    interruption = { error };
  }
  await Promise.all([...batches, ...current]);
  if (failures.length === 0 && !interruption) return attempted;
  failures.sort((a, b) => a.index - b.index);
  throw describeFailure({ attempted, written: attempted - failures.length, failures }, interruption?.error);
}

/** The first row's own error is thrown, so that callers can catch the same classes as for `save`. */
function describeFailure(progress: BulkProgress, interruption: unknown): RedisOmError {
  const [first] = progress.failures;
  const cause = first ? first.error : interruption;
  const error =
    first && cause instanceof RedisOmError
      ? cause
      : new RedisOmError("INTERRUPTED", cause instanceof Error ? cause.message : String(cause), { cause });
  const where = first ? `at row ${first.index}` : "early";
  error.message = `saveMany stopped ${where}, with ${progress.written} of ${progress.attempted} rows written. ${error.message}`;
  return Object.assign(error, { progress });
}
