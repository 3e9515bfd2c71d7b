import type { Connection } from "../connection/connection.js";
import type { Model } from "../model/model.js";
import type { PlainObject } from "../model/node.js";
import { stageSave } from "../write/changes.js";
import { type Draft, detached, toDraft } from "../write/draft.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import type { Lookup } from "../write/unique-lookup.js";
import { findInUnit } from "../write/unique-lookup.js";
import { ABSENT, atomically, type UnitOfWork } from "../write/unit-of-work.js";
import type { Upsert } from "../write/upsert.js";
import { lookupOf, upsertTask } from "../write/upsert.js";
import { stageDelete, stageExpiry, type Task } from "../write/writer.js";
import { type Access, Documents } from "./documents.js";
import type { InputIn, Unscoped } from "./scope-types.js";
import { type Place, type Placed, Steps } from "./steps.js";

/** The models inside a transaction. Reads see the transaction's own writes. */
export type Transaction<Models extends Record<string, Model>, Scoped = Unscoped> = {
  readonly [Name in keyof Models]: Documents<Models[Name], InputIn<Models[Name], Scoped, Name>>;
};

export function runTransaction<Result>(
  connection: Connection,
  stores: ReadonlyMap<string, Store>,
  work: (transaction: never) => Result | Promise<Result>,
): Promise<Result> {
  return stageAndCommit(connection, (accessTo) => {
    const models = [...stores].map(([name, store]) => [name, new Documents(store, accessTo(store))]);
    return work(Object.fromEntries(models) as never);
  });
}

/** Commits all that `work` does through the accesses that it asks for, or nothing. */
export async function stageAndCommit<Result>(
  connection: Connection,
  work: (accessTo: (store: Store) => Access) => Result | Promise<Result>,
): Promise<Result> {
  let unconfirmed: Error | undefined;
  const onUnconfirmed = (error: Error): void => {
    unconfirmed = error;
  };
  const committed = await atomically(connection.view({ onUnconfirmed }), async (unit) => {
    unconfirmed = undefined;
    const steps = new Steps();
    try {
      const result = await work((store) => stagedAccess(store, unit, steps));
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
  const onKey: Place = (key, step) => steps.onKey(key, step);
  const save = async (draft: Draft) => stageSave(await slotOf(draft.key, draft.isNew), draft);
  const perform = <Result>({ key, work, hasUpdateFunction }: Task<Result>, place: Place): Promise<Result> =>
    place(key, async () => {
      const slot = await slotOf(key);
      return hasUpdateFunction ? steps.inUserCode(key, () => work(slot)) : work(slot);
    });
  const change: Access["change"] = (makeTask) => steps.write(async () => perform(makeTask(), onKey));
  // An update function may read its own document, and must not wait for itself.
  const readDocument = async (key: string, place: Place): Promise<PlainObject | null> =>
    steps.isInUserCode(key)
      ? (await unit.slot(store, key)).document()
      : perform({ key, work: (slot) => slot.document() }, place);
  const keyFor = (lookup: Lookup): Promise<string | undefined> => findInUnit(store, lookup, unit, slotOf);

  async function placeUpsert(lookup: Lookup, upsert: Upsert, place: Place): Promise<Placed<PlainObject>> {
    const key = await keyFor(lookup);
    if (key !== undefined) return { result: perform(upsertTask(key, upsert), place) };
    const draft = await toDraft(store, upsert.create, upsert.options, true);
    const asStored = await keyFor(lookupOf(store, upsert, draft, lookup));
    if (asStored !== undefined) return { result: perform(upsertTask(asStored, upsert), place) };
    // The next lookup of the value must find it.
    return { result: Promise.resolve(await place(draft.key, () => save(draft))) };
  }

  return {
    read: (key) => readDocument(key, onKey),
    readBy: async (lookup) =>
      steps.onClaim(lookup.claims[0] as string, async (place) => {
        const key = await keyFor(lookup);
        return { result: key === undefined ? Promise.resolve(null) : readDocument(key, place) };
      }),
    upsertBy: (lookup, upsert) =>
      steps.write(async () => steps.onClaim(lookup.claims[0] as string, (place) => placeUpsert(lookup, upsert, place))),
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
