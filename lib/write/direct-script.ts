import type { DocumentCodec } from "../codec/document-codec.js";
import type { Connection } from "../connection/connection.js";
import { NEED, type Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import { PUT, SNAPSHOT } from "./scripts.js";
import type { Store } from "./store.js";
import type { Snapshot } from "./unit-of-work.js";

/** A write that is tried without a read before it. */
export interface DirectWrite<Result> {
  readonly script: Script;
  /** The document comes first, and then its tombstone if it has one. */
  readonly keys: readonly string[];
  readonly args: readonly string[];
  resultOf(reply: string): Result;
}

/**
 * `source` returns a string once it has written. Wherever it is not sure that a read and a commit would do the same, it
 * returns `decline()` instead, which is that read.
 */
export function directScript(kind: string, isVersioned: boolean, source: string): Script {
  return new WriteScript(`${NEED}${SNAPSHOT}${PUT}
local key, tombstone = KEYS[1], ${isVersioned ? "KEYS[2]" : "nil"}
local function decline() return read_slot(key, '${kind}', tombstone) end
${source}`);
}

/** Sends a direct write, and calls `otherwise` with what it read if the script declines. */
export function sendDirect<Result>(
  connection: Connection,
  { script, keys, args, resultOf }: DirectWrite<Result>,
  otherwise: (snapshot: Snapshot) => Promise<Result>,
): Promise<Result> {
  // Replicas have nothing to confirm of a write that was declined.
  let unconfirmed: Error | undefined;
  const onUnconfirmed = (error: Error): void => {
    unconfirmed = error;
  };
  return script.run<string | Snapshot>(connection, keys, args, { onUnconfirmed }).then((reply) => {
    if (typeof reply !== "string") return otherwise(reply);
    if (unconfirmed) throw unconfirmed;
    return resultOf(reply);
  });
}

/** Makes something when it is first needed, and once for all views of a model. */
export function oncePerModel<Made>(make: (store: Store) => Made): (store: Store) => Made {
  const byCodec = new WeakMap<DocumentCodec, { made: Made }>();
  return (store) => {
    const known = byCodec.get(store.codec);
    if (known) return known.made;
    const made = make(store);
    byCodec.set(store.codec, { made });
    return made;
  };
}

/** Nothing, if `prepare` throws. The read and commit that follow find the same fault, and report it in its place. */
export function unlessInvalid<Result>(prepare: () => Result | undefined): Result | undefined {
  try {
    return prepare();
  } catch {
    return undefined;
  }
}
