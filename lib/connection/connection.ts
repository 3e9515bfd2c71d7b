import { ClusterRouter } from "./cluster.js";
import { isRead, type SendOptions } from "./command.js";
import { commandChannel, publishWhenDone } from "./diagnostics.js";
import { closedError, Dispatcher } from "./dispatcher.js";
import type { Gate } from "./gate.js";
import type { Link } from "./link.js";
import type { ConnectionOptions } from "./options.js";
import { type SendTo, scanCluster, scanNode } from "./scan.js";
import { abortedError } from "./translate-error.js";
import type { Turn } from "./turn.js";
import type { Turns } from "./turns.js";

export type { SendOptions } from "./command.js";
export type { ConnectionOptions, RedisClient } from "./options.js";

/** What sets one view of a connection apart from the others. */
interface View {
  /** Named in diagnostics. */
  readonly model?: string | undefined;
  readonly signal?: AbortSignal | undefined;
  /** For all of its commands. */
  readonly onUnconfirmed?: SendOptions["onUnconfirmed"];
  /** What `send` waits for. */
  readonly gate?: Gate | undefined;
}

const NO_OPTIONS: SendOptions = {};

/** Sends commands to one server, a Sentinel primary or a cluster. Connects on first use, and again when it has to. */
export class Connection {
  readonly isCluster: boolean;
  readonly signal: AbortSignal | undefined;
  /** Shared by all views. */
  readonly turns: Turns;
  readonly #onUnconfirmed: View["onUnconfirmed"];
  readonly #model: string | undefined;
  readonly #gate: Gate | undefined;
  readonly #dispatcher: Dispatcher;

  constructor(source: ConnectionOptions | Dispatcher, { model, signal, onUnconfirmed, gate }: View = {}) {
    this.#dispatcher = source instanceof Dispatcher ? source : new Dispatcher(source);
    this.isCluster = this.#dispatcher.deployment.isCluster;
    this.signal = signal;
    this.turns = this.#dispatcher.turns;
    this.#model = model;
    this.#gate = gate;
    this.#onUnconfirmed = onUnconfirmed;
  }

  /** The digests of the scripts that have been sent whole since a socket was last lost. */
  get scripts(): Set<string> {
    return this.#dispatcher.links.scripts;
  }

  /** The highest version of the servers that it is connected to, or last was, such as 0x080a02 for 8.10.2. */
  get newestVersion(): number {
    return this.#dispatcher.links.newestVersion;
  }

  /**
   * Changes whenever a socket is lost or replaced, and before any reply from the new one, which may lead to another
   * server process. Read it before asking the server something, and trust the answer only while it stays the same.
   */
  get epoch(): number {
    return this.#dispatcher.links.epoch;
  }

  /** Its result says whether a write sent from now on may have been undone, since the socket that took it has gone. */
  watchWrites(): () => boolean {
    const { links } = this.#dispatcher;
    const earlier = links.writes;
    return () => links.lastUnsureWrite > earlier;
  }

  /** True from the call of `close`, while operations under way may still send their commands. */
  get isClosed(): boolean {
    return this.#dispatcher.isClosed;
  }

