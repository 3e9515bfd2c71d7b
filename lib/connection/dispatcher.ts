import { setMaxListeners } from "node:events";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { ConnectionError } from "../errors.js";
import { ClusterRouter, type Router, singleRouter } from "./cluster.js";
import { Command, type SendOptions } from "./command.js";
import { Deployment } from "./deployment.js";
import { Link, type LinkContext } from "./link.js";
import { type ConnectionOptions, checkOptions, type Limits, limitsOf } from "./options.js";
import { Pending } from "./pending.js";
import { Subscriber } from "./subscriber.js";
import { abortedError } from "./translate-error.js";
import { Turns } from "./turns.js";
import { warnOfUnusedSettings } from "./unused-settings.js";

export const closedError = (): ConnectionError => new ConnectionError("The database has been closed");

/** The sockets and the commands under way that all views of one connection share. */
export class Dispatcher {
  readonly options: ConnectionOptions;
  readonly deployment: Deployment;
  readonly router: Router;
  readonly links: LinkContext;
  readonly subscriber: Subscriber;
  readonly turns: Turns;
  /** How many operations are between two of their commands, and should be allowed to finish. */
  holds = 0;
  readonly #limits: Limits;
  readonly #pending: Pending;
  readonly #closing = new AbortController();
  readonly #parent: Dispatcher | undefined;
  readonly #dedicated = new Set<Dispatcher>();
  #closed: Promise<void> | undefined;
  #isRefusing = false;
  readonly #deferred: (() => void)[] = [];

  constructor(options: ConnectionOptions, parent?: Dispatcher) {
    checkOptions(options);
    const limits = limitsOf(options);
    if (!parent) warnOfUnusedSettings(options);
    const closing = this.#closing.signal;
    setMaxListeners(0, closing);
    const deployment = parent?.deployment ?? new Deployment(options, limits, closing);
    const context: LinkContext = {
      pending: new Pending(limits),
      limits,
      closing,
      sessions: new Set(),
      scripts: new Set(),
      newestVersion: 0,
      epoch: 0,
      writes: 0,
      lastUnsureWrite: 0,
    };
    this.turns = new Turns(limits.connectTimeoutMs);
    this.links = context;
    this.options = options;
    this.deployment = deployment;
    this.router = deployment.isCluster
      ? new ClusterRouter(deployment, context)
      : singleRouter(new Link(() => (parent ? deployment.open(closing) : deployment.openMain(closing)), context));
    this.subscriber = parent?.subscriber ?? new Subscriber(() => deployment.open(closing), limits, closing);
    this.#limits = limits;
    this.#pending = context.pending;
    this.#parent = parent;
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  /** With `link`, the command goes to that server whatever its key. */
  send<Reply>(args: readonly string[], options: SendOptions, signal?: AbortSignal, link?: Link): Promise<Reply> {
    if (this.#deferred.length > 0) this.runDeferred();
    if (this.#isRefusing) return Promise.reject(closedError());
    if (signal?.aborted) return Promise.reject(abortedError(signal));
    return new Promise((resolve, reject) => {
      const command = new Command(args, options, signal, this.#pending, resolve, reject);
      this.#pending.add(command);
      if (link) link.send(command);
      else this.router.route(command);
    });
  }

  defer(send: () => void): void {
    if (this.#deferred.push(send) === 1) process.nextTick(this.runDeferred);
  }

  readonly runDeferred = (): void => {
    for (const send of this.#deferred.splice(0)) send();
  };

  dedicated(): Dispatcher {
    const root: Dispatcher = this.#parent ?? this;
    const dedicated = new Dispatcher(this.options, root);
    if (root.#closed) void dedicated.close();
    else root.#dedicated.add(dedicated);
    return dedicated;
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    if (this.#parent) this.#parent.#dedicated.delete(this);
    else {
      for (const dedicated of this.#dedicated) void dedicated.close();
      await this.#drain();
    }
    this.#isRefusing = true;
    this.#pending.loseAll();
    this.#closing.abort();
  }

  /** An operation may be several commands, so new ones are taken until all is quiet, or for one time-out at most. */
  async #drain(): Promise<void> {
    const pending = this.#pending;
    const { commandTimeoutMs } = this.#limits;
    const start = performance.now();
    for (let seen = -1; performance.now() - start < 2 * commandTimeoutMs; ) {
      if (performance.now() - start >= commandTimeoutMs) this.#isRefusing = true;
      const isBetweenCommands = this.holds > 0 || !this.turns.isIdle;
      const isIdle = pending.size === 0 && (!isBetweenCommands || this.#isRefusing);
      if (isIdle && seen === pending.total) return;
      seen = isIdle ? pending.total : -1;
      await (isIdle ? nextTurn() : sleep(2));
    }
  }
}
