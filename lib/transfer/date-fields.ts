import { z } from "zod";
import { type Input, inputsOf } from "../model/inputs.js";
import type { SchemaNode } from "../model/node.js";
import { type DateOptions, readDate, readDay, readsDatesFirst, withoutDateGuess } from "./dates.js";
import { firstTaken, fits } from "./readings.js";

const takesDate = ({ node }: Input): boolean => node.type === "date" || (node.type === "string" && !!node.isoDate);

/** A date in the form that an input takes. */
export function readDateFor({ node, coerces }: Input, text: string, options: DateOptions): Date | string {
  if (node.type === "string" && fits(node, text)) return text;
  if (node.type === "string" && node.isoDate === "date") return readDay(text, options);
  const date = readDate(text, options);
  if (node.type === "date" && !coerces) return date;
  // A coercion gets text too, since another option of its union might turn a Date into a number.
  const iso = date.toISOString();
  return fits(node, iso) ? iso : iso.replace(".000Z", "Z");
}

/** Reads a date for an ISO string, a transform or a codec. Any other value comes back as it is. */
export function reviveDateInput(node: SchemaNode, value: string | number, options: DateOptions): unknown {
  const inputs = inputsOf(node.schema);
  const dated = inputs?.filter(takesDate) ?? [];
  if (dated.length === 0 && !node.piped) return value;
  const verdict = fits(node, value);
  if (verdict && !readsDatesFirst(options)) return value;

  const read = (input: Input): unknown => readDateFor(input, String(value), options);
  const taker = inputs?.length === 1 ? inputs[0] : inputs?.find((input) => fits(input.node, value));
  if (taker && takesDate(taker)) return read(taker);
  if (!taker && dated.length > 0) {
    const readings = dated.map((input) => ({
      read: () => read(input),
      isTaken: (date: unknown) => !!fits(input.node, date),
    }));
    return firstTaken(value, readings);
  }
  return verdict === true ? withoutDateGuess(z.parse(node.schema, value), value, options) : value;
}
