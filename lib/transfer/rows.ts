import type { Body, Entry } from "../codec/format.js";
import { plainNote } from "../codec/lookalikes.js";
import { ifReadable } from "../codec/readable.js";
import { Misfit, type Wire, type WireObject, within } from "../codec/wire.js";
import { getOwn, type PlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { toId } from "../storage/ids.js";
import { longIntegers } from "../storage/verbatim.js";
import { schemaFields, toDraft } from "../write/draft.js";
import { fillEmbeddings } from "../write/embedder.js";
import { type Expiry, modelExpiry, NEVER } from "../write/expiry.js";
import type { Store } from "../write/store.js";
import type { Claims } from "../write/unique-claims.js";
import type { ExportedRow } from "./format.js";
import { fitsNumber } from "./numbers.js";
import { type ReviveOptions, revive } from "./revive.js";

/** What is written for a row. */
export interface Content {
  readonly body: Body;
  readonly claims: Claims;
}

/** A row that has been checked and is ready to be written. */
export interface Incoming {
  readonly store: Store;
  readonly key: string;
  /** About how many bytes it holds. */
  readonly length: number;
  readonly expiry: Expiry | undefined;
  readonly fieldsExpireAt: readonly (readonly [string, number])[];
  readonly fitsSchema: boolean;
  /** `lastVersion` is that of the document which the row replaces, or 0. */
  content(lastVersion: number): Content | Promise<Content>;
}

const lengthOf = (body: Body): number => body.reduce((sum, part) => sum + part.length, 0);

/**
 * Takes the stored form as it is: no default or transform runs again, fields that the schema lacks are kept, and so is
 * a document that does not fit it.
 */
export function fromExported(store: Store, row: ExportedRow): Incoming {
  const { table, codec } = store;
  if (row.sealedFor !== undefined && !codec.secrets)
    throw refusal(table.name, [], "the row is encrypted and this model is not. Export it again with --decrypt");
  const fieldsExpireAt = Object.entries(row.fieldsExpireAt ?? {});
  if (fieldsExpireAt.length > 0 && !store.storage.hasFields)
    throw refusal(table.name, ["fieldsExpireAt"], "only the fields of a HashModel can expire");

  const { key, entry } = toEntry(store, row);
  const fitting = asFitting(store, key, entry);
  const { claims, body: written } = fitting ?? asItIs(store, key, entry);
  const body = store.storage.verbatim.putInto(codec, written, row);
  const expiry: Expiry = row.expiresAt === undefined ? NEVER : { mode: "at", ms: row.expiresAt };
  const content = (): Content => ({ body, claims });
  return { store, key, length: lengthOf(body), expiry, fieldsExpireAt, fitsSchema: !!fitting, content };
}

/** Encrypts the row's secrets for the key that it gets here. */
function toEntry({ table, codec }: Store, row: ExportedRow): { key: string; entry: Entry } {
  const { secrets } = codec;
  const { sealedFor, sealedId } = row;
  const stored = row.document as WireObject;
  let wire = { ...stored };
  let id = row.id;
  const unopened: WireObject = {};
  if (secrets && sealedFor !== undefined) {
    for (const name of row.unopened ?? []) {
      const value = { [name]: getOwn(stored, name) as Wire };
      if (ifReadable(() => secrets.open(sealedFor, value))) continue;
      Object.assign(unopened, value);
      delete wire[name];
    }
    wire = secrets.open(sealedFor, wire);
    if (sealedId !== undefined) id = secrets.openId(sealedFor, { wire, extras: { id: sealedId } });
  }
  id = toId(table.name, id);
  const key = codec.keyOf(id);
  if (secrets) wire = { ...secrets.seal(key, wire, sealedFor === key ? stored : undefined), ...unopened };
  const extras = { ...plainNote(wire, (name) => !!row.plain?.includes(name)) };
  if (secrets && table.hashedIds) extras.id = secrets.sealId(key, id);
  return { key, entry: { wire, extras } };
}

function asFitting({ table, codec, claims }: Store, key: string, entry: Entry): Content | undefined {
  return ifReadable(() => {
    const decoded = codec.decode(key, entry);
    if (table.primaryKey !== undefined && String(decoded[table.primaryKey]) !== codec.idOf(key, entry))
      return undefined;
    const { body, document } = codec.encodeChange(key, entry, decoded, decoded);
    return { body, claims: claims.of(document) };
  });
}

/** It gets the search copies and the unique claims that its readable fields allow. */
function asItIs(store: Store, key: string, entry: Entry): Content {
  const { table, codec } = store;
  const claims = ifReadable(() => store.claims.ofStored(key, entry)) ?? new Map();
  try {
    const repaired = codec.layout.marker && ifReadable(() => codec.encodeRepair(key, entry));
    return { body: repaired ?? codec.format.write(entry), claims };
  } catch (error) {
    throw error instanceof Misfit ? error.toError(`Invalid ${table.name}`) : error;
  }
}

/** Parses a document as `save` would, except that it may bring its own timestamps and version. `text` is its source. */
export async function fromPlain(store: Store, row: PlainObject, options: ReviveOptions, text = ""): Promise<Incoming> {
  const { table, codec } = store;
  if (typeof row.id === "number" && !Number.isSafeInteger(row.id))
    throw refusal(table.name, ["id"], "must be in quotes, unless it is a whole number of up to 15 digits");
  const managed: PlainObject = {};
  let fields: PlainObject;
  try {
    fields = revive(table.root, schemaFields(table, row), options) as PlainObject;
    for (const [name, node] of table.managed) {
      try {
        managed[name] = revive(row[name] === undefined ? undefined : node, row[name], options);
      } catch (error) {
        throw within(error, name);
      }
    }
  } catch (error) {
    throw error instanceof Misfit ? error.toError(`Invalid ${table.name}`) : error;
  }
  const input = row.id === undefined ? fields : { id: row.id, ...fields };
  const { key, document } = await toDraft(store, input, undefined, false);
  if (table.timestamps) {
    document.createdAt = managed.createdAt ?? new Date();
    document.updatedAt = managed.updatedAt ?? document.createdAt;
  }
  if (table.versioned) document.version = managed.version ?? 1;
  if (table.versioned && !Number.isSafeInteger(document.version))
    throw refusal(table.name, ["version"], "must be a whole number");
  for (const [pointer, digits] of longIntegers(text)) {
    // The schema may have turned the rounded number into anything.
    if (!fitsNumber(digits) && (!options.ignoreUnknown || isKept(document, pointer)))
      throw refusal(
        table.name,
        [pointer.slice(1)],
        "has too many digits for a number. Put it in quotes, as a string or bigint",
      );
  }
  const checked = codec.encode(key, document);
  const needsVersion = table.versioned && managed.version === undefined;
  let embedding: Promise<void> | undefined;

  // Embedding waits until here, so that checking a file costs no call, and a batch of rows shares one.
  async function content(lastVersion: number): Promise<Content> {
    embedding ??= fillEmbeddings(table, document);
    await embedding;
    const followsOn = needsVersion && lastVersion > 0;
    const final = followsOn ? { ...document, version: lastVersion + 1 } : document;
    const body = followsOn || table.embeddings.length > 0 ? codec.encode(key, final) : checked;
    return { body, claims: store.claims.of(final) };
  }
  const expiry = modelExpiry(table, "ifNew");
  return { store, key, length: lengthOf(checked), expiry, fieldsExpireAt: [], fitsSchema: true, content };
}

/** Whether the value at a pointer is in the document, or in a set or a map there. */
function isKept(document: PlainObject, pointer: string): boolean {
  const steps = pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  const enter = (value: unknown, step: string): unknown =>
    value instanceof Set || value instanceof Map ? value : getOwn(Object(value), step);
  return steps.reduce<unknown>(enter, document) !== undefined;
}
