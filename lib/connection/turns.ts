import { abortedError } from "./translate-error.js";
import { firstWaitingFor, type Lines, Turn } from "./turn.js";
import { callingTurn, runUserCode, type UserCode } from "./user-code.js";

/**
 * Makes the calls on each key take effect in the order in which they were made. A call keeps its turn for as long as it
 * may send another command, or the same one again.
 */
export class Turns {
  readonly #lines: Lines = new Map();
  readonly #waitingBySignal = new WeakMap<AbortSignal, Set<Turn>>();
  readonly #connectTimeoutMs: number;
  /** The place that the call now being made has had kept for it. */
  #kept: Turn | undefined;
  // Most reads meet no write, and most bulk writes no other call. So they enter their turns only when one comes.
  readonly #postponedReads = new Set<() => void>();
  #postponedWrites: (() => void) | undefined;

  constructor(connectTimeoutMs: number) {
    this.#connectTimeoutMs = connectTimeoutMs;
  }

  get isIdle(): boolean {
    return this.#lines.size === 0;
  }

  /** Whether no turn on the key could hold up a call that is made now. */
  isFree(key: string, isRead: boolean): boolean {
    this.#catchUp(isRead);
    return this.#lines.size === 0 || !this.#lines.has(key);
  }

  /** For reads of free keys. Until `cancel`, any write first calls `enter`, which gives them turns by `enterPostponed`. */
  postponeReads(enter: () => void): void {
    this.#postponedReads.add(enter);
  }

  /** Likewise for writes, whose `enter` is called before any other call. Not for those made by user code in a turn. */
  postponeWrites(enter: () => void): void {
    this.#catchUp(false);
    this.#postponedWrites = enter;
  }

  cancel(enter: () => void): void {
    if (this.#postponedWrites === enter) this.#postponedWrites = undefined;
    else this.#postponedReads.delete(enter);
  }

  enterPostponed(key: string, isRead: boolean): Turn {
    return new Turn(this.#lines, key, isRead);
  }

  /** The turn must be left, which `run` and `inPlaceOf` see to. */
  enter(key: string, isRead = false): Turn {
    this.#catchUp(isRead);
    const caller = callingTurn();
    const kept = this.#kept?.key === key && !this.#kept.hasLeft ? this.#kept : undefined;
    // A call from user code goes ahead of any that is waiting for that code, or neither would ever finish.
    const turn = new Turn(this.#lines, key, isRead, kept ?? (caller && firstWaitingFor(caller, this.#lines.get(key))));
    if (caller) {
      caller.needs ??= new Set();
      turn.neededIn = caller.needs.add(turn);
    }
    return turn;
  }

  /** Calls `work` when the turn starts, which may be at once, and leaves when that is done. */
  run<Result>(turn: Turn, signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    let result: Promise<Result>;
    try {
      result = turn.isStarted ? work() : this.#started(turn, signal).then(work);
    } catch (error) {
      result = Promise.reject(error);
    }
    return result.then(
      (value) => {
        turn.leave();
        return value;
      },
      (error) => {
        turn.leave(error);
        throw error;
      },
    );
  }

  /** Like `run`, for one read of several keys. */
  async readAll<Result>(
    keys: readonly string[],
    signal: AbortSignal | undefined,
    read: () => Promise<Result>,
  ): Promise<Result> {
    const isFree = keys.every((key) => this.isFree(key, true));
    let turns = isFree ? [] : keys.map((key) => this.enter(key, true));
    const enter = (): void => {
      turns = keys.map((key) => this.enterPostponed(key, true));
    };
    if (isFree) this.postponeReads(enter);
    const waiting = new Set(turns.filter((turn) => !turn.isStarted));
    let failure: unknown;
    try {
      if (waiting.size > 0) {
        for (const turn of turns) turn.needs = waiting;
        await Promise.all([...waiting].map((turn) => this.#started(turn, signal)));
      }
      return await read();
    } catch (error) {
      failure = error;
      throw error;
    } finally {
      this.cancel(enter);
      for (const turn of turns) turn.leave(failure);
    }
  }

  /** Gives a place that was entered earlier to the turn that `call` enters before it returns. */
  inPlaceOf<Result>(kept: Turn, call: () => Result): Result {
    const outer = this.#kept;
    this.#kept = kept;
    try {
      return call();
    } finally {
      this.#kept = outer;
      kept.leave();
    }
  }

  /** Keeps a place for `call` while its input is being validated. */
  async afterValidation<Input, Result>(
    key: string,
    schema: UserCode,
    validate: () => Input | Promise<Input>,
    call: (input: Input) => Promise<Result>,
  ): Promise<Result> {
    const kept = this.enter(key);
    try {
      const input = await runUserCode(kept, schema, validate);
      return this.inPlaceOf(kept, () => call(input));
    } finally {
      kept.leave();
    }
  }

  /** Postponed reads are always older than postponed writes, since a read makes those enter. */
  #catchUp(isRead: boolean): void {
    const writes = this.#postponedWrites;
    if (this.#postponedReads.size > 0 && (writes || !isRead)) {
      for (const enter of this.#postponedReads) enter();
      this.#postponedReads.clear();
    }
    this.#postponedWrites = undefined;
    writes?.();
  }

  #started(turn: Turn, signal: AbortSignal | undefined): Promise<void> {
    if (signal?.aborted) return Promise.reject(abortedError(signal));
    const started = turn.started(this.#connectTimeoutMs);
    if (!signal) return started;
    // One listener for each signal: Node warns of a leak at the eleventh.
    const waiting = this.#waitingBySignal.get(signal) ?? new Set();
    this.#waitingBySignal.set(signal, waiting.add(turn));
    signal.addEventListener("abort", this.#onAbort);
    return started.finally(() => {
      waiting.delete(turn);
      if (waiting.size === 0) signal.removeEventListener("abort", this.#onAbort);
    });
  }

  readonly #onAbort = (event: Event): void => {
    const signal = event.target as AbortSignal;
    for (const turn of [...(this.#waitingBySignal.get(signal) ?? [])].reverse()) turn.giveUp(abortedError(signal));
  };
}
