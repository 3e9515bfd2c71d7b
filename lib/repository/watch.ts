import { isUnreadable } from "../codec/readable.js";
import { QueryError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { checkOptions } from "../query/arguments.js";
import type { Feed } from "../write/feed.js";
import type { FeedEntry } from "../write/feed-entry.js";
import type { Store } from "../write/store.js";

export interface WatchOptions {
  /** The position of the last change that was handled, or "start" for the oldest that is kept. The default is now. */
  readonly after?: string | null | undefined;
  /** Ends the loop. */
  readonly signal?: AbortSignal | undefined;
}

/** One change to a document, with the document as that change left it. */
export type ChangeEvent<Document> =
  | { type: "created" | "updated"; id: string; document: Document; position: string }
  | { type: "deleted"; id: string; document: null; position: string };

type Events = AsyncGenerator<ChangeEvent<PlainObject>, void, undefined>;

const POSITION = /^(0|[1-9]\d{0,15})-(0|[1-9]\d{0,15})$/;

/** "Now" is the moment of this call, and not that at which the loop begins. */
export function watchChanges(store: Store, options: WatchOptions | undefined): Events {
  const starting = startingPosition(store, options);
  starting.catch(() => {});
  return follow(store, starting, options?.signal);
}

async function startingPosition({ feed, table }: Store, options: WatchOptions | undefined): Promise<string> {
  if (!feed) throw new QueryError(`${table.name} has no change feed. Give the model changes: true`);
  checkOptions("watch", options, ["after", "signal"]);
  const { after, signal } = options ?? {};
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw new QueryError("watch needs an AbortSignal as its signal");
  if (after == null) return feed.end();
  if (after === "start") return feed.start();
  if (typeof after === "string" && POSITION.test(after)) return after;
  throw new QueryError('watch takes the position of a change as `after`, or "start"');
}

async function* follow(store: Store, starting: Promise<string>, signal: AbortSignal | undefined): Events {
  const { connection } = store;
  let position = await connection.abortable(starting);
  const feed = store.feed as Feed;
  const isOver = (): boolean => connection.isClosed || !!signal?.aborted;
  const ownView = connection.view({ signal });
  feed.join();
  try {
    while (!isOver()) {
      const entries = await ownView.abortable(feed.after(position)).catch((error) => {
        if (isOver()) return [];
        throw error;
      });
      for (const entry of entries) {
        if (isOver()) return;
        const event = toEvent(store, entry);
        if (event) yield event;
        position = entry.position;
      }
    }
  } finally {
    await feed.leave();
  }
}

/** For a scope, a document that enters it is created, and one that leaves it is deleted. */
function toEvent(
  { codec, scope }: Store,
  { key, before, after, position }: FeedEntry,
): ChangeEvent<PlainObject> | undefined {
  try {
    const existed = before !== null && (scope?.holds(key, codec.parse(key, before)) ?? true);
    const document = after && (scope ?? codec).decodeBody(key, after);
    if (document) return { type: existed ? "updated" : "created", id: String(document.id), document, position };
    if (!existed) return undefined;
    const id = codec.table.hashedIds ? codec.idOf(key, codec.parse(key, before)) : key.slice(codec.prefix.length);
    return { type: "deleted", id, document: null, position };
  } catch (error) {
    if (isUnreadable(error)) (error as Error).message += `. To pass over this change, watch after position ${position}`;
    throw error;
  }
}
