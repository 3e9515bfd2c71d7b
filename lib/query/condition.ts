import { QueryError } from "../errors.js";
import { checkNoMore } from "./arguments.js";
import { checked, combine, type Expression, emptied, negate } from "./expression.js";
import { printExpression } from "./print.js";
import { noteMade, noteUsed } from "./slips.js";

const EXPRESSION: unique symbol = Symbol("expression");

/** A condition on documents. Field operators make one, and `and`, `or` and `not` combine them. */
export interface Condition {
  readonly [EXPRESSION]: unknown;
  /**
   * The condition in words, for logs.
   *
   * @example console.log(condition.toString())
   */
  toString(): string;
}

export function toCondition(expression: Expression): Condition {
  return noteMade(Object.freeze({ [EXPRESSION]: expression, toString: () => printExpression(expression) }));
}

export function isCondition(value: unknown): value is Condition {
  return typeof value === "object" && value !== null && EXPRESSION in value;
}

export function expressionOf(condition: unknown, where: string): Expression {
  noteUsed(condition);
  if (isCondition(condition)) return condition[EXPRESSION] as Expression;
  throw new QueryError(`${where} must be a condition, such as c.age.gt(30), but it is ${typeof condition}`);
}

function combineDefined(kind: "and" | "or", conditions: readonly (Condition | undefined)[]): Condition {
  const defined = conditions.filter((condition) => condition !== undefined);
  if (defined.length === 0 && conditions.length > 0) return toCondition(emptied(kind));
  return toCondition(
    combine(
      kind,
      defined.map((condition) => expressionOf(condition, `Each argument of ${kind}()`)),
    ),
  );
}

/**
 * Matches when all conditions do. `undefined` arguments are skipped; with none left, it matches everything.
 *
 * @example find((c) => and(c.age.gte(18), city ? c.city.eq(city) : undefined))
 */
export function and(...conditions: readonly (Condition | undefined)[]): Condition {
  return combineDefined("and", conditions);
}

/**
 * Matches when any condition does. `undefined` arguments are skipped; with none left, it matches nothing.
 *
 * @example find((c) => or(c.city.eq("Leeds"), c.city.eq("York")))
 */
export function or(...conditions: readonly (Condition | undefined)[]): Condition {
  return combineDefined("or", conditions);
}

/**
 * Matches exactly the documents that the condition does not, including those without the field.
 *
 * @example find((c) => not(c.skills.contains("drums")))
 */
export function not(condition: Condition): Condition;
export function not(condition: Condition, ...extra: unknown[]): Condition {
  checkNoMore("not()", extra, "Join conditions with and() or or()");
  return toCondition(negate(expressionOf(condition, "The argument of not()")));
}

/**
 * A condition in RediSearch's own syntax (dialect 2). Pass users' input as parameters, never in the query text.
 *
 * @example find(raw("@age:[$min +inf]", { min: 30 }))
 */
export function raw(query: string, params: Readonly<Record<string, string | number>> = {}): Condition {
  if (typeof query !== "string" || query.trim() === "") throw new QueryError("raw() needs a query");
  const texts = Object.entries(params).map(([name, value]) => {
    const isValid =
      typeof value === "string" ? value.isWellFormed() && !value.includes("\0") : typeof value === "number";
    if (!isValid || !/^\w+$/.test(name)) {
      throw new QueryError(`The raw() parameter "${name}" needs a plain name, and a number or a string without NUL`);
    }
    return [name, String(value)];
  });
  return toCondition(checked({ kind: "raw", query, params: Object.fromEntries(texts) }));
}
