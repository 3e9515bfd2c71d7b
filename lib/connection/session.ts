import { setTimeout as sleep } from "node:timers/promises";
import { ConnectionError, UnsupportedServerError } from "../errors.js";
import { watchClient } from "./client-events.js";
import { type ClientState, checkLoggedIn, parseClientInfo, recordedState } from "./client-state.js";
import { type Address, type Client, type Dialer, REPLY_SHAPE } from "./dialer.js";
import { toMap } from "./replies.js";
import { isServerReply, learnReplyClass } from "./server-reply.js";
import { isQueueFull, translateConnectError } from "./translate-error.js";

export type Mode = "standalone" | "cluster" | "sentinel";

export interface Opening {
  readonly mode: Mode;
  readonly timeoutMs: number;
  /** Ends the session, at any stage. */
  readonly closing: AbortSignal;
  /** The client is the caller's, or a duplicate of it. */
  readonly isCallers?: boolean;
}

const WRONG_MODE: Readonly<Record<string, string>> = {
  cluster: "This server is one node of a Redis Cluster, and holds only some of the keys. Pass `cluster: true`",
  sentinel: "This server is a sentinel. Name it in the `sentinel` option",
  standalone: "This server is neither a cluster node nor a sentinel. Pass it as `url` alone",
};

/** One socket to one server, from its handshake to its end. It never reconnects. */
export class Session {
  readonly client: Client;
  isPrimary = true;
  /** Such as 0x080a02 for 8.10.2. A server that does not say counts as newer than any. */
  version = Number.POSITIVE_INFINITY;
  /** What the server said of this socket. It is asked only about the caller's client and its duplicates. */
  state: ClientState | undefined;
  /** Why this server cannot answer searches rightly, if it cannot. */
  searchRefusal: string | undefined;
  /** Resolves, with the reason, when the session is over. */
  readonly ended: Promise<Error>;
  #announceEnd!: (reason: Error) => void;
  #isUsable = true;
  #isOver = false;
  #busy = 0;
  readonly #letGo: () => void;

  private constructor(client: Client, closing: AbortSignal, dispose?: () => void) {
    this.client = client;
    this.ended = new Promise((resolve) => {
      this.#announceEnd = resolve;
    });
    const onClosing = () => this.end(new Error("the connection was closed"));
    const onError = (error: Error) => client.isReady || this.end(error);
    closing.addEventListener("abort", onClosing);
    const stopWatching = watchClient(client, { onError, onEnd: onClosing });
    this.#letGo = () => {
      closing.removeEventListener("abort", onClosing);
      stopWatching();
      dispose?.();
    };
  }

  /** Like `borrow`, it throws a `RedisOmError` if trying again would not help, and any other error if it might. */
  static async open(dial: Dialer, opening: Opening, address?: Address): Promise<Session> {
    opening.closing.throwIfAborted();
    const socket = new AbortController();
    const client = dial(socket.signal, address);
    // Each failure also reaches the calls that it affects. Unheard, the event would end the process.
    client.on("error", () => {});
    const session = new Session(client, opening.closing, () => {
      if (client.isOpen) client.destroy();
      // `destroy` misses a socket that is still connecting.
      socket.abort();
    });
    return session.#start(opening, () => client.connect());
  }

  /** A session on the caller's client, for as long as its present socket lasts. Ending it leaves the client alone. */
  static async borrow(client: Client, opening: Opening): Promise<Session> {
    opening.closing.throwIfAborted();
    const session = new Session(client, opening.closing);
    return session.#start(opening, async () => {
      while (!client.isReady && !session.#isOver) {
        if (!client.isOpen) throw new ConnectionError("The client that was passed in has been closed");
        await sleep(5);
      }
    });
  }

  get isUsable(): boolean {
    return this.#isUsable && this.client.isReady;
  }

  /** Sends a command of the library's own, with no time-out but the session's end. */
  request(...args: string[]): Promise<unknown> {
    return this.client.sendCommand(args, REPLY_SHAPE);
  }

  /** Ends the session if `work` takes too long. */
  async within<Result>(timeoutMs: number, work: Promise<Result>): Promise<Result> {
    const timer = setTimeout(() => this.end(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
    return work.finally(() => clearTimeout(timer));
  }

  acquire(): void {
    this.#busy++;
  }

  release(): void {
    if (--this.#busy === 0 && !this.#isUsable) this.retire();
  }

  /** Takes no more commands, and ends once those under way are answered. */
  retire(): void {
    this.#isUsable = false;
    if (this.#busy === 0) this.end(new Error("the server is no longer the primary"));
  }

  end(reason: Error): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#isUsable = false;
    this.#announceEnd(reason);
    this.#letGo();
  }

  async #start({ mode, timeoutMs, isCallers }: Opening, connect: () => Promise<unknown>): Promise<Session> {
    try {
      const greeted = connect().then(async () => {
        await this.#whenQueueHasRoom(() => learnReplyClass(this.client));
        const database = isCallers ? await this.#inspectClient() : this.client.options?.database;
        await this.#greet(mode, database ?? 0);
      });
      await this.within(timeoutMs, Promise.race([greeted, this.ended.then((reason) => Promise.reject(reason))]));
      return this;
    } catch (error) {
      this.end(error as Error);
      throw translateConnectError(error);
    }
  }

  /** Returns the database that the client is on: `select` may have been called since it was made. */
  async #inspectClient(): Promise<number> {
    this.state = parseClientInfo(await this.#ask("CLIENT", "INFO"));
    checkLoggedIn(this.client, this.state);
    return (this.state ?? recordedState(this.client)).database;
  }

  async #greet(wanted: Mode, database: number): Promise<void> {
    const [hello, pong, coordinator] = await Promise.all([
      this.#ask("HELLO"),
      this.#ask("PING"),
      wanted === "cluster" && this.#ask("SEARCH.CLUSTERINFO"),
    ]);
    if (pong instanceof Error && /^(LOADING|NOAUTH)/.test(pong.message)) throw pong;
    const facts = toMap(hello);
    const mode = String(facts.get("mode") ?? wanted);
    if (mode !== wanted && WRONG_MODE[mode]) throw new UnsupportedServerError(WRONG_MODE[mode]);
    this.isPrimary = facts.get("role") !== "replica";
    const [, major, minor, patch] = (/^(\d+)\.(\d+)\.(\d+)/.exec(String(facts.get("version"))) ?? []).map(Number);
    if (major) this.version = (major << 16) | ((minor ?? 0) << 8) | (patch ?? 0);
    if (database !== 0) {
      this.searchRefusal = `Redis keeps indexes in database 0 only, and this is database ${database}. Use database 0, with a \`namespace\` to keep data apart`;
    } else if (coordinator instanceof Error && /unknown command/.test(coordinator.message)) {
      this.searchRefusal =
        "This cluster has no search coordinator, so a search would cover one shard only. Indexes and queries on a cluster need Redis 8";
    }
  }

  /** An ACL or a proxy may refuse a question. Then the refusal is the answer. */
  #ask(...args: string[]): Promise<unknown> {
    const reply = this.#whenQueueHasRoom(() => this.request(...args));
    return reply.catch((error) => (isServerReply(error) ? error : Promise.reject(error)));
  }

  async #whenQueueHasRoom<Result>(send: () => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        return await send();
      } catch (error) {
        if (!isQueueFull(error) || this.#isOver) throw error;
        await sleep(5);
      }
    }
  }
}
