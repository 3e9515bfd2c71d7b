import { withoutAccents } from "./accents.js";
import type { FieldLanguage } from "./language.js";
import STEMMERS from "./stemmers.cjs";

const STEM_MARK = "__5";

const loaded = new Map<FieldLanguage, (word: string) => string>();

export function stemmerOf(language: FieldLanguage): (word: string) => string {
  const stemmer = loaded.get(language) ?? STEMMERS[language]();
  loaded.set(language, stemmer);
  return stemmer;
}

/** The term for a word's stem in a field that has its own language. The server can stem only one for each index. */
export function stemTerm(word: string, language: FieldLanguage, keepsAccents: boolean): string {
  const stem = stemmerOf(language)(word) || word;
  return STEM_MARK + (keepsAccents ? stem : withoutAccents(stem));
}
