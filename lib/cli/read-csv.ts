import { CsvError, parse } from "csv-parse";
import { spelling } from "../transfer/columns.js";
import type { Row } from "../transfer/import.js";
import type { Sheet } from "../transfer/sheet.js";
import { findLayout, holdsNothing, type Layout, type LayoutOptions, LINE_BREAK, SEARCHED_LINES } from "./csv-header.js";
import { EncodingError } from "./decode-text.js";
import { peek } from "./peek.js";

export interface CsvOptions extends LayoutOptions {
  readonly lastLine?: number | undefined;
  readonly unevenRows?: boolean | undefined;
}

interface CsvRecord {
  readonly line: number;
  readonly cells: readonly string[];
}

interface Table {
  readonly header: readonly string[];
  readonly spellings: ReadonlySet<string>;
  readonly toDocument: (cells: readonly string[]) => unknown;
}

// Without a limit, a quote that is never closed would draw the rest of the file into memory.
const MAX_ROW_BYTES = 64 * 2 ** 20;
const TOTALS = /^((grand |sub)?totals?|total g[eé]n[eé]ral|totale|totaal|sum|summe|gesamt(summe|ergebnis)?):?$/i;
const QUOTING =
  'Put the whole cell in quotes and double those inside it (""), or use --literal-quotes if no cell is quoted';

const countBreaks = (text: string): number => text.match(LINE_BREAK)?.length ?? 0;
// The last character is the end-of-file mark of DOS.
const isBlank = (cell: string): boolean => /^[\s\x1a]*$/.test(cell);

/** Streams the rows of a CSV file as plain documents, each with its line. */
export async function* readCsv(texts: AsyncIterable<string>, sheet: Sheet, options: CsvOptions): AsyncGenerator<Row> {
  const linesNeeded = (options.headerLine ?? 0) + SEARCHED_LINES;
  const isEnough = (text: string): boolean => text.length > MAX_ROW_BYTES || countBreaks(text) > linesNeeded;
  const { start, failure, whole } = await peek(texts, isEnough);
  if (failure) throw failure instanceof EncodingError ? atLine(countBreaks(start) + 1, failure) : failure;
  if (!isEnough(start) && options.headerLine === undefined && holdsNothing(start)) return;
  const layout = findLayout(start, sheet, options);
  if (options.lastLine !== undefined && options.lastLine < layout.line)
    throw new Error(`line ${layout.line}: the header comes after --last-line`);

  let table: Table | undefined;
  const records = readRecords(whole, layout, options.lastLine ?? Infinity);
  for await (const { line, cells } of options.lastLine === undefined ? refusingTotals(records, layout) : records) {
    let value: unknown;
    try {
      table ??= {
        header: cells,
        spellings: new Set(cells.map(spelling)),
        // A single column does not show what would part its cells.
        toDocument: sheet.readerFor(cells, layout.syntax.delimiter === "," && cells.length > 1),
      };
      if (line === layout.line || cells.every(isBlank) || repeats(table.header, cells)) continue;
      checkNotHeader(table, cells, line);
      checkWidth(table.header, cells, options);
      value = table.toDocument(cells);
    } catch (error) {
      throw atLine(line, error as Error);
    }
    yield { line, value, isFromSheet: true };
  }
}

/** Where the other fields may be empty, a last row of totals would pass for a document. */
async function* refusingTotals(records: AsyncIterable<CsvRecord>, layout: Layout): AsyncGenerator<CsvRecord> {
  let held: CsvRecord | undefined;
  for await (const record of records) {
    const label = record.cells.find((cell) => !isBlank(cell));
    if (held && label === undefined) continue;
    if (held) yield held;
    held = record.line > layout.line && TOTALS.test(label?.trim() ?? "") ? record : undefined;
    if (!held) yield record;
  }
  if (!held) return;
  const { line } = held;
  throw new Error(
    `line ${line}: this may be a row of totals. Leave it out with --last-line ${line - 1}, or import it with --last-line ${line}`,
  );
}

