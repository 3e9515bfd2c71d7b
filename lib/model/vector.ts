import { z } from "zod";
import { SchemaError } from "../errors.js";

export type VectorMetric = "cosine" | "l2" | "ip";

export interface VectorIndex {
  readonly dimensions: number;
  readonly algorithm: "flat" | "hnsw";
  readonly metric: VectorMetric;
}

const MAX_DIMENSIONS = 32_768;

// The mark sits on the element because `.describe()` and `.refine()` copy the array schema but share its element.
const DIMENSIONS = Symbol.for("redis-zod-om.dimensions");

/**
 * A schema for an array of exactly `dimensions` numbers. Index it with a `metric` to query with `nearest`.
 *
 * @example z.object({ embedding: vector(384) })
 */
export function vector(dimensions: number): z.ZodArray<z.ZodNumber> {
  if (!Number.isInteger(dimensions) || dimensions < 1 || dimensions > MAX_DIMENSIONS) {
    throw new SchemaError(`A vector has 1 to ${MAX_DIMENSIONS} dimensions`);
  }
  const element: z.ZodNumber = Object.assign(z.number(), { [DIMENSIONS]: dimensions });
  return z.array(element).length(dimensions);
}

export function dimensionsOf(element: object): number | undefined {
  return (element as { [DIMENSIONS]?: number })[DIMENSIONS];
}

/** Says why the index, which works in 32-bit floats, could not measure a distance to these numbers. */
export function whyNotMeasurable(values: readonly number[], { dimensions, metric }: VectorIndex): string | undefined {
  if (values.length !== dimensions) return `needs ${dimensions} dimensions, but has ${values.length}`;
  const squaredLength = Math.fround(dot(values, values) * 4);
  if (!Number.isFinite(squaredLength)) return "holds numbers that are too large for 32-bit floats, or not numbers";
  return metric === "cosine" && squaredLength < 1e-30
    ? "is zero, so it has no direction for cosine distance"
    : undefined;
}

function dot(a: readonly number[], b: readonly number[]): number {
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += (a[index] as number) * (b[index] as number);
  return sum;
}

export function vectorDistance(metric: VectorMetric, a: readonly number[], b: readonly number[]): number {
  if (metric === "ip") return 1 - dot(a, b);
  if (metric === "cosine") return Math.max(0, 1 - dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)));
  const difference = a.map((value, index) => value - (b[index] as number));
  return Math.sqrt(dot(difference, difference));
}

export function toFloat32Bytes(values: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(values.length * 4);
  for (const [index, value] of values.entries()) bytes.writeFloatLE(value, index * 4);
  return bytes;
}
