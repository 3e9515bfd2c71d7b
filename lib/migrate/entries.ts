// For an index that writes keep up: gives existing documents their entries, and finds those that have the wrong ones.

import type { Discrepancy, Upkeep } from "../engine/upkeep.js";
import { allFinished, inBatches } from "../storage/batches.js";
import { reindex } from "../write/repair.js";
import type { Store } from "../write/store.js";
import type { BadDocument } from "./types.js";

type OnBatch = (done: number) => Promise<void>;

const REASONS = {
  added: "is not in the index, since another program wrote it",
  changed: "is indexed under other values or another expiry than it has, after an outside edit",
  deleted: "is still in the index, although it was evicted or another program deleted it",
};

async function reindexAll(store: Store, keys: readonly string[]): Promise<void> {
  for (const batch of inBatches(keys)) await allFinished(batch.map((key) => reindex(store, key)));
}

/** The index must exist already. So a document that the scan misses has been written since, and has its entries. */
export async function fillIndex(store: Store, onBatch: OnBatch): Promise<void> {
  let done = 0;
  for await (const keys of store.keys()) {
    await reindexAll(store, keys);
    done += keys.length;
    await onBatch(done);
  }
}

async function* discrepancies(store: Store, upkeep: Upkeep): AsyncGenerator<Discrepancy[], void, undefined> {
  for await (const keys of store.keys()) for (const batch of inBatches(keys)) yield upkeep.compare(batch);
  yield* upkeep.orphans();
}

export async function mendEntries(store: Store, onBatch: OnBatch): Promise<void> {
  const { upkeep } = store.engine;
  let done = 0;
  for await (const found of upkeep ? discrepancies(store, upkeep) : []) {
    await reindexAll(
      store,
      found.map(({ key }) => key),
    );
    done += found.length;
    await onBatch(done);
  }
}

/** Yields the documents that queries answer wrongly for, and changes nothing. */
export async function* findWrongEntries(store: Store): AsyncGenerator<BadDocument[], void, undefined> {
  const { upkeep } = store.engine;
  for await (const found of upkeep ? discrepancies(store, upkeep) : [])
    yield found.flatMap(({ key, kind }) =>
      kind === "known" ? [] : { key, reason: `${REASONS[kind]}. Migrate with --finalize` },
    );
}
