import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body, Entry } from "../codec/format.js";
import type { Scope } from "../codec/scope.js";
import type { Connection } from "../connection/connection.js";
import { commandChannel } from "../connection/diagnostics.js";
import type { PlainObject } from "../model/node.js";
import { inBatches } from "./batches.js";
import { mayBeRounded, readExactJson } from "./exact-floats.js";
import { Pacer } from "./pacer.js";
import { type Packed, unpackReplies } from "./packing.js";
import { ReadBatch } from "./read-batch.js";
import { MERGED_READS, type ReadCommand, readEach } from "./read-each.js";
import type { Reading, Storage } from "./storage.js";

export interface PageReading {
  /** What the engine is to run for each key, with `read_each`. */
  readonly command: ReadCommand;
  /** Nothing, if the documents have to be read again. */
  unpack(keys: readonly string[], packed: Packed): Promise<{ documents: PlainObject[]; entries: Entry[] } | undefined>;
}

type Outcome = Body | null | Error;

/** Gives what was read for the key at a place, or throws what went wrong with that key. */
type ResultAt<Result> = (at: number) => Result | null;

/** Reads the documents of one model by key, with few commands for many keys. */
export class Reader {
  readonly #connection: Connection;
  readonly #codec: DocumentCodec;
  readonly #storage: Storage;
  /** All that a document is made from, which in a hash leaves out the names and the search copies. */
  readonly #fields: Reading;
  readonly #scope: Scope | undefined;
  readonly #pacer = new Pacer();
  #batch: ReadBatch | undefined;

  /** With `scope`, `document` and `documents` give null for one outside it. Entries and bodies come as they are. */
  constructor(connection: Connection, codec: DocumentCodec, storage: Storage, scope?: Scope) {
    this.#scope = scope;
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
        const documents = this.#decodeUsual(reading, keys, replies);
        if (documents) return { documents, entries: [] };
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
    return inMergedBatches(keys, (batch) => this.#readDocuments(batch));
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

  #readAll<Result>(
    keys: readonly string[],
    reading: Reading,
    convert: (key: string, body: Body) => Result,
  ): Promise<(Result | null)[]> {
    return inMergedBatches(keys, async (batch) => converting(batch, await this.#read(batch, reading), convert));
  }

  async #readDocuments(keys: readonly string[], isPaced = false): Promise<ResultAt<PlainObject>> {
    const scope = this.#scope;
    // Asked by itself, a missing key should not cost a second round trip.
    const reading = keys.length === 1 || this.#connection.isCluster ? this.#storage.whole : this.#fields;
    const replies = await readEach(this.#connection, keys, reading.command);
    const pause = isPaced && this.#pacer.next();
    if (pause) await this.#connection.holding(() => pause);
    const usual = this.#decodeUsual(reading, keys, replies);
    if (usual) return (at) => (scope?.has(usual[at] as PlainObject) === false ? null : (usual[at] as PlainObject));
    const outcomes = await this.#toOutcomes(keys, reading, replies);
    return converting(keys, outcomes, (key, body) => (scope ?? this.#codec).decodeBody(key, body));
  }

  #decodeUsual(reading: Reading, keys: readonly string[], replies: readonly unknown[]): PlainObject[] | undefined {
    const isDoubtful = (reply: unknown): boolean => typeof reply === "string" && this.#mayBeRounded(reply);
    return reading.holdsArrays && replies.some(isDoubtful) ? undefined : reading.decodeAll?.(keys, replies);
  }

  async #read(keys: readonly string[], reading: Reading): Promise<Outcome[]> {
    return this.#toOutcomes(keys, reading, await readEach(this.#connection, keys, reading.command));
  }

  /** Reads again what a reply does not settle. */
  async #toOutcomes(keys: readonly string[], reading: Reading, replies: readonly unknown[]): Promise<Outcome[]> {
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
    return this.#mayBeRounded(reply as string) && reading.holdsArrays(body) ? undefined : body;
  }

  #mayBeRounded(text: string): boolean {
    return mayBeRounded(this.#connection, text, this.#codec.format.hasExtras);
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
    const { keys } = batch;
    this.#readDocuments(keys, keys.length === MERGED_READS).then(
      (documentAt) => batch.settle(documentAt),
      (error) =>
        batch.settle(() => {
          throw error;
        }),
    );
  };
}

function converting<Result>(
  keys: readonly string[],
  outcomes: readonly Outcome[],
  convert: (key: string, body: Body) => Result | null,
): ResultAt<Result> {
  return (at) => {
    const outcome = outcomes[at] as Outcome;
    if (outcome instanceof Error) throw outcome;
    return outcome && convert(keys[at] as string, outcome);
  };
}

/** Reads many keys, with a bounded number of batches under way. Each is decoded as soon as it has come. */
async function inMergedBatches<Result>(
  keys: readonly string[],
  read: (batch: readonly string[]) => Promise<ResultAt<Result>>,
): Promise<(Result | null)[]> {
  const results: (Result | null)[] = [];
  for (const window of inBatches(keys, MERGED_READS * 100)) {
    const batches = [...inBatches(window, MERGED_READS)].map(async (batch) => {
      const resultAt = await read(batch);
      return batch.map((_, at) => resultAt(at));
    });
    for (const batch of await Promise.all(batches)) results.push(...batch);
  }
  return results;
}
