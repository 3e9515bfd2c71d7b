import { type IndexedField, spellerOf } from "../model/indexed-field.js";
import type { Leaf } from "../query/expression.js";
import { compoundsOf, joinsOfWords } from "../text/compounds.js";
import type { Deadline } from "../text/deadline.js";
import { EditCounter } from "../text/edit-distance.js";
import { Vocabulary } from "../text/vocabulary.js";
import { locateWords, type Speller, type WordSpan } from "../text/words.js";
import { comparedWords } from "./evaluate.js";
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
  readonly spell: Speller;
  /** It is given a word as it is written. */
  readonly isFormOfSought: (word: string) => boolean;
  readonly prefixes: readonly string[];
  readonly nearWords: readonly EditCounter[];
  /** The same for the joins of compounds. */
  readonly joinPrefixes: readonly string[];
  readonly nearJoins: readonly EditCounter[];
  readonly phrases: readonly { readonly words: readonly string[]; readonly slop: number }[];
  readonly phraseWords: ReadonlySet<string>;
}

/** `isFormOfSought` answers for the leaves that only the server can judge. */
export function toMarks(field: IndexedField, leaves: readonly Leaf[], isFormOfSought: Marks["isFormOfSought"]): Marks {
  const spell = spellerOf(field);
  const phrases = leaves.flatMap((leaf) =>
    leaf.kind === "phrase" ? { words: comparedWords(leaf), slop: leaf.slop } : [],
  );
  const prefixes = leaves.filter((leaf) => leaf.kind === "wordPrefix");
  const typed = leaves.flatMap((leaf) =>
    leaf.kind === "typed" ? new EditCounter(spell(leaf.word), leaf.typos, true) : [],
  );
  const fuzzy = leaves.flatMap((leaf) =>
    leaf.kind === "fuzzyWord" ? new EditCounter(spell(leaf.word), leaf.distance) : [],
  );
  return {
    spell,
    isFormOfSought,
    prefixes: prefixes.map(({ word }) => spell(word)),
    nearWords: [...typed, ...fuzzy],
    joinPrefixes: prefixes.filter(({ joins }) => joins).map(({ word }) => spell(word)),
    nearJoins: typed,
    phrases,
    phraseWords: new Set(phrases.flatMap(({ words }) => words)),
  };
}

/** In rising order. */
function matchedPlaces(text: string, spans: readonly WordSpan[], marks: Marks, deadline: Deadline): number[] {
  const words = spans.map(({ word }) => marks.spell(word));
  const forms = new Set([...new Set(spans.map(({ word }) => word))].filter(marks.isFormOfSought));
  const matched = new Set<string>();
  const vocabulary = new Vocabulary(new Set(words), deadline);
  const noteWord = (word: string): boolean => !matched.add(word);
  for (const prefix of marks.prefixes) vocabulary.someStartingWith(prefix, noteWord);
  for (const counter of marks.nearWords) vocabulary.someNear(counter, noteWord);

  const isMarked = spans.map(({ word }, place) => forms.has(word) || matched.has(words[place] as string));
  const noteOccurrence = (occurrence: readonly number[]): boolean => {
    for (const place of occurrence) isMarked[place] = true;
    return false;
  };
  const places = placesOf([words], marks.phraseWords, deadline);
  for (const phrase of marks.phrases) somePhrase(places, phrase, deadline, noteOccurrence);

  let start = 0;
  for (const compound of marks.nearJoins.length > 0 ? compoundsOf(text) : []) {
    while ((spans[start]?.start ?? Infinity) < compound.start) start++;
    let end = start;
    while ((spans[end]?.start ?? Infinity) < compound.start + compound.text.length) end++;
    for (const { word, first, last } of joinsOfWords(words.slice(start, end)))
      if (isSoughtJoin(word, words[start + first] as string, marks, deadline))
        isMarked.fill(true, start + first, start + last + 1);
  }
  return [...words.keys()].filter((place) => isMarked[place]);
}

function isSoughtJoin(join: string, firstWord: string, marks: Marks, deadline: Deadline): boolean {
  if (marks.joinPrefixes.some((prefix) => prefix.length > firstWord.length && join.startsWith(prefix))) return true;
  const vocabulary = new Vocabulary(new Set([join]), deadline);
  return marks.nearJoins.some((counter) => vocabulary.someNear(counter));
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
  const places = matchedPlaces(text, spans, marks, deadline);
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
