import type { Body, Entry } from "../codec/format.js";
import type { PlainObject } from "../model/node.js";
import type { Expiry, FieldTtls } from "./expiry.js";
import type { Store } from "./store.js";
import type { Claims } from "./unique-claims.js";

/** One key in a unit of work: what it held when read, and what it is to hold. */
export class Slot {
  readonly store: Store;
  readonly key: string;
  /** Of the stored document when it was read. Empty if there was none. */
  readonly digest: string;
  readonly original: Body | null;

  /** What to write, if anything. */
  written: { readonly body: Body; readonly amend: boolean } | undefined;
  /** The key is deleted first, so a document written after that starts afresh. */
  deleted = false;
  expiry: Expiry | undefined;
  readonly fieldTtls: Map<string, number | null> = new Map();
  /** Claims to take, or to keep in step with the expiry. */
  claims: Claims = new Map();
  readonly released: Set<string> = new Set();

  #body: Body | null;
  #entry: Entry | undefined;

  constructor(store: Store, key: string, digest: string, body: Body | null) {
    this.store = store;
    this.key = key;
    this.digest = digest;
    this.original = this.#body = body;
  }

  get exists(): boolean {
    return this.#body !== null;
  }

  get isChanged(): boolean {
    return (
      !!this.written || this.deleted || !!this.expiry || this.fieldTtls.size + this.claims.size + this.released.size > 0
    );
  }

  /** The document as this unit of work has left it so far, taken apart. Only for one that exists. */
  get entry(): Entry {
    this.#entry ??= this.store.codec.parse(this.key, this.#body as Body);
    return this.#entry;
  }

  /** A new copy each time, so a caller may change it. */
  document(): PlainObject | null {
    return this.#body && this.store.codec.decode(this.key, this.entry);
  }

  put(body: Body, claims: Claims): void {
    this.#replace(body, claims);
    this.written = { body, amend: false };
  }

  /** Adds search copies without a change of any value. */
  amend(body: Body): void {
    this.written = { body: this.store.storage.amendment(this.original as Body, body), amend: true };
  }

  delete(): void {
    this.#replace(null, new Map());
    this.written = this.expiry = undefined;
    this.fieldTtls.clear();
    this.deleted = true;
  }

  expire(expiry: Expiry | undefined, fieldTtls?: FieldTtls): void {
    for (const [name, ms] of fieldTtls ?? []) this.fieldTtls.set(name, ms);
    if (!expiry) return;
    this.expiry = expiry;
    if (!this.written) this.claims = this.store.claims.ofOutgoing(this.key, this.entry);
  }

  #replace(body: Body | null, claims: Claims): void {
    const held =
      this.exists && this.store.table.unique.length > 0
        ? this.store.claims.ofOutgoing(this.key, this.entry).keys()
        : [];
    for (const claim of held) this.released.add(claim);
    for (const claim of claims.keys()) this.released.delete(claim);
    this.claims = claims;
    this.#body = body;
    this.#entry = undefined;
  }
}
