import type { DocumentCodec } from "../codec/document-codec.js";
import { ConflictError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { stageSave } from "../write/changes.js";
import { readWriteOptions, toDraft, type WriteOptions } from "../write/draft.js";
import type { Store } from "../write/store.js";
import { UnitOfWork } from "../write/unit-of-work.js";
import type { Access } from "./documents.js";

/** The calls of `getOrLoad` that are under way on one key, and that no `delete` has come between. */
interface Callers {
  count: number;
  /** What they load was asked for before a delete, so it is not stored. */
  isDeleted: boolean;
  /** One for each view of the database, whose signal must not stop the others. */
  readonly loads: Map<Store, Promise<PlainObject | null>>;
}

/** By codec, which all views of a model share. */
const callersByModel = new WeakMap<DocumentCodec, Map<string, Callers>>();

/** Keeps the loads that are under way from bringing back a document that is being deleted. */
export function forgetLoads({ codec }: Store, key: string): void {
  const byKey = callersByModel.get(codec);
  const callers = byKey?.get(key);
  if (callers) callers.isDeleted = true;
  byKey?.delete(key);
}

/** Each call reads for itself, since a load that is under way may be older than a write. Only misses share one. */
export async function readThrough(
  store: Store,
  access: Access,
  id: unknown,
  loader: (id: string) => unknown,
  options: WriteOptions | undefined,
): Promise<PlainObject | null> {
  const key = store.keyOf(id);
  readWriteOptions(store.table, options);
  const byKey = callersByModel.get(store.codec) ?? new Map<string, Callers>();
  const callers = byKey.get(key) ?? { count: 0, isDeleted: false, loads: new Map() };
  callersByModel.set(store.codec, byKey.set(key, callers));

  async function load(): Promise<PlainObject | null> {
    const loaded = (await loader(String(id))) as PlainObject | null | undefined;
    if (loaded == null) return null;
    const draft = await toDraft(store, { id, ...loaded }, options, true);
    if (draft.key !== key) throw refusal(store.table.name, ["id"], "the loader returned a document with another id");
    // Staging fills in the managed and computed fields. It is never committed.
    if (callers.isDeleted) return stageSave(await new UnitOfWork(store.connection).slot(store, key, true), draft);
    try {
      return await access.save(() => draft);
    } catch (error) {
      // A write that landed while the loader ran is newer than what it loaded.
      const newer = error instanceof ConflictError && (await access.read(key));
      if (newer) return newer;
      throw error;
    }
  }

  callers.count++;
  try {
    const stored = await access.read(key);
    if (stored) return stored;
    const loading =
      callers.loads.get(store) ?? store.connection.holding(load).finally(() => callers.loads.delete(store));
    callers.loads.set(store, loading);
    return await loading;
  } finally {
    if (--callers.count === 0 && !callers.isDeleted) byKey.delete(key);
  }
}
