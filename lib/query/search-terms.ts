import { QueryError } from "../errors.js";
import type { ModelTable } from "../model/table.js";
import { withoutAccents } from "../text/accents.js";
import { isCompound } from "../text/compounds.js";
import { splitTerms, toDisplayWord } from "../text/words.js";

/** One word of a search, or a run of characters in a script without spaces. */
export interface SearchTerm {
  readonly words: readonly string[];
  readonly typos: number;
  readonly isLast: boolean;
  /** If it is part of a compound: all of that, without the punctuation. */
  readonly join: { readonly word: string; readonly isLast: boolean } | undefined;
  /** Phrases that can stand for it, or for a run of terms that it is in. */
  readonly synonyms: readonly (readonly string[])[];
}

export interface SearchText {
  readonly terms: readonly SearchTerm[];
  /** The words, with those of each compound run together. */
  readonly chunks: readonly string[];
}

/** Each word is looked up in the index's dictionary. */
const MAX_TERMS = 50;
const MAX_TYPED_LENGTH = 2000;

/** Digits do not count, so a number has to be right. */
export function typosAllowed(word: string): number {
  const letters = withoutAccents(toDisplayWord(word)).match(/\p{L}/gu)?.length ?? 0;
  return letters >= 9 ? 2 : letters >= 5 ? 1 : 0;
}

export function readSearchText(table: ModelTable, text: string): SearchText {
  if (text.length > MAX_TYPED_LENGTH) throw new QueryError(`A search can have at most ${MAX_TYPED_LENGTH} characters`);
  const chunks = text
    .split(/\s+/)
    .map((chunk) => ({ terms: splitTerms(chunk), isCompound: isCompound(chunk) }))
    .filter(({ terms }) => terms.length > 0)
    .map(({ terms, isCompound }) => ({
      terms,
      joined: isCompound && terms.length > 1 ? terms.flat().join("") : undefined,
    }));
  const typed = chunks.flatMap(({ terms, joined }, at) =>
    terms.map((words) => ({ words, join: joined ? { word: joined, isLast: at === chunks.length - 1 } : undefined })),
  );
  if (typed.length > MAX_TERMS) throw new QueryError(`A search can have at most ${MAX_TERMS} words`);

  const synonyms = synonymsOf(
    table,
    typed.map(({ words }) => words.join("")),
  );
  return {
    terms: typed.map(({ words, join }, at) => ({
      words,
      join,
      typos: words.length === 1 ? typosAllowed(words[0] as string) : 0,
      isLast: at === typed.length - 1,
      synonyms: synonyms[at] ?? [],
    })),
    chunks: chunks.flatMap(({ terms, joined }) => joined ?? terms.flat()),
  };
}

/** For each term, the other entries of the groups in which some entry covers it. */
function synonymsOf({ synonyms: groups }: ModelTable, terms: readonly string[]): (readonly string[])[][] {
  const found = terms.map((): (readonly string[])[] => []);
  const spell = (words: readonly string[]): string => words.map(withoutAccents).join("");
  const runs = new Map<string, [first: number, end: number][]>();
  for (let first = 0; first < terms.length && groups.length > 0; first++) {
    for (let end = first + 1; end <= terms.length; end++) {
      const spelt = spell(terms.slice(first, end));
      runs.set(spelt, [...(runs.get(spelt) ?? []), [first, end]]);
    }
  }
  for (const group of groups) {
    for (const entry of group) {
      const others = group.filter((other) => other !== entry);
      for (const [first, end] of runs.get(spell(entry)) ?? [])
        for (const list of found.slice(first, end)) list.push(...others);
    }
  }
  return found;
}
