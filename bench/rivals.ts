// What `search` is compared with. Each gives the name that it puts first.
import MiniSearch, { type SearchOptions } from "minisearch";
import type { Named, NamedRepository } from "./named.js";
import { unaccented } from "./typing.js";

export type FirstName = (text: string) => Promise<string | undefined>;

/** The most popular match of the strictest operator that finds any. */
export function withOperators(named: NamedRepository): FirstName {
  return async (text) => {
    const queries = [
      named.find((c) => c.name.matches(text)),
      named.find((c) => c.name.matchesPrefix(text)),
      named.find((c) => c.name.matchesFuzzy(text, 1)),
      named.find((c) => c.name.matchesFuzzy(text, 2)),
    ];
    for (const query of queries) {
      const first = await query.sortBy("popularity", "desc").first();
      if (first) return first.name;
    }
    return undefined;
  };
}

/** All of the words, or failing that any. The settings are the best of 15 that were tried on names of another seed. */
export function withMiniSearch(documents: readonly Named[]): FirstName {
  const index = new MiniSearch<Named>({
    fields: ["name"],
    storeFields: ["name", "popularity"],
    processTerm: (term) => unaccented(term).toLowerCase(),
  });
  index.addAll(documents);
  const options: SearchOptions = {
    prefix: (_term, at, terms) => at === terms.length - 1,
    // A swap is two edits here.
    fuzzy: (term) => (term.length >= 5 ? 2 : term.length >= 3 ? 1 : 0),
    boostDocument: (_id, _term, stored) => 1 + Math.log10(1 + Number(stored?.popularity)) / 100,
  };
  return async (text) => {
    const [first] = index.search(text, { ...options, combineWith: "AND" });
    return (first ?? index.search(text, { ...options, combineWith: "OR" })[0])?.name;
  };
}
