import { ConnectionError } from "../errors.js";

/** The last turn on each key that has any. */
export type Lines = Map<string, Turn>;

/** One call's place in the line for a key. It starts when all before it have left, or are reads as it is. */
export class Turn {
  readonly key: string;
  readonly isRead: boolean;
  previous: Turn | undefined;
  isStarted: boolean;
  hasLeft = false;
  /** Turns in other places that this call cannot finish without. */
  needs: Set<Turn> | undefined = undefined;
  /** The `needs` that this turn is among. */
  neededIn: Set<Turn> | undefined = undefined;
  #next: Turn | undefined;
  #waiter: { resolve(): void; reject(error: Error): void; readonly deadline: number } | undefined;
  readonly #lines: Lines;

  /** Joins the end of the line, or goes just before `next`. */
  constructor(lines: Lines, key: string, isRead: boolean, next?: Turn) {
    this.#lines = lines;
    this.key = key;
    this.isRead = isRead;
    this.#next = next;
    this.previous = next ? next.previous : lines.get(key);
    if (this.previous) this.previous.#next = this;
    if (next) next.previous = this;
    else lines.set(key, this);
    this.isStarted = this.#canStart();
  }

  /** Resolves when the turn starts. After `patienceMs`, it is given up if a call before it cannot reach the server. */
  started(patienceMs: number): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiter = { resolve, reject, deadline: performance.now() + patienceMs };
    });
  }

  /** Fails the call, if it is still waiting. */
  giveUp(error: Error): void {
    if (this.isStarted) return;
    this.#waiter?.reject(error);
    this.leave();
  }

  /** Safe to call twice. `failure` is what the call threw. */
  leave(failure?: unknown): void {
    if (this.hasLeft) return;
    if (failure instanceof ConnectionError) this.#failOverdue(failure);
    this.hasLeft = true;
    this.neededIn?.delete(this);
    const { previous } = this;
    const next = this.#next;
    this.previous = this.#next = undefined;
    if (previous) previous.#next = next;
    if (next) next.previous = previous;
    else if (previous) this.#lines.set(this.key, previous);
    else this.#lines.delete(this.key);
    for (let turn = next; turn && !turn.isStarted && turn.#canStart(); turn = turn.#next) {
      turn.isStarted = true;
      turn.#waiter?.resolve();
    }
  }

  #canStart(): boolean {
    const { previous } = this;
    return !previous || (this.isRead && previous.isRead && previous.isStarted);
  }

  /** Or else each call in a long line would sit out a time-out of its own, one after another. */
  #failOverdue(cause: ConnectionError): void {
    const now = performance.now();
    const overdue: Turn[] = [];
    for (let turn = this.#next; turn; turn = turn.#next)
      if (turn.#waiter && turn.#waiter.deadline <= now) overdue.push(turn);
    const message = `This call was not sent. It waited for an earlier one on its key, which failed (${cause.message})`;
    // From the back, so that none starts because the one before it has left.
    for (const turn of overdue.reverse()) turn.giveUp(new ConnectionError(message, { cause }));
  }
}

/** The first turn in the line that ends with `last` which cannot finish until `caller` has. */
export function firstWaitingFor(caller: Turn, last: Turn | undefined): Turn | undefined {
  const seen = new Set<Turn>();
  const line: Turn[] = [];
  for (let turn = last; turn; turn = turn.previous) line.push(turn);
  return line.reverse().find((first) => {
    const open = [first];
    for (let turn = open.pop(); turn; turn = open.pop()) {
      if (turn === caller) return true;
      if (seen.has(turn)) continue;
      seen.add(turn);
      for (const needed of turn.needs ?? []) open.push(needed);
      if (turn.isStarted) continue;
      // A turn that waits leads on to those before it by itself.
      for (let before = turn.previous; before; before = before.isStarted ? before.previous : undefined)
        open.push(before);
    }
    return false;
  });
}
