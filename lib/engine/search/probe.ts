import { oddFlag } from "../../codec/hash-tags.js";
import { FLAGS_ATTRIBUTE } from "../../codec/layout.js";
import { anyOf, type Clause } from "./clauses.js";
import { type Setting, staleClause } from "./program.js";
import { Parameters } from "./syntax.js";
import type { Findings } from "./translation.js";

export type Probed = Pick<Setting, "searcher" | "program" | "dictionary" | "request">;

/**
 * Asks whether the index has every document right, and whether it expands each pattern in full. It resolves to new
 * findings if not. Where there is nothing to ask, it returns nothing at once.
 */
export function probe({ searcher, program, dictionary, request }: Probed): Promise<Findings | undefined> | undefined {
  const { compiler, attributes } = program;
  const { findings, expanded, codec, longLists } = compiler;
  const stale = !findings.hasStale && staleClause(attributes);
  if (stale === false && expanded.size === 0 && longLists.length === 0) return undefined;

  const own = new Parameters();
  const mayBeOdd = !findings.hasOddTags && codec.layout.kind === "hash";
  const oddFlags = [...expanded].flatMap(([leaf, { attribute }]) =>
    mayBeOdd && leaf.kind === "pattern" ? oddFlag(attribute.source) : [],
  );
  const isMet = async (clause: Clause, parameters = own): Promise<boolean> =>
    clause !== false && (await searcher.count(parameters.finish(clause))) > 0;
  const patterns = [...expanded.values()].map(({ attribute, clause }) => ({
    attribute,
    ...compiler.parameters.alone(clause),
  }));
  const overflows = dictionary
    .expandInFull(searcher, patterns, !!request.isRank)
    .then((answers) => [...expanded.keys()].filter((_, at) => !answers[at]));
  const asked = [
    isMet(stale),
    isMet(own.tags(FLAGS_ATTRIBUTE, [...new Set(oddFlags)])),
    isMet(anyOf(longLists), compiler.parameters),
    overflows,
  ] as const;
  return Promise.all(asked).then(([hasStale, hasOddTags, hasLongLists, overflowing]) => {
    if (!hasStale && !hasOddTags && !hasLongLists && overflowing.length === 0) return undefined;
    return {
      ...findings,
      hasStale: findings.hasStale || hasStale,
      hasOddTags: findings.hasOddTags || hasOddTags,
      hasLongLists: findings.hasLongLists || hasLongLists,
      overflowing: new Set([...findings.overflowing, ...overflowing]),
    };
  });
}
