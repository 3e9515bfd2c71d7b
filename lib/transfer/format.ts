import { z } from "zod";
import { stepRecords } from "../migrate/history.js";
import type { Records } from "../migrate/journal.js";
import { RESERVED } from "../model/table.js";
import type { Store } from "../write/store.js";

export const FORMAT_VERSION = 1;

const time = z.int().nonnegative();

/** One line of an export. No document can have the first property, so it tells these lines from plain documents. */
export const ExportedRow = z.strictObject({
  [RESERVED]: z.literal(FORMAT_VERSION, "is from a newer version of redis-zod-om"),
  model: z.string(),
  id: z.string().optional(),
  /** In place of `id`, where ids are secret. */
  sealedId: z.string().optional(),
  /** Present if values are still encrypted: the key that they are bound to. */
  sealedFor: z.string().optional(),
  /** The last data step that the document has been through. */
  step: z.string().optional(),
  expiresAt: time.optional(),
  fieldsExpireAt: z.record(z.string(), time).optional(),
  /** The digits of whole numbers in a JSON document that `document` has rounded, by JSON Pointer. */
  integers: z.record(z.string().startsWith("/"), z.string().regex(/^-?(?:0|[1-9]\d*)$/)).optional(),
  /** The names and the exact bytes of hash fields that `document` cannot spell. */
  bytes: z.array(z.tuple([z.string(), z.base64()])).optional(),
  /** Hash fields outside the schema that hold a string, although their text would parse as JSON. */
  strings: z.array(z.string()).optional(),
  /** Fields whose value only looks encrypted. */
  plain: z.array(z.string()).optional(),
  /** Encrypted fields whose value could not be opened at the export either. */
  unopened: z.array(z.string()).optional(),
  /** In its stored form. */
  document: z.custom<Record<string, unknown>>((value) => typeof value === "object" && !!value, "must be an object"),
});

export type ExportedRow = z.infer<typeof ExportedRow>;

/** The shape that a model's documents are in: the name of the last data step, or `null` while one is under way. */
export function lastStep(records: Records, store: Store): string | undefined | null {
  const last = stepRecords(records, store).at(-1);
  return last?.underWay ? null : last?.name;
}
