import { withoutSecrets } from "../codec/computed.js";
import { isAsyncSchema } from "../model/checks.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { parserFor, refusal } from "../model/parse.js";
import { snapshot } from "../model/snapshot.js";
import type { ModelTable } from "../model/table.js";
import { newUlid, toId } from "../storage/ids.js";
import { type Expiry, type ExpiryOptions, expiryFrom, type FieldTtls, fieldTtlsFrom } from "./expiry.js";
import type { Store } from "./store.js";

export interface WriteOptions extends ExpiryOptions {
  readonly fieldTtl?: Readonly<Record<string, number | null | undefined>>;
}

/** A validated document that is ready to be saved. */
export interface Draft {
  readonly key: string;
  readonly document: PlainObject;
  /** The id is a ULID made just now, so no document has it. */
  readonly isNew: boolean;
  /** The id must be free: the caller said so, or a custom generator made it and may have repeated itself. */
  readonly mustCreate: boolean;
  readonly version: unknown;
  readonly expiry: Expiry | undefined;
  readonly fieldTtls: FieldTtls | undefined;
}

const WRITE_OPTIONS = ["ttl", "expireAt", "fieldTtl"];

export function readWriteOptions(
  { table, codec }: Store,
  options: WriteOptions | undefined,
): Pick<Draft, "expiry" | "fieldTtls"> {
  if (options === undefined) return { expiry: undefined, fieldTtls: undefined };
  if (!isPlainObject(options as unknown))
    throw refusal(table.name, [], "the options of a write are an object, such as { ttl: 60 }");
  for (const name in options) {
    if (!WRITE_OPTIONS.includes(name))
      throw refusal(table.name, [], `a write has no option "${name}". It has ttl, expireAt and fieldTtl`);
  }
  return { expiry: expiryFrom(table.name, options), fieldTtls: fieldTtlsFrom(codec, options.fieldTtl) };
}

/** For a draft that is encoded later. Zod's output shares dates, bytes and free-form values with its input. */
export function detached(draft: Draft): Draft {
  const sharesNothing = Object.values(draft.document).every((value) => typeof value !== "object");
  return sharesNothing ? draft : { ...draft, document: snapshot(draft.document) };
}

/** The schema's own fields: without the id, the managed fields and the computed ones, unless the schema names them. */
export function schemaFields({ root, managed, computed }: ModelTable, document: PlainObject): PlainObject {
  const { id, ...fields } = document;
  if (id !== undefined && root.fields.has("id")) fields.id = id;
  if (managed.size + computed.size > 0) for (const name of [...managed.keys(), ...computed.keys()]) delete fields[name];
  return fields;
}

function generateId(table: ModelTable, fields: PlainObject): string {
  const { name, generateId: custom, hashedIds, root } = table;
  const id = custom
    ? toId(name, custom(hashedIds ? fields : withoutSecrets(table, fields, "generateId, without hashedIds,")))
    : newUlid();
  if (root.fields.get("id")?.check?.now(id))
    throw refusal(name, ["id"], "a generated id does not fit the schema: give one, or set generateId");
  return id;
}

/** Validates input. The result is a promise only when the schema is asynchronous. */
export function toDraft(
  store: Store,
  input: unknown,
  options: WriteOptions | undefined,
  create: boolean,
): Draft | Promise<Draft> {
  const { table } = store;
  if (typeof input !== "object" || input === null || Array.isArray(input))
    throw refusal(table.name, [], "expected an object");
  const given = store.scope?.fill(input) ?? (input as PlainObject);
  const { expiry, fieldTtls } = readWriteOptions(store, options);
  // An asynchronous schema finishes after the caller has had its input back.
  const { id: givenId, version } = given;

  function finish(parsed: unknown): Draft {
    const fields = parsed as PlainObject;
    const chosen = table.primaryKey === undefined ? givenId : fields[table.primaryKey];
    const isGenerated = chosen === undefined;
    const id = isGenerated ? generateId(table, fields) : toId(table.name, chosen);
    if (
      table.primaryKey !== undefined &&
      table.primaryKey !== "id" &&
      givenId !== undefined &&
      String(givenId) !== id
    ) {
      throw refusal(
        table.name,
        [table.primaryKey],
        "is the primary key, so it must equal the id. To change it, save a new document",
      );
    }
    const document: PlainObject = Object.assign({ id }, fields);
    document.id ??= id;
    store.scope?.checkWrite(document);
    // The text goes to the embedding function before the document is encoded.
    if (table.embeddings.length > 0) store.codec.checkSize(document);
    const isNew = isGenerated && !table.generateId;
    return {
      key: store.codec.keyOf(id),
      document,
      isNew,
      mustCreate: create || isGenerated,
      version,
      expiry,
      fieldTtls,
    };
  }

  // A plain object schema strips what it does not know, and reads getters too, which a copy would lose.
  const needsTrimming = !table.root.strips && ("id" in given || table.managed.size + table.computed.size > 0);
  const fields = needsTrimming ? schemaFields(table, given) : given;
  const parsed = parserFor(table.root)(isAsyncSchema(table.root.schema) ? snapshot(fields) : fields, table.name);
  return parsed instanceof Promise ? parsed.then(finish) : finish(parsed);
}
