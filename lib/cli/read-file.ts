import type { Row } from "../transfer/import.js";
import type { Sheet } from "../transfer/sheet.js";
import { decodeText } from "./decode-text.js";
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
  yield* format === "json" ? readJson(whole) : readCsv(whole, newSheet(), options);
}
