import { locateWords, type WordSpan } from "../model/words.js";
import type { Leaf } from "../query/expression.js";
import { findPhrase, isWithinEdits } from "./text-matching.js";

const ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};
const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => ESCAPES[character] as string);

/** Whether a word of the text is a form of a word that was searched for. */
export type IsFormOf = (word: string, sought: string) => boolean;

function matchedPlaces(words: readonly string[], leaf: Leaf, isFormOf: IsFormOf): number[] {
  const where = (test: (word: string) => boolean): number[] =>
    words.flatMap((word, place) => (test(word) ? place : []));
  switch (leaf.kind) {
    case "phrase":
      return findPhrase(words, leaf.words, leaf.slop);
    case "words":
      return where((word) => leaf.words.some((sought) => isFormOf(word, sought)));
    case "wordPrefix":
      return where((word) => word.startsWith(leaf.word));
    case "fuzzyWord":
      return where((word) => isWithinEdits(word, leaf.word, leaf.distance));
    default:
      return [];
  }
}

/** The first word of the run of `length` words that holds the most matches, with those in its middle. */
function bestStart(places: readonly number[], length: number, total: number): number {
  let [first, last, most, end] = [0, 0, 0, 0];
  for (const [index, place] of places.entries()) {
    while (end < places.length && (places[end] as number) < place + length) end++;
    if (end - index > most) [first, last, most] = [place, places[end - 1] as number, end - index];
  }
  return Math.max(0, Math.min(total - length, first - Math.floor((length - (last - first + 1)) / 2)));
}

/** The text as HTML, with `<mark>` around the words that the leaves match. The server's own does not escape the text. */
export function highlight(
  text: string,
  leaves: readonly Leaf[],
  isFormOf: IsFormOf,
  maxWords = Number.POSITIVE_INFINITY,
): string {
  const spans = locateWords(text);
  const words = spans.map(({ word }) => word);
  const places = [...new Set(leaves.flatMap((leaf) => matchedPlaces(words, leaf, isFormOf)))].sort((a, b) => a - b);
  const first = spans.length > maxWords ? bestStart(places, maxWords, spans.length) : 0;
  const isCut = first + maxWords < spans.length;

  let html = first > 0 ? "…" : "";
  let done = first > 0 ? (spans[first] as WordSpan).start : 0;
  for (const place of places.filter((inside) => inside >= first && inside < first + maxWords)) {
    const { start, end } = spans[place] as WordSpan;
    if (start < done) continue;
    html += `${escapeHtml(text.slice(done, start))}<mark>${escapeHtml(text.slice(start, end))}</mark>`;
    done = end;
  }
  const rest = text.slice(done, isCut ? (spans[first + maxWords - 1] as WordSpan).end : undefined);
  return `${html}${escapeHtml(rest)}${isCut ? "…" : ""}`.replaceAll("</mark><mark>", "");
}
