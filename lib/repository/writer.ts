import type { PlainObject } from "../model/node.js";
import { idTaken, stageSave } from "./changes.js";
import type { Draft } from "./draft.js";
import { type Expiry, modelExpiry, whyNotExpirable } from "./expiry.js";
import { replaceHashScript, saveScript } from "./scripts.js";
import type { Slot } from "./slot.js";
import type { Store } from "./store.js";
import { atomically } from "./unit-of-work.js";

/** Writes single documents: with one command where the model allows, and by read, check and write where not. */
export class Writer {
  readonly #store: Store;
  readonly #defaultExpiry: Expiry | undefined;
  readonly #hasClaims: boolean;
  readonly #fieldsCanExpire: boolean;
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(store: Store) {
    this.#store = store;
    this.#defaultExpiry = modelExpiry(store.table, "ifNew");
    this.#hasClaims = store.table.unique.length > 0;
    this.#fieldsCanExpire = [...store.table.root.fields.keys()].some((name) => !whyNotExpirable(store.table, name));
  }

  /** Throws at once, not through the promise, for a document that cannot be encoded. */
  save(draft: Draft): Promise<PlainObject> {
    const { table, codec, storage, connection } = this.#store;
    const { key, document, isNew, mustCreate } = draft;
    if (
      this.#hasClaims ||
      table.managed.size + table.embeddings.length > 0 ||
      draft.fieldTtls ||
      (codec.secrets && !isNew)
    ) {
      let attempts = 0;
      return this.#inTurn(key, () =>
        atomically(connection, async (unit) =>
          stageSave(await unit.slot(this.#store, key, mustCreate && attempts++ === 0), draft),
        ),
      );
    }
    const body = codec.encode(key, document);
    const expiry = draft.expiry ?? this.#defaultExpiry;
    const command = expiry || (mustCreate && !isNew) ? undefined : storage.writeCommand(key, body, isNew);
    if (command) return connection.send(command, { key }).then(() => document);
    // Lua can pass on a few thousand arguments at most.
    if (!expiry && !mustCreate && !this.#fieldsCanExpire && body.length < 4000) {
      return replaceHashScript.run(connection, [key], body).then(() => document);
    }
    const args = [table.kind, mustCreate ? "create" : "save", expiry?.mode ?? "", String(expiry?.ms ?? 0), ...body];
    return saveScript
      .run(connection, [key], args)
      .then((saved) => (saved === 1 ? document : Promise.reject(idTaken(key))));
  }

  /** Reads one document and changes it atomically. `work` runs again if another write gets in first. */
  withSlot<Result>(key: string, work: (slot: Slot) => Result | Promise<Result>): Promise<Result> {
    return atomically(this.#store.connection, async (unit) => work(await unit.slot(this.#store, key)));
  }

  /** Like `withSlot`, but waits for this process's earlier changes to the key rather than racing them. */
  withSlotInTurn<Result>(key: string, work: (slot: Slot) => Result | Promise<Result>): Promise<Result> {
    return this.#inTurn(key, () => this.withSlot(key, work));
  }

  async delete(key: string): Promise<boolean> {
    if (this.#hasClaims) return this.withSlotInTurn(key, stageDelete);
    return (await this.#store.connection.send(["UNLINK", key], { key })) === 1;
  }

  /** Returns whether the document exists. */
  async expire(key: string, expiry: Expiry): Promise<boolean> {
    if (this.#hasClaims || expiry.mode === "never")
      return this.withSlotInTurn(key, (slot) => stageExpiry(slot, expiry));
    const command = [expiry.mode === "at" ? "PEXPIREAT" : "PEXPIRE", key, String(expiry.ms)];
    return (await this.#store.connection.send(expiry.mode === "atLeast" ? [...command, "GT"] : command, { key })) === 1;
  }

  #inTurn<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const result = this.#turns.get(key)?.then(work) ?? work();
    const release = (): void => {
      if (this.#turns.get(key) === turn) this.#turns.delete(key);
    };
    const turn: Promise<void> = result.then(release, release);
    this.#turns.set(key, turn);
    return result;
  }
}

export function stageDelete(slot: Slot): boolean {
  const { exists } = slot;
  if (exists) slot.delete();
  return exists;
}

export function stageExpiry(slot: Slot, expiry: Expiry): boolean {
  if (slot.exists) slot.expire(expiry);
  return slot.exists;
}