/** Files that were joined end to end have their header several times. */
function repeats(header: readonly string[], cells: readonly string[]): boolean {
  return header.length > 1 && header.every((heading, place) => heading.trim() === cells[place]?.trim());
}

/** Below the same headings in another order, values would go into the wrong fields. */
function checkNotHeader({ spellings }: Table, cells: readonly string[], line: number): void {
  if (!cells.every((cell) => isBlank(cell) || spellings.has(spelling(cell)))) return;
  if (new Set(cells.filter((cell) => !isBlank(cell)).map(spelling)).size < 2) return;
  throw new Error(
    `this may be the header of another table. Import one table with --last-line ${line - 1}, and the other with --header-line ${line}`,
  );
}

/** A delimiter too many or too few moves values into the wrong fields. */
function checkWidth(header: readonly string[], cells: readonly string[], { unevenRows }: CsvOptions): void {
  const named = header.findLastIndex((heading) => !isBlank(heading)) + 1;
  if (cells.length >= named && cells.length <= header.length) return;
  const hasExtraValues = !cells.slice(header.length).every(isBlank);
  if (unevenRows && !hasExtraValues) return;
  const advice =
    cells.length < named
      ? "Use --uneven-rows if its last cells are empty, or --last-line if the table ends above it"
      : `Put quotes around a cell that holds the delimiter${hasExtraValues ? "" : ", or use --uneven-rows"}`;
  const found = `${cells.length} cell${cells.length === 1 ? "" : "s"}`;
  throw new Error(`the row has ${found} and the header has ${header.length}. ${advice}`);
}

/** The parser counts a CRLF inside quotes as two lines, so lines are counted here. */
async function* readRecords(texts: AsyncIterable<string>, layout: Layout, lastLine: number): AsyncGenerator<CsvRecord> {
  const records: CsvRecord[] = [];
  let { line, offset } = layout;
  const parser = parse({
    ...layout.syntax,
    max_record_size: MAX_ROW_BYTES,
    // A stream drops the records that it holds when it fails, so they are taken from it at once.
    on_record(cells: string[]) {
      if (line <= lastLine) records.push({ line, cells });
      line += 1 + countBreaks(cells.join(" "));
      return null;
    },
  });
  // The callbacks of `write` and `end` get the same error.
  parser.on("error", () => {});

  async function* feed(send: (done: (error?: Error | null) => void) => void): AsyncGenerator<CsvRecord> {
    const error = await new Promise<Error | null | undefined>(send);
    yield* records.splice(0);
    if (error && line <= lastLine) throw error instanceof CsvError ? atLine(line, new Error(describe(error))) : error;
  }

  let breaks = 0;
  let endsInReturn = false;
  try {
    for await (const text of texts) {
      breaks += countBreaks(text) - (endsInReturn && text.startsWith("\n") ? 1 : 0);
      endsInReturn = text.endsWith("\r");
      yield* feed((done) => parser.write(text.slice(offset), done));
      offset = 0;
      if (line > lastLine) return;
    }
    yield* feed((done) => parser.end(done));
  } catch (error) {
    throw error instanceof EncodingError ? atLine(breaks + 1, error) : error;
  } finally {
    parser.destroy();
  }
}

/** The parser's own messages quote the row, which may hold secrets. */
function describe({ code }: CsvError): string {
  if (code === "CSV_MAX_RECORD_SIZE") return "the row is longer than 64 MiB. A closing quote may be missing";
  if (code === "CSV_QUOTE_NOT_CLOSED") return `a cell has no closing quote. ${QUOTING}`;
  return `a cell has a quote in its middle, or lacks its closing quote. ${QUOTING}`;
}

const atLine = (line: number, cause: Error): Error => new Error(`line ${line}: ${cause.message}`, { cause });
