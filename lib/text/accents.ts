import { normalisableSlicesOf, SLICE_LENGTH } from "./text-slices.js";

// Unicode does not take these apart.
const PLAIN_LETTERS: Readonly<Record<string, string>> = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", æ: "ae", œ: "oe" };
const ACCENTS = /[\u0300-\u036f]/g;
/** The Cyrillic letters й, ў, ї, ѓ and ќ, taken apart, or else an accent or an apostrophe that counts as a letter. */
const LETTER_OR_ACCENT = /([иу]\u0306|і\u0308|[гк]\u0301)|[\u0300-\u036f\u02b9-\u02bf]/g;

export const isAscii = (text: string): boolean => /^[\0-\x7f]*$/.test(text);

export const withPlainLetters = (text: string): string =>
  text.replace(/[łøđðħæœ]/g, (letter) => PLAIN_LETTERS[letter] as string);

export const withoutAnyAccent = (text: string): string => text.normalize("NFKD").replace(ACCENTS, "");

/** Takes the accents off a word in lower case. Marks that make another letter, as in Japanese or Hindi, stay. */
export function withoutAccents(word: string): string {
  if (isAscii(word)) return word;
  const bare = word.length <= SLICE_LENGTH ? stripped(word) : Array.from(normalisableSlicesOf(word), stripped).join("");
  return bare || word;
}

const stripped = (text: string): string =>
  withPlainLetters(text.normalize("NFD").replace(LETTER_OR_ACCENT, "$1")).normalize("NFC");
