import { salvage } from "../codec/salvage.js";
import { QueryError } from "../errors.js";
import { valuesAt } from "../model/field.js";
import { compareText } from "../query/compare.js";
import { checked, combine, type Expression } from "../query/expression.js";
import type { QueryState } from "../query/state.js";
import { checkSearchText } from "../query/text-operators.js";
import { inBatches } from "../storage/batches.js";
import { withoutAccents } from "../text/accents.js";
import { Deadline } from "../text/deadline.js";
import { isWithinEdits } from "../text/edit-distance.js";
import { shortened, toDisplayWord } from "../text/words.js";
import type { Store } from "../write/store.js";
import { countMatches, startCount } from "./count.js";
import { distinctWords } from "./document-words.js";
import { withRun } from "./run.js";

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
  const count = (kind: "words" | "phrase", word: string): Promise<number> =>
    countMatches(store, searchFor(store, kind, word));
  let unindexed: Promise<Set<string>> | undefined;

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
    unindexed ??= wordsOfStaleDocuments(store, word);
    const bare = withoutAccents(word);
    const asking = [...new Set([word, bare])].map((one) =>
      store.engine.spellings(shortened(one), distance, store.queryTimeoutMs),
    );
    const proposals = new Set([...(await Promise.all(asking)).flat(), ...(await unindexed)]);
    // A word with accents is also indexed without them. Which is proposed depends on whether a document has the accents.
    const accented = [...proposals].filter((proposal) => withoutAccents(proposal) !== proposal);
    const areUsed = await Promise.all(accented.map((proposal) => isWritten(store, proposal)));
    for (const [at, proposal] of accented.entries())
      proposals.delete(areUsed[at] ? withoutAccents(proposal) : proposal);
    const suggestions: string[] = [];
    // There are far more distant words than near ones, so those are looked up only if they are needed.
    for (let edits = 1; edits <= distance && suggestions.length < MAX_SUGGESTIONS; edits++) {
      const nearest = [...proposals].filter((proposal) => isWithinEdits(withoutAccents(proposal), bare, edits));
      for (const proposal of nearest) proposals.delete(proposal);
      suggestions.push(...(await commonestFirst(nearest)).slice(0, MAX_SUGGESTIONS - suggestions.length));
    }
    return [{ word: toDisplayWord(word), suggestions: suggestions.map(toDisplayWord) }];
  }

  const words = checkSearchText("spellcheck", text)
    .filter((term) => term.length === 1)
    .flat();
  const deadline = new Deadline(store.table.name, store.queryTimeoutMs);
  const misspellings: Misspelling[] = [];
  for (const batch of inBatches([...new Set(words)], WORDS_AT_ONCE)) {
    deadline.check();
    misspellings.push(...(await Promise.all(batch.map(check))).flat());
  }
  return misspellings;
}

function searchFor({ codec }: Store, kind: "words" | "phrase", word: string): QueryState {
  const fields = [...codec.layout.text.values()].map(({ field }) => field);
  const leaves = fields.map((field): Expression => checked({ kind, field, words: [word], slop: 0 }));
  return { where: combine("or", leaves), sort: [] };
}

/** Whether some document has the word with these very accents. */
async function isWritten(store: Store, word: string): Promise<boolean> {
  const fields = [...store.codec.layout.text.values()].map(({ field }) => field);
  const leaves = fields.map((field) => checked({ kind: "accented", field, word }));
  return (await countMatches(store, { where: combine("or", leaves), sort: [], limit: 1 })) > 0;
}

/** The server does not know the words of documents that a search for `word` has been unable to repair. */
function wordsOfStaleDocuments(store: Store, word: string): Promise<Set<string>> {
  const { codec, reader, table, queryTimeoutMs } = store;
  const fields = [...codec.layout.text.values()].map(({ field }) => field);
  const read = reader.entries(fields.map(({ path }) => path));
  return withRun(startCount(store, searchFor(store, "words", word)), async (run) => {
    const words = new Set<string>();
    for (const keys of inBatches(await run.settle(() => run.selection.staleKeys()))) {
      const texts = (await read(keys)).flatMap((entry, at) =>
        fields.flatMap((field) =>
          valuesAt((entry && salvage(codec, keys[at] as string, entry, field)) ?? {}, field.steps),
        ),
      );
      for (const found of distinctWords(texts as string[], new Deadline(table.name, queryTimeoutMs))) words.add(found);
    }
    return words;
  });
}
