import type { DocumentCodec } from "../codec/document-codec.js";
import type { PlainObject } from "../model/node.js";
import type { Store } from "./store.js";

/** The calls of `getOrLoad` that are under way on one key, and that no `delete` has come between. */
export interface Callers {
  count: number;
  /** What they load was asked for before a delete, so it is not stored. */
  isDeleted: boolean;
  /** One for each scope and signal, since a signal must not stop the others. One that is taken out is not stored. */
  readonly loads: Map<Store, Promise<PlainObject | null>>;
}

/** By codec, which all views of a model share. */
const callersByModel = new WeakMap<DocumentCodec, Map<string, Callers>>();

/** Runs `work` as one of the callers on a key. */
export async function amongCallers<Result>(
  { codec }: Store,
  key: string,
  work: (callers: Callers) => Promise<Result>,
): Promise<Result> {
  const byKey = callersByModel.get(codec) ?? new Map<string, Callers>();
  const callers = byKey.get(key) ?? { count: 0, isDeleted: false, loads: new Map() };
  callersByModel.set(codec, byKey.set(key, callers));
  callers.count++;
  try {
    return await work(callers);
  } finally {
    if (--callers.count === 0 && !callers.isDeleted) byKey.delete(key);
  }
}

/** Keeps the calls made so far from bringing back a document, when its deletion is asked for. */
export function forgetLoads({ codec }: Store, key: string): void {
  const byKey = callersByModel.get(codec);
  const callers = byKey?.get(key);
  if (callers) callers.isDeleted = true;
  byKey?.delete(key);
}

/** For a deletion that is decided only in its turn. Calls that are still waiting for theirs come after it. */
export function forgetStartedLoads({ codec }: Store, key: string): void {
  callersByModel.get(codec)?.get(key)?.loads.clear();
}
