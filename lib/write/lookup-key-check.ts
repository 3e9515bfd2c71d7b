import { isDeepStrictEqual } from "node:util";
import type { Entry } from "../codec/format.js";
import { looksSealed } from "../codec/keyring.js";
import { searchCopies } from "../codec/search-copies.js";
import { Room } from "../codec/size.js";
import type { Connection } from "../connection/connection.js";
import type { Precondition } from "../connection/gate.js";
import { DecryptionError, RedisOmError, ValidationError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import type { UniqueConstraint } from "../model/table.js";
import { inBatches } from "../storage/batches.js";
import { Reader } from "../storage/reader.js";
import type { Store } from "./store.js";

const SAMPLE_SIZE = 25;
/** A search that found nothing is not repeated for this many times as long as it took. */
const REST_FACTOR = 10;

/**
 * Whether a document's hashes were made with this key. An error if no configured key opens the value behind them, and
 * nothing if it has none, or does not fit the schema.
 */
type Vote = boolean | DecryptionError | undefined;

/**
 * Finds out whether `encryption.lookupKey` is the key that a model's stored hashes were made with. The first write
 * records a keyed hash of a fixed text. Where there is no such record, stored documents are asked.
 */
export class LookupKeyCheck implements Precondition {
  readonly #store: Store;
  readonly #connection: Connection;
  readonly #reader: Reader;
  #known: { readonly epoch: number; readonly coversWrites: boolean } | undefined;
  #nextSearchAt = 0;

  /** `connection` is one that does not wait for this check. */
  constructor(store: Store, connection: Connection) {
    this.#store = store;
    this.#connection = connection;
    this.#reader = new Reader(connection, store.codec, store.storage);
  }

  isMet(forWrite: boolean): boolean {
    return this.#known?.epoch === this.#connection.epoch && (this.#known.coversWrites || !forWrite);
  }

  async establish(forWrite: boolean): Promise<void> {
    const { epoch } = this.#connection;
    const key = this.#store.ownKey("lookup");
    const own = this.#store.codec.secrets?.hash("check") as string;
    const send = (...args: string[]) => this.#connection.send<string | null>(args, { key }).catch(nullIfRefused);

    let recorded = await send("GET", key);
    if (recorded === null) {
      const isRight = this.isMet(false) || (await this.#askDocuments(forWrite));
      if (isRight === false) throw this.#wrongKey("its documents were written with", "");
      // With nothing stored, the first writer may yet bring another key.
      if (!forWrite && !isRight) return;
      if (forWrite) recorded = await send("SET", key, own, "NX", "GET");
    }
    if (recorded !== null && recorded !== own)
      throw this.#wrongKey("it has been written with", `. To start an empty model on a new key, delete ${key}`);
    this.#known = { epoch, coversWrites: forWrite || recorded !== null };
  }

  #wrongKey(evidence: string, advice: string): DecryptionError {
    return new DecryptionError(
      `The encryption.lookupKey for ${this.#store.table.name} is not the one that ${evidence}, so look-ups would miss${advice}`,
    );
  }

  /** Several are asked, since one may have been edited by hand, or written with a wrong key before there was a check. */
  async #askDocuments(forWrite: boolean): Promise<boolean | undefined> {
    const start = performance.now();
    if (!forWrite && start < this.#nextSearchAt) return undefined;
    let cause: DecryptionError | undefined;
    for await (const ballots of this.#ballots()) {
      const all = await Promise.all(ballots);
      const votes = all.filter((vote) => typeof vote === "boolean");
      if (votes.length > 0) return votes.filter(Boolean).length * 2 >= votes.length;
      cause ??= all.find((vote) => vote instanceof DecryptionError);
    }
    // Another deployment's secrets are wrong all together. Taken on trust, its key would be recorded as the right one.
    if (cause) {
      const problem = `The encryption.lookupKey for ${this.#store.table.name} cannot be checked, because encryption.keys open none of its documents`;
      throw new DecryptionError(`${problem}: ${cause.message}`, { cause });
    }
    this.#nextSearchAt = performance.now() + (performance.now() - start) * REST_FACTOR;
    return undefined;
  }

  async *#ballots(): AsyncGenerator<Promise<Vote>[]> {
    const { table, prefix, storage, claims } = this.#store;
    if (table.hashedIds || [...table.indexed.values()].some(({ encrypted }) => encrypted)) {
      for await (const keys of this.#samples(prefix, storage.redisType))
        yield keys.map((key) => this.#vote(key, (entry) => this.#hasOwnHashes(key, entry)));
    }
    for (const constraint of table.unique) {
      if (!constraint.fields.some(({ property }) => table.encrypted.has(property))) continue;
      for await (const keys of this.#samples(claims.prefixOf(claims.nameOf(constraint)), "string"))
        yield keys.map((key) => this.#voteOfClaim(key, constraint));
    }
  }

  async *#samples(prefix: string, type: string): AsyncGenerator<readonly string[]> {
    for await (const keys of this.#connection.scan(prefix, type)) yield* inBatches(keys, SAMPLE_SIZE);
  }

  async #vote(key: string, judge: (entry: Entry) => Vote | Promise<Vote>): Promise<Vote> {
    try {
      const [entry] = await this.#reader.entries()([key]);
      return entry ? await judge(entry) : undefined;
    } catch (error) {
      if (error instanceof DecryptionError) return error;
      if (error instanceof ValidationError) return undefined;
      throw error;
    }
  }

  /** Nothing, if a value is still waiting for its encrypt step. The other fields may be in any state. */
  #decode(key: string, entry: Entry, properties: readonly string[]): PlainObject | undefined {
    const { table, codec } = this.#store;
    const fields = Object.entries(entry.wire).filter(
      ([name]) => properties.includes(name) || !table.encrypted.has(name),
    );
    if (fields.some(([name, value]) => table.encrypted.has(name) && !looksSealed(value))) return undefined;
    if (table.hashedIds && !looksSealed(entry.extras.id)) return undefined;
    return codec.decodePart(key, { ...entry, wire: Object.fromEntries(fields) }, properties);
  }

  #hasOwnHashes(key: string, entry: Entry): Vote {
    const { table, codec } = this.#store;
    if (table.hashedIds) return looksSealed(entry.extras.id) ? codec.keyOf(codec.idOf(key, entry)) === key : undefined;
    // The copy of an empty list is the same under any key.
    const isHash = (copy: unknown): boolean => copy !== undefined && String(copy) !== "";
    const attribute = codec.layout.attributes.find(
      ({ field, copy }) => field.encrypted && copy !== undefined && isHash(entry.extras[copy]),
    );
    if (attribute?.copy === undefined) return undefined;
    const document = this.#decode(key, entry, [attribute.field.property]);
    if (!document) return undefined;
    const layout = { ...codec.layout, attributes: [attribute] };
    const extras = searchCopies(layout, codec.format, document, codec.blind, new Room());
    const expected = codec.format.read(codec.format.write({ wire: {}, extras })).extras[attribute.copy];
    // The value may have expired, and left its copy.
    return isHash(expected) ? isDeepStrictEqual(expected, entry.extras[attribute.copy]) : undefined;
  }

  async #voteOfClaim(claim: string, constraint: UniqueConstraint): Promise<Vote> {
    const { claims } = this.#store;
    const ownerOf = (key: string) => this.#connection.send<string | null>(["GET", key], { key });
    const owner = await ownerOf(claim);
    if (owner === null) return undefined;
    return this.#vote(owner, async (entry) => {
      const properties = constraint.fields.map(({ property }) => property);
      const document = this.#decode(owner, entry, properties);
      const [expected] = [...(document ? claims.of(document) : [])].find(([, each]) => each === constraint) ?? [];
      if (expected === undefined) return undefined;
      // The claim may be left over from an earlier value, or the value may have changed just now.
      if (expected === claim || (await ownerOf(expected)) !== null) return true;
      return (await ownerOf(claim)) === null ? undefined : false;
    });
  }
}

/** The record only saves work, so a user who may not touch it, a replica and a full server all do without. */
function nullIfRefused(error: unknown): null {
  if (error instanceof RedisOmError && error.code === "SERVER") return null;
  throw error;
}
