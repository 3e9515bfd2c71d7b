import { QueryError } from "../errors.js";
import { expectedType, toTerm } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { naturalKey } from "../text/natural-order.js";
import { wrong } from "./arguments.js";
import { compareValues } from "./compare.js";
import { orderedAs } from "./order.js";
import type { Comparison, GroupBound, Grouping, GroupRefinements } from "./state.js";

export const NO_REFINEMENTS: GroupRefinements = { tests: [], bounds: [], sort: [] };

const COMPARISONS: Readonly<Record<Comparison, (order: number) => boolean>> = {
  eq: (order) => order === 0,
  ne: (order) => order !== 0,
  gt: (order) => order > 0,
  gte: (order) => order >= 0,
  lt: (order) => order < 0,
  lte: (order) => order <= 0,
};

export function toBound(grouping: Grouping, name: string, operator: Comparison, value: unknown): GroupBound {
  if (!Object.hasOwn(COMPARISONS, operator))
    throw new QueryError(`having compares with one of ${Object.keys(COMPARISONS).join(", ")}`);
  if (grouping.measures[name]?.kind === "list")
    throw new QueryError(`${name} is a list, so having needs a function to test it`);
  const field = fieldLike(grouping, name);
  const isNumber = typeof value === "number" && !Number.isNaN(value);
  const wanted = field ? expectedType(field, value) : !isNumber && "a number";
  if (wanted) throw wrong({ path: name }, wanted, value);
  return { name, operator, value, field };
}

/** The field whose values a key or a measure is compared like. Nothing, for a plain number. */
export function fieldLike({ keys, measures }: Grouping, name: string): IndexedField | undefined {
  const key = keys.find(({ field }) => field.path === name);
  if (key) return key.bucket ? { ...key.field, valueType: "date" } : key.field;
  const measure = measures[name];
  return measure?.kind === "min" || measure?.kind === "max" ? measure.field : undefined;
}

/** As in a query's conditions, null meets only `ne`. */
export function passesAll(row: PlainObject, { tests, bounds }: GroupRefinements): boolean {
  const isWithin = bounds.every(({ name, operator, value, field }) => {
    const compare = field && (operator === "eq" || operator === "ne") ? toTerm : orderedAs;
    const rankOf = (given: unknown): unknown => (field ? compare(field, given) : given);
    return row[name] === null
      ? operator === "ne"
      : COMPARISONS[operator](compareValues(rankOf(row[name]), rankOf(value)));
  });
  return isWithin && tests.every((test) => test(row as never));
}

export function compareRows(a: PlainObject, b: PlainObject, sort: GroupRefinements["sort"]): number {
  for (const { name, descending, isNatural } of sort) {
    const rankOf = (value: unknown): unknown => (isNatural && value !== null ? naturalKey(value as string) : value);
    const order = compareValues(rankOf(a[name]), rankOf(b[name]), descending);
    if (order !== 0) return order;
  }
  return 0;
}

/** Filters, sorts and cuts rows that are in the order of their keys. */
export function refine(rows: readonly PlainObject[], refinements: GroupRefinements): PlainObject[] {
  return rows
    .filter((row) => passesAll(row, refinements))
    .sort((a, b) => compareRows(a, b, refinements.sort))
    .slice(0, refinements.limit);
}
