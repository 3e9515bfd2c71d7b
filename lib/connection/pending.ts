import { AbortError } from "../errors.js";
import type { Command } from "./command.js";
import type { Limits } from "./options.js";
import type { Session } from "./session.js";

/** The commands under way on one connection. One timer watches them all, and one listener each signal. */
export class Pending {
  readonly #commands = new Set<Command>();
  readonly #bySignal = new Map<AbortSignal, Set<Command>>();
  readonly #limits: Limits;
  readonly #checkEveryMs: number;
  #timer: NodeJS.Timeout | undefined;
  /** How many commands there have been. */
  total = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
    this.#checkEveryMs = Math.min(50, Math.ceil(limits.connectTimeoutMs / 10));
  }

  get size(): number {
    return this.#commands.size;
  }

  add(command: Command): void {
    this.total++;
    this.#commands.add(command);
    // Sockets are read before the check, so that a pause of this process is not blamed on the server.
    this.#timer ??= setInterval(() => setImmediate(() => this.#check()), this.#checkEveryMs).unref();
    const { signal } = command;
    if (!signal) return;
    const others = this.#bySignal.get(signal);
    if (others) return void others.add(command);
    this.#bySignal.set(signal, new Set([command]));
    signal.addEventListener("abort", this.#onAbort);
  }

  forget(command: Command): void {
    this.#commands.delete(command);
    const { signal } = command;
    if (!signal) return;
    const others = this.#bySignal.get(signal);
    others?.delete(command);
    if (others?.size) return;
    this.#bySignal.delete(signal);
    signal.removeEventListener("abort", this.#onAbort);
  }

  loseSession(session: Session, reason: Error): void {
    for (const command of this.#commands)
      if (command.session === session) command.lose(`The connection was lost during ${command.name}`, reason);
  }

  loseAll(): void {
    for (const command of this.#commands) command.lose(`The connection was closed during ${command.name}`);
  }

  readonly #onAbort = (event: Event): void => {
    const signal = event.target as AbortSignal;
    for (const command of this.#bySignal.get(signal) ?? []) {
      const options = { cause: signal.reason, outcomeUnknown: command.mayHaveWritten };
      command.fail(new AbortError(`${command.name} was aborted${command.fate}`, options));
    }
  };

  #check(): void {
    if (this.#commands.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    const { connectTimeoutMs, commandTimeoutMs, replicas } = this.#limits;
    const now = performance.now();
    const stillInTime = new Set<Session>();
    for (const command of this.#commands) {
      command.since ||= now;
      const { session, name, since, options } = command;
      if (!session) {
        if (now - since >= connectTimeoutMs)
          command.lose(`Redis could not be reached for ${name} in ${connectTimeoutMs} ms`, command.obstacle);
        continue;
      }
      // A write may wait behind one WAIT, and then for its own.
      const limit = commandTimeoutMs + (options.blockMs ?? 0) + 2 * (replicas?.timeoutMs ?? 0);
      if (now - since < limit) {
        stillInTime.add(session);
        continue;
      }
      command.lose(`Redis did not answer ${name} in ${limit} ms`);
      // Replies come in order. Unless an earlier command has the right to take this long, the socket is given up.
      if (!stillInTime.has(session)) session.end(new Error("the server stopped answering"));
    }
  }
}
