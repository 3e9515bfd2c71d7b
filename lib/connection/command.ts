import { ConnectionError } from "../errors.js";
import type { Session } from "./session.js";

export interface SendOptions {
  /** The key that the command is about, for routing and for error messages. */
  readonly key?: string | undefined;
  /** The time that a search or a blocking command may take on top of the command time-out. It may be `Infinity`. */
  readonly blockMs?: number | undefined;
  /** Says that a script, or a command that is not known here as a read, changes nothing. */
  readonly readOnly?: boolean | undefined;
  /** For a reply whose doubles must be exact: node-redis 5 reads 0.3 as 0.30000000000000004. */
  readonly doublesAsText?: boolean | undefined;
  /** What diagnostics call a script that stands for one command. */
  readonly label?: string | undefined;
  /**
   * For a write whose reply must not be lost. If the primary has answered and replicas do not confirm it, this hears of
   * the error, and the command succeeds.
   */
  readonly onUnconfirmed?: ((error: Error, reply: unknown) => void) | undefined;
}

// Anything else counts as a write, which errs on the safe side.
const READS = new Set(
  `PING INFO DBSIZE TIME CLUSTER SCAN EXISTS TYPE TTL PTTL PEXPIRETIME GET MGET STRLEN GETBIT BITCOUNT BITPOS
  HGET HMGET HGETALL HKEYS HVALS HLEN HEXISTS HSCAN HPTTL JSON.GET JSON.MGET JSON.TYPE LRANGE LINDEX LLEN LPOS
  SMEMBERS SISMEMBER SMISMEMBER SCARD SSCAN SRANDMEMBER SINTER SUNION SDIFF ZRANGE ZSCORE ZMSCORE ZRANK ZREVRANK ZCARD
  ZCOUNT ZSCAN XRANGE XREVRANGE XLEN XREAD XPENDING XINFO GEOPOS GEODIST GEOSEARCH PFCOUNT BF.EXISTS BF.MEXISTS
  FT.SEARCH FT.AGGREGATE FT.CURSOR FT.PROFILE FT.INFO FT._LIST FT.CONFIG FT.EXPLAIN FT.TAGVALS FT.SPELLCHECK FT.SUGGET`.split(
    /\s+/,
  ),
);

export const isRead = (name: string, { readOnly }: SendOptions): boolean => readOnly || READS.has(name);

/** One command, from the call until it is answered or given up. */
export class Command {
  readonly name: string;
  readonly args: string[];
  readonly options: SendOptions;
  readonly signal: AbortSignal | undefined;
  /** Where it was sent. Without one, it has certainly not run. */
  session: Session | undefined = undefined;
  /** What last kept it from being sent. */
  obstacle: unknown = undefined;
  /** When the time-out began. It is set by the first check, which saves reading the clock for each command. */
  since = 0;
  /** The primary's answer, while replicas are being waited for. */
  unconfirmed: { readonly reply: unknown } | undefined = undefined;
  isDone = false;
  readonly #owner: { forget(command: Command): void };
  readonly #resolve: (reply: never) => void;
  readonly #reject: (error: Error) => void;

  constructor(
    args: readonly string[],
    options: SendOptions,
    signal: AbortSignal | undefined,
    owner: { forget(command: Command): void },
    resolve: (reply: never) => void,
    reject: (error: Error) => void,
  ) {
    this.name = args[0] as string;
    this.args = args.slice();
    this.options = options;
    this.signal = signal;
    this.#owner = owner;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  get isWrite(): boolean {
    return !isRead(this.name, this.options);
  }

  get mayHaveWritten(): boolean {
    return this.session !== undefined && this.isWrite;
  }

  /** What an error should say of the command's effect, if it is given up now. */
  get fate(): string {
    if (!this.session) return ". It was not sent";
    return this.isWrite ? ". The write may or may not have been applied, and is not sent again" : "";
  }

  succeed(reply: unknown): void {
    if (this.#finish()) this.#resolve(reply as never);
  }

  fail(error: Error): void {
    if (!this.#finish()) return;
    if (this.unconfirmed && this.options.onUnconfirmed) {
      this.options.onUnconfirmed(error, this.unconfirmed.reply);
      this.#resolve(this.unconfirmed.reply as never);
      return;
    }
    // node-redis reads the arguments only when it writes them. If it still holds them, it now sends something harmless.
    this.args.length = 1;
    this.args[0] = "PING";
    this.#reject(error);
  }

  /** Fails for want of an answer. */
  lose(what: string, cause?: unknown): void {
    if (this.isDone) return;
    const { message, code } = (cause ?? {}) as NodeJS.ErrnoException;
    const why = cause ? `: ${message || code}` : "";
    this.fail(new ConnectionError(`${what}${why}${this.fate}`, { cause, outcomeUnknown: this.mayHaveWritten }));
  }

  #finish(): boolean {
    if (this.isDone) return false;
    this.isDone = true;
    this.#owner.forget(this);
    return true;
  }
}
