import type { SendOptions } from "../connection/connection.js";
import { warnOfUnconfirmedRemoval } from "../connection/replica-wait.js";
import type { Script } from "../connection/script.js";
import { ConnectionError, ValidationError } from "../errors.js";
import { refusal } from "../model/parse.js";
import { newUlid } from "../storage/ids.js";
import { Waiter } from "../write/waiter.js";
import { MAX_DELAY_MS, oneOf, onlyOptions, wellFormed, wholeNumber } from "./arguments.js";
import { type DeadLetter, type RawEntry, type StreamEntry, toDeadLetter, toEntry } from "./stream-entries.js";
import { BURY_INVALID, JOIN, KEEP_HOLD, LEAVE, NEXT, UNCOUNT } from "./stream-scripts.js";
import type { Typed } from "./structure.js";

/** How `consume` shares out the entries of a stream, and when it delivers one again. */
export interface ConsumeOptions<Output> {
  /** Each group gets every entry, and shares them out among its consumers. */
  readonly group: string;
  /**
   * When an entry counts as handled: at `entry.ack()` (`"manual"`), when the loop comes round again (`"auto"`, the
   * default), or before the loop sees it (`"none"`).
   */
  readonly ack?: "manual" | "auto" | "none" | undefined;
  /** How long an unacknowledged entry that nobody is working on waits to be delivered again. The default is 30,000. */
  readonly reclaimAfterMs?: number | undefined;
  /** After this many deliveries an entry becomes a dead letter. The default is 5. */
  readonly maxDeliveries?: number | undefined;
  /** Where the group starts if it does not exist yet: at the `"first"` entry, the default, or with `"new"` ones. */
  readonly start?: "first" | "new" | undefined;
  /** This consumer's name in Redis. The default is a unique one. */
  readonly consumer?: string | undefined;
  /** Ends the loop once the entry in hand is done. */
  readonly signal?: AbortSignal | undefined;
  /** Hears of each entry that this consumer moves to the dead letters. The default is a process warning. */
  readonly onDeadLetter?: ((letter: DeadLetter<Output>) => unknown) | undefined;
}

/** An entry as `consume` yields it. */
export interface ConsumedEntry<Output> extends StreamEntry<Output> {
  /** 1 the first time that the group is given this entry. */
  readonly deliveries: number;
  /**
   * Marks the entry as handled by the group.
   *
   * @example await entry.ack()
   */
  readonly ack: () => Promise<void>;
}

type Next = ["entry", RawEntry, number] | ["dead", RawEntry] | ["idle", lastId: string];

const OPTIONS = ["group", "ack", "reclaimAfterMs", "maxDeliveries", "start", "consumer", "signal", "onDeadLetter"];

/** Taking an entry counts a delivery, so the handler must get it. A failover can at worst have it delivered again. */
const EVEN_IF_UNCONFIRMED: SendOptions = { onUnconfirmed: () => {} };

/** One member of a group. It takes one entry at a time, so no entry ages or counts a delivery while it queues here. */
export class Consumer<Output> {
  readonly #settings: Typed;
  readonly #keys: readonly [stream: string, deadLetters: string];
  readonly #group: string;
  readonly #name: string;
  readonly #ack: "manual" | "auto" | "none";
  readonly #reclaimAfterMs: number;
  readonly #maxDeliveries: number;
  readonly #start: string;
  readonly #waiter: Waiter;
  readonly #signal: AbortSignal | undefined;
  readonly #onDeadLetter: (letter: DeadLetter<Output>) => unknown;

  constructor(settings: Typed, keys: readonly [string, string], options: ConsumeOptions<Output>) {
    const { subject, connection } = settings;
    const { group, consumer = newUlid(), reclaimAfterMs = 30_000 } = onlyOptions(subject, options, OPTIONS);
    if (group === "") throw refusal(subject, ["group"], "cannot be empty");
    this.#settings = settings;
    this.#keys = keys;
    this.#group = wellFormed(subject, "group", group);
    this.#name = wellFormed(subject, "consumer", consumer);
    this.#ack = oneOf(subject, "ack", options.ack ?? "auto", ["manual", "auto", "none"]);
    this.#reclaimAfterMs = wholeNumber(subject, "reclaimAfterMs", reclaimAfterMs, 1, MAX_DELAY_MS);
    this.#maxDeliveries = wholeNumber(subject, "maxDeliveries", options.maxDeliveries ?? 5, 1);
    this.#start = oneOf(subject, "start", options.start ?? "first", ["first", "new"]) === "new" ? "$" : "0";
    this.#signal = options.signal;
    this.#waiter = new Waiter(connection, keys[0], options.signal);
    this.#onDeadLetter =
      options.onDeadLetter ??
      (({ entryId, message }) =>
        process.emitWarning(`The group ${group} gave up on the entry ${entryId} of ${keys[0]}. ${message}`, {
          code: "REDIS_ZOD_OM_DEAD_LETTER",
        }));
  }

