import { QueryError } from "../errors.js";

/** Stands in for a condition or a field in a trial run. It is falsy, so `&&` passes it on in place of its right side. */
const STAND_IN = 0n;
/** A filter that picks at random passes for a slip in one round of four at the most. */
const ROUNDS_OF_PROOF = 16;
const MAX_ROUNDS = ROUNDS_OF_PROOF * 2;

/** What a run left unused: conditions by their place in the order of making, and fields. */
interface Unused {
  readonly places: readonly number[];
  readonly fields: readonly object[];
}

/** One run of a filter function. */
interface Run {
  readonly made: object[];
  readonly fields: Set<object>;
  readonly used: Set<unknown>;
  /** These get the stand-in. */
  readonly replaced: Unused;
  result?: unknown;
}

const NONE: Unused = { places: [], fields: [] };

let current: Run | undefined;

/** Every new condition passes through here. */
export function noteMade<Condition extends object>(condition: Condition): Condition {
  const place = current ? current.made.push(condition) - 1 : -1;
  return current?.replaced.places.includes(place) ? (STAND_IN as never) : condition;
}

/** Every field that a filter names passes through here. */
export function noteField<Field extends object>(field: Field): Field {
  current?.fields.add(field);
  return current?.replaced.fields.includes(field) ? (STAND_IN as never) : field;
}

/** Every operand of `and`, `or` and `not` passes through here, and every field that is asked for a member. */
export function noteUsed(value: unknown): void {
  current?.used.add(value);
}

function run(filter: () => unknown, replaced: Unused, mayFail: boolean): Run {
  const outer = current;
  const own: Run = { made: [], fields: new Set(), used: new Set(), replaced };
  current = own;
  try {
    own.result = filter();
    own.used.add(own.result);
  } catch (error) {
    if (!mayFail) throw error;
  } finally {
    current = outer;
  }
  return own;
}

const unusedIn = ({ made, fields, used }: Run): Unused => ({
  places: made.flatMap((condition, place) => (used.has(condition) ? [] : place)),
  fields: [...fields].filter((field) => !used.has(field)),
});

/** A field that is returned by mistake cannot be printed. */
const textOf = ({ result, fields }: Run): string => (fields.has(result as object) ? "" : String(result));

const isSame = <Item>(a: readonly Item[], b: readonly Item[]): boolean =>
  a.length === b.length && a.every((item, place) => item === b[place]);

/** Whether the result depends on the truth of what the filter leaves unused, and not on chance or the clock. */
function testsTruthOf(filter: () => unknown, unused: Unused): boolean {
  const leavesSameUnused = (control: Run): boolean => {
    const { places, fields } = unusedIn(control);
    return isSame(places, unused.places) && isSame(fields, unused.fields);
  };
  // A filter that picks by turns would fall into step with the rounds.
  const second = run(filter, NONE, true);
  if (!leavesSameUnused(second)) return false;
  let previous = textOf(second);
  let proofs = 0;
  for (let round = 0; round < MAX_ROUNDS && proofs < ROUNDS_OF_PROOF; round++) {
    // The stand-in is no condition, so a trial may well throw.
    const trial = run(filter, unused, true);
    const passesItOn = trial.used.has(STAND_IN);
    if (!passesItOn && (trial.result === undefined || textOf(trial) === previous)) return false;
    const control = run(filter, NONE, true);
    if (!leavesSameUnused(control)) return false;
    const text = textOf(control);
    if (passesItOn || text === previous) proofs++;
    else if (text === textOf(trial)) return false;
    previous = text;
  }
  return proofs === ROUNDS_OF_PROOF;
}

/**
 * Runs a filter function, and refuses `a && b`, which JavaScript reads as `b` alone. That leaves `a` unused, but so does
 * picking one of two conditions. Only with a slip does the result change when the unused ones are falsy.
 */
export function runFilter(filter: () => unknown): unknown {
  const first = run(filter, NONE, false);
  const unused = unusedIn(first);
  if (unused.places.length + unused.fields.length === 0 || !testsTruthOf(filter, unused)) return first.result;
  throw new QueryError(
    "A filter takes a condition or a field for true or false, as && does, and so drops it. Use and(first, second), with a condition such as c.active.eq(true) for each",
  );
}
