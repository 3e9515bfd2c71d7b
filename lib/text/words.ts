import { isAscii, withoutAccents, withoutAnyAccent, withPlainLetters } from "./accents.js";
import { sha256Hex } from "./sha256.js";
import { characterStart, normalisableSlicesOf, SLICE_LENGTH, slicesOf } from "./text-slices.js";

/** Lower-cases text the same way on every server: Stack 7.4 folds ASCII only. */
export function foldCase(text: string): string {
  const lower = text.toLowerCase();
  // Each of these has a capital that lower-cases to something else.
  return /[ςßı]|\u0307/.test(lower)
    ? lower
        .replaceAll("ς", "σ")
        .replaceAll("ß", "ss")
        .replace(/ı|i\u0307/g, "i")
    : lower;
}

// These scripts do not put spaces between words, so each character is indexed as a word and sought as a phrase.
export const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー`;
const LETTER = String.raw`(?![${UNSPACED}])[\p{L}\p{N}]`;
const TERM = new RegExp(
  String.raw`([${UNSPACED}]+)|${LETTER}(?:${LETTER}|\p{M})*(?:\+\+(?!\p{L})|#(?![\p{L}\p{N}]))?|\p{Extended_Pictographic}|\p{RI}{2}`,
  "gu",
);
const SIMPLE_TEXT = /^[ -"$-*,-~]*$/;
const SIMPLE_WORD = /[a-z0-9]+/g;
/** The server does not index very long words. */
export const MAX_WORD_LENGTH = 60;
/** What follows a term can change it from this far away: "++" and a letter of two UTF-16 units. */
const LOOKAHEAD = 4;

const foldText = (text: string): string => foldCase(text.normalize("NFKC"));

/** Makes a word of a term in lower case. */
export type Speller = (term: string) => string;

/** "C++" and "C#" are not "C". The server would split at the signs, and never splits at an underscore. */
export const wholeWord: Speller = (term) =>
  term.endsWith("#") ? `${term.slice(0, -1)}_sharp` : term.replace("++", "_plus");

export const bareWord: Speller = (term) => withoutAccents(wholeWord(term));

export const firstLetters = (word: string, count: number): string =>
  word.length <= count ? word : [...word.slice(0, count * 2)].slice(0, count).join("");

/** A word as the index holds it. */
export function shortened(word: string): string {
  const start = firstLetters(word, MAX_WORD_LENGTH);
  return start === word ? word : `${start}_${sha256Hex(word).slice(0, 16)}`;
}

export const indexedWord: Speller = (term) => shortened(wholeWord(term));
export const indexedBareWord: Speller = (term) => shortened(bareWord(term));

/** Two spellings of one text that differ only in case, or in how their accents are composed, come out the same. */
export const foldSpelling = (text: string): string =>
  isAscii(text) ? text.toLowerCase() : foldCase(text.normalize("NFC")).normalize("NFC");

/**
 * Splits text into the terms that a person would search for. Each term is one word, or the characters of a run in an
 * unspaced script. The server's own splitter misses line breaks and all non-ASCII punctuation, so it only gets these.
 */
export function splitTerms(text: string, spell: Speller = wholeWord): string[][] {
  return Array.from(foldText(text).matchAll(TERM), ([term, unspaced]) => (unspaced ? [...unspaced] : [spell(term)]));
}

export function splitWords(text: string, spell: Speller = wholeWord): string[] {
  if (!SIMPLE_TEXT.test(text)) return splitTerms(text, spell).flat();
  return (text.toLowerCase().match(SIMPLE_WORD) ?? []).map((term) => spell(term));
}

/** The same words as `splitWords`, some thousands at a time, so that a long text takes little more memory than itself. */
export function wordBatches(text: string, spell: Speller = wholeWord): Iterable<string[]> {
  return text.length <= SLICE_LENGTH ? [splitWords(text, spell)] : wordsOfLongText(text, spell);
}

function* foldedSlicesOf(text: string): Generator<string, void, undefined> {
  for (const slice of normalisableSlicesOf(text)) yield* slicesOf(foldText(slice));
  // This ends the last word.
  yield " ".repeat(LOOKAHEAD);
}

function* wordsOfLongText(text: string, spell: Speller): Generator<string[], void, undefined> {
  // A term near the end of a slice may go on in the next, so it is read again with that.
  let unfinished = "";
  // The start of a very long word is not read again: one letter stands in for it.
  let setAside = "";
  for (const slice of foldedSlicesOf(text)) {
    const folded = unfinished + slice;
    const words: string[] = [];
    unfinished = "";
    for (const { 0: term, 1: unspaced, index } of folded.matchAll(SIMPLE_TEXT.test(folded) ? SIMPLE_WORD : TERM)) {
      if (unspaced) {
        for (const character of unspaced) words.push(character);
      } else if (index + term.length + LOOKAHEAD <= folded.length) {
        words.push(spell(setAside ? setAside + term.slice(1) : term));
        setAside = "";
      } else if (term.length <= MAX_WORD_LENGTH) {
        unfinished = folded.slice(index);
        break;
      } else {
        const cut = characterStart(folded, index + term.length - LOOKAHEAD);
        setAside += folded.slice(setAside ? index + 1 : index, cut);
        unfinished = `a${folded.slice(cut)}`;
        break;
      }
    }
    yield words;
  }
}

const PLAIN_PROSE = /^[a-zA-Z\d]{1,60}(?: [a-zA-Z\d]{1,60})*$/;

/** Whether lower-casing is all that it takes to turn a text into its words. */
export const isPlainProse = (text: string): boolean => text.length < 10_000 && PLAIN_PROSE.test(text);

/** The words with one space between each. `onPart` sees each part as it is made, and may throw to stop the work. */
export function spacedWords(text: string, spell: Speller, onPart: (part: string) => void): string {
  if (text.length < 10_000) {
    const joined = isPlainProse(text) ? text.toLowerCase() : splitWords(text, spell).join(" ");
    onPart(joined);
    return joined;
  }
  const parts: string[] = [];
  for (const words of wordBatches(text, spell)) {
    const part = words.join(" ");
    onPart(part);
    if (part !== "") parts.push(part);
  }
  return parts.join(" ");
}

/** Stands between the texts of an array, so that no phrase runs from one into the next. No word is spelt like it. */
export const TEXT_BOUNDARY = "_";

export interface WordSpan {
  readonly word: string;
  readonly start: number;
  readonly end: number;
}

/** The words of a text, each with its place in the original. */
export function* locateWords(text: string): Generator<WordSpan, void, undefined> {
  if (SIMPLE_TEXT.test(text)) {
    for (const { 0: term, index } of text.toLowerCase().matchAll(SIMPLE_WORD))
      yield { word: term, start: index, end: index + term.length };
    return;
  }
  for (const { 0: term, 1: unspaced, index } of text.matchAll(TERM)) {
    let start = index;
    for (const piece of unspaced ?? [term]) {
      for (const word of splitWords(piece)) yield { word, start, end: start + piece.length };
      start += piece.length;
    }
  }
}

/** An indexed word as a person would write it. */
export const toDisplayWord = (word: string): string => word.replace(/_plus$/, "++").replace(/_sharp$/, "#");

/** Longer starts are not indexed: a search takes their first letters to the index and checks the rest. */
export const MAX_START_LENGTH = 12;

/** The words for autocomplete, where "sao" should find "São". */
export function unaccentedWords(text: string): string[] {
  return splitWords(withPlainLetters(foldCase(withoutAnyAccent(text))), indexedWord);
}

/** How a word's start is indexed. The underscore keeps it apart from whole words. */
export const toStartTerm = (start: string): string => `_${[...start].slice(0, MAX_START_LENGTH).join("")}`;

export function startsOf(word: string): string[] {
  const letters = [...word];
  return letters.map((_, last) => letters.slice(0, last + 1).join(""));
}