  send<Reply = unknown>(args: readonly string[], options: SendOptions = NO_OPTIONS): Promise<Reply> {
    const onUnconfirmed = this.#onUnconfirmed;
    const all = onUnconfirmed ? { ...options, onUnconfirmed } : options;
    if (!this.#gate) return this.#send(args, all, undefined);
    this.#dispatcher.runDeferred();
    return this.#gate.pass(!isRead(args[0] as string, all), this.signal, () => this.#send(args, all, undefined));
  }

  /** Sends the one command of a call on `key`, after the earlier calls on that key. */
  sendInTurn<Reply = unknown>(key: string, args: readonly string[], options: SendOptions = { key }): Promise<Reply> {
    const onlyReads = isRead(args[0] as string, options);
    // One socket keeps commands in order. A cluster may turn one away, and take the next.
    if (!this.isCluster && this.turns.isFree(key, onlyReads)) return this.send(args, options);
    const turn = this.turns.enter(key, onlyReads);
    return this.turns.run(turn, this.signal, () => {
      const reply = this.send<Reply>(args, options);
      if (!this.isCluster) turn.leave();
      return reply;
    });
  }

  /** Runs `work` after the earlier calls on `key`, and keeps later ones waiting. Reads do not wait for each other. */
  inTurn<Result>(key: string, kind: "read" | "write", work: (turn: Turn) => Promise<Result>): Promise<Result> {
    const turn = this.turns.enter(key, kind === "read");
    return this.turns.run(turn, this.signal, () => work(turn));
  }

  /** Calls `send` at the end of this tick, or before any other command, so that gathering commands keeps their order. */
  defer(send: () => void): void {
    this.#dispatcher.defer(send);
  }

  /** Sends a command to every primary. */
  async broadcast<Reply = unknown>(args: readonly string[]): Promise<Reply[]> {
    return Promise.all((await this.#primaries()).map((link) => this.#send<Reply>(args, NO_OPTIONS, link)));
  }

  /** Yields the keys that start with `prefix`, from every shard, a batch at a time. A key may come twice. */
  async *scan(prefix: string, type: string): AsyncGenerator<string[], void, undefined> {
    const filter = ["MATCH", `${prefix.replace(/[\\*?[\]]/g, "\\$&")}*`, "COUNT", "1000", "TYPE", type];
    const send: SendTo = (link, args) => this.#send(args, NO_OPTIONS, link);
    const links = await this.#primaries();
    yield* this.isCluster ? scanCluster(send, links, filter) : scanNode(send, links[0] as Link, filter);
  }

  /** The same sockets, with another model's name or a further signal. */
  view({ model = this.#model, signal, onUnconfirmed = this.#onUnconfirmed, gate = this.#gate }: View): Connection {
    const both = signal && this.signal ? AbortSignal.any([this.signal, signal]) : (signal ?? this.signal);
    return new Connection(this.#dispatcher, { model, signal: both, onUnconfirmed, gate });
  }

  /** Sockets of its own, for blocking commands. Its `close` does not wait for them, and `db.close()` calls it. */
  dedicated(): Connection {
    return new Connection(this.#dispatcher.dedicated(), { model: this.#model, signal: this.signal });
  }

  /**
   * Listens to a channel, on a socket that all subscriptions share. Resolves once the server has confirmed, with a
   * function that unsubscribes. `onGap` is called after each resubscription, since messages may have been missed.
   */
  async subscribe(
    channel: string,
    listener: (message: string) => void,
    onGap?: () => void,
  ): Promise<() => Promise<void>> {
    if (this.#dispatcher.isClosed) throw closedError();
    const subscribing = this.#dispatcher.subscriber.subscribe(channel, listener, onGap);
    return this.abortable(subscribing).catch((error) => {
      subscribing.then((unsubscribe) => unsubscribe()).catch(() => {});
      throw error;
    });
  }

  /** Stops waiting for work that other callers share, if this view's signal is aborted. The work goes on. */
  abortable<Result>(work: Promise<Result>): Promise<Result> {
    const { signal } = this;
    if (!signal) return work;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(abortedError(signal));
      if (signal.aborted) abort();
      else signal.addEventListener("abort", abort);
      work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
    });
  }

  /** Makes `close` wait for an operation that pauses between its commands. Each call needs one of `release`. */
  hold(): void {
    this.#dispatcher.holds++;
  }

  release(): void {
    this.#dispatcher.holds--;
  }

  /** Runs `work` between a `hold` and its `release`. */
  async holding<Result>(work: () => Promise<Result>): Promise<Result> {
    this.hold();
    try {
      return await work();
    } finally {
      this.release();
    }
  }

  close(): Promise<void> {
    return this.#dispatcher.close();
  }

  #send<Reply>(args: readonly string[], options: SendOptions, link: Link | undefined): Promise<Reply> {
    const reply = this.#dispatcher.send<Reply>(args, options, this.signal, link);
    if (commandChannel.hasSubscribers)
      publishWhenDone(
        reply,
        this.#model,
        options.label ?? (args[0] as string),
        args,
        this.#dispatcher.options.publishValues,
      );
    return reply;
  }

  async #primaries(): Promise<readonly Link[]> {
    const { router } = this.#dispatcher;
    if (router instanceof ClusterRouter) {
      // With no map yet, any command waits for one, or says why there is none.
      if (router.primaries().length === 0) await this.send(["PING"]);
      // An old map will do if there is no new one: the commands that follow fail where it is wrong.
      else await this.abortable(router.refresh().catch(() => {}));
    }
    return router.primaries();
  }
}
