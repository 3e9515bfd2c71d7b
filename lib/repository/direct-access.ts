import type { PlainObject } from "../model/node.js";
import type { Access } from "./documents.js";
import { modelExpiry } from "./expiry.js";
import type { Store } from "./store.js";
import type { Writer } from "./writer.js";

/** Carries out each operation at once. */
export function directAccess(store: Store, writer: Writer): Access {
  const renewal = store.table.slidingTtl ? modelExpiry(store.table, "atLeast") : undefined;
  return {
    async read(key): Promise<PlainObject | null> {
      if (!renewal) return store.read(key);
      return (await Promise.all([store.read(key), writer.expire(key, renewal)]))[0];
    },
    async save(makeDraft) {
      const draft = makeDraft();
      return writer.save(draft instanceof Promise ? await draft : draft);
    },
    change: async (key, work, runsUserCode) =>
      runsUserCode ? writer.withSlot(key(), work) : writer.withSlotInTurn(key(), work),
    delete: async (key) => writer.delete(key()),
    expire: async (key, expiry) => writer.expire(key(), expiry()),
  };
}
