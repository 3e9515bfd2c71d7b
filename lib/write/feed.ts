import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection/connection.js";
import { ConnectionError, IncompleteResultError } from "../errors.js";
import type { FeedEntry } from "./feed-entry.js";
import { NO_POSITION, readFeedEntry } from "./feed-entry.js";
import { Waiter } from "./waiter.js";

const ENTRIES_AT_ONCE = 100;
const PAUSE_MS = 100;

type Reply = [string, string[]][];

/** A position, with the entries after it that have been read. */
export interface Batch {
  readonly position: string;
  readonly entries: readonly FeedEntry[];
}

/** Reads the change feed of one model. All its watchers share one blocking socket, and those in step share their reads. */
export class Feed {
  readonly key: string;
  readonly #connection: Connection;
  readonly #reads = new Map<string, Promise<FeedEntry[]>>();
  #watchers = 0;
  #waiting: { readonly waiter: Waiter; readonly stop: AbortController } | undefined;

  constructor(connection: Connection, key: string) {
    this.#connection = connection;
    this.key = key;
  }

  /** The position of the newest entry. It does not ask twice: by then it might pass over a change. */
  async now(): Promise<Batch> {
    return { position: await this.#end((command) => this.#sendOnce(command)), entries: [] };
  }

  /** The oldest entries. They are read at once, since in a full feed the next write trims the first away. */
  async start(): Promise<Batch> {
    const entries = await this.#range("-");
    const position = entries[0]?.previous ?? NO_POSITION;
    return { position, entries: upToGap(position, entries) };
  }

  /** Each call needs one of `leave`. */
  join(): void {
    this.#watchers++;
  }

  async leave(): Promise<void> {
    const waiting = this.#waiting;
    if (--this.#watchers > 0 || !waiting) return;
    this.#waiting = undefined;
    waiting.stop.abort();
    await waiting.waiter.close();
  }

  /** The entries that directly follow a position. If there are none, it waits a while before it says so. */
  after(position: string): Promise<FeedEntry[]> {
    const reading = this.#reads.get(position) ?? this.#read(position).finally(() => this.#reads.delete(position));
    this.#reads.set(position, reading);
    return reading;
  }

  async #read(position: string): Promise<FeedEntry[]> {
    const [end, found] = await Promise.all([this.#end((command) => this.#send(command)), this.#range(`(${position}`)]);
    const entries = upToGap(position, found);
    if (entries.length === 0 && (found.length > 0 || end !== position)) {
      throw new IncompleteResultError(
        `The change feed ${this.key} no longer has what followed position ${position}: it has been trimmed away, or lost. Start watching from now, and read the documents again`,
      );
    }
    if (entries.length === 0) await this.#wait(position);
    return entries;
  }

  async #end(send: (command: readonly string[]) => Promise<Reply>): Promise<string> {
    const [newest] = await send(["XREVRANGE", this.key, "+", "-", "COUNT", "1"]);
    return newest?.[0] ?? NO_POSITION;
  }

  async #range(from: string): Promise<FeedEntry[]> {
    return (await this.#send(["XRANGE", this.key, from, "+", "COUNT", String(ENTRIES_AT_ONCE)])).map(readFeedEntry);
  }

  async #wait(position: string): Promise<void> {
    if (this.#watchers === 0) return;
    if (!this.#waiting) {
      const stop = new AbortController();
      this.#waiting = { waiter: new Waiter(this.#connection, this.key, stop.signal), stop };
    }
    const block = (ms: number): string[] => ["XREAD", "COUNT", "1", "BLOCK", String(ms), "STREAMS", this.key, position];
    // Nothing is missed without the socket: the next read shows what has come, or that the server is down.
    await this.#waiting.waiter.wait(Number.POSITIVE_INFINITY, block).catch(pauseIfCutOff);
  }

  /** A read that is cut off is sent once more, which waits for the connection to come back. */
  #send(command: readonly string[]): Promise<Reply> {
    return this.#sendOnce(command).catch((error) => pauseIfCutOff(error).then(() => this.#sendOnce(command)));
  }

  #sendOnce(command: readonly string[]): Promise<Reply> {
    return this.#connection.send(command, { key: this.key, readOnly: true });
  }
}

function upToGap(position: string, entries: FeedEntry[]): FeedEntry[] {
  const gap = entries.findIndex(({ previous }, at) => previous !== (entries[at - 1]?.position ?? position));
  return gap < 0 ? entries : entries.slice(0, gap);
}

async function pauseIfCutOff(error: unknown): Promise<void> {
  if (!(error instanceof ConnectionError)) throw error;
  await sleep(PAUSE_MS);
}
