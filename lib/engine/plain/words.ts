// The cells of a text field. They find the same forms of a word as RediSearch does, with the same Snowball stemmers.

import { type IndexedField, spellerOf, type TextIndex } from "../../model/indexed-field.js";
import { joinsOf } from "../../text/compounds.js";
import { isFieldLanguage, type Language } from "../../text/language.js";
import { stemmerOf, stemTerm } from "../../text/stems.js";
import { shortened, wordBatches } from "../../text/words.js";
import loadEnglish from "./english.cjs";

/** A word as its field compares it. */
export const WORD = "w";
/** A word as it is written, if that has accents which the field ignores. */
export const WRITTEN = "a";
const STEM = "s";
export const JOIN = "j";

/** In bytes. RediSearch keeps no stem for a shorter word. */
const SHORTEST_STEMMED = 4;

type Stemmer = (word: string) => string;

let english: Stemmer | undefined;

/** The words of a Chinese model that are not in Chinese characters are stemmed as English. */
const isEnglish = (language: Language): boolean => language === "english" || language === "chinese";

export const canStem = (language: Language): boolean => isEnglish(language) || isFieldLanguage(language);

function stemOf(word: string, language: Language): string {
  if (!isEnglish(language) && isFieldLanguage(language)) return stemmerOf(language)(word) || word;
  english ??= loadEnglish();
  return english(word);
}

export const distinctWordsOf = (texts: readonly string[]): Set<string> =>
  new Set(texts.flatMap((text) => [...wordBatches(text)].flat()));

/** The words of one text field. */
export class Wording {
  readonly #field: IndexedField;
  readonly #language: Language;

  /** `language` is the model's. */
  constructor(field: IndexedField, language: Language) {
    this.#field = field;
    this.#language = language;
  }

  cellsOf(texts: readonly string[]): string[] {
    const joins = joinsOf(texts, spellerOf(this.#field), () => {});
    const words = [...distinctWordsOf(texts)].flatMap((word) => this.cellsOfWord(word));
    return [...words, ...Array.from(joins, (join) => JOIN + join)];
  }

  cellsOfWord(word: string): string[] {
    const [compared, written] = this.#spellings(word);
    // A stem that is the word itself is found as that word.
    const stems = this.#spellings(word)
      .filter((spelling) => this.#field.text?.language || Buffer.byteLength(spelling) >= SHORTEST_STEMMED)
      .flatMap((spelling) => this.#stemsOf(spelling).filter((stem) => stem !== spelling));
    return [WORD + compared, ...(written ? [WRITTEN + written] : []), ...stems.map((stem) => STEM + stem)];
  }

  /** A text has some form of the word if it has one of these. */
  cellsSought(word: string): string[] {
    const spellings = this.#spellings(word);
    const stems = spellings.flatMap((spelling) => this.#stemsOf(spelling));
    const words = [...spellings, ...stems].flatMap((whole) => [WORD + whole, WRITTEN + whole]);
    return [...new Set([...words, ...stems.map((stem) => STEM + stem)])];
  }

  #stemsOf(spelling: string): string[] {
    const { stem, language, keepsAccents } = this.#field.text as TextIndex;
    if (!stem) return [];
    return [language ? stemTerm(spelling, language, keepsAccents) : stemOf(spelling, this.#language)];
  }

  /** As the field compares it, and then as it is written if that differs. */
  #spellings(word: string): string[] {
    const compared = spellerOf(this.#field)(word);
    return compared === word ? [shortened(word)] : [shortened(compared), shortened(word)];
  }
}
