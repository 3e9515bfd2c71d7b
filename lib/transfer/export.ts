import type { Entry } from "../codec/format.js";
import { type Keyring, looksSealed } from "../codec/keyring.js";
import { isNotedPlain } from "../codec/lookalikes.js";
import { toJsonText, type Wire } from "../codec/wire.js";
import { Script } from "../connection/script.js";
import { DecryptionError, MigrationError } from "../errors.js";
import type { Internals } from "../internals.js";
import { findOtherKind } from "../migrate/audit.js";
import { FIELD_EXPIRIES } from "../migrate/expiries.js";
import { Journal } from "../migrate/journal.js";
import { RESERVED } from "../model/table.js";
import { allFinished, inBatches } from "../storage/batches.js";
import { toId } from "../storage/ids.js";
import { EXACT_JSON } from "../storage/packed-floats.js";
import type { Store } from "../write/store.js";
import { type ExportedRow, FORMAT_VERSION, lastStep } from "./format.js";

/** ARGV: kind, or "hex" for a hash in hexadecimal. A document and its expiry times at one moment, or nothing if it has gone. */
const readScript = new Script(
  `${FIELD_EXPIRIES}${EXACT_JSON}
local expires = redis.call('PEXPIRETIME', KEYS[1])
if expires == -2 then return {} end
local body = ARGV[1] == 'json' and { exact_json(KEYS[1]) } or redis.call('HGETALL', KEYS[1])
if ARGV[1] == 'hex' then
  local digits = {}
  for byte = 0, 255 do digits[string.char(byte)] = string.format('%02x', byte) end
  for i, text in ipairs(body) do body[i] = string.gsub(text, '.', digits) end
end
return { body, expires, field_expiries(KEYS[1], 'HPEXPIRETIME') }
`,
  { readOnly: true },
);

type Reply = [] | [body: string[], expiresAt: number, fields: [string, number][]];

/** Yields the models' documents as JSON lines, a batch at a time. They are not checked against the schema. */
export async function* exportLines(
  database: Internals,
  models: ReadonlyMap<string, Store>,
  decrypt: boolean,
  onLeftOut?: (key: string) => void,
): AsyncGenerator<string[], void, undefined> {
  const journal = new Journal(database.connection, database.namespace);
  for (const [model, store] of models) {
    const step = lastStep(await journal.read(), store);
    if (step === null) throw new MigrationError(`A data step of ${model} is half done. Finish it, or roll it back`);
    for await (const scanned of store.keys()) {
      for (const keys of inBatches(scanned)) {
        const rows = await allFinished(keys.map((key) => readRow(database, store, key, decrypt)));
        // A row that names one step and has been through the next would go through that again.
        if (lastStep(await journal.read(), store) !== step)
          throw new MigrationError(`A data step of ${model} ran or was rolled back during the export. Export again`);
        const head = { [RESERVED]: FORMAT_VERSION, model, ...(step === undefined ? {} : { step }) };
        yield rows.flatMap((row) => (row ? toJsonText({ ...head, ...row } as Wire) : []));
      }
    }
    if (onLeftOut) for await (const batch of findOtherKind(store)) for (const { key } of batch) onLeftOut(key);
  }
}

/** It goes past the model's own connection, since an export is the way to leave a `lookupKey` that has been lost. */
async function readRow(
  database: Internals,
  store: Store,
  key: string,
  decrypt: boolean,
): Promise<Partial<ExportedRow> | undefined> {
  const { table, codec, storage } = store;
  const read = (...args: string[]) => readScript.run<Reply>(database.connection, [key], args);
  let reply = await read(table.kind);
  const mayBeBinary = reply[0] && storage.verbatim.mayHaveLostBytes(reply[0]);
  if (mayBeBinary) reply = await read("hex");
  const [texts, expiresAt = -1, fields = []] = reply;
  if (!texts) return undefined;
  const raw = mayBeBinary ? texts.map((hex) => Buffer.from(hex, "hex")) : texts;
  const body = raw.map(String);
  const entry = codec.parse(key, body);
  const staysSealed = !!codec.secrets && !decrypt;
  const { keyring } = database;
  const names = Object.keys(entry.wire);
  const plain = names.filter((name) => looksSealed(entry.wire[name]) && isNotedPlain(entry, name));
  const unopened = staysSealed
    ? names.filter((name) => table.encrypted.has(name) && !keyring?.opens(entry.wire[name], [key, name]))
    : [];
  return {
    ...(staysSealed && table.hashedIds
      ? { sealedId: sealedIdOf(keyring as Keyring, key, entry) }
      : { id: toId(`The document at ${key} cannot be exported`, codec.idOf(key, entry)) }),
    ...(staysSealed && { sealedFor: key }),
    ...(expiresAt >= 0 && { expiresAt }),
    ...(fields.length > 0 && { fieldsExpireAt: Object.fromEntries(fields) }),
    ...storage.verbatim.takeFrom(codec, key, raw),
    ...(plain.length > 0 && { plain }),
    ...(unopened.length > 0 && { unopened }),
    document: codec.secrets && decrypt ? codec.secrets.open(key, entry.wire) : entry.wire,
  };
}

/** Without its id, a row could not be imported. */
function sealedIdOf(keyring: Keyring, key: string, { extras: { id } }: Entry): string {
  if (looksSealed(id) && !keyring.disowns(id, [key, `${RESERVED}:id`])) return id;
  throw new DecryptionError(`The document at ${key} cannot be exported: its encrypted id is missing or damaged`);
}
