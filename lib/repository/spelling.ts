import { QueryError } from "../errors.js";
import { toDisplayWord } from "../model/words.js";
import { compareText } from "../query/compare.js";
import { checked, combine, EVERYTHING, type Expression } from "../query/expression.js";
import { checkSearchText } from "../query/text-operators.js";
import { SearchPlan } from "../search/plan.js";
import { readSpellings } from "../search/replies.js";
import { isWithinEdits } from "../search/text-matching.js";
import { Finder } from "./finder.js";
import type { Store } from "./store.js";

export interface Misspelling {
  word: string;
  /** Words of the documents that are close to it: the closest first, then those in the most documents. */
  suggestions: string[];
}

const MAX_SUGGESTIONS = 5;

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
    const proposals = readSpellings(reply).filter(
      (proposal) => /^[^+<_]/.test(proposal) && isWithinEdits(proposal, word, distance),
    );
    const ranked = await Promise.all(
      [...new Set(proposals)].map(async (proposal) => ({
        proposal,
        edits: [1, 2, 3].find((limit) => isWithinEdits(proposal, word, limit)) as number,
        documents: await count("phrase", proposal),
      })),
    );
    const best = ranked
      .filter(({ documents }) => documents > 0)
      .sort((a, b) => a.edits - b.edits || b.documents - a.documents || compareText(a.proposal, b.proposal));
    return [
      {
        word: toDisplayWord(word),
        suggestions: best.slice(0, MAX_SUGGESTIONS).map(({ proposal }) => toDisplayWord(proposal)),
      },
    ];
  }

  const words = checkSearchText("spellcheck", text)
    .filter((term) => term.length === 1)
    .flat();
  return (await Promise.all([...new Set(words)].map(check))).flat();
}
