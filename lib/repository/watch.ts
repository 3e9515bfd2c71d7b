import { isUnreadable } from "../codec/readable.js";
import { QueryError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { checkOptions } from "../query/arguments.js";
import type { Batch, Feed } from "../write/feed.js";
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
  const stop = new AbortController();
  const given = options?.signal;
  const events = follow(store, starting, given instanceof AbortSignal ? [given, stop.signal] : [stop.signal]);
  // A generator that is waiting for a change would not end until one came, which in a quiet scope may be never.
  const stopping =
    <Argument, Result>(end: (argument: Argument) => Result) =>
    (argument: Argument): Result => {
      stop.abort();
      return end.call(events, argument);
    };
  return Object.assign(events, { return: stopping(events.return), throw: stopping(events.throw) });
}

async function startingPosition({ feed, table }: Store, options: WatchOptions | undefined): Promise<Batch> {
  if (!feed) throw new QueryError(`${table.name} has no change feed. Give the model changes: true`);
  checkOptions("watch", options, ["after", "signal"]);
  const { after, signal } = options ?? {};
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw new QueryError("watch needs an AbortSignal as its signal");
  if (after == null) return feed.now();
  if (after === "start") return feed.start();
  if (typeof after === "string" && POSITION.test(after)) return { position: after, entries: [] };
  throw new QueryError('watch takes the position of a change as `after`, or "start"');
}

async function* follow(store: Store, starting: Promise<Batch>, signals: AbortSignal[]): Events {
  const { connection } = store;
  const isOver = (): boolean => connection.isClosed || signals.some(({ aborted }) => aborted);
  const ownView = connection.view({ signal: AbortSignal.any(signals) });
  const unlessOver = <Result>(reading: Promise<Result>): Promise<Result | undefined> =>
    ownView.abortable(reading).catch((error) => {
      if (isOver()) return undefined;
      throw error;
    });
  const first = await unlessOver(starting);
  if (!first) return;
  let { position, entries } = first;
  const feed = store.feed as Feed;
  feed.join();
  try {
    for (;;) {
      for (const entry of entries) {
        if (isOver()) return;
        const event = toEvent(store, entry);
        if (event) yield event;
        position = entry.position;
      }
      if (isOver()) return;
      entries = (await unlessOver(feed.after(position))) ?? [];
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
