import type { DocumentCodec } from "../codec/document-codec.js";
import { isPlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import type { ModelTable } from "../model/table.js";
import { showValue } from "../options.js";

/** How a write changes a key's expiry. No `Expiry` leaves it as it is. */
export interface Expiry {
  readonly mode: "in" | "at" | "never" | "ifNew" | "atLeast";
  readonly ms: number;
}

export interface ExpiryOptions {
  /** Seconds until the document expires, or `null` for never. */
  readonly ttl?: number | null | undefined;
  readonly expireAt?: Date | undefined;
}

export const NEVER: Expiry = { mode: "never", ms: 0 };

export const hasPassed = ({ mode, ms }: Expiry): boolean => mode === "at" && ms <= Date.now();

// As far as a Date goes. The server would refuse much more only after the write.
const MAX_SECONDS = 8.64e12;

export function toMilliseconds(subject: string, seconds: unknown): number {
  if (typeof seconds === "number" && seconds > 0 && seconds <= MAX_SECONDS)
    return Math.max(1, Math.round(seconds * 1000));
  throw refusal(subject, ["ttl"], `must be a positive number of seconds, but it is ${showValue(seconds)}`);
}

export function expiryAt(subject: string, date: unknown): Expiry {
  if (date instanceof Date && !Number.isNaN(date.getTime())) return { mode: "at", ms: date.getTime() };
  throw refusal(subject, ["expireAt"], "must be a valid Date");
}

export function expiryFrom(subject: string, { ttl, expireAt }: ExpiryOptions): Expiry | undefined {
  if (ttl !== undefined && expireAt !== undefined)
    throw refusal(subject, ["ttl"], "cannot be given together with expireAt");
  if (expireAt !== undefined) return expiryAt(subject, expireAt);
  if (ttl === undefined) return undefined;
  return ttl === null ? NEVER : { mode: "in", ms: toMilliseconds(subject, ttl) };
}

export function modelExpiry({ name, ttl }: ModelTable, mode: "ifNew" | "atLeast"): Expiry | undefined {
  return ttl === undefined ? undefined : { mode, ms: toMilliseconds(name, ttl) };
}

/** Milliseconds for each hash field, or `null` for never. */
export type FieldTtls = ReadonlyMap<string, number | null>;

// The server keeps a field's deadline in 46 bits. A day is left for a clock that is ahead of this one.
const LAST_FIELD_DEADLINE = 2 ** 46 - 86_400_000;

export function checkFieldTtl(table: ModelTable, name: string, ms: number | null): void {
  if (ms === null || Date.now() + ms <= LAST_FIELD_DEADLINE) return;
  throw refusal(
    table.name,
    [name],
    `cannot expire in ${ms / 1000} seconds, after the year 4199. Give a duration, not a time`,
  );
}

export function fieldTtlsFrom(
  codec: DocumentCodec,
  given: Readonly<Record<string, unknown>> | undefined,
): FieldTtls | undefined {
  if (given === undefined) return undefined;
  const { table } = codec;
  if (!isPlainObject(given))
    throw refusal(table.name, ["fieldTtl"], "must give seconds by field, such as { code: 300 }");
  return new Map(
    Object.entries(given).map(([name, seconds]) => {
      checkExpirable(codec, name);
      const ms = seconds === null ? null : toMilliseconds(table.name, seconds);
      checkFieldTtl(table, name, ms);
      return [name, ms];
    }),
  );
}

export function whyNotExpirable({ table, format }: DocumentCodec, name: string): string | undefined {
  const watched = [...table.indexed.values(), ...table.unique.flatMap(({ fields }) => fields)];
  if (format.whyFieldsLast) return format.whyFieldsLast;
  if (!table.root.fields.get(name)?.optional) return "it is not an optional top-level field";
  // Nothing tells an index, a claim or a search copy that a field has gone.
  if (watched.some(({ property }) => property === name)) return "it is indexed or unique";
  return table.computed.size > 0 ? "a computed field may depend on it" : undefined;
}

export function checkExpirable(codec: DocumentCodec, name: string): void {
  const reason = whyNotExpirable(codec, name);
  if (reason) throw refusal(codec.table.name, [name], `cannot expire by itself: ${reason}`);
}
