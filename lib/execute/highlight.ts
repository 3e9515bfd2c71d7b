import type { Leaf } from "../query/expression.js";
import type { Deadline } from "../text/deadline.js";
import { EditCounter } from "../text/edit-distance.js";
import { Vocabulary } from "../text/vocabulary.js";
import { locateWords, type WordSpan } from "../text/words.js";
import { placesOf, somePhrase } from "./text-matching.js";

const ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};
const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => ESCAPES[character] as string);

/** What is marked in the texts of one field. */
export interface Marks {
  readonly isFormOfSought: (word: string) => boolean;
  readonly prefixes: readonly string[];
  readonly fuzzyWords: readonly EditCounter[];
  readonly phrases: readonly Extract<Leaf, { kind: "phrase" }>[];
  readonly phraseWords: ReadonlySet<string>;
}

/** `isFormOfSought` answers for the leaves that only the server can judge. */
export function toMarks(leaves: readonly Leaf[], isFormOfSought: Marks["isFormOfSought"]): Marks {
  const phrases = leaves.filter((leaf) => leaf.kind === "phrase");
  return {
    isFormOfSought,
    prefixes: leaves.flatMap((leaf) => (leaf.kind === "wordPrefix" ? leaf.word : [])),
    fuzzyWords: leaves.flatMap((leaf) => (leaf.kind === "fuzzyWord" ? new EditCounter(leaf.word, leaf.distance) : [])),
    phrases,
    phraseWords: new Set(phrases.flatMap(({ words }) => words)),
  };
}

/** In rising order. */
function matchedPlaces(words: readonly string[], marks: Marks, deadline: Deadline): number[] {
  const distinct = new Set(words);
  const matched = new Set([...distinct].filter(marks.isFormOfSought));
  const vocabulary = new Vocabulary(distinct, deadline);
  const noteWord = (word: string): boolean => {
    matched.add(word);
    return false;
  };
  for (const prefix of marks.prefixes) vocabulary.someStartingWith(prefix, noteWord);
  for (const counter of marks.fuzzyWords) vocabulary.someNear(counter, noteWord);

  const isMarked = words.map((word) => matched.has(word));
  const noteOccurrence = (occurrence: readonly number[]): boolean => {
    for (const place of occurrence) isMarked[place] = true;
    return false;
  };
  const places = placesOf([words], marks.phraseWords, deadline);
  for (const phrase of marks.phrases) somePhrase(places, phrase, deadline, noteOccurrence);
  return [...words.keys()].filter((place) => isMarked[place]);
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

/** The text as HTML, with `<mark>` around the words that match. The server's own does not escape the text. */
export function highlight(text: string, marks: Marks, deadline: Deadline, maxWords = Number.POSITIVE_INFINITY): string {
  const spans: WordSpan[] = [];
  for (const span of locateWords(text)) {
    deadline.spend(1);
    spans.push(span);
  }
  const words = spans.map(({ word }) => word);
  const places = matchedPlaces(words, marks, deadline);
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
