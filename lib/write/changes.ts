import { isDeepStrictEqual } from "node:util";
import { ConflictError, NotFoundError } from "../errors.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { traced } from "../model/origins.js";
import { refusal } from "../model/parse.js";
import { applyPatch } from "../model/patch.js";
import { diffOutputs } from "../model/revise.js";
import type { WriteOptions } from "./draft.js";
import { type Draft, readWriteOptions, schemaFields } from "./draft.js";
import { fillEmbeddings } from "./embedder.js";
import { modelExpiry } from "./expiry.js";
import type { Slot } from "./slot.js";

export function idTaken(key: string): ConflictError {
  return new ConflictError(`A document already exists at ${key}`);
}

function checkVersion(key: string, expected: unknown, stored: unknown): void {
  if (expected === stored) return;
  if (stored === undefined)
    throw new ConflictError(`The document at ${key} was deleted after version ${expected} was read`);
  if (expected === undefined)
    throw new ConflictError(`The document at ${key} is at version ${stored}: pass that version to replace it`);
  throw new ConflictError(
    `The document at ${key} is at version ${stored}, but this write is based on version ${expected}`,
  );
}

/** Stages a whole document in its slot. */
export async function stageSave(slot: Slot, draft: Draft): Promise<PlainObject> {
  const { table, codec, claims } = slot.store;
  await claims.ensureBuilt();
  // A transaction that only creates documents sends nothing through the model's own connection.
  if (codec.secrets) await slot.store.checkLookupKey(true);
  if (slot.isTaken && (draft.mustCreate || !slot.exists)) throw idTaken(slot.key);
  const document = { ...draft.document };
  if (table.embeddings.length > 0) await fillEmbeddings(table, document);
  if (table.managed.size > 0) {
    const stored = slot.exists ? codec.decodeManaged(slot.key, slot.entry) : {};
    const now = new Date();
    if (table.timestamps) Object.assign(document, { createdAt: stored.createdAt ?? now, updatedAt: now });
    if (table.versioned && !draft.mustCreate) checkVersion(slot.key, draft.version, stored.version);
    if (table.versioned) document.version = slot.lastVersion + 1;
  }
  const body = codec.encode(slot.key, document, slot.exists && codec.secrets ? slot.entry : undefined);
  const expiry = draft.expiry ?? (slot.exists ? undefined : modelExpiry(table, "ifNew"));
  slot.replace(body, claims.of(document));
  slot.expire(expiry, draft.fieldTtls);
  return document;
}

/** Stages a patch, or the result of a function of the current document. */
export async function stageChange(slot: Slot, change: unknown): Promise<PlainObject> {
  const { table, codec, claims } = slot.store;
  await claims.ensureBuilt();
  if (!slot.exists) throw new NotFoundError(slot.key);
  const { document: current, wire } = codec.decodeForChange(slot.key, slot.entry, isPlainObject(change) ? change : {});
  const given: unknown = typeof change === "function" ? await change(traced(slot.document(), current)) : change;
  if (!isPlainObject(given)) {
    throw refusal(
      table.name,
      [],
      typeof change === "function" ? "an update function must return the document" : "a patch is an object",
    );
  }
  if (given.id !== undefined && String(given.id) !== String(current.id))
    throw refusal(table.name, ["id"], "cannot be changed");
  if (table.versioned && given.version !== undefined) checkVersion(slot.key, given.version, current.version);

  const fields = schemaFields(table, current);
  const wanted = schemaFields(table, given);
  // To repeat the primary key is to change nothing, so it must not be taken for new input.
  const { primaryKey } = table;
  const repeatsKey = primaryKey !== undefined && isDeepStrictEqual(wanted[primaryKey], fields[primaryKey]);
  const named = repeatsKey
    ? Object.fromEntries(Object.entries(wanted).filter(([name]) => name !== primaryKey))
    : wanted;
  const patch = typeof change === "function" ? diffOutputs(table.name, table.root, fields, wanted) : named;
  const next = await applyPatch(table.name, table.root, fields, patch);
  if (primaryKey !== undefined && !isDeepStrictEqual(next[primaryKey], fields[primaryKey])) {
    throw refusal(table.name, [primaryKey], "is the primary key, so it cannot be changed");
  }
  if (table.embeddings.length > 0) {
    codec.checkSize(next);
    await fillEmbeddings(table, next, current);
  }
  if (table.timestamps) Object.assign(next, { createdAt: current.createdAt, updatedAt: new Date() });
  if (table.versioned) next.version = (current.version as number) + 1;
  const { body, document } = codec.encodeChange(slot.key, slot.entry, current, next, wire);
  slot.store.scope?.checkWrite(document);
  slot.put(body, claims.of(document));
  return document;
}

/** The same, with the options of a write. */
export async function stageUpdate(
  slot: Slot,
  change: unknown,
  options: WriteOptions | undefined,
): Promise<PlainObject> {
  const { expiry, fieldTtls } = readWriteOptions(slot.store, options);
  const document = await stageChange(slot, change);
  slot.expire(expiry, fieldTtls);
  return document;
}
