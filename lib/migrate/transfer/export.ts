import { toJsonText, type Wire } from "../../codec/wire.js";
import { Script } from "../../connection/script.js";
import { MigrationError } from "../../errors.js";
import type { Internals } from "../../internals.js";
import { RESERVED } from "../../model/table.js";
import { allFinished, inBatches } from "../../repository/batches.js";
import { EXACT_JSON } from "../../repository/packed-floats.js";
import type { Store } from "../../repository/store.js";
import { FIELD_EXPIRIES } from "../expiries.js";
import { Journal } from "../journal.js";
import { type ExportedRow, FORMAT_VERSION, lastStep } from "./format.js";

/** ARGV: kind. A document and its expiry times at one moment, or nothing if it has gone. */
const readScript = new Script(`${FIELD_EXPIRIES}${EXACT_JSON}
local expires = redis.call('PEXPIRETIME', KEYS[1])
if expires == -2 then return {} end
local body = ARGV[1] == 'json' and { exact_json(KEYS[1]) } or redis.call('HGETALL', KEYS[1])
return { body, expires, field_expiries(KEYS[1], 'HPEXPIRETIME') }
`);

type Reply = [] | [body: string[], expiresAt: number, fields: [string, number][]];

/** Yields the models' documents as JSON lines, a batch at a time. They are not checked against the schema. */
export async function* exportLines(
  database: Internals,
  models: ReadonlyMap<string, Store>,
  decrypt: boolean,
): AsyncGenerator<string[], void, undefined> {
  const records = await new Journal(database.connection, database.namespace).read();
  for (const [model, store] of models) {
    const step = lastStep(records, store);
    if (step === null) throw new MigrationError(`A data step of ${model} is half done. Finish it, or roll it back`);
    for await (const scanned of store.keys()) {
      for (const keys of inBatches(scanned)) {
        const rows = await allFinished(keys.map((key) => readRow(store, key, decrypt)));
        const head = { [RESERVED]: FORMAT_VERSION, model, ...(step === undefined ? {} : { step }) };
        yield rows.flatMap((row) => (row ? toJsonText({ ...head, ...row } as Wire) : []));
      }
    }
  }
}

async function readRow(store: Store, key: string, decrypt: boolean): Promise<Partial<ExportedRow> | undefined> {
  const { table, codec, connection } = store;
  const [body, expiresAt = -1, fields = []] = await readScript.run<Reply>(connection, [key], [table.kind]);
  if (!body) return undefined;
  const entry = codec.parse(key, body);
  const staysSealed = !!codec.secrets && !decrypt;
  return {
    ...(staysSealed && table.hashedIds ? { sealedId: String(entry.extras.id) } : { id: codec.idOf(key, entry) }),
    ...(staysSealed && { sealedFor: key }),
    ...(expiresAt >= 0 && { expiresAt }),
    ...(fields.length > 0 && { fieldsExpireAt: Object.fromEntries(fields) }),
    document: codec.secrets && decrypt ? codec.secrets.open(key, entry.wire) : entry.wire,
  };
}
