// A shape says something about a whole text, by which a search tells a text that is what was typed from one that only
// contains it.
import { compoundsOf } from "./compounds.js";
import { MAX_WORD_LENGTH, type Speller, splitWords } from "./words.js";

/** A longer text has no shapes. Nobody types it out. */
const MAX_SHAPED_LENGTH = 200;

export const wordCountShape = (count: number): string => `n${count}`;
/** A compound counts as one. */
export const chunkCountShape = (count: number): string => `c${count}`;
export const lettersShape = (words: readonly string[]): string => `x${words.join("")}`;

/** The one shape of a single text without compounds, from its words with a space between each. */
export function plainShapeOf(words: string): string | undefined {
  if (words.length > MAX_SHAPED_LENGTH) return undefined;
  let count = 1;
  for (let space = words.indexOf(" "); space >= 0; space = words.indexOf(" ", space + 1)) count++;
  return wordCountShape(count);
}

/** The counts of one element of a list would be taken for those of another, so there only the letters are given. */
export function shapesOf(text: string, spell: Speller, isElement: boolean, spaced?: string): string[] {
  if (text.length > MAX_SHAPED_LENGTH) return [];
  const words = spaced ? spaced.split(" ") : splitWords(text, spell);
  let joined = 0;
  for (const compound of compoundsOf(text)) joined += splitWords(compound.text).length - 1;
  const hasLetters = (isElement || joined > 0) && words.length > 0 && words.join("").length <= MAX_WORD_LENGTH;
  const letters = hasLetters ? [lettersShape(words)] : [];
  if (isElement) return letters;
  return [wordCountShape(words.length), ...(joined > 0 ? [chunkCountShape(words.length - joined)] : []), ...letters];
}
