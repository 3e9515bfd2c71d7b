import { abortedError } from "./translate-error.js";

/** Something that must be known of the server before a command may go to it. */
export interface Precondition {
  isMet(forWrite: boolean): boolean;
  /** Asks the server, and throws if the commands that are waiting may not go. */
  establish(forWrite: boolean): Promise<void>;
}

interface Waiter {
  readonly isWrite: boolean;
  go(): void;
  fail(error: unknown): void;
}

/** Holds commands back until a precondition is met, then sends them in the order in which they came. */
export class Gate {
  readonly #precondition: Precondition;
  readonly #waiting: Waiter[] = [];
  #isAsking = false;

  constructor(precondition: Precondition) {
    this.#precondition = precondition;
  }

  pass<Reply>(isWrite: boolean, signal: AbortSignal | undefined, send: () => Promise<Reply>): Promise<Reply> {
    if (!this.#isAsking && this.#precondition.isMet(isWrite)) return send();
    return new Promise((resolve, reject) => {
      const abort = (): void => fail(abortedError(signal as AbortSignal));
      const fail = (error: unknown): void => {
        signal?.removeEventListener("abort", abort);
        reject(error);
      };
      const go = (): void => {
        signal?.removeEventListener("abort", abort);
        if (!signal?.aborted) resolve(send());
      };
      if (signal?.aborted) return abort();
      signal?.addEventListener("abort", abort);
      this.#waiting.push({ isWrite, go, fail });
      if (!this.#isAsking) void this.#ask();
    });
  }

  async #ask(): Promise<void> {
    this.#isAsking = true;
    try {
      while (this.#waiting.length > 0) {
        const count = this.#waiting.length;
        const forWrite = this.#waiting.some(({ isWrite }) => isWrite);
        if (!this.#precondition.isMet(forWrite)) await this.#precondition.establish(forWrite);
        for (const { go } of this.#waiting.splice(0, count)) go();
      }
    } catch (error) {
      for (const { fail } of this.#waiting.splice(0)) fail(error);
    }
    this.#isAsking = false;
  }
}
