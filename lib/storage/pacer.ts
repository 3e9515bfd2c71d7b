/**
 * Lets one piece of work go on in each turn of the event loop. Replies that arrive together would otherwise all be
 * decoded before node-redis sends the commands that follow from the first, and the server would be idle meanwhile.
 */
export class Pacer {
  readonly #waiting: (() => void)[] = [];
  #isTurnTaken = false;

  /** Nothing, if the work may go on at once. */
  next(): Promise<void> | undefined {
    if (this.#isTurnTaken) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#isTurnTaken = true;
    setImmediate(this.#pass);
    return undefined;
  }

  readonly #pass = (): void => {
    const resume = this.#waiting.shift();
    if (resume) setImmediate(this.#pass);
    else this.#isTurnTaken = false;
    resume?.();
  };
}
