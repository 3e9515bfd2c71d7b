import { isDeepStrictEqual } from "node:util";
import type { Body, Entry, Format } from "../codec/format.js";
import type { Keyring } from "../codec/keyring.js";
import { isNotedPlain, plainNote } from "../codec/lookalikes.js";
import { Misfit, toJsonText, type Wire, type WireObject } from "../codec/wire.js";
import { getOwn, isPlainObject, type ObjectNode, setOwn } from "../model/node.js";
import { RESERVED, type UniqueConstraint } from "../model/table.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import { UnitOfWork } from "../write/unit-of-work.js";
import { blame } from "./bad-documents.js";
import { claimsOf } from "./constraints.js";
import { readFieldTtls } from "./expiries.js";
import { refreshEmbeddings } from "./step-embeddings.js";
import type { Action } from "./steps.js";
import { toStored } from "./stored-values.js";

const isSealed = (value: unknown): value is string =>
  typeof value === "string" && /^enc1:[\w-]+:[\w-]{38,}$/.test(value);
const valueIn = (wire: WireObject, name: string): Wire | undefined => getOwn(wire, name) as Wire | undefined;

/** Runs something that needs the document to fit today's schema, which between two steps it may not. */
function ifItFits<Result>(key: string, work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    blame(key, error);
    return undefined;
  }
}

/** One document on its way through a step. */
interface Passage {
  readonly key: string;
  readonly stored: WireObject;
  /** With encrypted values opened. */
  readonly before: WireObject;
  readonly after: WireObject;
  /** The fields that were encrypted. */
  readonly opened: ReadonlySet<string>;
}

/** A changed document, which has no effect until it is staged in its slot. */
export interface Rewrite {
  readonly body: Body;
  stage(): Promise<void>;
}

/** Applies one direction of a step to stored documents, which need not fit the schema before or after. */
export class Rewriter {
  readonly #store: Store;
  readonly #action: Action;
  readonly #keyring: Keyring | undefined;
  readonly #constraints: readonly UniqueConstraint[];
  readonly #root: ObjectNode;
  /** Reads a field by its own type even if it is now encrypted, as its stored value may not be yet. */
  readonly #format: Format;

  /** `constraints` are those in force. The others get their claims after the steps. */
  constructor(store: Store, action: Action, keyring: Keyring | undefined, constraints: readonly UniqueConstraint[]) {
    const { table, codec } = store;
    this.#store = store;
    this.#action = action;
    this.#keyring = keyring;
    this.#constraints = constraints;
    this.#root = { ...table.root, fields: new Map([...table.root.fields, ...table.managed]) };
    this.#format = codec.format.unencrypted?.() ?? codec.format;
  }

  /** A rename tells the two shapes apart by itself. */
  get isRenaming(): boolean {
    return !!this.#action.origins;
  }

