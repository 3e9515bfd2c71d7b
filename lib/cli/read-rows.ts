import { mayHoldLongInteger } from "../storage/verbatim.js";
import type { Row } from "../transfer/import.js";
import { decodeText, EncodingError } from "./decode-text.js";

// Between rows: white space, the byte-order marks of files joined end to end, and the end-of-file mark of DOS.
const IGNORED = /[\s\x1a]/;

/**
 * Cuts text into top-level objects without holding more than one: JSON Lines, an array, or objects one after another
 * over any number of lines. `JSON.parse` judges each; this only has to find its end and count lines.
 */
class Splitter {
  line = 1;
  #row = "";
  #rowLine = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  #afterReturn = false;
  #previous = "";
  #inArray = false;

  *push(text: string): Generator<Row> {
    let start = 0;
    for (let place = 0; place < text.length; place++) {
      const character = text[place] as string;
      const isBreak = character === "\n" || character === "\r";
      if (this.#inString) {
        if (isBreak) this.#fail("a string has no closing quote");
        this.#inString = this.#escaped || character !== '"';
        this.#escaped = !this.#escaped && character === "\\";
      } else if (isBreak) {
        if (character === "\r" || !this.#afterReturn) this.line++;
      } else if (this.#depth === 0) {
        if (this.#startsRow(character)) start = place;
      } else if (this.#endsRow(character)) {
        yield this.#parse(this.#row + text.slice(start, place + 1));
        this.#row = "";
      }
      this.#afterReturn = character === "\r";
    }
    if (this.#depth > 0) this.#row += text.slice(start);
  }

  end(): void {
    if (this.#depth > 0) this.#fail("the file ends in the middle of this row", this.#rowLine);
    if (this.#inArray) this.#fail("the file ends before the array's closing ]");
  }

  #startsRow(character: string): boolean {
    if (character === "{") {
      [this.#depth, this.#rowLine, this.#previous] = [1, this.line, character];
      return true;
    }
    if (character === (this.#inArray ? "]" : "[")) this.#inArray = !this.#inArray;
    else if (character !== "," && !IGNORED.test(character))
      this.#fail("expected a document, in { }. The file must be JSON Lines or a JSON array, with no comments");
    return false;
  }

  #endsRow(character: string): boolean {
    if (character === " " || character === "\t") return false;
    // Without this, a row that lacks its closing brace would swallow the rest of the file.
    if (character === "{" && !":[,".includes(this.#previous))
      this.#fail("the row is not valid JSON: a closing bracket or a comma is missing", this.#rowLine);
    this.#previous = character;
    if (character === '"') this.#inString = true;
    else if (character === "{" || character === "[") this.#depth++;
    else if (character === "}" || character === "]") this.#depth--;
    return this.#depth === 0;
  }

  #parse(text: string): Row {
    try {
      return { line: this.#rowLine, value: JSON.parse(text), ...(mayHoldLongInteger(text) && { text }) };
    } catch (error) {
      const { problem, position } = locateFault(text, error as Error);
      const linesIn = text.slice(0, position).split(/\r\n|\r|\n/).length - 1;
      return this.#fail(problem, this.#rowLine + linesIn);
    }
  }

  #fail(problem: string, line = this.line): never {
    throw new Error(`line ${line}: ${problem}`);
  }
}

/** The engine's message may quote the row, which may hold secrets, and for a bare word such as NaN it gives no place. */
function locateFault(text: string, { message }: Error): { problem: string; position: number } {
  const [, fault, position] = /^([^"]+) in JSON at position (\d+)/.exec(message) ?? [];
  if (fault && !fault.includes("minus"))
    return { problem: `the row is not valid JSON (${fault})`, position: Number(position) };
  for (const { 1: field, 2: word, index } of text.matchAll(/"((?:[^"\\]|\\.)*)"(?:\s*:\s*(-?[A-Za-z']+))?/g)) {
    if (word && !["true", "false", "null"].includes(word))
      return {
        problem: `${field}: is not a JSON value. Text goes in double quotes, and NaN and Infinity cannot be stored`,
        position: index,
      };
  }
  return { problem: "the row is not valid JSON", position: Number(position ?? 0) };
}

/** Streams the documents in a file, each with its line. */
export function readRows(bytes: AsyncIterable<Buffer>, encoding?: string): AsyncGenerator<Row> {
  return readJson(decodeText(bytes, encoding));
}

export async function* readJson(texts: AsyncIterable<string>): AsyncGenerator<Row> {
  const splitter = new Splitter();
  try {
    for await (const text of texts) yield* splitter.push(text);
  } catch (error) {
    throw error instanceof EncodingError ? new Error(`line ${splitter.line}: ${error.message}`) : error;
  }
  splitter.end();
}
