import type { Row } from "../transfer/import.js";
import type { Sheet } from "../transfer/sheet.js";
import { decodeText } from "./decode-text.js";
import { csvOptions } from "./import-options.js";
import { peek } from "./peek.js";
import { type CsvOptions, readCsv } from "./read-csv.js";
import { readJson } from "./read-rows.js";

export interface FileOptions extends CsvOptions {
  readonly format?: "csv" | "json" | undefined;
  readonly encoding?: string | undefined;
}

function formatByName(name: string): FileOptions["format"] {
  if (/\.(csv|tsv)$/i.test(name)) return "csv";
  return /\.(json|jsonl|ndjson)$/i.test(name) ? "json" : undefined;
}

/** Passed over, an option such as --column or --last-line would import what it was meant to leave out. */
function checkNoCsvOption(options: FileOptions): void {
  const given = csvOptions().find((option) => Reflect.get(options, option.attributeName()) !== undefined);
  if (given) throw new Error(`${given.long} is for CSV, and this file is read as JSON. If it is CSV, use --format csv`);
}

/** Streams the documents in a file of either format. `newSheet` is called only for CSV. */
export async function* readFile(
  name: string,
  bytes: AsyncIterable<Buffer>,
  options: FileOptions,
  newSheet: () => Sheet,
): AsyncGenerator<Row> {
  const { start, whole } = await peek(decodeText(bytes, options.encoding), (text) => /\S/.test(text));
  // The reader of JSON has the better message for a comment.
  const formatByStart = /^\s*([[{\x1a]|\/[/*]|$)/.test(start) ? "json" : "csv";
  const format = options.format ?? formatByName(name) ?? formatByStart;
  if (format === "json" && /\S/.test(start)) checkNoCsvOption(options);
  yield* format === "json" ? readJson(whole) : readCsv(whole, newSheet(), options);
}
