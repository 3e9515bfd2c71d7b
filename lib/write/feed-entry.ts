import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body } from "../codec/format.js";
import { PLAIN_NOTE } from "../codec/lookalikes.js";
import { Misfit } from "../codec/wire.js";
import type { Slot } from "./slot.js";

/** One entry of a change feed. A body is null where there was, or is, no document. */
export interface FeedEntry {
  readonly position: string;
  /** The position of the entry before it, which shows whether any is missing. */
  readonly previous: string;
  readonly key: string;
  readonly before: Body | null;
  readonly after: Body | null;
}

/** The position before the first entry of a feed. */
export const NO_POSITION = "0-0";

/** The fields of the entry for a slot, apart from `previous`. Nothing, if its document stays as it was. */
export function feedFieldsOf({ store, key, original, body, skipsFeed }: Slot): string[] | undefined {
  if (!store.feed || skipsFeed || body === original) return undefined;
  const toText = (stored: Body | null): string => JSON.stringify(stored && withoutCopies(store.codec, stored));
  return ["key", key, "before", toText(original), "after", toText(body)];
}

export function readFeedEntry([position, fields]: [string, string[]]): FeedEntry {
  const [, previous = "", , key = "", , before = "null", , after = "null"] = fields;
  return { position, previous, key, before: JSON.parse(before), after: JSON.parse(after) };
}

/** Values stay in their stored form, so those that are encrypted stay so. */
function withoutCopies({ format }: DocumentCodec, body: Body): Body {
  if (!format.hasExtras) return body;
  try {
    const entry = format.read(body);
    const needed = Object.entries(entry.extras).filter(([name]) => name === "id" || name === PLAIN_NOTE);
    return format.write({ wire: entry.wire, extras: Object.fromEntries(needed) }, entry);
  } catch (error) {
    // What another program has left there must still be possible to replace.
    if (error instanceof Misfit) return body;
    throw error;
  }
}
