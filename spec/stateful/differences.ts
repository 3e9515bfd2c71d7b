import { inspect, isDeepStrictEqual } from "node:util";

export const show = (value: unknown) =>
  inspect(value, { depth: null, breakLength: Number.POSITIVE_INFINITY, compact: true });

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === "object" && value !== null;

/** A line for each place where two values differ. */
export function differences(path: string, expected: unknown, actual: unknown): string[] {
  if (isDeepStrictEqual(expected, actual)) return [];
  const here = [`${path}: expected ${show(expected)}, got ${show(actual)}`];
  if (!isObject(expected) || !isObject(actual) || "error" in expected || "error" in actual) return here;
  const names = new Set([...Object.keys(expected), ...Object.keys(actual)]);
  const inside = [...names].flatMap((name) => differences(`${path}.${name}`, expected[name], actual[name]));
  return inside.length > 0 ? inside : here;
}

/** Nothing if any of the accepted values fits, and otherwise the differences from the nearest. */
export const fromNearest = (lists: string[][]) =>
  lists.reduce((best, list) => (list.length < best.length ? list : best));
