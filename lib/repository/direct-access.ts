import type { Access } from "./documents.js";
import { modelExpiry } from "./expiry.js";
import type { Store } from "./store.js";
import type { Writer } from "./writer.js";

/** Carries out each operation at once. */
export function directAccess(store: Store, writer: Writer): Access {
  const renewal = store.table.slidingTtl ? modelExpiry(store.table, "atLeast") : undefined;
  return {
    read: renewal
      ? async (key) => (await Promise.all([store.reader.document(key), writer.expire(key, renewal)]))[0]
      : (key) => store.reader.document(key),
    save(makeDraft) {
      try {
        const draft = makeDraft();
        return draft instanceof Promise ? draft.then((ready) => writer.save(ready)) : writer.save(draft);
      } catch (error) {
        return Promise.reject(error);
      }
    },
    change: async (key, work, runsUserCode) =>
      runsUserCode ? writer.withSlot(key(), work) : writer.withSlotInTurn(key(), work),
    delete: async (key) => writer.delete(key()),
    expire: async (key, expiry) => writer.expire(key(), expiry()),
  };
}
