import type { Options } from "csv-parse";
import { parse } from "csv-parse/sync";
import type { Sheet } from "../transfer/sheet.js";

export interface LayoutOptions {
  readonly delimiter?: string | undefined;
  readonly headerLine?: number | undefined;
  readonly trim?: boolean | undefined;
  readonly literalQuotes?: boolean | undefined;
}

/** Where a file's table begins, and how it is written. */
export interface Layout {
  readonly line: number;
  /** How many characters come before the header. */
  readonly offset: number;
  readonly syntax: Options;
}

interface Candidate {
  readonly line: number;
  readonly delimiter: string;
  readonly cells: readonly string[];
  readonly fieldsNamed: number;
}

/** The header is looked for in this many lines. */
export const SEARCHED_LINES = 50;
export const LINE_BREAK = /\r\n|\r|\n/g;
const DELIMITERS = [",", ";", "\t", "|"];
const SEP_LINE = /^"?sep=(.)"?[,;\t ]*$/i;
// A heading that was wrapped in its cell goes on in the next lines.
const LINES_IN_A_RECORD = 10;

const countFilled = (cells: readonly string[]): number => cells.filter((cell) => cell.trim() !== "").length;

/** Whether a file is only empty rows, as a sheet without cells is saved. */
export const holdsNothing = (text: string): boolean => /^[\s,;\x1a]*$/.test(text.replace(/^"?sep=."?/i, ""));

/** Finds the line, and the delimiter, with which the most fields are named. */
export function findLayout(start: string, sheet: Sheet, options: LayoutOptions): Layout {
  const lines = start.split(/(?<=\n|\r(?!\n))/, (options.headerLine ?? SEARCHED_LINES) + LINES_IN_A_RECORD);
  const declared = SEP_LINE.exec(lines[0]?.replace(LINE_BREAK, "") ?? "")?.[1];
  const given = options.delimiter ?? declared;
  const syntaxOf = (delimiter: string, trim: boolean): Options => ({
    delimiter,
    trim,
    quote: !options.literalQuotes,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
  });
  const cellsAt = (line: number, delimiter: string, trim = false): string[] | undefined =>
    firstRecord(lines.slice(line - 1, line - 1 + LINES_IN_A_RECORD).join(""), syntaxOf(delimiter, trim));

  const first = options.headerLine ?? (declared ? 2 : 1);
  const last = Math.min(options.headerLine ?? SEARCHED_LINES, lines.length);
  const candidates: Candidate[] = [];
  for (let line = first; line <= last; line++) {
    for (const delimiter of given ? [given] : DELIMITERS) {
      const cells = cellsAt(line, delimiter) ?? cellsAt(line, delimiter, true) ?? [];
      candidates.push({ line, delimiter, cells, fieldsNamed: sheet.countFieldsNamed(cells) });
    }
  }
  const { line, delimiter } = chooseHeader(candidates, sheet, options.headerLine);

  // As in `name, age` above `Ann, 3`: the spaces belong to the delimiter.
  const isSpaced = (at: number, howMany: "every" | "some"): boolean => {
    const cells = cellsAt(at, delimiter);
    if (!cells) return cellsAt(at, delimiter, true) !== undefined;
    return cells.length > 1 && cells.slice(1)[howMany]((cell) => cell.startsWith(" "));
  };
  const trim = options.trim || (isSpaced(line, "every") && isSpaced(line + 1, "some"));
  return { line, offset: lines.slice(0, line - 1).join("").length, syntax: syntaxOf(delimiter, trim) };
}

function chooseHeader(candidates: readonly Candidate[], sheet: Sheet, givenLine: number | undefined): Candidate {
  if (givenLine !== undefined) {
    const [best] = candidates.toSorted((a, b) => b.fieldsNamed - a.fieldsNamed || b.cells.length - a.cells.length);
    if (best && countFilled(best.cells) > 0) return best;
    throw new Error(`line ${givenLine}: --header-line names this line, but it holds no headings`);
  }
  const [best] = candidates.toSorted((a, b) => b.fieldsNamed - a.fieldsNamed);
  if (!best?.fieldsNamed) {
    throw new Error(
      `line 1: found no header that names a field (${sheet.fieldNames.join(", ")}). Add one, or use --column "<heading>=<field>", --header-line or --delimiter`,
    );
  }
  const otherHeader = candidates.find(({ line, fieldsNamed }) => line < best.line && fieldsNamed > 1);
  if (otherHeader) {
    throw new Error(
      `line ${otherHeader.line}: this line and line ${best.line} both name fields. Choose the header with --header-line ${otherHeader.line} or --header-line ${best.line}`,
    );
  }
  // A title is narrower than its table. Anything else may be data, which must not be passed over.
  const isTableRow = ({ line, delimiter, cells }: Candidate): boolean =>
    line < best.line && delimiter === best.delimiter && countFilled(cells) >= countFilled(best.cells);
  const above = candidates.find(isTableRow);
  if (!above) return best;
  throw new Error(
    `line ${above.line}: this may be a title or a part of the table, whose header seems to be line ${best.line}. To start there, use --header-line ${best.line}`,
  );
}

function firstRecord(text: string, syntax: Options): string[] | undefined {
  try {
    return parse(text, { ...syntax, to: 1 })[0];
  } catch {
    // Its quotes do not fit this delimiter.
    return undefined;
  }
}