  async *entries(): AsyncGenerator<ConsumedEntry<Output>, void, undefined> {
    if (this.#signal?.aborted) return;
    await this.#run(JOIN, [this.#start]);
    try {
      while (!this.#waiter.isStopped) {
        const entry = await this.#unlessClosed(() => this.#next());
        if (!entry) continue;
        const heartbeat = this.#ack === "none" ? undefined : this.#keepHold(entry.id);
        try {
          yield entry;
        } finally {
          clearInterval(heartbeat);
        }
        // Not reached after a break or an exception. A generator cannot tell the two apart.
        if (this.#ack === "auto") await this.#unlessClosed(entry.ack);
      }
    } finally {
      await this.#waiter.close();
      // Only tidies up, and must not hide the error that ended the loop.
      await this.#run(LEAVE, []).catch(() => {});
    }
  }

  /** The next entry to handle, or nothing if this turn went on waiting or on a dead letter. */
  async #next(): Promise<ConsumedEntry<Output> | undefined> {
    const { codec, connection } = this.#settings;
    const [key] = this.#keys;
    const next = await this.#run<Next>(NEXT, [String(this.#maxDeliveries)], EVEN_IF_UNCONFIRMED);
    if (next[0] === "dead") return this.#report(next[1]);
    if (next[0] === "idle") {
      // A plain read takes nothing from the group, so it can be cut off. It times out to look for abandoned entries.
      const command = (ms: number): string[] => ["XREAD", "COUNT", "1", "BLOCK", String(ms), "STREAMS", key, next[1]];
      await this.#waiter.wait(this.#reclaimAfterMs / 2, command);
      return undefined;
    }
    const [, raw, deliveries] = next;
    let entry: StreamEntry<Output>;
    try {
      entry = toEntry(codec, key, raw);
    } catch (error) {
      // A missing encryption key is this consumer's fault, and must not drain the stream into the dead letters.
      if (!(error instanceof ValidationError)) {
        await this.#run(UNCOUNT, [raw[0]]).catch(() => {});
        throw error;
      }
      return this.#report(await this.#run(BURY_INVALID, [raw[0], error.message, ...raw[1]], EVEN_IF_UNCONFIRMED));
    }
    const acknowledge = (options?: SendOptions): Promise<number> =>
      connection.sendInTurn(key, ["XACK", key, this.#group, entry.id], { key, ...options });
    let isAcknowledged = this.#ack === "none";
    // If this process stalled and another took the entry over, only the first to acknowledge it may see it.
    if (isAcknowledged && (await acknowledge({ onUnconfirmed: warnOfUnconfirmedRemoval })) === 0) return undefined;
    const ack = async (): Promise<void> => {
      if (!isAcknowledged) await acknowledge();
      isAcknowledged = true;
    };
    return { ...entry, deliveries, ack };
  }

  async #report(letter: RawEntry | null): Promise<undefined> {
    if (letter) await this.#onDeadLetter(toDeadLetter(this.#settings.codec, this.#keys[0], letter));
  }

  /** Tells the group that the entry is being worked on. A lost beat at worst lets it be delivered again. */
  #keepHold(id: string): NodeJS.Timeout {
    const heartbeat = setInterval(() => {
      if (this.#settings.connection.isClosed) clearInterval(heartbeat);
      else this.#run(KEEP_HOLD, [id]).catch(() => {});
    }, this.#reclaimAfterMs / 3);
    return heartbeat.unref();
  }

  /** Closing the database ends the loop. An entry that this cuts short stays pending, and is delivered again. */
  async #unlessClosed<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof ConnectionError && this.#settings.connection.isClosed) return undefined;
      throw error;
    }
  }

  #run<Reply>(script: Script, args: readonly string[], options?: SendOptions): Promise<Reply> {
    const { connection, ttl } = this.#settings;
    const shared = [ttl, this.#group, this.#name, String(this.#reclaimAfterMs)];
    return script.runInTurn(connection, this.#keys, [...shared, ...args], options);
  }
}
