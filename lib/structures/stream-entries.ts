import { Misfit } from "../codec/wire.js";
import { toMap } from "../connection/replies.js";
import { RedisOmError } from "../errors.js";
import type { ValueCodec } from "./value-codec.js";

/** An entry as Redis gives it. */
export type RawEntry = [id: string, fields: string[]];

/** One entry of a stream. */
export interface StreamEntry<Output> {
  /** Given by Redis: milliseconds, a dash and a sequence number. */
  readonly id: string;
  readonly value: Output;
}

/** The record of an entry that a group gave up on. */
export interface DeadLetter<Output> {
  /** Its id in the dead-letter stream. */
  readonly id: string;
  /** The id that it had in its own stream. */
  readonly entryId: string;
  readonly group: string;
  readonly deliveries: number;
  readonly reason: "invalid" | "failed" | "trimmed";
  readonly message: string;
  /** The entry's fields, as Redis held them. A trimmed entry has none. */
  readonly stored: Readonly<Record<string, string>>;
  /** `undefined` unless the entry can be read with today's schema and keys. */
  readonly value: Output | undefined;
}

/** The names and values that `bury` puts before the entry's own. */
const HEADER_LENGTH = 10;

export function toEntry<Output>(codec: ValueCodec, key: string, [id, fields]: RawEntry): StreamEntry<Output> {
  const subject = `The entry ${id} of ${key}`;
  const text = toMap(fields).get("value");
  if (typeof text !== "string") throw new Misfit('has no field "value"').toError(subject, key);
  return { id, value: codec.read(text, [key], subject) };
}

export function toDeadLetter<Output>(codec: ValueCodec, key: string, [id, fields]: RawEntry): DeadLetter<Output> {
  const header = Object.fromEntries(toMap(fields.slice(0, HEADER_LENGTH)));
  const own = fields.slice(HEADER_LENGTH);
  let value: Output | undefined;
  try {
    value = toEntry<Output>(codec, key, [id, own]).value;
  } catch (error) {
    if (!(error instanceof RedisOmError)) throw error;
  }
  const stored = Object.fromEntries(toMap(own));
  return { id, ...header, deliveries: Number(header.deliveries), stored, value } as DeadLetter<Output>;
}
