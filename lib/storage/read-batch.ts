import type { Turn } from "../connection/turn.js";
import type { Turns } from "../connection/turns.js";
import type { PlainObject } from "../model/node.js";

interface Waiter {
  resolve(document: PlainObject | null): void;
  reject(error: unknown): void;
}

/** Reads that go out together. Until they have finished, a write to one of their keys waits: it may be read again. */
export class ReadBatch {
  readonly keys: string[] = [];
  readonly #waiters: Waiter[] = [];
  readonly #turns: Turns;
  readonly #withoutTurn: string[] = [];
  readonly #entered: Turn[] = [];

  constructor(turns: Turns) {
    this.#turns = turns;
  }

  /** Returns how many reads there are now. */
  add(key: string, waiter: Waiter, hasTurn: boolean): number {
    if (!hasTurn && this.#withoutTurn.push(key) === 1) this.#turns.postponeReads(this.#enter);
    this.#waiters.push(waiter);
    return this.keys.push(key);
  }

  /** Answers each caller. `documentAt` throws for a read that failed. */
  settle(documentAt: (at: number) => PlainObject | null): void {
    let failure: unknown;
    this.#waiters.forEach(({ resolve, reject }, at) => {
      try {
        resolve(documentAt(at));
      } catch (error) {
        // A lost connection fails them all, so any one error tells.
        failure = error;
        reject(error);
      }
    });
    this.#turns.cancel(this.#enter);
    for (const turn of this.#entered) turn.leave(failure);
  }

  readonly #enter = (): void => {
    for (const key of this.#withoutTurn.splice(0)) this.#entered.push(this.#turns.enterPostponed(key, true));
  };
}
