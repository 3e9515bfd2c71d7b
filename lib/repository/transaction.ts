import type { Connection } from "../connection/connection.js";
import { ConflictError, RedisOmError } from "../errors.js";
import type { Model } from "../model/model.js";
import { stageSave } from "../write/changes.js";
import { type Draft, detached } from "../write/draft.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import { ABSENT, atomically, type UnitOfWork } from "../write/unit-of-work.js";
import { stageDelete, stageExpiry } from "../write/writer.js";
import { type Access, Documents } from "./documents.js";

/** The models inside a transaction. Reads see the transaction's own writes. */
export type Transaction<Models extends Record<string, Model>> = {
  readonly [Name in keyof Models]: Documents<Models[Name]>;
};

export async function runTransaction<Result>(
  connection: Connection,
  stores: ReadonlyMap<string, Store>,
  work: (transaction: never) => Result | Promise<Result>,
): Promise<Result> {
  let unconfirmed: Error | undefined;
  const onUnconfirmed = (error: Error): void => {
    unconfirmed = error;
  };
  const committed = await atomically(connection.view({ onUnconfirmed }), async (unit) => {
    unconfirmed = undefined;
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
  // The result may be the only copy of what the transaction took. It is not enumerable, to keep it out of logs.
  if (unconfirmed) throw Object.defineProperty(unconfirmed, "result", { value: committed });
  return committed;
}

/** Runs the operations on each key in the order of their calls, whether or not the caller awaits them. */
class Steps {
  readonly #lastByKey = new Map<string, Promise<unknown>>();
  readonly #writes: Promise<unknown>[] = [];
  readonly #inUserCode = new Set<string>();
  /** Settles when each call so far has its place, which for a save may be after an asynchronous schema has run. */
  #allPlaced: Promise<unknown> | undefined;
  #closed = false;

  onKey<Result>(key: string, step: () => Promise<Result>): Promise<Result> {
    this.#check(key);
    if (!this.#allPlaced) return this.#place(key, step);
    return this.#afterEarlierCalls(Promise.resolve(), () => this.#place(key, step));
  }

  /** For a save whose key is not known yet. Later calls wait until it is. */
  onDraft<Result>(draft: Promise<Draft>, step: (draft: Draft) => Promise<Result>): Promise<Result> {
    const inUserCode = new Set(this.#inUserCode);
    const checked = draft.then((ready) => {
      this.#check(ready.key, inUserCode);
      return ready;
    });
    return this.#afterEarlierCalls(checked, (ready) => this.#place(ready.key, () => step(ready)));
  }

  async #afterEarlierCalls<Input, Result>(
    input: Promise<Input>,
    place: (input: Input) => Promise<Result>,
  ): Promise<Result> {
    // In an object, so that the next call waits for the step to be placed, and not for it to finish.
    const placed = Promise.allSettled([input, this.#allPlaced]).then(async () => ({ result: place(await input) }));
    this.#allPlaced = placed;
    return (await placed).result;
  }

  #check(key: string, inUserCode: ReadonlySet<string> = this.#inUserCode): void {
    if (this.#closed)
      throw new RedisOmError("TRANSACTION_ENDED", "This transaction has ended: await its operations inside it");
    if (inUserCode.has(key))
      throw new ConflictError(`${key} cannot be written while an update function is working on it`);
  }

  #place<Result>(key: string, step: () => Promise<Result>): Promise<Result> {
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
  const read = new Set<string>();
  // The first read of a key comes after the calls on it that were made outside the transaction.
  const slotOf = (key: string, isNew = false): Promise<Slot> => {
    const isKnown = isNew || read.has(key);
    read.add(key);
    return isKnown
      ? unit.slot(store, key, isNew ? ABSENT : undefined)
      : store.connection.inTurn(key, "read", () => unit.slot(store, key));
  };
  const withSlot = <Result>(key: string, work: (slot: Slot) => Result | Promise<Result>): Promise<Result> =>
    steps.onKey(key, async () => work(await slotOf(key)));
  const save = async (draft: Draft) => stageSave(await slotOf(draft.key, draft.isNew), draft);
  const change: Access["change"] = (makeTask) =>
    steps.write(async () => {
      const { key, work, hasUpdateFunction } = makeTask();
      return withSlot(key, hasUpdateFunction ? (slot) => steps.inUserCode(key, () => work(slot)) : work);
    });
  return {
    // An update function may read its own document, and must not wait for itself.
    read: async (key) =>
      steps.isInUserCode(key) ? (await unit.slot(store, key)).document() : withSlot(key, (slot) => slot.document()),
    save: (makeDraft) =>
      steps.write(async () => {
        const draft = makeDraft();
        if (draft instanceof Promise) return steps.onDraft(draft, save);
        const own = detached(draft);
        return steps.onKey(own.key, () => save(own));
      }),
    change,
    delete: (key) => change(() => ({ key: key(), work: stageDelete })),
    expire: (key, makeExpiry) =>
      change(() => {
        const expiry = makeExpiry();
        return { key: key(), work: (slot) => stageExpiry(slot, expiry) };
      }),
  };
}
