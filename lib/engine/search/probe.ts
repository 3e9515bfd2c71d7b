import { oddFlag } from "../../codec/hash-tags.js";
import { FLAGS_ATTRIBUTE } from "../../codec/layout.js";
import type { Connection } from "../../connection/connection.js";
import { anyOf, type Clause } from "./clauses.js";
import { expansionOf } from "./expansions.js";
import { type Program, staleClause } from "./program.js";
import type { Searcher } from "./searcher.js";
import { Parameters } from "./syntax.js";
import type { Findings } from "./translation.js";

/**
 * Asks whether the index has every document right, and whether it expands each pattern in full. It resolves to new
 * findings if not. Where there is nothing to ask, it returns nothing at once.
 */
export function probe(
  connection: Connection,
  searcher: Searcher,
  { compiler, attributes }: Program,
): Promise<Findings | undefined> | undefined {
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
  const overflows = [...expanded].map(async ([leaf, { attribute, clause }]) =>
    (await expansionOf(connection, searcher, attribute, compiler.parameters.finish(clause))) ? [] : [leaf],
  );
  const asked = [
    isMet(stale),
    isMet(own.tags(FLAGS_ATTRIBUTE, [...new Set(oddFlags)])),
    isMet(anyOf(longLists), compiler.parameters),
    Promise.all(overflows),
  ] as const;
  return Promise.all(asked).then(([hasStale, hasOddTags, hasLongLists, overflowing]) => {
    if (!hasStale && !hasOddTags && !hasLongLists && overflowing.flat().length === 0) return undefined;
    return {
      ...findings,
      hasStale: findings.hasStale || hasStale,
      hasOddTags: findings.hasOddTags || hasOddTags,
      hasLongLists: findings.hasLongLists || hasLongLists,
      overflowing: new Set([...findings.overflowing, ...overflowing.flat()]),
    };
  });
}
