import { IncompleteResultError } from "../errors.js";

const STEPS_BETWEEN_LOOKS = 2000;

/** Holds one stretch of text matching, such as a batch of documents, to the query's time-out. */
export class Deadline {
  readonly #model: string;
  readonly #timeoutMs: number;
  readonly #start = performance.now();
  #steps = 0;

  constructor(model: string, timeoutMs: number) {
    this.#model = model;
    this.#timeoutMs = timeoutMs;
  }

  /** Notes work on about this many words or letters, and now and then looks at the clock. */
  spend(steps: number): void {
    this.#steps += steps;
    if (this.#steps < STEPS_BETWEEN_LOOKS) return;
    this.#steps = 0;
    this.check();
  }

  check(): void {
    if (performance.now() - this.#start < this.#timeoutMs) return;
    throw new IncompleteResultError(
      `A query on ${this.#model} timed out after ${this.#timeoutMs} ms of matching text. Narrow it, or raise its time-out`,
    );
  }
}