  /** Nothing, if the step leaves the document as it is. */
  async rewrite(slot: Slot): Promise<Rewrite | undefined> {
    const { key } = slot;
    const { table, codec, storage } = this.#store;
    const entry = this.#format.read(slot.original as Body);
    const passage = await this.#change(key, entry);
    const { before, after, opened } = passage;
    const move = { stored: slot.original as Body, before, after };
    storage.moved.retype(this.#format, move, (name) => this.#root.fields.has(name) || opened.has(name));
    if (this.#action.change) await refreshEmbeddings(table, before, after);
    // A client that holds the earlier document must not save it over this one.
    if (table.versioned && !isDeepStrictEqual(before, after)) after.version = Number(before.version ?? 0) + 1;

    const wire = this.#seal(passage);
    const extras: WireObject = entry.extras.id === undefined ? {} : { id: entry.extras.id };
    if (this.#action.reencrypt && table.hashedIds && !this.#keyring?.isCurrent(String(extras.id)))
      extras.id = codec.secrets?.sealId(key, codec.idOf(key, entry)) as string;
    if (isDeepStrictEqual(wire, entry.wire) && extras.id === entry.extras.id) return undefined;

    // A value that could not be opened is still encrypted, wherever the step has put it.
    const unopened = Object.keys(before).filter((name) => !opened.has(name) && !isNotedPlain(entry, name));
    const isPlain = (name: string): boolean =>
      wire[name] === after[name] && !unopened.some((old) => before[old] === wire[name]);
    const next = { wire, extras: { ...extras, ...plainNote(wire, isPlain) } };
    const written = this.#withSearchCopies(key, next) ?? this.#format.write(next);
    const body = storage.moved.respell(written, move, this.#action.origins);
    return { body, stage: () => this.#stage(slot, passage, entry, next, body) };
  }

  async #stage(slot: Slot, passage: Passage, entry: Entry, next: Entry, body: Body): Promise<void> {
    const { key } = slot;
    const { wire } = next;
    slot.put(body, this.#claimsOf(key, next));
    slot.skipsFeed = true;
    for (const claim of this.#claimsOf(key, entry).keys()) if (!slot.claims.has(claim)) slot.released.add(claim);

    // Writing a hash field clears its expiry.
    const ttls = await readFieldTtls(this.#store, key);
    for (const name of ttls.size > 0 ? Object.keys(wire) : []) {
      const ms = ttls.get(this.#originOf(passage, name) ?? name);
      if (ms !== undefined && !isDeepStrictEqual(wire[name], valueIn(entry.wire, name))) slot.fieldTtls.set(name, ms);
    }
  }

  /** The user's own values in a document, in a form that depends on neither the schema nor the encryption. */
  valuesOf(key: string, body: Body): WireObject {
    const { managed, embeddings } = this.#store.table;
    const { before: values } = this.#open(key, this.#format.read(body), true);
    for (const name of [...managed.keys(), ...embeddings.map((embedding) => embedding.name)]) delete values[name];
    return this.#store.storage.moved.schemaFree(values);
  }

  /** Nothing if the document has gone, or is no object. */
  async readValues(key: string): Promise<WireObject | undefined> {
    const { connection } = this.#store;
    const slot = await new UnitOfWork(connection).slot(this.#store, key);
    try {
      return slot.original ? this.valuesOf(key, slot.original) : undefined;
    } catch (error) {
      if (error instanceof Misfit) return undefined;
      throw error;
    }
  }

  #open(key: string, entry: Entry, isLenient = false): { before: WireObject; opened: Set<string> } {
    const { table } = this.#store;
    const stored = entry.wire;
    const before = { ...stored };
    const opened = new Set<string>();
    for (const [name, value] of Object.entries(stored)) {
      if (!this.#keyring || !isSealed(value) || isNotedPlain(entry, name)) continue;
      const open = (): Wire => JSON.parse((this.#keyring as Keyring).open(value, [key, name]));
      // Plain text may merely look encrypted.
      const mustOpen = !isLenient && (table.encrypted.has(name) || this.#action.decrypt?.includes(name));
      const plain = mustOpen ? open() : ifItFits(key, open);
      if (plain === undefined) continue;
      setOwn(before, name, plain);
      opened.add(name);
    }
    return { before, opened };
  }

  async #change(key: string, entry: Entry): Promise<Passage> {
    const { table, codec } = this.#store;
    const { before, opened } = this.#open(key, entry);
    const given = structuredClone(before);
    const returned = await this.#action.change?.(given, { id: codec.idOf(key, entry) });
    if (returned !== undefined && !isPlainObject(returned)) throw new Misfit("a step returns a document, or nothing");
    const after = toStored(this.#root, returned ?? given) as WireObject;
    for (const name of table.managed.keys()) if (name in before && !(name in after)) after[name] = before[name] as Wire;
    const reserved = Object.keys(after).find((name) => name.startsWith(RESERVED));
    if (reserved) throw new Misfit(`${reserved}: names starting with ${RESERVED} are reserved`);
    const id = table.primaryKey === undefined ? undefined : valueIn(after, table.primaryKey);
    if (id !== undefined && String(id) !== codec.idOf(key, entry))
      throw new Misfit(`${table.primaryKey}: is the primary key, so it cannot be changed`);
    return { key, stored: entry.wire, before, after, opened };
  }

  /** The field that a new field's value came from: the one that the step names, or one that went with that value. */
  #originOf({ before, after }: Passage, name: string): string | undefined {
    if (Object.hasOwn(before, name)) return undefined;
    const isGone = (old: string): boolean => !Object.hasOwn(after, old);
    return (
      this.#action.origins?.get(name) ??
      Object.keys(before).find((old) => isGone(old) && isDeepStrictEqual(before[old], after[name]))
    );
  }

  #seal(passage: Passage): WireObject {
    const { key, stored, before, after, opened } = passage;
    const keyring = this.#keyring;
    const wire = { ...after };
    if (!keyring) return wire;
    const { encrypt, decrypt, reencrypt } = this.#action;
    for (const [name, value] of Object.entries(after)) {
      const isUnchanged = isDeepStrictEqual(value, valueIn(before, name));
      // A secret stays one through a rename, even to a name that only a later step or an older schema knows.
      const wasSecret =
        opened.has(name) || (!this.#root.fields.has(name) && opened.has(this.#originOf(passage, name) ?? ""));
      const becomesSecret = encrypt?.includes(name) || (this.#store.table.encrypted.has(name) && !isUnchanged);
      if (decrypt?.includes(name) || !(wasSecret || becomesSecret)) continue;
      const old = valueIn(stored, name) as string;
      const isReusable = isUnchanged && opened.has(name) && (!reencrypt || keyring.isCurrent(old));
      setOwn(wire, name, isReusable ? old : keyring.seal(toJsonText(value), [key, name]));
    }
    return wire;
  }

  /** Copies that would come with a default filled in are left for later, since the next step may supply the value. */
  #withSearchCopies(key: string, entry: Entry): Body | undefined {
    const { codec } = this.#store;
    const repaired = codec.layout.marker && ifItFits(key, () => codec.encodeRepair(key, entry));
    return repaired && isDeepStrictEqual(codec.parse(key, repaired).wire, entry.wire) ? repaired : undefined;
  }

  #claimsOf(key: string, entry: Entry): Map<string, UniqueConstraint> {
    return ifItFits(key, () => claimsOf(this.#store, this.#constraints, key, entry)) ?? new Map();
  }
}
