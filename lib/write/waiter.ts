import type { Connection } from "../connection/connection.js";
import { replyOf } from "../connection/script.js";
import { refusal } from "../model/parse.js";

// Shorter than the idle limits of proxies, and it lets a dead connection show itself.
const LONGEST_BLOCK_MS = 5000;

/** Sends blocking commands on a connection of its own, opened at the first wait. They must change nothing. */
export class Waiter {
  readonly #connection: Connection;
  readonly #key: string;
  readonly #signal: AbortSignal | undefined;
  #own: Connection | undefined;

  constructor(connection: Connection, key: string, signal: AbortSignal | undefined) {
    if (signal !== undefined && !(signal instanceof AbortSignal))
      throw refusal(`wait on ${key}`, ["signal"], "must be an AbortSignal");
    this.#connection = connection;
    this.#key = key;
    this.#signal = signal;
  }

  get isStopped(): boolean {
    return this.#connection.isClosed || Boolean(this.#signal?.aborted);
  }

  /** Returns on a reply, an abort or the closing of the database, and may return before `ms` are up. */
  async wait(ms: number, command: (blockMs: number) => string[]): Promise<void> {
    if (this.isStopped) return;
    // Redis takes 0 to mean for ever, and may round a single millisecond down to it.
    const blockMs = Math.max(2, Math.ceil(Math.min(ms, LONGEST_BLOCK_MS)));
    const cutOff = (): void => void this.close();
    this.#signal?.addEventListener("abort", cutOff);
    try {
      this.#own ??= this.#connection.dedicated();
      await this.#own.send(command(blockMs), { key: this.#key, blockMs, readOnly: true });
    } catch (error) {
      // A primary that steps down ends each wait with an error.
      if (!this.isStopped && !replyOf(error).startsWith("UNBLOCKED force unblock")) throw error;
    } finally {
      this.#signal?.removeEventListener("abort", cutOff);
    }
  }

  async close(): Promise<void> {
    await this.#own?.close().catch(() => {});
  }
}
