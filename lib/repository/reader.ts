import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body, Entry } from "../codec/format.js";
import type { Connection } from "../connection/connection.js";
import { commandChannel } from "../connection/diagnostics.js";
import type { PlainObject } from "../model/node.js";
import { type PageReader, toPageScript } from "../search/page-script.js";
import { inBatches } from "./batches.js";
import { mayBeRounded } from "./packed-floats.js";
import { ReadBatch, type Waiter } from "./read-batch.js";
import { MERGED_READS, READ_EACH, readEach, unpackReplies } from "./read-each.js";
import type { Reading, Storage } from "./storage.js";

const pageScript = toPageScript(READ_EACH);

type Outcome = Body | null | Error;

/** Reads the documents of one model by key, with few commands for many keys. */
export class Reader {
  readonly pageReader: PageReader;
  readonly #connection: Connection;
  readonly #codec: DocumentCodec;
  readonly #storage: Storage;
  /** All that a document is made from, which in a hash leaves out the names and the search copies. */
  readonly #fields: Reading;
  /** For the rest of that epoch, whole documents are read the exact way at once, which saves a round trip. */
  #metFloatsInEpoch: number | undefined;
  #batch: ReadBatch | undefined;

  constructor(connection: Connection, codec: DocumentCodec, storage: Storage) {
    const { kind, root, managed, compat } = codec.table;
    const names = [...root.fields.keys(), ...managed.keys()];
    this.#connection = connection;
    this.#codec = codec;
    this.#storage = storage;
    this.#fields =
      kind === "hash" && !root.rest && !compat
        ? storage.parts(
            codec,
            names.map((name) => [name]),
          )
        : storage.whole;
    this.pageReader = { script: pageScript, args: this.#fields.command };
  }

  /** The documents that came with a search, or nothing if they have to be read again. */
  fromPage(keys: readonly string[], packed: string): PlainObject[] | undefined {
    if (keys.length === 0) return [];
    const bodies = unpackReplies(this.#fields.command, packed).map(this.#fields.toBody);
    if (!bodies.every((body) => body != null)) return undefined;
    return bodies.map((body, at) => this.#codec.decodeBody(keys[at] as string, body));
  }

  /** The reads of one tick are merged. Unless the caller has a turn on the key, that must be free. */
  document(key: string, hasTurn: boolean): Promise<PlainObject | null> {
    return new Promise((resolve, reject) => {
      this.#batch ??= new ReadBatch(this.#connection.turns);
      const count = this.#batch.add(key, { resolve, reject }, hasTurn);
      // A tracer wants each read by itself, in the context of its own caller.
      if (count === MERGED_READS || commandChannel.hasSubscribers) this.#flush();
      else if (count === 1) this.#connection.defer(this.#flush);
    });
  }

  documents(keys: readonly string[]): Promise<(PlainObject | null)[]> {
    return this.#readAll(keys, this.#fields, (key, body) => this.#codec.decodeBody(key, body));
  }

  /** Makes a reader of the entries at some keys: of the given paths, or else whole. */
  entries(paths?: readonly string[]): (keys: readonly string[]) => Promise<(Entry | null)[]> {
    const sources = paths && this.#codec.sourcesOf(paths);
    const reading = sources ? this.#storage.parts(this.#codec, sources) : this.#storage.whole;
    return (keys) => this.#readAll(keys, reading, (key, body) => this.#codec.parse(key, body));
  }

  async #readAll<Result>(
    keys: readonly string[],
    reading: Reading,
    convert: (key: string, body: Body) => Result,
  ): Promise<(Result | null)[]> {
    const results: (Result | null)[] = [];
    for (const window of inBatches(keys, MERGED_READS * 100)) {
      const batches = [...inBatches(window, MERGED_READS)].map(async (batch) =>
        (await this.#read(batch, reading)).map((outcome, index) => {
          if (outcome instanceof Error) throw outcome;
          return outcome && convert(batch[index] as string, outcome);
        }),
      );
      for (const batch of await Promise.all(batches)) results.push(...batch);
    }
    return results;
  }

  async #read(keys: readonly string[], wanted: Reading): Promise<Outcome[]> {
    // Asked by itself, a missing key should not cost a second round trip.
    const isAlone = keys.length === 1 || this.#connection.isCluster;
    const reading = isAlone && wanted === this.#fields ? this.#storage.whole : wanted;
    const isExact = this.#metFloatsInEpoch === this.#connection.epoch && reading === this.#storage.whole;
    const replies = await readEach(this.#connection, keys, reading.command, isExact);
    const outcomes = replies.map((reply) => (reply instanceof Error ? reply : this.#toBody(reading, reply, isExact)));
    if (!outcomes.includes(undefined)) return outcomes as Outcome[];
    const whole = await this.#read(
      keys.filter((_, index) => outcomes[index] === undefined),
      this.#storage.whole,
    );
    return outcomes.map((outcome) => (outcome === undefined ? (whole.shift() as Outcome) : outcome));
  }

  #toBody(reading: Reading, reply: unknown, isExact: boolean): Body | null | undefined {
    const body = reading.toBody(reply);
    if (!body || isExact || !reading.holdsArrays) return body;
    if (!mayBeRounded(this.#connection, reply as string) || !reading.holdsArrays(body)) return body;
    this.#metFloatsInEpoch = this.#connection.epoch;
    return undefined;
  }

  readonly #flush = (): void => {
    const batch = this.#batch;
    if (!batch) return;
    this.#batch = undefined;
    const { keys, waiters } = batch;
    const settle = (outcomes: readonly Outcome[]): void => {
      batch.finish(outcomes[0]);
      for (let index = 0; index < keys.length; index++)
        this.#settle(waiters[index] as Waiter, keys[index] as string, outcomes[index] as Outcome);
    };
    this.#read(keys, this.#fields).then(settle, (error) => settle(keys.map(() => error)));
  };

  #settle({ resolve, reject }: Waiter, key: string, outcome: Outcome): void {
    try {
      if (outcome instanceof Error) throw outcome;
      resolve(outcome && this.#codec.decodeBody(key, outcome));
    } catch (error) {
      reject(error);
    }
  }
}
