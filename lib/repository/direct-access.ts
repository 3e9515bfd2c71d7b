import { ASYNC_HOOK, runUserCode, UPDATE_FUNCTION } from "../connection/user-code.js";
import type { PlainObject } from "../model/node.js";
import { mapInBatches } from "../storage/batches.js";
import { modelExpiry } from "../write/expiry.js";
import { forgetLoads } from "../write/loads.js";
import type { Store } from "../write/store.js";
import { findByUnique } from "../write/unique-lookup.js";
import type { Writer } from "../write/writer.js";
import type { Access } from "./documents.js";
import { stageAndCommit } from "./transaction.js";

export interface DirectAccess extends Access {
  readMany(keys: readonly string[]): Promise<(PlainObject | null)[]>;
  /** Returns whether each document existed. */
  deleteMany(keys: readonly string[]): Promise<boolean[]>;
}

/** Carries out each operation as soon as the earlier ones on its key allow. */
export function directAccess(store: Store, writer: Writer): DirectAccess {
  const { reader, connection, table } = store;
  const { turns, signal } = connection;
  const renewal = table.slidingTtl ? modelExpiry(table, "atLeast") : undefined;
  const readAndRenew =
    renewal &&
    (async (key: string) => (await Promise.all([reader.document(key, true), writer.renew(key, renewal)]))[0]);
  const read: Access["read"] = readAndRenew
    ? (key) => connection.inTurn(key, "read", () => readAndRenew(key))
    : (key) =>
        turns.isFree(key, true)
          ? reader.document(key, false)
          : connection.inTurn(key, "read", () => reader.document(key, true));
  return {
    read,
    readBy: (lookup) => findByUnique(store, lookup, read),
    // The turn on the claim keeps the upserts of one value in order, and from racing each other.
    upsertBy: (lookup, upsert) =>
      connection.inTurn(lookup.claims[0] as string, "write", (turn) => {
        const given = upsert.update;
        // Only that function may lose the turn by being slow, and not the server or an embedding.
        const update =
          typeof given === "function"
            ? (document: PlainObject) => runUserCode(turn, UPDATE_FUNCTION, () => given(document))
            : given;
        const commit = () =>
          stageAndCommit(connection, (accessTo) => accessTo(store).upsertBy(lookup, { ...upsert, update }));
        return writer.hasHooks ? runUserCode(turn, ASYNC_HOOK, commit) : commit();
      }),
    readMany: (keys) =>
      turns.readAll(keys, signal, () => (readAndRenew ? mapInBatches(keys, readAndRenew) : reader.documents(keys))),
    save(makeDraft, input?: unknown) {
      try {
        return writer.validateAndSave(makeDraft, input);
      } catch (error) {
        return Promise.reject(error);
      }
    },
    change(makeTask) {
      try {
        return writer.change(makeTask());
      } catch (error) {
        return Promise.reject(error);
      }
    },
    async deleteMany(keys) {
      for (const key of keys) forgetLoads(store, key);
      const places = keys.map((key) => turns.enter(key));
      try {
        return await mapInBatches(places, (place) => turns.inPlaceOf(place, () => writer.delete(place.key)));
      } finally {
        for (const place of places) place.leave();
      }
    },
    async delete(keyOf) {
      const key = keyOf();
      forgetLoads(store, key);
      return writer.delete(key);
    },
    expire: async (key, expiry) => writer.expire(key(), expiry()),
  };
}
