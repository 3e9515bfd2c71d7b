// The highlights of a search in plain JavaScript.
import { isCompound, isFormAt, neededOf, spelt, type Term, textsAt, typosBetween } from "./oracle-search.js";

const WORD = /([\p{L}\p{M}\d]+|😀)/gu;

/** A word, or the words of a compound that make a join, with the place of the first. */
interface Run {
  from: number;
  parts: string[];
}

function runsOf(text: string, path: string) {
  const words: string[] = [];
  const runs: Run[] = [];
  for (const chunk of text.split(/\s/)) {
    const from = words.length;
    const parts = (chunk.match(WORD) ?? []).map((one) => spelt(path, one));
    words.push(...parts);
    runs.push(...parts.map((part, at) => ({ from: from + at, parts: [part] })));
    if (!isCompound(chunk.normalize("NFC")) || chunk.length > 200) continue;
    const pairs = parts.slice(1).map((_, at) => ({ from: from + at, parts: parts.slice(at, at + 2) }));
    runs.push(...[...pairs, { from, parts }].filter((join) => join.parts.join("").length <= 60));
  }
  return { words, runs };
}

function standsFor({ parts }: Run, term: Term, path: string) {
  const [one, sought, whole] = [parts.join(""), spelt(path, term.word), spelt(path, term.whole)];
  // What ends within the first word of a join marks only that word.
  const isStarted = (start: string) => one.startsWith(start) && (parts.length === 1 || start.length > parts[0]!.length);
  return (
    typosBetween(one, sought) < Infinity ||
    [whole, ...term.synonyms].includes(one) ||
    (parts.length === 1 && isFormAt(path, one, sought)) ||
    (term.isLast && isStarted(sought)) ||
    (term.isInLast && isStarted(whole))
  );
}

function highlight(text: string, path: string, terms: Term[]) {
  const { words, runs } = runsOf(text, path);
  const phrases = terms
    .flatMap(({ synonyms }) => synonyms.map((synonym) => synonym.split(" ")))
    .flatMap((parts) => words.map((_, from) => ({ from, parts })))
    .filter(({ from, parts }) => parts.every((part, at) => words[from + at] === part));
  const marked = [...phrases, ...runs.filter((run) => terms.some((term) => standsFor(run, term, path)))];
  const places = marked.flatMap(({ from, parts }) => parts.map((_, at) => from + at));
  // Every second piece is a word.
  const pieces = text.split(WORD).map((piece) => piece.replaceAll("&", "&amp;").replaceAll("'", "&#39;"));
  return pieces.map((piece, at) => (places.includes((at - 1) / 2) ? `<mark>${piece}</mark>` : piece)).join("");
}

/** Nothing is marked in a field that is not searched. */
export function highlightsOf(row: any, marked: readonly string[], searched: readonly string[], text: string) {
  const entries = marked.map((path) => {
    const texts = textsAt(row, path).map((own) => highlight(own, path, searched.includes(path) ? neededOf(text) : []));
    return [path, Array.isArray(row[path]) ? texts : (texts[0] ?? null)];
  });
  return Object.fromEntries(entries);
}
