import { isDeepStrictEqual } from "node:util";
import type { Base } from "../codec/difference.js";
import type { Body, Entry } from "../codec/format.js";
import { ifReadable } from "../codec/readable.js";
import { ValidationError } from "../errors.js";
import { getOwn, type PlainObject } from "../model/node.js";
import { type Expiry, type FieldTtls, hasPassed } from "./expiry.js";
import { forgetStartedLoads } from "./loads.js";
import { isSameField } from "./same-field.js";
import type { Store } from "./store.js";
import type { Claims } from "./unique-claims.js";

/** One key in a unit of work: what it held when read, and what it is to hold. */
export class Slot {
  readonly store: Store;
  readonly key: string;
  /** Of the stored document when it was read. Empty if there was none. */
  readonly digest: string;
  readonly original: Body | null;
  /** If there was no document: the version in its tombstone, or 0. */
  readonly buriedVersion: number;

  /** What the key is to hold, if that is to be written. */
  written: Body | undefined;
  /** The key is deleted first, so a document written after that starts afresh. */
  deleted = false;
  expiry: Expiry | undefined;
  readonly fieldTtls: Map<string, number | null> = new Map();
  /** Claims to take, or to keep in step with the expiry. */
  claims: Claims = new Map();
  /** Only the expiry changes, which repeats no value. So a claim that another document has is left to it. */
  onlyKeepsClaims = false;
  readonly released: Set<string> = new Set();
  /** A data step changes the shape of every document, which is no news for the change feed. */
  skipsFeed = false;
  /** Its index entries are to be made afresh, even if nothing else changes. */
  reindexes = false;

  #body: Body | null;
  #entry: Entry | undefined;
  #originalEntry: Entry | undefined;
  /** The stored fields that each change started from. */
  readonly #states: unknown[] = [];
  #isReplaced = false;
  #deletedVersion = 0;

  constructor(store: Store, key: string, digest: string, body: Body | null, buriedVersion = 0) {
    this.store = store;
    this.key = key;
    this.digest = digest;
    this.original = this.#body = body;
    this.buriedVersion = buriedVersion;
  }

  /** Whether there is a document, inside the store's scope if it has one. */
  get exists(): boolean {
    return this.isTaken && (this.store.scope?.holds(this.key, this.entry) ?? true);
  }

  /** Whether the key holds a document, whoever's it is. */
  get isTaken(): boolean {
    return this.#body !== null;
  }

  /** The document as this unit of work has left it so far. */
  get body(): Body | null {
    return this.#body;
  }

  get isChanged(): boolean {
    return (
      this.reindexes ||
      !!this.written ||
      this.deleted ||
      !!this.expiry ||
      this.fieldTtls.size + this.claims.size + this.released.size > 0
    );
  }

