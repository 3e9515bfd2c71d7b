import { RedisOmError } from "../errors.js";
import type { Command } from "./command.js";
import type { Limits } from "./options.js";
import type { Session } from "./session.js";

/** An `onUnconfirmed` for a call that removes a value and returns it. To throw would lose the only copy. */
export function warnOfUnconfirmedRemoval({ message }: Error, reply: unknown): void {
  if (reply === null) return;
  const warning = `A value was handed over although its removal is not confirmed, so it may come back. ${message}`;
  process.emitWarning(warning, { type: "RedisOmWarning", code: "NOT_REPLICATED" });
}

/** Holds back the replies to writes until replicas have them. One WAIT covers all earlier writes on its socket. */
export class ReplicaWait {
  readonly #session: Session;
  readonly #wanted: NonNullable<Limits["replicas"]>;
  readonly #written: Command[] = [];
  #isWaiting = false;

  constructor(session: Session, wanted: NonNullable<Limits["replicas"]>) {
    this.#session = session;
    this.#wanted = wanted;
  }

  add(command: Command, reply: unknown): void {
    command.unconfirmed = { reply };
    this.#written.push(command);
    if (!this.#isWaiting) void this.#confirmAll();
  }

  async #confirmAll(): Promise<void> {
    this.#isWaiting = true;
    this.#session.acquire();
    while (this.#written.length > 0) await this.#confirm(this.#written.splice(0));
    this.#isWaiting = false;
    this.#session.release();
  }

  async #confirm(written: readonly Command[]): Promise<void> {
    const { count, timeoutMs } = this.#wanted;
    const answer = await this.#session.request("WAIT", String(count), String(timeoutMs)).catch((error: Error) => error);
    for (const command of written) {
      if (typeof answer === "number" && answer >= count) command.succeed(command.unconfirmed?.reply);
      else {
        const why = answer instanceof Error ? answer.message : `${answer} of ${count} had it after ${timeoutMs} ms`;
        const message = `The primary applied ${command.name}, but replicas did not confirm it (${why}). A failover may undo it`;
        command.fail(new RedisOmError("NOT_REPLICATED", message, { outcomeUnknown: true }));
      }
    }
  }
}
