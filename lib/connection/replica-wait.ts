import { RedisOmError } from "../errors.js";
import type { Command } from "./command.js";
import type { Limits } from "./options.js";
import type { Session } from "./session.js";

/** Holds back the replies to writes until replicas have them. One WAIT covers all earlier writes on its socket. */
export class ReplicaWait {
  readonly #session: Session;
  readonly #wanted: NonNullable<Limits["replicas"]>;
  #written: { command: Command; reply: unknown }[] = [];
  #isWaiting = false;

  constructor(session: Session, wanted: NonNullable<Limits["replicas"]>) {
    this.#session = session;
    this.#wanted = wanted;
  }

  add(command: Command, reply: unknown): void {
    this.#written.push({ command, reply });
    if (!this.#isWaiting) void this.#confirm();
  }

  async #confirm(): Promise<void> {
    const { count, timeoutMs } = this.#wanted;
    this.#isWaiting = true;
    this.#session.acquire();
    const answer = await this.#session.request("WAIT", String(count), String(timeoutMs)).catch((error: Error) => error);
    // Replies come in order, so every write that has been answered by now ran before the WAIT.
    for (const { command, reply } of this.#written.splice(0)) {
      if (typeof answer === "number" && answer >= count) command.succeed(reply);
      else {
        const why = answer instanceof Error ? answer.message : `${answer} of ${count} had it after ${timeoutMs} ms`;
        const message = `The primary applied ${command.name}, but replicas did not confirm it (${why}). A failover may undo it`;
        command.fail(new RedisOmError("NOT_REPLICATED", message, { outcomeUnknown: true }));
      }
    }
    this.#isWaiting = false;
    this.#session.release();
  }
}
