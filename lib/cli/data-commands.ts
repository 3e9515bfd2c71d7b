import { createReadStream, createWriteStream } from "node:fs";
import { realpath, rename, rm, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import type { BadDocument } from "../migrate/types.js";
import type { SheetOptions } from "../transfer/sheet.js";
import type { Store } from "../write/store.js";
import type { Loaded } from "./load.js";
import { FOUND_PROBLEMS } from "./migration-commands.js";
import { count, type Output } from "./output.js";
import { type FileOptions, readFile } from "./read-file.js";

export interface ExportFlags {
  readonly out?: string;
  readonly decrypt?: boolean;
}

export interface ImportFlags extends FileOptions, Omit<SheetOptions, "ignoreUnknown"> {
  readonly model?: string;
  readonly replace?: boolean;
  readonly skipExisting?: boolean;
  readonly ignoreUnknown?: boolean;
  readonly dryRun?: boolean;
}

/** The named models, or all of them. */
function chooseModels({ internals: { stores } }: Loaded, names: readonly string[]): ReadonlyMap<string, Store> {
  const unknown = names.find((name) => !stores.has(name));
  if (unknown !== undefined)
    throw new Error(`There is no model "${unknown}". The models are ${[...stores.keys()].join(", ")}`);
  return new Map([...stores].filter(([name]) => names.length === 0 || names.includes(name)));
}

export async function check(loaded: Loaded, output: Output, names: readonly string[]): Promise<number> {
  const documents: (BadDocument & { model: string })[] = [];
  let checked = 0;
  const stores = chooseModels(loaded, names);
  for (const [model, store] of stores) {
    await store.checkLookupKey();
    for await (const batch of loaded.tools.checkDocuments(store)) {
      checked += batch.count;
      documents.push(...batch.bad.map((bad) => ({ model, ...bad })));
      output.progress(`Checking ${model}`, checked);
    }
  }
  documents.sort((a, b) => (a.key < b.key ? -1 : 1));
  const hasEntries = [...stores.values()].some(({ engine }) => engine.upkeep);
  const faults = `${documents.length} did not fit the schema${hasEntries ? " or the index" : ""}`;
  output.result({ checked, documents }, [
    ...documents.map(({ key, reason }) => `${key}: ${reason}`),
    `Checked ${count(checked, "document")}: ${documents.length === 0 ? "all fit the schema" : faults}.`,
  ]);
  return documents.length === 0 ? 0 : FOUND_PROBLEMS;
}

export async function exportDocuments(
  loaded: Loaded,
  output: Output,
  names: readonly string[],
  { out = "-", decrypt = false }: ExportFlags,
): Promise<number> {
  const models = chooseModels(loaded, names);
  let exported = 0;
  const leftOut = new Set<string>();
  async function* text(): AsyncGenerator<string> {
    for await (const lines of loaded.tools.exportLines(loaded.internals, models, decrypt, (key) => leftOut.add(key))) {
      exported += lines.length;
      if (out !== "-" || !process.stdout.isTTY) output.progress("Exporting", exported);
      yield lines.map((line) => `${line}\n`).join("");
    }
  }
  if (out === "-") await pipeline(text, process.stdout, { end: false });
  else await writeWhole(out, text());
  const warning = `Left out ${count(leftOut.size, "key")} stored as the other kind, hash or JSON. Run check to list them.`;
  output.result(
    { exported, ...(leftOut.size > 0 && { leftOut: leftOut.size }) },
    [`Exported ${count(exported, "document")}.`, ...(leftOut.size > 0 ? [warning] : [])],
    out === "-" ? process.stderr : process.stdout,
  );
  return 0;
}

/** An export that fails leaves no partial file, and leaves an earlier one as it was. */
async function writeWhole(path: string, text: AsyncIterable<string>): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (existing && !existing.isFile()) return pipeline(text, createWriteStream(path));
  const target = existing ? await realpath(path) : path;
  const partial = `${target}.${process.pid}.partial`;
  try {
    await pipeline(text, createWriteStream(partial, { mode: 0o600, flush: true }));
    await rename(partial, target);
  } catch (error) {
    await rm(partial, { force: true });
    const { syscall, message } = error as NodeJS.ErrnoException;
    throw syscall ? new Error(`Cannot write ${path}: ${message.split(",")[0]}`, { cause: error }) : error;
  }
}

export async function importDocuments(
  loaded: Loaded,
  output: Output,
  file: string,
  flags: ImportFlags,
): Promise<number> {
  const { model, dryRun = false, ignoreUnknown = false } = flags;
  chooseModels(loaded, model === undefined ? [] : [model]);
  const existing = flags.replace ? "replace" : flags.skipExisting ? "skip" : "fail";
  const importer = new loaded.tools.Importer(loaded.internals, { ...flags, model, existing, ignoreUnknown });
  const { counts } = importer;
  const newSheet = () => {
    const { table } = loaded.internals.stores.get(importer.plainModel()) as Store;
    return new loaded.tools.Sheet(table, { ...flags, ignoreUnknown });
  };
  const rows = () => readFile(file, file === "-" ? process.stdin : createReadStream(file), flags, newSheet);
  const stats = file === "-" ? undefined : await stat(file).catch(() => null);
  if (stats === null || stats?.isDirectory()) throw new Error(`There is no file at ${file}`);

  let total: number | undefined;
  try {
    // A pipe can be read only once, so its rows are checked as they are written.
    if (dryRun || stats?.isFile()) total = await importer.check(rows(), (done) => output.progress("Checking", done));
    if (!dryRun) await importer.write(rows(), (done) => output.progress("Importing", done, total));
  } catch (error) {
    const { message, cause } = error as Error;
    const outcome =
      counts.imported === 0 ? "Nothing was imported" : `${count(counts.imported, "document")} had been imported`;
    const failure = new Error(`${file === "-" ? "standard input" : file}: ${message}. ${outcome}`, { cause: error });
    throw Object.assign(failure, { code: Object(cause).code });
  }
  const passedOver = Object.entries({
    "existed already": counts.existing,
    "had expired": counts.expired,
    "belonged to other models": counts.otherModels,
  }).flatMap(([why, number]) => (number > 0 ? `Passed over ${count(number, "row")} that ${why}.` : []));
  const unfit = counts.unfit ? [`Of those, ${counts.unfit} did not fit the schema. Run check to list them.`] : [];
  if (dryRun)
    output.result({ dryRun, checked: total }, [`Dry run: ${count(total ?? 0, "row")} checked, none written.`]);
  else output.result(counts, [`Imported ${count(counts.imported, "document")}.`, ...unfit, ...passedOver]);
  return 0;
}
