import { isDeepStrictEqual } from "node:util";
import type { DocumentCodec } from "../codec/document-codec.js";
import type { Entry } from "../codec/format.js";
import { DecryptionError } from "../errors.js";
import { getOwn } from "../model/node.js";

/** Whether a field has one value in two states of a document, under whichever keys it is encrypted. */
export function isSameField(codec: DocumentCodec, key: string, name: string, before: Entry, after: Entry): boolean {
  if (isDeepStrictEqual(getOwn(before.wire, name), getOwn(after.wire, name))) return true;
  if (!codec.table.encrypted.has(name)) return false;
  try {
    return isDeepStrictEqual(codec.openPart(key, before, [name]), codec.openPart(key, after, [name]));
  } catch (error) {
    if (error instanceof DecryptionError) return false;
    throw error;
  }
}
