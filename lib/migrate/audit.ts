import type { Body, Entry } from "../codec/format.js";
import { checkIndexable } from "../codec/search-copies.js";
import { lacksMarker } from "../codec/staleness.js";
import { Misfit, within } from "../codec/wire.js";
import type { IndexState } from "../engine/indexes.js";
import { RESERVED } from "../model/table.js";
import { allFinished, inBatches } from "../storage/batches.js";
import { misindexed, needsRepair, reindex, repair } from "../write/repair.js";
import type { Store } from "../write/store.js";
import { blame, sortedByKey } from "./bad-documents.js";
import { findWrongEntries } from "./entries.js";
import { readFieldTtls } from "./expiries.js";
import type { BadDocument } from "./types.js";

const LEAST_TIMEOUT_MS = 10_000;

type Inspector = (key: string, entry: Entry, body: Body) => unknown;

/** Runs `inspect` on each of the documents that still exist, and returns those that it finds fault with. */
async function inspectKeys(store: Store, keys: readonly string[], inspect: Inspector): Promise<BadDocument[]> {
  const verdicts = keys.map(async (key) => {
    try {
      const [body] = await store.reader.bodies([key]);
      if (body) await inspect(key, store.codec.parse(key, body), body);
      return [];
    } catch (error) {
      return [blame(key, error instanceof Misfit ? error.toError(key) : error)];
    }
  });
  return (await allFinished(verdicts)).flat();
}

async function* inspectAll(store: Store, inspect: Inspector): AsyncGenerator<{ count: number; bad: BadDocument[] }> {
  for await (const keys of store.keys()) yield { count: keys.length, bad: await inspectKeys(store, keys, inspect) };
  for await (const bad of findOtherKind(store)) yield { count: bad.length, bad };
}

/** Yields the keys under a model's prefix that are stored the other way, which a scan for its documents passes over. */
export async function* findOtherKind({ storage, connection, prefix }: Store): AsyncGenerator<BadDocument[]> {
  const { redisType, reason } = storage.other;
  for await (const keys of connection.scan(prefix, redisType)) yield keys.map((key) => ({ key, reason }));
}

function indexedValuesCheck({ table, codec }: Store): (key: string, entry: Entry) => void {
  const properties = [...table.indexed.values()].map(({ property }) => property);
  return (key, entry) => checkIndexable(codec.layout, codec.decodePart(key, entry, properties));
}

/**
 * Another version of the model may have let a field expire. That is refused if the field has a search copy, which
 * would outlive it. Returns whether any other indexed field expires.
 */
async function checkExpiringFields(store: Store, key: string, body: Body): Promise<boolean> {
  // A hash with such a field has the reserved one too.
  if (!body.includes(RESERVED)) return false;
  const expiring = await readFieldTtls(store, key);
  const copied = store.codec.layout.copied.find(({ field }) => expiring.has(field.property));
  const problem =
    "has an expiry of its own, which its index cannot follow. Wait until it has gone, or take the expiry off";
  if (copied) throw within(new Misfit(problem), copied.field.path);
  return [...store.table.indexed.values()].some(({ property }) => expiring.has(property));
}

/** Gives documents the right search copies, and the indexed defaults that they lack. Returns those that cannot be indexed rightly. */
export async function prepareDocuments(store: Store, onBatch: (done: number) => Promise<void>): Promise<BadDocument[]> {
  const check = indexedValuesCheck(store);
  const prepare: Inspector = async (key, entry, body) => {
    check(key, entry);
    const hasExpiringIndexed = await checkExpiringFields(store, key, body);
    if (needsRepair(store, key, entry, body)) await repair(store, key);
    if (hasExpiringIndexed && store.engine.upkeep) await reindex(store, key);
  };
  const found: BadDocument[] = [];
  let done = 0;
  for await (const { count, bad } of inspectAll(store, prepare)) {
    found.push(...bad);
    done += count;
    await onBatch(done);
  }
  return found;
}

/** Reads every document against the whole schema, its search copies and its index entries, and changes nothing. */
export async function* checkDocuments(store: Store): AsyncGenerator<{ count: number; bad: BadDocument[] }> {
  const named = new Set<string>();
  for await (const batch of checkBodies(store)) {
    for (const { key } of batch.bad) named.add(key);
    yield batch;
  }
  for await (const bad of findWrongEntries(store)) yield { count: 0, bad: bad.filter(({ key }) => !named.has(key)) };
}

function checkBodies(store: Store): AsyncGenerator<{ count: number; bad: BadDocument[] }> {
  const { codec } = store;
  return inspectAll(store, async (key, entry, body) => {
    checkIndexable(codec.layout, codec.decode(key, entry));
    // Queries know a document that lacks its copies, and answer rightly for it.
    const wrong = lacksMarker(codec.layout, entry.extras) ? undefined : misindexed(store, key, entry, body);
    const problem = "is indexed under another value than it has, after an outside edit. Migrate with --finalize";
    if (wrong) throw within(new Misfit(problem), wrong.field.path);
    await checkExpiringFields(store, key, body);
  });
}

/** The server counts failures for ever and names only the last, so this asks the index for every key. */
export async function findUnindexed(store: Store, index: IndexState): Promise<BadDocument[]> {
  if (index.failures === 0) return [];
  const timeoutMs = Math.max(store.queryTimeoutMs, LEAST_TIMEOUT_MS);
  const absent = (keys: readonly string[]): Promise<string[]> =>
    store.engine.indexes.absent(index.name, keys, timeoutMs);
  const check = indexedValuesCheck(store);
  const unindexed: BadDocument[] = [];
  for await (const scanned of store.keys()) {
    for (const keys of inBatches(scanned)) {
      // Asking twice rules out a document that was being rewritten.
      const missing = await absent(await absent(keys));
      const explained = await inspectKeys(store, missing, (key, entry) => {
        check(key, entry);
        throw new Misfit(key === index.lastFailure.key ? index.lastFailure.reason : "the server refused to index it");
      });
      unindexed.push(...explained);
    }
  }
  return sortedByKey(unindexed);
}
