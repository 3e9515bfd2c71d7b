import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body, Entry } from "../codec/format.js";
import type { Scope } from "../codec/scope.js";
import type { Connection } from "../connection/connection.js";
import { commandChannel } from "../connection/diagnostics.js";
import type { PlainObject } from "../model/node.js";
import { inBatches } from "./batches.js";
import { mayBeRounded, readExactJson } from "./exact-floats.js";
import { ReadBatch, type Waiter } from "./read-batch.js";
import { MERGED_READS, type Packed, type ReadCommand, readEach, unpackReplies } from "./read-each.js";
import type { Reading, Storage } from "./storage.js";

export interface PageReading {
  /** What the engine is to run for each key, with `read_each`. */
  readonly command: ReadCommand;
  /** Nothing, if the documents have to be read again. */
  unpack(keys: readonly string[], packed: Packed): Promise<{ documents: PlainObject[]; entries: Entry[] } | undefined>;
}

type Outcome = Body | null | Error;

/** Reads the documents of one model by key, with few commands for many keys. */
export class Reader {
  readonly #connection: Connection;
  readonly #codec: DocumentCodec;
  readonly #storage: Storage;
  /** All that a document is made from, which in a hash leaves out the names and the search copies. */
  readonly #fields: Reading;
  readonly #decoder: Pick<Scope, "decodeBody">;
  #batch: ReadBatch | undefined;

  /** With `scope`, `document` and `documents` give null for one outside it. Entries and bodies come as they are. */
  constructor(connection: Connection, codec: DocumentCodec, storage: Storage, scope?: Scope) {
    this.#decoder = scope ?? codec;
    this.#connection = connection;
    this.#codec = codec;
    this.#storage = storage;
    this.#fields = storage.fields(codec);
  }

  /** How to read the documents that come with a search. `entries` is empty without `withCopies`. */
  page(withCopies: boolean): PageReading {
    const codec = this.#codec;
    const reading = withCopies ? this.#storage.whole : this.#fields;
    return {
      command: reading.command,
      unpack: async (keys, packed) => {
        const replies = keys.length > 0 ? unpackReplies(packed) : [];
        if (replies.length < keys.length) return undefined;
        if (reading.givesRows) {
          const documents = replies.map((row, at) =>
            row ? codec.decodeRow(keys[at] as string, row as unknown[]) : undefined,
          );
          if (documents.every((document) => document !== undefined)) return { documents, entries: [] };
        }
        let bodies = replies.map((reply) => this.#toBody(reading, reply));
        if (reading.holdsArrays && bodies.includes(undefined)) {
          // A document that has changed since the search may no longer belong on the page.
          const exactly = async (at: number): Promise<Body | undefined> => {
            const texts = await readExactJson(this.#connection, keys[at] as string);
            return texts && texts.printed === replies[at] ? [texts.exact] : undefined;
          };
          bodies = await Promise.all(bodies.map((body, at) => (body === undefined ? exactly(at) : body)));
        }
        if (!bodies.every((body) => body != null)) return undefined;
        if (!withCopies)
          return { documents: bodies.map((body, at) => codec.decodeBody(keys[at] as string, body)), entries: [] };
        const entries = bodies.map((body, at) => codec.parse(keys[at] as string, body));
        return { documents: entries.map((entry, at) => codec.decode(keys[at] as string, entry)), entries };
      },
    };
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
    return this.#readAll(keys, this.#fields, (key, body) => this.#decoder.decodeBody(key, body));
  }

  /** Makes a reader of the entries at some keys: of the given paths and search copies, or else whole. */
  entries(
    paths?: readonly string[],
    copies: readonly string[] = [],
  ): (keys: readonly string[]) => Promise<(Entry | null)[]> {
    const sources = paths && this.#codec.sourcesOf(paths);
    const reading = sources ? this.#storage.parts(this.#codec, sources, copies) : this.#storage.whole;
    return (keys) => this.#readAll(keys, reading, (key, body) => this.#codec.parse(key, body));
  }

  bodies(keys: readonly string[]): Promise<(Body | null)[]> {
    return this.#readAll(keys, this.#storage.whole, (_, body) => body);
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
    const replies = await readEach(this.#connection, keys, reading.command);
    const outcomes = replies.map((reply) => (reply instanceof Error ? reply : this.#toBody(reading, reply)));
    if (!outcomes.includes(undefined)) return outcomes as Outcome[];
    const unsettled = keys.filter((_, index) => outcomes[index] === undefined);
    const whole = await (reading.holdsArrays
      ? Promise.all(unsettled.map((key) => this.#readExact(key)))
      : this.#read(unsettled, this.#storage.whole));
    return outcomes.map((outcome) => (outcome === undefined ? (whole.shift() as Outcome) : outcome));
  }

  /** Nothing, if the document has to be read again: whole, or with all the digits of its floats. */
  #toBody(reading: Reading, reply: unknown): Body | null | undefined {
    const body = reading.toBody(reply);
    if (!body || !reading.holdsArrays) return body;
    const isDoubtful = mayBeRounded(this.#connection, reply as string, this.#codec.format.hasExtras);
    return isDoubtful && reading.holdsArrays(body) ? undefined : body;
  }

  #readExact(key: string): Promise<Outcome> {
    return readExactJson(this.#connection, key).then(
      (texts) => texts && [texts.exact],
      (error) => error,
    );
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
      resolve(outcome && this.#decoder.decodeBody(key, outcome));
    } catch (error) {
      reject(error);
    }
  }
}
