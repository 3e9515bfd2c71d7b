import type { Body } from "../../codec/format.js";
import { Misfit, type WireObject, within } from "../../codec/wire.js";
import type { PlainObject } from "../../model/node.js";
import { refusal } from "../../model/parse.js";
import { schemaFields, toDraft } from "../../repository/draft.js";
import { type Expiry, modelExpiry, NEVER } from "../../repository/expiry.js";
import { toId } from "../../repository/ids.js";
import type { Store } from "../../repository/store.js";
import type { ExportedRow } from "./format.js";
import { revive } from "./revive.js";

/** A row that has been checked and is ready to be written. */
export interface Incoming {
  readonly store: Store;
  readonly key: string;
  readonly document: PlainObject;
  readonly body: Body;
  readonly expiry: Expiry | undefined;
  readonly fieldsExpireAt: readonly (readonly [string, number])[];
  /** The row has no version of its own, so it follows on from the document that it replaces. */
  readonly needsVersion: boolean;
}

/** Takes the stored form as it is: no default or transform runs again, and fields that the schema lacks are kept. */
export function fromExported(store: Store, row: ExportedRow): Incoming {
  const { table, codec } = store;
  const { secrets } = codec;
  const { sealedFor, sealedId } = row;
  if (sealedFor !== undefined && !secrets)
    throw refusal(table.name, [], "the row is encrypted and this model is not. Export it again with --decrypt");
  const fieldsExpireAt = Object.entries(row.fieldsExpireAt ?? {});
  if (fieldsExpireAt.length > 0 && table.kind !== "hash")
    throw refusal(table.name, ["fieldsExpireAt"], "only the fields of a HashModel can expire");

  let wire = row.document as WireObject;
  let id = row.id;
  if (secrets && sealedFor !== undefined) {
    wire = secrets.open(sealedFor, wire);
    if (sealedId !== undefined) id = secrets.openId(sealedFor, { wire, extras: { id: sealedId } });
  }
  id = toId(table.name, id);
  if (table.primaryKey !== undefined && String(wire[table.primaryKey] ?? id) !== id)
    throw refusal(table.name, [table.primaryKey], "is the primary key, so it must equal the id");
  const key = codec.keyOf(id);
  const entry = {
    wire: secrets ? secrets.seal(key, wire, sealedFor === key ? (row.document as WireObject) : undefined) : wire,
    extras: secrets && table.hashedIds ? { id: secrets.sealId(key, id) } : ({} as WireObject),
  };
  const decoded = codec.decode(key, entry);
  const { body, document } = codec.encodeChange(key, entry, decoded, decoded);
  const expiry: Expiry = row.expiresAt === undefined ? NEVER : { mode: "at", ms: row.expiresAt };
  return { store, key, document, body, expiry, fieldsExpireAt, needsVersion: false };
}

/** Parses a document as `save` would, except that it may bring its own timestamps and version. */
export async function fromPlain(store: Store, row: PlainObject, dropUnknown: boolean): Promise<Incoming> {
  const { table, codec } = store;
  if (typeof row.id === "number" && !Number.isSafeInteger(row.id))
    throw refusal(table.name, ["id"], "must be in quotes, unless it is a whole number of up to 15 digits");
  const managed: PlainObject = {};
  let fields: PlainObject;
  try {
    fields = revive(table.root, schemaFields(table, row), dropUnknown) as PlainObject;
    for (const [name, node] of table.managed) {
      try {
        managed[name] = revive(row[name] === undefined ? undefined : node, row[name], dropUnknown);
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
  const body = codec.encode(key, document);
  const needsVersion = table.versioned && managed.version === undefined;
  return { store, key, document, body, expiry: modelExpiry(table, "ifNew"), fieldsExpireAt: [], needsVersion };
}
