import { RedisOmError } from "../errors.js";
import type { Command } from "./command.js";
import type { Limits } from "./options.js";
import type { Session } from "./session.js";

interface Written {
  readonly command: Command;
  readonly reply: unknown;
}

/** Holds back the replies to writes until replicas have them. One WAIT covers all earlier writes on its socket. */
export class ReplicaWait {
  readonly #session: Session;
  readonly #wanted: NonNullable<Limits["replicas"]>;
  readonly #written: Written[] = [];
  #isWaiting = false;

  constructor(session: Session, wanted: NonNullable<Limits["replicas"]>) {
    this.#session = session;
    this.#wanted = wanted;
  }

  add(command: Command, reply: unknown): void {
    this.#written.push({ command, reply });
    if (!this.#isWaiting) void this.#confirmAll();
  }

  async #confirmAll(): Promise<void> {
    this.#isWaiting = true;
    this.#session.acquire();
    while (this.#written.length > 0) await this.#confirm(this.#written.splice(0));
    this.#isWaiting = false;
    this.#session.release();
  }

  async #confirm(written: readonly Written[]): Promise<void> {
    const { count, timeoutMs } = this.#wanted;
    const answer = await this.#session.request("WAIT", String(count), String(timeoutMs)).catch((error: Error) => error);
    for (const { command, reply } of written) {
      if (typeof answer === "number" && answer >= count) command.succeed(reply);
      else {
        const why = answer instanceof Error ? answer.message : `${answer} of ${count} had it after ${timeoutMs} ms`;
        const message = `The primary applied ${command.name}, but replicas did not confirm it (${why}). A failover may undo it`;
        command.fail(new RedisOmError("NOT_REPLICATED", message, { outcomeUnknown: true }));
      }
    }
  }
}
