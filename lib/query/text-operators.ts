import { QueryError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { ModelTable } from "../model/table.js";
import { splitTerms, wordBatches } from "../text/words.js";
import { checkCount, checkOptions, type Operators, wrong } from "./arguments.js";
import { checked, combine, type Expression, NOTHING } from "./expression.js";

const MAX_SEARCH_WORDS = 1000;

/** By distance. The server walks its dictionary for each fuzzy word, which hundreds of them would keep up for minutes. */
const MAX_INDEXED_FUZZY_WORDS = { 1: 32, 2: 16, 3: 8 };

/** The words of a fuzzy search that go to the index: the longest, since they have the fewest neighbours. */
export function fuzzyWordsForIndex(words: readonly string[], distance: 1 | 2 | 3): Set<string> {
  return new Set(words.toSorted((a, b) => b.length - a.length).slice(0, MAX_INDEXED_FUZZY_WORDS[distance]));
}

export function checkSearchText(path: string, text: unknown): string[][] {
  if (typeof text !== "string") throw wrong({ path }, "a string", text);
  // Counting first stops early in a huge text.
  let count = 0;
  for (const words of wordBatches(text)) {
    count += words.length;
    if (count > MAX_SEARCH_WORDS) throw new QueryError(`A text search can have at most ${MAX_SEARCH_WORDS} words`);
  }
  return splitTerms(text);
}

/** They all stay, if there are no others. */
export function withoutStopWords<Item>(table: ModelTable, terms: Item[], wordOf: (term: Item) => string): Item[] {
  const meaningful = terms.filter((term) => !table.stopWords.has(wordOf(term)));
  return meaningful.length > 0 ? meaningful : terms;
}

/** The text operators over one field or several. Over several, each word may be in any of them. */
export function textOperators(table: ModelTable, fields: readonly IndexedField[]): Operators {
  const path = fields.map((field) => field.path).join(" and ");
  const anywhere = (leaf: (field: IndexedField) => Expression): Expression =>
    combine(
      "or",
      fields.map((field) => checked(leaf(field))),
    );
  const phrase = (words: string[], slop = 0): Expression =>
    words.length > 0 ? anywhere((field) => ({ kind: "phrase", field, words, slop })) : NOTHING;

  /** Needs every term. A run of characters in an unspaced script is always sought as a phrase. */
  function allTerms(terms: string[][], forWords: (words: string[]) => Expression[]): Expression {
    const words = [...new Set(terms.filter((term) => term.length === 1).flat())];
    const runs = terms.filter((term) => term.length > 1).map((run) => phrase(run));
    return terms.length > 0 ? combine("and", [...(words.length > 0 ? forWords(words) : []), ...runs]) : NOTHING;
  }

  return {
    matches(text) {
      const terms = checkSearchText(path, text);
      return allTerms(
        withoutStopWords(table, terms, (term) => term.join("")),
        (all) =>
          (fields.length === 1 ? [all] : all.map((word) => [word])).map((words) =>
            anywhere((field) => ({ kind: "words", field, words })),
          ),
      );
    },
    matchesPhrase(text, options) {
      checkOptions("matchesPhrase", options, ["slop"]);
      const slop = checkCount("slop", (options as { slop?: number } | undefined)?.slop ?? 0);
      return phrase(checkSearchText(path, text).flat(), slop);
    },
    matchesPrefix: (text) =>
      allTerms(checkSearchText(path, text), (words) =>
        words.map((word) => anywhere((field) => ({ kind: "wordPrefix", field, word }))),
      ),
    matchesFuzzy(text, distance = 1) {
      if (distance !== 1 && distance !== 2 && distance !== 3)
        throw wrong({ path }, "a distance of 1, 2 or 3", distance);
      return allTerms(checkSearchText(path, text), (words) => {
        const indexed = fuzzyWordsForIndex(words, distance);
        return words.map((word) =>
          anywhere((field) => ({ kind: "fuzzyWord", field, word, distance, skipsIndex: !indexed.has(word) })),
        );
      });
    },
  };
}
