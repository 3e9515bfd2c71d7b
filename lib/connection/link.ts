import { setTimeout as sleep } from "node:timers/promises";
import { RedisOmError, UnsupportedServerError } from "../errors.js";
import type { Command } from "./command.js";
import { DOUBLES_AS_TEXT, REPLY_SHAPE } from "./dialer.js";
import type { Limits } from "./options.js";
import type { Pending } from "./pending.js";
import { ReplicaWait } from "./replica-wait.js";
import { isServerReply } from "./server-reply.js";
import type { Session } from "./session.js";
import { copyOf, translateReply, translateUnsent } from "./translate-error.js";

/** What the links of one connection share. */
export interface LinkContext {
  readonly pending: Pending;
  readonly limits: Limits;
  readonly closing: AbortSignal;
  /** Those that have not ended. */
  readonly sessions: Set<Session>;
  /** The digests of the scripts that have been sent whole since a socket was last lost. */
  readonly scripts: Set<string>;
  /** The highest `Session.version` among `sessions` when one was last opened, or 0 before the first. */
  newestVersion: number;
  /** See `Connection.epoch`. */
  epoch: number;
  /** How many writes have been sent. */
  writes: number;
  /** The number of the latest write that went through a socket which has since been lost or replaced. */
  lastUnsureWrite: number;
}

/** How a cluster takes back commands that one node has not run. */
export interface Rerouter {
  unreachable(link: Link, commands: readonly Command[]): void;
  /** Returns whether the reply was a redirection. */
  redirect(command: Command, reply: string): boolean;
}

/** Waits before another attempt: a little longer each time, and not past `closing`. */
export function backOff(attempt: number, closing: AbortSignal): Promise<void> {
  const ms = Math.min(20 * 2 ** attempt, 400) * (0.5 + Math.random() / 2);
  return sleep(ms, undefined, { signal: closing }).catch(() => {});
}

/** The way to one server. It connects whenever a command is waiting, and sends no command that may have run already. */
export class Link {
  readonly #open: () => Promise<Session>;
  readonly #context: LinkContext;
  readonly #rerouter: Rerouter | undefined;
  #session: Session | undefined;
  #replicaWait: ReplicaWait | undefined;
  #waiting: { command: Command; asking: boolean }[] = [];
  #isConnecting = false;
  #lastWrite = 0;
  /** Goes up with each new socket, behind which there may be another server process. */
  epoch = 0;

  constructor(open: () => Promise<Session>, context: LinkContext, rerouter?: Rerouter) {
    this.#open = open;
    this.#context = context;
    this.#rerouter = rerouter;
  }

  /** `asking` is for a key whose slot is on its way to this node. */
  send(command: Command, asking = false): void {
    const session = this.#session;
    if (!session?.isUsable) {
      this.#waiting.push({ command, asking });
      if (!this.#isConnecting) void this.#connect();
    } else if (session.searchRefusal && command.name.startsWith("FT.")) {
      command.fail(new UnsupportedServerError(session.searchRefusal));
    } else {
      if (asking) session.request("ASKING").catch(() => {});
      this.#write(session, command);
    }
  }

  retire(): void {
    this.#session?.retire();
  }

  #write(session: Session, command: Command): void {
    const replicaWait = this.#replicaWait;
    command.session = session;
    if (command.isWrite) this.#lastWrite = ++this.#context.writes;
    session.acquire();
    session.client.sendCommand(command.args, command.options.doublesAsText ? DOUBLES_AS_TEXT : REPLY_SHAPE).then(
      (reply) => {
        if (replicaWait && command.isWrite) replicaWait.add(command, reply);
        else command.succeed(reply);
        session.release();
      },
      (error) => {
        this.#failed(session, command, error);
        session.release();
      },
    );
  }

  #failed(session: Session, command: Command, error: unknown): void {
    if (command.isDone) return;
    if (!isServerReply(error)) {
      const unsent = translateUnsent(error, command.name);
      if (unsent) command.fail(unsent);
      else command.lose(`The connection was lost during ${command.name}`, error);
    } else if (!this.#rerouter?.redirect(command, error.message)) {
      command.fail(translateReply(error, command.name, command.options.key));
      // The server has been demoted. Its name, or the sentinels, may lead to the new primary by now.
      if (session.isPrimary && error.message.startsWith("READONLY")) session.retire();
    }
  }

  async #connect(): Promise<void> {
    this.#isConnecting = true;
    for (let attempt = 0; this.#waiting.length > 0; attempt++) {
      try {
        this.#adopt(await this.#open());
      } catch (error) {
        this.#couldNotOpen(error);
      }
      if (this.#session?.isUsable) {
        for (const { command, asking } of this.#waiting.splice(0)) if (!command.isDone) this.send(command, asking);
      } else if (this.#waiting.length > 0) {
        await backOff(attempt, this.#context.closing);
        this.#waiting = this.#waiting.filter(({ command }) => !command.isDone);
      }
    }
    this.#isConnecting = false;
  }

  #adopt(session: Session): void {
    const { pending, limits, sessions, scripts } = this.#context;
    this.epoch++;
    this.#doubtWrites();
    // The very first socket replaces nothing, so what is asked while it opens need not be asked twice.
    if (this.#context.newestVersion > 0) this.#context.epoch++;
    sessions.add(session);
    this.#context.newestVersion = Math.max(...[...sessions].map(({ version }) => version));
    this.#session = session;
    this.#replicaWait = limits.replicas && new ReplicaWait(session, limits.replicas);
    void session.ended.then((reason) => {
      this.#context.epoch++;
      if (this.#session === session) this.#doubtWrites();
      sessions.delete(session);
      scripts.clear();
      pending.loseSession(session, reason);
    });
  }

  #doubtWrites(): void {
    this.#context.lastUnsureWrite = Math.max(this.#context.lastUnsureWrite, this.#lastWrite);
  }

  #couldNotOpen(error: unknown): void {
    const commands = this.#waiting.map(({ command }) => command);
    noteObstacle(commands, error);
    if (error instanceof RedisOmError || this.#rerouter) this.#waiting = [];
    this.#rerouter?.unreachable(this, commands);
  }
}

/** Fails the commands if waiting would not help them. Otherwise keeps the reason, for when their time is up. */
export function noteObstacle(commands: readonly Command[], error: unknown): void {
  for (const command of commands) {
    if (error instanceof RedisOmError) command.fail(copyOf(error));
    else command.obstacle = error;
  }
}
