// Picks the spans that hold every match of a long condition, as `cheapest` in `test-lua.ts` does for a short one.

import type { Asker } from "./asker.js";
import { sizesScript } from "./long-scripts.js";
import { ALWAYS, type Lookup, type Test } from "./lookups.js";
import type { Span } from "./spans.js";

const SPANS_AT_ONCE = 1000;

/** A span of the whole index, and the test that makes a match of a document in it. */
export interface Source {
  readonly span: Span;
  readonly test: Test;
}

interface Choice {
  readonly size: number;
  readonly lookups: readonly { readonly lookup: Lookup; readonly test: Test }[];
}

/** As many spans as one script is sent, from a place on. */
export function partOf(sources: readonly Source[], start: number, maxSent: number): Span[] {
  const spans: Span[] = [];
  let length = 0;
  for (const { span } of sources.slice(start, start + SPANS_AT_ONCE)) {
    length += span[0].length + span[1].length;
    if (length > maxSent && spans.length > 0) break;
    spans.push(span);
  }
  return spans;
}

/** `all` finds every document. */
export async function sourcesOf(
  asker: Asker,
  test: Test,
  all: Lookup,
  maxSent: number,
  checkTime: () => void,
): Promise<Source[]> {
  if (test.kind === "lookup" && test.cells !== "many") return toSources(test, test);
  const sizes = new Map<Test, number>();
  const counted = [all, ...usableLookups(test)].flatMap((lookup) => toSources(lookup, lookup));
  for (let at = 0; at < counted.length; checkTime()) {
    const [counts] = await asker.ask<[number[]]>(sizesScript, { spans: partOf(counted, at, maxSent) });
    for (const count of counts) {
      const { test: lookup } = counted[at++] as Source;
      // An empty span has its price too.
      sizes.set(lookup, (sizes.get(lookup) ?? 0) + count + 1);
    }
  }
  const chosen = cheapest(test, sizes);
  // Going through all documents would test each against every alternative.
  const isWorthIt = chosen && chosen.size <= (sizes.get(all) as number) * Math.max(1, chosen.lookups.length / 4);
  return isWorthIt ? chosen.lookups.flatMap((one) => toSources(one.lookup, one.test)) : toSources(all, test);
}

const toSources = ({ stem, spans }: Lookup, test: Test): Source[] =>
  spans.map(([from, before]) => ({ span: [stem + from, stem + before], test }));

/** The look-ups that a walk could start from. */
export function usableLookups(test: Test): Lookup[] {
  if (test.kind === "lookup") return [test];
  return test.kind === "not" ? [] : test.operands.flatMap(usableLookups);
}

/** Nothing, if a match need be in no look-up. A document is not tested against the alternatives to its own look-up. */
function cheapest(test: Test, sizes: ReadonlyMap<Test, number>): Choice | undefined {
  if (test.kind === "lookup") return { size: sizes.get(test) ?? 0, lookups: [{ lookup: test, test }] };
  if (test.kind === "not") return undefined;
  const choices = test.operands.map((operand) => cheapest(operand, sizes));
  if (test.kind === "or") {
    if (!choices.every((choice) => choice !== undefined)) return undefined;
    return {
      size: choices.reduce((sum, { size }) => sum + size, 0),
      lookups: choices.flatMap(({ lookups }) => lookups),
    };
  }
  const best = choices.reduce((a, b) => (b && (!a || b.size < a.size) ? b : a), undefined);
  if (!best) return undefined;
  const others: Test = { kind: "and", operands: test.operands.with(choices.indexOf(best), ALWAYS) };
  const lookups = best.lookups.map(({ lookup, test: own }) => ({
    lookup,
    test: { kind: "and", operands: [own, others] } as const,
  }));
  return { size: best.size, lookups };
}
