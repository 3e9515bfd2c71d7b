import { createHash, hash } from "node:crypto";
import type { Term } from "../model/field.js";
import { slicesOf } from "../text/text-slices.js";

export const TAG_SEPARATOR = "\x1f";
const DIGEST_LENGTH = 32;
const DIGEST_MARK = "\x01";
// The server cuts a hash tag at 4,096 bytes.
const MAX_TAG_BYTES = 4000;
const TRIMMED_OR_SPLIT = /^[\t-\r ]|[\t-\r ]$|[\0\x01\x1f]/;

export const digest = (text: string, length: number = DIGEST_LENGTH): string => hash("sha256", text).slice(0, length);

/** Whether the server would trim, split or cut this text when it indexes a hash field as a tag. */
export function isOdd(text: string): boolean {
  return TRIMMED_OR_SPLIT.test(text) || (text.length > MAX_TAG_BYTES / 3 && Buffer.byteLength(text) > MAX_TAG_BYTES);
}

/** Flags a hash field whose own tag is not to be trusted. */
export const oddFlag = (hashField: string): string => `odd_${encodeURIComponent(hashField)}`;

/** Finds an odd value exactly. */
export function valueFlag(hashField: string, text: string): string {
  // The digest of `JSON.stringify([hashField, text])`, which can be six times as long as the text.
  const hasher = createHash("sha256").update(`[${JSON.stringify(hashField)},"`);
  for (const slice of slicesOf(text)) hasher.update(JSON.stringify(slice).slice(1, -1));
  return `is_${hasher.update('"]').digest("hex").slice(0, DIGEST_LENGTH)}`;
}

/** One element's tag in the search copy of an array. */
export function elementTag(term: Term): string {
  const text = String(term);
  return text === "" || isOdd(text) ? DIGEST_MARK + digest(text) : text;
}

const OPTION_WORDS = /^(separator|casesensitive|withsuffixtrie|indexempty|indexmissing|sortable|unf|noindex)$/i;

/** FT.CREATE would take some names for an option of the attribute before them. */
export const isIndexableName = (hashField: string): boolean => /^\w+$/.test(hashField) && !OPTION_WORDS.test(hashField);
