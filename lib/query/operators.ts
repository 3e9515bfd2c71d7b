import { QueryError } from "../errors.js";
import { expectedType, isNumeric, type Term, toTerm } from "../model/field.js";
import { type GeoPoint, MAX_INDEXED_LATITUDE } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import { splitTerms } from "../model/words.js";
import {
  ANY_CHARACTER,
  ANY_TEXT,
  type Bound,
  checked,
  combine,
  type Expression,
  NOTHING,
  negate,
  type PatternPart,
} from "./expression.js";

export type Operator = (...args: unknown[]) => Expression;
type Operators = Record<string, Operator>;

export const METERS_PER: Readonly<Record<string, number>> = { m: 1, km: 1000, mi: 1609.34, ft: 0.3048 };
const MAX_SEARCH_WORDS = 1000;

/** The operators that suit a field. */
export function operatorsFor(field: IndexedField): Operators {
  const isNull = (): Expression => checked({ kind: "null", field });
  return {
    ...(field.exact ? exactOperators(field) : {}),
    ...(field.text ? textOperators(field) : {}),
    ...(field.optional ? { isNull, isNotNull: () => negate(isNull()) } : {}),
  };
}

function wrong(field: IndexedField, wanted: string, value: unknown): QueryError {
  const hint = value === null && field.optional ? ": use isNull()" : "";
  const found = value === null ? "null" : Number.isNaN(value) ? "NaN" : typeof value;
  return new QueryError(`A condition on ${field.path} needs ${wanted}, but got ${found}${hint}`);
}

function termOf(field: IndexedField, value: unknown): Term {
  const wanted = expectedType(field, value);
  if (wanted) throw wrong(field, wanted, value);
  return toTerm(field, value);
}

function exactOperators(field: IndexedField): Operators {
  if (field.valueType === "geo") return { within: (center, radius, unit) => within(field, center, radius, unit) };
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
  return field.valueType === "string" ? { ...lists, ...patternOperators(field) } : lists;
}

function rangeOperators(field: IndexedField): Operators {
  const bound = (value: unknown, inclusive: boolean): Bound => ({ value: termOf(field, value) as number, inclusive });
  const range = (bounds: { min?: Bound; max?: Bound }): Expression => checked({ kind: "range", field, ...bounds });
  return {
    gt: (value) => range({ min: bound(value, false) }),
    gte: (value) => range({ min: bound(value, true) }),
    lt: (value) => range({ max: bound(value, false) }),
    lte: (value) => range({ max: bound(value, true) }),
    between: (min, max) => range({ min: bound(min, true), max: bound(max, true) }),
  };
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

function textOperators(field: IndexedField): Operators {
  function termsOf(text: unknown): string[][] {
    if (typeof text !== "string") throw wrong(field, "a string", text);
    const terms = splitTerms(text);
    if (terms.flat().length > MAX_SEARCH_WORDS)
      throw new QueryError(`A text search can have at most ${MAX_SEARCH_WORDS} words`);
    return terms;
  }
  const phrase = (words: string[]): Expression =>
    words.length > 0 ? checked({ kind: "phrase", field, words }) : NOTHING;

  /** Needs every term. A run of characters in an unspaced script is always sought as a phrase. */
  function allTerms(text: unknown, forWords: (words: string[]) => Expression[]): Expression {
    const terms = termsOf(text);
    const words = [...new Set(terms.filter((term) => term.length === 1).flat())];
    const runs = terms.filter((term) => term.length > 1).map(phrase);
    return terms.length > 0 ? combine("and", [...(words.length > 0 ? forWords(words) : []), ...runs]) : NOTHING;
  }

  return {
    matches: (text) => allTerms(text, (words) => [checked({ kind: "words", field, words })]),
    matchesPhrase: (text) => phrase(termsOf(text).flat()),
    matchesPrefix: (text) =>
      allTerms(text, (words) => words.map((word) => checked({ kind: "wordPrefix", field, word }))),
    matchesFuzzy(text, distance = 1) {
      if (distance !== 1 && distance !== 2 && distance !== 3) throw wrong(field, "a distance of 1, 2 or 3", distance);
      return allTerms(text, (words) => words.map((word) => checked({ kind: "fuzzyWord", field, word, distance })));
    },
  };
}

function within(field: IndexedField, center: unknown, radius: unknown, unit: unknown): Expression {
  const { longitude, latitude } = (center ?? {}) as GeoPoint;
  const isPoint = typeof longitude === "number" && typeof latitude === "number";
  if (!isPoint || !(Math.abs(longitude) <= 180 && Math.abs(latitude) <= MAX_INDEXED_LATITUDE)) {
    throw wrong(field, `a point with a longitude within ±180 and a latitude within ±${MAX_INDEXED_LATITUDE}`, center);
  }
  if (typeof radius !== "number" || !Number.isFinite(radius) || radius <= 0)
    throw wrong(field, "a positive radius", radius);
  if (typeof unit !== "string" || !Object.hasOwn(METERS_PER, unit))
    throw wrong(field, 'a unit of "m", "km", "mi" or "ft"', unit);
  return checked({
    kind: "within",
    field,
    center: { longitude, latitude },
    meters: radius * (METERS_PER[unit] as number),
  });
}
