// A compound is several words with punctuation and no space between them, as in "Spider-Man" or "O'Neill".
// Its joins are what a person types who leaves the punctuation out.
import { MAX_WORD_LENGTH, type Speller, splitWords, UNSPACED } from "./words.js";

const INNER_PUNCTUATION = /[\p{L}\p{N}\p{M}][\p{P}`´]+[\p{L}\p{N}]/u;
const HAS_UNSPACED = new RegExp(`[${UNSPACED}]`, "u");
/** A longer run without a space is no name, but an address or a code. */
const CHUNK = /(?<!\S)\S{3,200}(?!\S)/g;

export const isCompound = (chunk: string): boolean => INNER_PUNCTUATION.test(chunk) && !HAS_UNSPACED.test(chunk);

export interface Compound {
  readonly start: number;
  readonly text: string;
}

export function* compoundsOf(text: string): Generator<Compound, void, undefined> {
  if (!INNER_PUNCTUATION.test(text)) return;
  for (const { 0: chunk, index } of text.matchAll(CHUNK)) if (isCompound(chunk)) yield { start: index, text: chunk };
}

/** The words of a text, with those of each compound run together. */
export function chunksOf(text: string, spell: Speller): string[] {
  return text.split(/\s+/).flatMap((chunk) => {
    const words = splitWords(chunk, spell);
    return isCompound(chunk) ? words.join("") : words;
  });
}

export interface Join {
  readonly word: string;
  /** The places of its first and last word in the compound. */
  readonly first: number;
  readonly last: number;
}

/** Each two neighbours run together, and all of the words. */
export function joinsOfWords(words: readonly string[]): Join[] {
  const pairs = words.slice(1).map((word, first) => ({ word: `${words[first]}${word}`, first, last: first + 1 }));
  const whole = words.length > 2 ? [{ word: words.join(""), first: 0, last: words.length - 1 }] : [];
  return [...pairs, ...whole].filter(({ word }) => word.length <= MAX_WORD_LENGTH);
}

/** The distinct joins of some texts. `onJoin` sees each as it is made, and may throw to stop the work. */
export function joinsOf(texts: readonly string[], spell: Speller, onJoin: (word: string) => void): Set<string> {
  const joins = new Set<string>();
  for (const text of texts) {
    for (const compound of compoundsOf(text)) {
      for (const { word } of joinsOfWords(splitWords(compound.text, spell))) {
        if (!joins.has(word)) onJoin(word);
        joins.add(word);
      }
    }
  }
  return joins;
}

/** How a join is indexed. The mark keeps it apart from words, which `matches` and its kin are about. */
export const JOIN_MARK = "__4";
