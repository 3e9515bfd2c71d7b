import { QueryError } from "../errors.js";
import type { Field } from "../model/field.js";
import { isIsoDate } from "../model/field.js";

const NUMBER = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const MAX_BIGINT_DIGITS = 1000;
// The plus of an offset arrives as a space, unless it was escaped.
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+ ]\d\d:\d\d)?)?$/;
const FLAGS = new Map([
  ["true", true],
  ["1", true],
  ["on", true],
  ["false", false],
  ["0", false],
]);

const refuse = (name: string, wanted: string): never => {
  throw new QueryError(`The parameter ${name} must be ${wanted}`);
};

/** The text of a URL parameter as a value of a field. An error never repeats the text, which may be a secret. */
export function readParam({ valueType, choices = [], integer }: Field, name: string, text: string): unknown {
  switch (valueType) {
    case "number": {
      const value = NUMBER.test(text) ? Number(text) : Number.NaN;
      if (integer) return Number.isSafeInteger(value) ? value : refuse(name, "a whole number");
      return Number.isFinite(value) ? value : refuse(name, "a number");
    }
    case "bigint":
      return /^-?\d+$/.test(text) && text.length <= MAX_BIGINT_DIGITS ? BigInt(text) : refuse(name, "a whole number");
    case "boolean":
      return readFlag(name, text);
    case "date":
    case "isoDate":
      return readDate(text) ?? refuse(name, "a date such as 2024-03-31, or a time such as 2024-03-31T09:30:00Z");
    case "enum":
      return choices.includes(text) ? text : refuse(name, `one of ${choices.join(", ")}`);
    default:
      return text.isWellFormed() ? text : refuse(name, "well-formed text");
  }
}

export function readFlag(name: string, text: string): boolean {
  return FLAGS.get(text.toLowerCase()) ?? refuse(name, "true or false");
}

/** A date or time without an offset is in UTC. */
function readDate(text: string): Date | undefined {
  const [, day, time = "00:00", offset = "Z"] = ISO_DATE.exec(text) ?? [];
  const iso = `${day}T${time}${offset.replace(" ", "+")}`;
  return isIsoDate(iso) ? new Date(iso) : undefined;
}
