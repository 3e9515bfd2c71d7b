// Makes each write in turn, and prints how it ended. The spec runs this with a small heap.
import { randomBytes } from "node:crypto";
import { createDatabase, HashModel, JsonModel, vector } from "redis-zod-om";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { Importer } from "../../lib/transfer/import.js";

const { kind, ...options } = JSON.parse(process.argv[2] as string);
const Model = (kind === "hash" ? HashModel : JsonModel) as typeof JsonModel;
const MIB = 2 ** 20;
const filled = (unit: string, mebibytes: number) => unit.repeat((mebibytes * MIB) / Buffer.byteLength(unit));
const prose = (mebibytes: number) => filled("It is, as ever, so. ", mebibytes);
const times = <Item>(length: number, make: (at: number) => Item) => Array.from({ length }, (_, at) => make(at));

const fields = z
  .object({
    text: z.string(),
    texts: z.array(z.string()),
    plain: z.string(),
    secret: z.string(),
    name: z.string(),
    files: z.array(z.instanceof(Uint8Array)),
    anything: z.unknown(),
  })
  .partial();
const Doc = new Model("doc", fields, {
  index: { text: { text: true }, texts: { text: true }, name: { autocomplete: true } },
  encrypted: ["secret"],
});
const Embedded = new Model("embedded", z.object({ text: z.string(), meaning: vector(2).optional() }), {
  embed: { meaning: { from: "text", using: () => Promise.reject(new Error("The text was sent for embedding")) } },
});
const settings = {
  ...options,
  models: { docs: Doc, embedded: Embedded },
  encryption: { keys: { one: randomBytes(32) } },
  commandTimeoutMs: 120_000,
} as { models: { docs: typeof Doc; embedded: typeof Embedded } };
const db = createDatabase(settings);
const { docs } = db;
await db.migrate();
await docs.save({ id: "kept", text: "small", texts: [] });

async function importRow(row: object) {
  const importer = new Importer(internalsOf(db), { model: "docs", existing: "fail", ignoreUnknown: false });
  await importer.write(
    (async function* () {
      yield { line: 1, value: row };
    })() as never,
    () => {},
  );
}

async function runStep(change: () => object) {
  const migrations = [{ name: "grow", model: "docs", up: (document: object) => ({ ...document, ...change() }) }];
  const next = createDatabase({ ...settings, migrations });
  await next.migrate().finally(() => next.close());
}

const writes: Record<string, () => Promise<unknown>> = {
  save: () => docs.save({ text: prose(100) }),
  saveMany: () => docs.saveMany([{ text: prose(100) }]),
  update: () => docs.update("kept", { text: prose(100) }),
  push: () => docs.push("kept", "texts", prose(100)),
  import: () => importRow({ text: prose(100) }),
  encrypted: () => docs.save({ secret: prose(100) }),
  embedded: () => db.embedded.save({ text: prose(100) }),
  autocomplete: () => docs.save({ name: prose(100) }),
  bytes: () => docs.save({ files: [new Uint8Array(600 * MIB)] }),
  "many files": () => docs.save({ files: Array(2000).fill(new Uint8Array(MIB / 2)) }),
  "many strings": () => docs.save({ texts: times(2000, (at) => prose(0.5) + at) }),
  "untyped strings": () => docs.save({ anything: new Map(times(2000, (at) => [at, prose(0.5) + at])) }),
  "three-byte characters": () => docs.save({ plain: filled("語", 180) }),
  escapes: () => docs.save({ anything: [`語${filled("\x01", 60)}`] }),
  "encrypted escapes": () => docs.save({ secret: `語${filled("\x01", 60)}` }),
  "grown by encryption": () => docs.save({ secret: prose(60) }),
  "copy of prose": () => docs.save({ text: prose(62) }),
  "copy of Chinese": () => docs.save({ text: filled("語言", 62) }),
  "copy of many strings": () => docs.save({ texts: times(6200, () => prose(0.01)) }),
  "copy grown by normalising": () => docs.save({ text: filled("ﷺ", 62) }),
  "one long word": async () => docs.delete((await docs.save({ text: filled("é", 24) })).id),
  "copy that just fits": async () =>
    docs.delete((await docs.save({ text: `語${filled(` ${"w".repeat(59)}`, 31)}` })).id),
  "import of a stored row": () => importRow({ __om: 1, model: "docs", id: "a", document: { unknown: prose(100) } }),
  step: () => runStep(() => ({ text: prose(100) })),
};

const outcomes: Record<string, unknown> = {};
for (const [name, write] of Object.entries(writes)) {
  outcomes[name] = await write().then(
    () => "saved",
    (error) => error.message,
  );
}
console.log(JSON.stringify({ outcomes, stored: await docs.find().all() }));
await db.close();
