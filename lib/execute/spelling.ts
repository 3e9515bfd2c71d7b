import { readSpellings } from "../engine/search/replies.js";
import { SearchPlan } from "../engine/search/selection.js";
import { QueryError } from "../errors.js";
import { compareText } from "../query/compare.js";
import { checked, combine, EVERYTHING, type Expression } from "../query/expression.js";
import { checkSearchText } from "../query/text-operators.js";
import { inBatches } from "../storage/batches.js";
import { Deadline } from "../text/deadline.js";
import { isWithinEdits } from "../text/edit-distance.js";
import { toDisplayWord } from "../text/words.js";
import type { Store } from "../write/store.js";
import { Finder } from "./finder.js";

export interface Misspelling {
  word: string;
  /** Words of the documents that are close to it: the closest first, then those in the most documents. */
  suggestions: string[];
}

const MAX_SUGGESTIONS = 5;
/** The server walks its dictionary for each word, and cannot be told to drop those that it has been sent. */
const WORDS_AT_ONCE = 32;

/** The server's dictionary also holds stems and the words of deleted documents, so each proposal is looked up. */
export async function spellcheck(store: Store, text: string, distance: number): Promise<Misspelling[]> {
  const attributes = [...store.codec.layout.text.values()];
  if (attributes.length === 0) throw new QueryError(`${store.table.name} has no text field`);
  if (![1, 2, 3].includes(distance)) throw new QueryError("A spelling distance is 1, 2 or 3");
  const { searcher } = new SearchPlan(store, { where: EVERYTHING, sort: [] }, attributes);
  const finder = new Finder(store);
  const count = (kind: "words" | "phrase", word: string): Promise<number> => {
    const leaves = attributes.map(({ field }): Expression => checked({ kind, field, words: [word], slop: 0 }));
    return finder.count({ where: combine("or", leaves), sort: [] });
  };

  /** Leaves out the words that no document has. */
  async function commonestFirst(words: readonly string[]): Promise<string[]> {
    const counted = await Promise.all(words.map(async (word) => ({ word, documents: await count("phrase", word) })));
    return counted
      .filter(({ documents }) => documents > 0)
      .sort((a, b) => b.documents - a.documents || compareText(a.word, b.word))
      .map(({ word }) => word);
  }

  async function check(word: string): Promise<Misspelling[]> {
    if ((await count("words", word)) > 0) return [];
    const reply = await searcher.send((index) => [
      "FT.SPELLCHECK",
      index,
      `"${word}"`,
      "DISTANCE",
      String(distance),
      "DIALECT",
      "2",
    ]);
    const proposals = new Set(readSpellings(reply).filter((proposal) => /^[^+<_]/.test(proposal)));
    const suggestions: string[] = [];
    // There are far more distant words than near ones, so those are looked up only if they are needed.
    for (let edits = 1; edits <= distance && suggestions.length < MAX_SUGGESTIONS; edits++) {
      const nearest = [...proposals].filter((proposal) => isWithinEdits(proposal, word, edits));
      for (const proposal of nearest) proposals.delete(proposal);
      suggestions.push(...(await commonestFirst(nearest)).slice(0, MAX_SUGGESTIONS - suggestions.length));
    }
    return [{ word: toDisplayWord(word), suggestions: suggestions.map(toDisplayWord) }];
  }

  const words = checkSearchText("spellcheck", text)
    .filter((term) => term.length === 1)
    .flat();
  const deadline = new Deadline(store.table.name, searcher.timeoutMs);
  const misspellings: Misspelling[] = [];
  for (const batch of inBatches([...new Set(words)], WORDS_AT_ONCE)) {
    deadline.check();
    misspellings.push(...(await Promise.all(batch.map(check))).flat());
  }
  return misspellings;
}
