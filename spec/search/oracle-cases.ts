// A condition with its in-memory test, and the ways to join such pairs.
import fc from "fast-check";
import { and, not, or } from "redis-zod-om";
import { few } from "./oracle-values.js";

export interface Case {
  label: string;
  build(fields: any): any;
  holds(document: any): boolean;
}

export const at = (source: any, path: string) => path.split(".").reduce((value, name) => value?.[name], source);
export const show = (value: unknown) =>
  JSON.stringify(value, (_, item) => (typeof item === "bigint" ? `${item}n` : item))?.slice(0, 200);

export function leaf(path: string, operator: string, args: unknown[], holds: (document: any) => boolean): Case {
  return { label: `${path}.${operator}(${show(args)})`, build: (fields) => at(fields, path)[operator](...args), holds };
}

export function group(name: "and" | "or", cases: Case[]): Case {
  return {
    label: `${name}(${cases.map(({ label }) => label).join(", ")})`,
    build: (fields) => ({ and, or })[name](...cases.map((operand) => operand.build(fields))),
    holds: (source) => cases[name === "and" ? "every" : "some"]((operand) => operand.holds(source)),
  };
}

export const negation = (operand: Case): Case => ({
  label: `not(${operand.label})`,
  build: (fields: any) => not(operand.build(fields)),
  holds: (source: any) => !operand.holds(source),
});

export const treeOf = (leaves: fc.Arbitrary<Case>, depth: number): fc.Arbitrary<Case> => {
  if (depth === 0) return leaves;
  const inner = treeOf(leaves, depth - 1);
  const negated = inner.map(negation);
  return fc.oneof(
    leaves,
    negated,
    few(inner).map((cases) => group("and", cases)),
    few(inner).map((cases) => group("or", cases)),
  );
};

export const RANGES: Record<string, (found: any, low: any, high: any) => boolean> = {
  gt: (found, bound) => found > bound,
  gte: (found, bound) => found >= bound,
  lt: (found, bound) => found < bound,
  lte: (found, bound) => found <= bound,
  between: (found, low, high) => found >= low && found <= high,
};

/** Text in a form in which `<` goes by code point. */
export const byCodePoint = (value: unknown) => (typeof value === "string" ? Buffer.from(value).toString("hex") : value);

export function groupsOf<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key) {
  const groups = new Map<Key, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
