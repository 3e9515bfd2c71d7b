import type { Bound } from "../query/expression.js";
import { driftRange } from "./doubles.js";
import type { Layout } from "./layout.js";

export interface Interval {
  readonly min: Bound;
  readonly max: Bound;
}

const OPEN_BELOW: Bound = { value: Number.NEGATIVE_INFINITY, inclusive: true };
const OPEN_ABOVE: Bound = { value: Number.POSITIVE_INFINITY, inclusive: true };

/** The interval to search for. In JSON it allows for the server's error, so that a document is found by its own number. */
export function toInterval({ kind }: Layout, min: Bound = OPEN_BELOW, max: Bound = OPEN_ABOVE): Interval {
  if (kind === "hash") return { min, max };
  return {
    min: { ...min, value: driftRange(min.value)[min.inclusive ? 0 : 1] },
    max: { ...max, value: driftRange(max.value)[max.inclusive ? 1 : 0] },
  };
}

export function intervalAround(layout: Layout, value: number): Interval {
  return toInterval(layout, { value, inclusive: true }, { value, inclusive: true });
}

export function holds({ min, max }: Interval, value: number): boolean {
  return (
    (min.inclusive ? value >= min.value : value > min.value) && (max.inclusive ? value <= max.value : value < max.value)
  );
}