  /** The document as this unit of work has left it so far, taken apart. Only for one that exists. */
  get entry(): Entry {
    if (this.#body === this.original) return this.#parsedOriginal();
    this.#entry ??= this.store.codec.parse(this.key, this.#body as Body);
    return this.#entry;
  }

  /** The stored document that `written` is a change of. Nothing if it is written whole. */
  get base(): Base | undefined {
    if (!this.original || this.#isReplaced) return undefined;
    return { body: this.original, entry: this.#parsedOriginal(), trail: this.#states };
  }

  /** The version of the document, or else of the last one that had this id, or else 0. */
  get lastVersion(): number {
    if (!this.isTaken) return Math.max(this.buriedVersion, this.#deletedVersion);
    const version = this.#entryIfAny()?.wire.version;
    return Number.isSafeInteger(version) ? (version as number) : 0;
  }

  /** Whether the stored values stay as they are. Search copies are none, but a default that `amend` stores is one. */
  get keepsValues(): boolean {
    if (this.#body !== this.original) return false;
    return !this.written || isDeepStrictEqual(this.store.codec.parse(this.key, this.written).wire, this.entry.wire);
  }

  get movesVersionOrExpiry(): boolean {
    return this.deleted || this.#body !== this.original || !!this.expiry;
  }

  /** A new copy each time, so a caller may change it. */
  document(): PlainObject | null {
    return this.exists ? this.store.codec.decode(this.key, this.entry) : null;
  }

  /** Changes the document. What is the same in `body` stays as it is stored, byte for byte. */
  put(body: Body, claims: Claims): void {
    if (this.isTaken) this.#states.push(this.#entryIfAny()?.wire);
    this.#write(body, claims);
  }

  /** Like `put`, but nothing of the stored document stays, except its expiry. */
  replace(body: Body, claims: Claims): void {
    this.#write(body, claims);
    this.#isReplaced = true;
  }

  /** Mends search copies without a change of any value. */
  amend(body: Body): void {
    this.written = body;
  }

  delete(): void {
    forgetStartedLoads(this.store, this.key);
    if (this.store.table.versioned) this.#deletedVersion = this.lastVersion;
    this.#moveOn(null, new Map());
    this.written = this.expiry = undefined;
    this.fieldTtls.clear();
    this.deleted = this.#isReplaced = true;
  }

  expire(expiry: Expiry | undefined, fieldTtls?: FieldTtls): void {
    for (const [name, ms] of fieldTtls ?? []) {
      if (ms !== null) this.store.scope?.checkExpiry(name);
      this.fieldTtls.set(name, ms);
    }
    if (!expiry) return;
    // The rest of a transaction must see that it has gone.
    if (hasPassed(expiry)) {
      this.delete();
      return;
    }
    this.expiry = expiry;
    if (this.written) return;
    this.claims = this.#held();
    this.onlyKeepsClaims = true;
  }

  /** Whether the document has the value of a claim, or may have: one that cannot be read keeps what it has claimed. */
  mayHold(claim: string): boolean {
    if (!this.isTaken) return false;
    const entry = this.#entryIfAny();
    return !entry || this.store.claims.mayHold(this.key, entry, claim);
  }

  /**
   * Does without the claim on another spelling of a value that the document had already, and says whether it is one.
   * Version 0.1.0 let two documents have a value composed and decomposed, and both must stay writable.
   */
  waive(claim: string): boolean {
    const constraint = this.claims.get(claim);
    const [asSpelt] = [...this.claims].find(([, other]) => other === constraint) ?? [];
    if (claim === asSpelt || !this.written || !this.original) return false;
    if (!ifReadable(() => this.store.claims.ofStored(this.key, this.#parsedOriginal()))?.has(claim)) return false;
    this.claims = new Map([...this.claims].filter(([other]) => other !== claim));
    return true;
  }

  /** Those of `released` that the document does not still have, as it may between two data steps. */
  claimsToRelease(): string[] {
    const held =
      this.released.size > 0 && new Set(this.claims.values()).size < this.store.table.unique.length
        ? this.#held()
        : undefined;
    return [...this.released].filter((claim) => !held?.has(claim));
  }

  /** The encrypted fields whose value stays although their text changes, as it does under a new key. */
  resealedFields(): string[] {
    const { table, codec } = this.store;
    if (!this.original || !this.written || this.deleted || table.encrypted.size === 0) return [];
    const [before, after] = [this.#parsedOriginal(), codec.parse(this.key, this.written)];
    const isRewritten = (name: string): boolean => getOwn(before.wire, name) !== getOwn(after.wire, name);
    return [...table.encrypted].filter(
      (name) => isRewritten(name) && isSameField(codec, this.key, name, before, after),
    );
  }

  #write(body: Body, claims: Claims): void {
    const before = this.fieldTtls.size > 0 && this.isTaken ? this.entry : undefined;
    this.#moveOn(body, claims);
    this.written = body;
    // A field's expiry lasts until its value changes, within a transaction too.
    for (const name of this.fieldTtls.keys())
      if (before && !isSameField(this.store.codec, this.key, name, before, this.entry)) this.fieldTtls.delete(name);
  }

  #held(): Claims {
    const entry = this.isTaken && this.store.table.unique.length > 0 && this.#entryIfAny();
    return entry ? this.store.claims.ofStored(this.key, entry) : new Map();
  }

  #parsedOriginal(): Entry {
    this.#originalEntry ??= this.store.codec.parse(this.key, this.original as Body);
    return this.#originalEntry;
  }

  /** Another program may have stored something that is no document at all, which must still be possible to delete. */
  #entryIfAny(): Entry | undefined {
    try {
      return this.entry;
    } catch (error) {
      if (error instanceof ValidationError) return undefined;
      throw error;
    }
  }

  #moveOn(body: Body | null, claims: Claims): void {
    for (const claim of this.#held().keys()) this.released.add(claim);
    for (const claim of claims.keys()) this.released.delete(claim);
    this.claims = claims;
    this.onlyKeepsClaims = false;
    this.#body = body;
    this.#entry = undefined;
  }
}
