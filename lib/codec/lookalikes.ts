import { DecryptionError } from "../errors.js";
import { getOwn, type ObjectNode } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import type { Entry } from "./format.js";
import { digest } from "./hash-tags.js";
import { type Keyring, looksSealed } from "./keyring.js";
import type { WireObject } from "./wire.js";

// A plain string may look exactly like an encrypted value. It is stored with a note, and one that has no note is
// taken for what newer code has encrypted.

/** The extra that holds a digest of each such string. */
export const PLAIN_NOTE = "plain";

export function isNotedPlain({ wire, extras }: Entry, name: string): boolean {
  const [note, value] = [extras[PLAIN_NOTE], getOwn(wire, name)];
  return typeof note === "string" && typeof value === "string" && note.split(",").includes(digest(value));
}

/** The extras that vouch for those fields that look encrypted and that `isPlain` accepts. */
export function plainNote(wire: WireObject, isPlain: (name: string) => boolean): WireObject | undefined {
  let digests: string[] | undefined;
  for (const name in wire) {
    const value = wire[name];
    if (looksSealed(value) && isPlain(name)) digests = [...(digests ?? []), digest(value)];
  }
  return digests && { [PLAIN_NOTE]: digests.join(",") };
}

/** The note for a write. A value that is merely carried over from `previous` stays what it was. */
export function noteForWrite(table: ModelTable, wire: WireObject, previous: Entry | undefined): WireObject | undefined {
  if (table.compat) return undefined;
  const isOwn = (name: string): boolean =>
    !previous || getOwn(previous.wire, name) !== wire[name] || isNotedPlain(previous, name);
  return plainNote(wire, (name) => !table.encrypted.has(name) && isOwn(name));
}

/** Whether a field that the model takes for plain looks encrypted, so that a read needs the note. */
export function hasLookalike(table: ModelTable, wire: WireObject): boolean {
  for (const name in wire) if (looksSealed(wire[name]) && !table.encrypted.has(name)) return !table.compat;
  return false;
}

/** Fails if a field of `node` is encrypted on the server and not in this model. */
export function checkNotSealed(
  table: ModelTable,
  keyring: Keyring | undefined,
  node: ObjectNode,
  key: string,
  entry: Entry,
): void {
  if (!hasLookalike(table, entry.wire)) return;
  for (const [name, value] of Object.entries(entry.wire)) {
    const isRead = node.fields.has(name) || node.rest !== undefined;
    if (!isRead || table.encrypted.has(name) || !looksSealed(value)) continue;
    if (isNotedPlain(entry, name) || keyring?.disowns(value, [key, name])) continue;
    throw new DecryptionError(
      `${key}, field ${name} is encrypted, but this model does not list it under \`encrypted\`. Newer code may have run an encrypt step`,
    );
  }
}
