import { QueryError } from "../errors.js";

/** Stands in for a condition in a trial run. It is falsy, so `&&` passes it on in place of its right side. */
const STAND_IN = 0n;

/** The conditions that one run of a filter function makes, in order. */
interface Run {
  readonly made: object[];
  readonly used: Set<unknown>;
  /** The places in `made` that get the stand-in. */
  readonly replaced: readonly number[];
}

let current: Run | undefined;

/** Every new condition passes through here. */
export function noteMade<Condition extends object>(condition: Condition): Condition {
  const place = current ? current.made.push(condition) - 1 : -1;
  return current?.replaced.includes(place) ? (STAND_IN as never) : condition;
}

/** Every operand of `and`, `or` and `not` passes through here. */
export function noteUsed(condition: unknown): void {
  current?.used.add(condition);
}

function run(filter: () => unknown, replaced: readonly number[], used = new Set<unknown>()): [unknown, number[]] {
  const outer = current;
  const own: Run = { made: [], used, replaced };
  current = own;
  try {
    const result = filter();
    used.add(result);
    return [result, own.made.flatMap((condition, place) => (used.has(condition) ? [] : place))];
  } finally {
    current = outer;
  }
}

/**
 * Runs a filter function, and refuses `a && b`, which JavaScript reads as `b` alone. That leaves `a` unused, but so does
 * picking one of two conditions. Only with `&&` does the result change when the unused ones are falsy.
 */
export function runFilter(filter: () => unknown): unknown {
  const [result, unused] = run(filter, []);
  if (unused.length === 0) return result;
  const usedInTrial = new Set<unknown>();
  try {
    // A filter that picks differently each time would fail the trial for nothing.
    if (run(filter, [])[1].join() === unused.join()) run(filter, unused, usedInTrial);
  } catch {
    // The stand-in is no condition, so a trial may well throw.
  }
  if (!usedInTrial.has(STAND_IN)) return result;
  throw new QueryError("A filter joins conditions with &&, which keeps only the last one. Use and(first, second)");
}
