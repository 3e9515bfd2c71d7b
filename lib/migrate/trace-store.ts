import type { Keyring } from "../codec/keyring.js";
import { Script } from "../connection/script.js";
import { DecryptionError } from "../errors.js";
import { allFinished } from "../storage/batches.js";
import { keyBeside } from "../storage/side-keys.js";
import type { Store } from "../write/store.js";
import type { Run } from "./run.js";
import type { Trace, Traces } from "./trace.js";

type Pairs = [step: string, trace: Trace][];

/** It is written before the document, and `next` counts once that write has taken the `ticket`. */
interface Stored {
  readonly traces: Pairs;
  readonly pending?: { readonly ticket: string; readonly next: Pairs };
}

/** KEYS: the traces, a ticket. A process that has stalled must not replace what the ticket's taker wrote. */
const writeAheadScript = new Script(`
if redis.call('EXISTS', KEYS[2]) == 1 then redis.call('SET', KEYS[1], ARGV[1]) end
`);

/** Keeps what data steps have done to the documents of one model, in a string key for each, in its cluster slot. */
export class TraceStore {
  readonly #store: Store;
  readonly #keyring: Keyring | undefined;
  readonly #prefix: string;

  constructor(store: Store, keyring: Keyring | undefined) {
    this.#store = store;
    this.#keyring = keyring;
    this.#prefix = store.ownKey("done:");
  }

  /** With `isLenient`, traces under an encryption key that has been retired count as none. */
  async read(documentKey: string, isLenient: boolean): Promise<Traces> {
    const key = this.#keyOf(documentKey);
    let text = await this.#send<string | null>("GET", key);
    if (text === null) return new Map();
    try {
      if (!text.startsWith("{")) text = this.#open(key, text);
    } catch (error) {
      if (isLenient && error instanceof DecryptionError) return new Map();
      throw error;
    }
    const { traces, pending }: Stored = JSON.parse(text);
    return new Map(pending && (await this.#send("EXISTS", pending.ticket)) === 0 ? pending.next : traces);
  }

  async writeAhead(documentKey: string, ticket: string, traces: Traces, next: Traces): Promise<void> {
    if (traces.size + next.size === 0) return;
    const key = this.#keyOf(documentKey);
    const text = this.#textOf(key, { traces: [...traces], pending: { ticket, next: [...next] } });
    await writeAheadScript.run(this.#store.connection, [key, ticket], [text]);
  }

  async write(documentKey: string, traces: Traces): Promise<void> {
    const key = this.#keyOf(documentKey);
    await (traces.size > 0
      ? this.#send("SET", key, this.#textOf(key, { traces: [...traces] }))
      : this.#send("UNLINK", key));
  }

  /** Deletes the traces that are not wanted, and those of documents that have gone. */
  async sweep(run: Run, isWanted: (step: string, trace: Trace) => boolean): Promise<void> {
    const { connection, prefix } = this.#store;
    const sweepOne = async (key: string): Promise<void> => {
      const documentKey = prefix + key.slice(key.indexOf("}", this.#prefix.length) + 1);
      const wanted = [...(await this.read(documentKey, true))].filter(([step, trace]) => isWanted(step, trace));
      const isKept = wanted.length > 0 && (await this.#send("EXISTS", documentKey)) === 1;
      await this.write(documentKey, new Map(isKept ? wanted : []));
    };
    for await (const keys of connection.scan(this.#prefix, "string")) {
      await run.lock.confirm();
      await allFinished([...new Set(keys)].map(sweepOne));
    }
  }

  #keyOf(documentKey: string): string {
    return keyBeside(this.#store, documentKey, this.#prefix);
  }

  /** A plain digest would give away a secret that has few possible values. */
  #textOf(key: string, stored: Stored): string {
    const text = JSON.stringify(stored);
    return this.#keyring ? this.#keyring.seal(text, [key]) : text;
  }

  #open(key: string, text: string): string {
    if (this.#keyring) return this.#keyring.open(text, [key]);
    throw new DecryptionError(`${key} is encrypted: pass \`encryption\` to createDatabase`);
  }

  #send<Reply>(command: string, key: string, ...args: string[]): Promise<Reply> {
    return this.#store.connection.send([command, key, ...args], { key });
  }
}
