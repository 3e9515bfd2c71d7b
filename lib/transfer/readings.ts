import { z } from "zod";
import { Misfit } from "../codec/wire.js";
import type { SchemaNode } from "../model/node.js";

/** One way to read a value. `read` throws a `Misfit` if the value is not written in that way. */
export interface Reading {
  read(): unknown;
  isTaken(value: unknown): boolean;
}

const UNSETTLED = /--(decimal|date-|time-zone|century-from)/;

export function fits({ schema }: SchemaNode, value: unknown): boolean | "unknown" {
  try {
    return z.safeParse(schema, value).success;
  } catch {
    // An asynchronous schema is left to the real parse.
    return "unknown";
  }
}

/** If no reading is taken, a refusal that names an option says most. Otherwise the schema says what is wrong. */
export function firstTaken(given: unknown, readings: readonly Reading[]): unknown {
  const values: unknown[] = [];
  let refusal: Misfit | undefined;
  for (const { read, isTaken } of readings) {
    try {
      const value = read();
      if (isTaken(value)) return value;
      if (value !== given) values.push(value);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      if (values.length === 0 && error.issues.some(({ message }) => UNSETTLED.test(message))) refusal ??= error;
    }
  }
  if (refusal) throw refusal;
  return values[0] ?? given;
}
