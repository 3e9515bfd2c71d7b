import type { Body, Entry } from "../codec/format.js";
import type { Attribute } from "../codec/layout.js";
import { ifReadable } from "../codec/readable.js";
import { lacksCopies, lacksDefault, lacksShortcuts, wrongCopy, wrongFlags } from "../codec/staleness.js";
import { AbortError, ConnectionError, RedisOmError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { Store } from "./store.js";
import { atomically } from "./unit-of-work.js";

/** The first attribute that the index has under another value than the document, after an edit by another program. */
export function misindexed({ codec }: Store, key: string, entry: Entry, body: Body): Attribute | undefined {
  const { copied } = codec.layout;
  const properties = copied.map(({ field }) => field.property);
  const wrong = copied.length > 0 && wrongCopy(codec, entry, codec.decodePart(key, entry, properties), copied);
  return wrong || wrongFlags(codec.layout, body);
}

export function needsRepair(store: Store, key: string, entry: Entry, body: Body): boolean {
  const { layout } = store.codec;
  return (
    lacksCopies(layout, entry) || lacksShortcuts(layout, entry) || misindexed(store, key, entry, body) !== undefined
  );
}

/** Gives a document the right search copies, and the indexed defaults that it lacks. Returns whether it needed any. */
export function repair(store: Store, key: string): Promise<boolean> {
  return atomically(store.connection, async (unit) => {
    const slot = await unit.slot(store, key);
    if (!slot.original || !needsRepair(store, key, slot.entry, slot.original)) return false;
    slot.amend(store.codec.encodeRepair(key, slot.entry));
    return true;
  });
}

/** Makes a document's entries afresh, in an index that writes keep up. If it has gone, so do they. */
export function reindex(store: Store, key: string): Promise<void> {
  return atomically(store.connection, async (unit) => {
    (await unit.slot(store, key)).reindexes = true;
  });
}

/** The same for a query, which also stores the indexed defaults that the document lacks. */
function reindexWithDefaults(store: Store, key: string): Promise<void> {
  const { connection, codec, table } = store;
  return atomically(connection, async (unit) => {
    const slot = await unit.slot(store, key);
    slot.reindexes = true;
    ifReadable(() => {
      const isLacking = (field: IndexedField): boolean => lacksDefault(codec.layout, slot.entry, field);
      if (slot.original && [...table.indexed.values()].some(isLacking)) slot.amend(codec.encodeRepair(key, slot.entry));
    });
  });
}

/** Repairs documents for a query, which must answer all the same if it may not write or a document is unreadable. */
export class Mender {
  readonly #store: Store;
  /** Unknown until the first attempt, which therefore goes alone. */
  #mayWrite: boolean | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Returns the keys that it could not repair. */
  async mend(keys: readonly string[]): Promise<Set<string>> {
    const left = new Set(keys);
    const attempt = async (key: string): Promise<void> => {
      try {
        await (this.#store.engine.upkeep ? reindexWithDefaults : repair)(this.#store, key);
        this.#mayWrite ??= true;
        left.delete(key);
      } catch (error) {
        if (!(error instanceof RedisOmError) || error instanceof ConnectionError || error instanceof AbortError)
          throw error;
        if (error.code === "SERVER" || error.code === "NOT_REPLICATED") this.#mayWrite = false;
      }
    };
    const alone = this.#mayWrite === undefined ? keys.slice(0, 1) : [];
    await Promise.all(alone.map(attempt));
    if (this.#mayWrite !== false) await Promise.all(keys.slice(alone.length).map(attempt));
    return left;
  }
}
