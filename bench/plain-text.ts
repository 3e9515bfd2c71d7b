// Words and ranks in plain JavaScript, for the expected answers. They are right for the texts that are measured.
import { unaccented } from "./typing.js";

export const wordsOf = (text: string): string[] =>
  unaccented(text.normalize("NFKC").toLowerCase())
    .replace(/[\u02b9-\u02bf]/g, "")
    .match(/[\p{L}\p{N}]+/gu) ?? [];

/** `swap` is what it costs to swap two neighbours. */
export function edits(a: string, b: string, swap = 2): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, at) => at)];
  const cell = (line: number, at: number): number => rows[line]?.[at] ?? Infinity;
  for (let line = 1; line <= a.length; line++) {
    const row = [line];
    rows.push(row);
    for (let at = 1; at <= b.length; at++) {
      const isSwapped = a[line - 1] === b[at - 2] && a[line - 2] === b[at - 1];
      row.push(
        Math.min(
          cell(line - 1, at - 1) + Number(a[line - 1] !== b[at - 1]),
          cell(line - 1, at) + 1,
          cell(line, at - 1) + 1,
          isSwapped ? cell(line - 2, at - 2) + swap : Infinity,
        ),
      );
    }
  }
  return cell(a.length, b.length);
}

/** The words of each compound run together, in pairs and all at once. */
const joinsOf = (name: string): string[] =>
  name
    .split(" ")
    .map(wordsOf)
    .filter((words) => words.length > 1)
    .flatMap((words) => [words.join(""), ...words.slice(1).map((word, at) => words[at] + word)]);

/** Infinity, if there are more than are forgiven. */
function typosIn(typed: string, word: string, isLast: boolean): number {
  // A plural has the same stem.
  if (word === typed || word === `${typed}s` || (isLast && word.startsWith(typed))) return 0;
  const allowed = typed.length >= 9 ? 2 : typed.length >= 5 ? 1 : 0;
  const typos = allowed > 0 && Math.abs(word.length - typed.length) <= allowed ? edits(typed, word, 1) : Infinity;
  return typos <= allowed ? typos : Infinity;
}

/** Typos, words that are not whole, and whether the name is more than the text or lacks its phrase. Nothing, if it does not match. */
export function costsOf(name: string, text: string): number[] | undefined {
  const [words, typed] = [wordsOf(name), wordsOf(text)];
  const forms = [...words, ...joinsOf(name)];
  const typosAt = (at: number, word = ""): number => typosIn(typed[at] as string, word, at === typed.length - 1);
  const typos = typed.reduce((sum, _, at) => sum + Math.min(...forms.map((form) => typosAt(at, form))), 0);
  if (typos === Infinity) return undefined;
  const isPhrase = words.some((_, start) => typed.every((_, at) => typosAt(at, words[start + at]) < Infinity));
  const isExact = isPhrase && words.length === typed.length;
  return [typos, typed.filter((word) => !forms.includes(word)).length, Number(!isExact), Number(!isPhrase)];
}
