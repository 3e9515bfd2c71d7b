import { QueryError } from "../errors.js";
import { valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { unaccentedWords } from "../text/words.js";
import { checkCount, checkOptions } from "./arguments.js";
import { checked, combine } from "./expression.js";
import type { QueryExecutor, QueryState, SuggestOptions } from "./state.js";
import { checkSearchText, fuzzyWordsForIndex } from "./text-operators.js";

// Nearly everything is one edit away from a shorter word.
const MIN_FUZZY_LENGTH = 3;

/** Autocomplete reads the model's own index, so it follows every save, delete and expiry with no upkeep. */
export async function suggestValues(
  executor: QueryExecutor,
  { where, sort, timeoutMs, maxScanned, limit: matchLimit, search }: QueryState,
  field: IndexedField,
  text: string,
  options: SuggestOptions,
): Promise<string[]> {
  if (!field.autocomplete) throw new QueryError(`${field.path} needs autocomplete: true in its index options`);
  if (matchLimit !== undefined) throw new QueryError("suggest takes its limit as an option, not from the query");
  checkOptions("suggest", options, ["limit", "fuzzy"]);
  checkSearchText(field.path, text);
  const limit = checkCount("A limit", options.limit ?? 10);
  const words = [...new Set(unaccentedWords(text))];
  const canBeFuzzy = (word: string): boolean => [...word].length >= MIN_FUZZY_LENGTH;
  const indexed = fuzzyWordsForIndex(words, 1);
  const values = new Set<string>();

  for (const distance of options.fuzzy && words.some(canBeFuzzy) ? [0, 1] : [0]) {
    const starts = words.map((word) => {
      const edits = canBeFuzzy(word) ? distance : 0;
      return checked({ kind: "start", field, word, distance: edits, skipsIndex: edits > 0 && !indexed.has(word) });
    });
    const state: QueryState = {
      where: combine("and", [where, ...starts]),
      sort: sort.length > 0 ? sort : [{ field, descending: false }],
      select: [field.path],
      timeoutMs,
      maxScanned,
      search,
    };
    // Many documents may share a value, so the pages grow until there are enough distinct ones.
    for (let [offset, size] = [0, limit * 2]; words.length > 0 && values.size < limit; offset += size, size *= 8) {
      const { items, total } = await executor.page(state, offset, size);
      for (const item of items) values.add(valuesAt(item, field.steps)[0] as string);
      if (offset + size >= total) break;
    }
  }
  return [...values].slice(0, limit);
}
