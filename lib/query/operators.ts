import { expectedType, isNumeric, type Term, toTerm } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { ModelTable } from "../model/table.js";
import { type Operator, type Operators, wrong } from "./arguments.js";
import {
  ANY_CHARACTER,
  ANY_TEXT,
  type Bound,
  checked,
  combine,
  type Expression,
  negate,
  type PatternPart,
  type TextBound,
} from "./expression.js";
import { geoOperators } from "./geo-operators.js";
import { orderedAs } from "./order.js";
import { textOperators } from "./text-operators.js";

const made = new WeakMap<IndexedField, Operators>();

/** The operators that suit a field. */
export function operatorsFor(table: ModelTable, field: IndexedField): Operators {
  if (!made.has(field)) made.set(field, makeOperators(table, field));
  return made.get(field) as Operators;
}

function makeOperators(table: ModelTable, field: IndexedField): Operators {
  const isNull = (): Expression => checked({ kind: "null", field });
  return {
    ...(field.exact ? exactOperators(field) : {}),
    ...(field.text ? textOperators(table, [field]) : {}),
    ...(field.optional ? { isNull, isNotNull: () => negate(isNull()) } : {}),
  };
}

function termOf(field: IndexedField, value: unknown): Term {
  const wanted = expectedType(field, value);
  if (wanted) throw wrong(field, wanted, value);
  return toTerm(field, value);
}

function exactOperators(field: IndexedField): Operators {
  if (field.valueType === "geo" || field.valueType === "polygon") return geoOperators(field);
  if (field.vector) return {};
  if (field.values) return { hasKey: (key) => checked({ kind: "hasKey", field, key: checkKey(field, key) }) };
  if (field.valueType === "record") return {};
  const listOf = (values: unknown): unknown[] => {
    if (Array.isArray(values) || values instanceof Set) return [...values];
    throw wrong(field, "an array of values", values);
  };
  const oneOf: Operator = (values) =>
    checked({ kind: "oneOf", field, terms: [...new Set(listOf(values).map((value) => termOf(field, value)))] });
  const eq: Operator = (value) => oneOf([value]);
  if (field.multiple) {
    return {
      contains: eq,
      containsAny: oneOf,
      containsAll: (values) =>
        combine(
          "and",
          listOf(values).map((value) => eq(value)),
        ),
    };
  }
  const equality: Operators = { eq, ne: (value) => negate(eq(value)) };
  if (field.valueType === "boolean") return equality;
  const lists: Operators = { ...equality, in: oneOf, notIn: (values) => negate(oneOf(values)) };
  if (field.encrypted) return lists;
  if (isNumeric(field)) return { ...lists, ...rangeOperators(field) };
  return field.valueType === "string" ? { ...lists, ...patternOperators(field), ...textRangeOperators(field) } : lists;
}

export function checkKey(record: { path: string }, key: unknown): string {
  if (typeof key === "string" ? key.isWellFormed() : typeof key === "number") return String(key);
  throw wrong({ path: record.path }, typeof key === "string" ? "a well-formed key" : "a key", key);
}

function comparisons<Limit>(
  bound: (value: unknown, inclusive: boolean) => Limit,
  range: (bounds: { min?: Limit; max?: Limit }) => Expression,
): Operators {
  return {
    gt: (value) => range({ min: bound(value, false) }),
    gte: (value) => range({ min: bound(value, true) }),
    lt: (value) => range({ max: bound(value, false) }),
    lte: (value) => range({ max: bound(value, true) }),
    between: (min, max) => range({ min: bound(min, true), max: bound(max, true) }),
  };
}

function rangeOperators(field: IndexedField): Operators {
  return comparisons<Bound>(
    (value, inclusive) => ({ value: termOf(field, value) as number, inclusive }),
    (bounds) => checked({ kind: "range", field, ...bounds }),
  );
}

function textRangeOperators(field: IndexedField): Operators {
  function bound(value: unknown, inclusive: boolean): TextBound {
    if ((termOf(field, value) as string).includes("\0")) throw wrong(field, "a string without NUL", value);
    return { value: orderedAs(field, value) as string, inclusive, ...(field.isNatural && { given: value as string }) };
  }
  return comparisons(bound, (bounds) => checked({ kind: "textRange", field, ...bounds }));
}

function patternOperators(field: IndexedField): Operators {
  const text = (value: unknown): string => termOf(field, value) as string;
  function pattern(...given: PatternPart[]): Expression {
    const parts: PatternPart[] = [];
    for (const part of given) {
      const last = parts.at(-1);
      if (typeof part === "string" && typeof last === "string") parts[parts.length - 1] = last + part;
      else if (part !== "" && !(part === ANY_TEXT && last === ANY_TEXT)) parts.push(part);
    }
    if (parts.every((part) => typeof part === "string"))
      return checked({ kind: "oneOf", field, terms: [parts.join("")] });
    if (parts.length > 1 || parts[0] !== ANY_TEXT) return checked({ kind: "pattern", field, parts });
    return field.optional ? negate(checked({ kind: "null", field })) : combine("and", []);
  }
  const toPart = (token: string): PatternPart =>
    token === "*" ? ANY_TEXT : token === "?" ? ANY_CHARACTER : token.replace(/^\\(?=.)/su, "");
  return {
    startsWith: (value) => pattern(text(value), ANY_TEXT),
    endsWith: (value) => pattern(ANY_TEXT, text(value)),
    includes: (value) => pattern(ANY_TEXT, text(value), ANY_TEXT),
    like: (value) => pattern(...(text(value).match(/\\.|[^\\*?]+|./gsu) ?? []).map(toPart)),
  };
}
