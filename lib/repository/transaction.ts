import type { Connection } from "../connection/connection.js";
import { ConflictError, RedisOmError } from "../errors.js";
import type { Model } from "../model/model.js";
import { stageSave } from "./changes.js";
import { type Access, Documents } from "./documents.js";
import type { Slot } from "./slot.js";
import type { Store } from "./store.js";
import { atomically, type UnitOfWork } from "./unit-of-work.js";
import { stageDelete, stageExpiry } from "./writer.js";

/** The models inside a transaction. Reads see the transaction's own writes. */
export type Transaction<Models extends Record<string, Model>> = {
  readonly [Name in keyof Models]: Documents<Models[Name]>;
};

export function runTransaction<Result>(
  connection: Connection,
  stores: ReadonlyMap<string, Store>,
  work: (transaction: never) => Result | Promise<Result>,
): Promise<Result> {
  return atomically(connection, async (unit) => {
    const steps = new Steps();
    const models = [...stores].map(([name, store]) => [name, new Documents(store, stagedAccess(store, unit, steps))]);
    try {
      const result = await work(Object.fromEntries(models) as never);
      await steps.finish();
      return result;
    } finally {
      steps.close();
    }
  });
}

/** Runs the operations on each key in the order of their calls, whether or not the caller awaits them. */
class Steps {
  readonly #lastByKey = new Map<string, Promise<unknown>>();
  readonly #writes: Promise<unknown>[] = [];
  readonly #inUserCode = new Set<string>();
  #closed = false;

  onKey<Result>(key: string, step: () => Promise<Result>): Promise<Result> {
    if (this.#closed)
      throw new RedisOmError("TRANSACTION_ENDED", "This transaction has ended: await its operations inside it");
    if (this.isInUserCode(key))
      throw new ConflictError(`${key} cannot be written while an update function is working on it`);
    const result = this.#lastByKey.get(key)?.then(step) ?? step();
    this.#lastByKey.set(
      key,
      result.catch(() => {}),
    );
    return result;
  }

  async inUserCode<Result>(key: string, work: () => Result | Promise<Result>): Promise<Result> {
    this.#inUserCode.add(key);
    try {
      return await work();
    } finally {
      this.#inUserCode.delete(key);
    }
  }

  isInUserCode(key: string): boolean {
    return this.#inUserCode.has(key);
  }

  /** A failed write sinks the transaction even if the caller catches it, or "all or none" would not hold. */
  write<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = work();
    result.catch(() => {});
    this.#writes.push(result);
    return result;
  }

  async finish(): Promise<void> {
    // The loop also reaches writes that are added while it waits.
    for (const write of this.#writes) await write;
  }

  close(): void {
    this.#closed = true;
  }
}

function stagedAccess(store: Store, unit: UnitOfWork, steps: Steps): Access {
  const withSlot = <Result>(
    key: string,
    work: (slot: Slot) => Result | Promise<Result>,
    isNew = false,
  ): Promise<Result> => steps.onKey(key, async () => work(await unit.slot(store, key, isNew)));
  const change: Access["change"] = (key, work, runsUserCode) =>
    steps.write(async () =>
      withSlot(key(), runsUserCode ? (slot) => steps.inUserCode(slot.key, () => work(slot)) : work),
    );
  return {
    // An update function may read its own document, and must not wait for itself.
    read: async (key) =>
      steps.isInUserCode(key) ? (await unit.slot(store, key)).document() : withSlot(key, (slot) => slot.document()),
    save: (makeDraft) =>
      steps.write(async () => {
        const made = makeDraft();
        const draft = made instanceof Promise ? await made : made;
        return withSlot(draft.key, (slot) => stageSave(slot, draft), draft.isNew);
      }),
    change,
    delete: (key) => change(key, stageDelete),
    expire: (key, expiry) => change(key, (slot) => stageExpiry(slot, expiry())),
  };
}
