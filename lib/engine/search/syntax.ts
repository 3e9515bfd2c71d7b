import type { Interval } from "../../codec/bounds.js";
import type { Bound } from "../../query/expression.js";
import { type Clause, toQuery } from "./clauses.js";

/** A query in the server's terms. */
export interface Compiled {
  readonly query: string;
  /** `PARAMS …`, or nothing. */
  readonly params: readonly string[];
  /** Only these keys are looked at. */
  readonly keys?: readonly string[] | undefined;
}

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

  tags(attribute: string, texts: readonly string[]): string | false {
    return texts.length > 0 && `@${attribute}:{${texts.map((text) => this.tag(text)).join("|")}}`;
  }

  finish(clause: Clause, keys?: readonly string[]): Compiled {
    return { query: toQuery(clause), params: this.toArguments(), keys };
  }

  /** One clause with only its own parameters, numbered afresh, so that clauses that mean the same are the same. */
  alone(clause: Clause): Compiled {
    const own = new Parameters();
    const query = toQuery(clause).replace(/\$p(\d+)/g, (_, number: string) =>
      own.add(this.#pairs[Number(number) * 2 + 1] as string),
    );
    return { query, params: own.toArguments() };
  }

  toArguments(): string[] {
    return this.#pairs.length > 0 ? ["PARAMS", String(this.#pairs.length), ...this.#pairs] : [];
  }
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
