import type { Interval } from "../../codec/bounds.js";
import type { Bound } from "../../query/expression.js";

/** A piece of a query. `true` matches every document and `false` none; the server has no way to nest either. */
export type Clause = string | boolean;

/** A query in the server's terms. */
export interface Compiled {
  readonly query: string;
  /** `PARAMS …`, or nothing. */
  readonly params: readonly string[];
}

/** No indexed word is spelt so. */
export const NO_WORD = "__nothing";

const BARE_WORD = /^(?!inf(inity)?$|nan$|ismissing$|as$)[a-z]\w{0,63}$/i;

/** Collects the values of one query. Anything but a plain word travels as a parameter, so that it cannot be syntax. */
export class Parameters {
  readonly #pairs: string[] = [];

  add(value: string): string {
    const name = `p${this.#pairs.length / 2}`;
    this.#pairs.push(name, value);
    return `$${name}`;
  }

  word(word: string): string {
    return BARE_WORD.test(word) ? word : this.add(word);
  }

  /** The server unescapes even a parameter. */
  literal(text: string): string {
    return this.add(text.replaceAll("\\", "\\\\"));
  }

  tag(text: string): string {
    if (text === "") return '""';
    return BARE_WORD.test(text) ? text : this.literal(text);
  }

  tags(attribute: string, texts: readonly string[]): Clause {
    return texts.length > 0 && `@${attribute}:{${texts.map((text) => this.tag(text)).join("|")}}`;
  }

  finish(clause: Clause): Compiled {
    return { query: toQuery(clause), params: this.toArguments() };
  }

  toArguments(): string[] {
    return this.#pairs.length > 0 ? ["PARAMS", String(this.#pairs.length), ...this.#pairs] : [];
  }
}

const isGroup = (clause: string): boolean => clause.startsWith("(");

export function join(clauses: readonly Clause[], separator: string, neutral: boolean): Clause {
  if (clauses.includes(!neutral)) return !neutral;
  const texts = clauses.filter((clause) => typeof clause === "string");
  return texts.length > 1 ? `(${texts.join(separator)})` : (texts[0] ?? neutral);
}

export const allOf = (clauses: readonly Clause[]): Clause => join(clauses, " ", true);
export const anyOf = (clauses: readonly Clause[]): Clause => join(clauses, " | ", false);

export function noneOf(clause: Clause): Clause {
  if (typeof clause === "boolean") return !clause;
  return clause.startsWith("-") ? clause.slice(1) : `-${clause}`;
}

function toQuery(clause: Clause): string {
  if (typeof clause === "boolean") return clause ? "*" : NO_WORD;
  return isGroup(clause) ? clause.slice(1, -1) : clause;
}

export const between = (attribute: string, low: number, high: number): Clause =>
  rangeClause(attribute, { min: { value: low, inclusive: true }, max: { value: high, inclusive: true } });

export function rangeClause(attribute: string, { min, max }: Interval): Clause {
  const isEmpty = min.value > max.value || (min.value === max.value && !(min.inclusive && max.inclusive));
  if (isEmpty || min.value === Number.POSITIVE_INFINITY || max.value === Number.NEGATIVE_INFINITY) return false;
  return `@${attribute}:[${boundText(min)} ${boundText(max)}]`;
}

function boundText({ value, inclusive }: Bound): string {
  if (!Number.isFinite(value)) return value > 0 ? "+inf" : "-inf";
  return `${inclusive ? "" : "("}${numberLiteral(value)}`;
}

export const numberLiteral = (value: number): string => String(value).replace("e+", "e");
