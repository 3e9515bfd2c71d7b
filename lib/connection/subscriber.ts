import { ConnectionError, RedisOmError } from "../errors.js";
import { backOff } from "./link.js";
import type { Limits } from "./options.js";
import { isServerReply } from "./server-reply.js";
import type { Session } from "./session.js";
import { copyOf, translateReply } from "./translate-error.js";

interface Subscription {
  readonly channel: string;
  readonly listener: (message: string) => void;
  readonly onGap: (() => void) | undefined;
  /** The session on which the server has confirmed it. */
  session?: Session;
  /** Set until the first confirmation, for a caller who waits for that. */
  settle?: ((error?: Error) => void) | undefined;
}

/** Keeps any number of subscriptions alive on one socket, which is open only while there are some. */
export class Subscriber {
  readonly #open: () => Promise<Session>;
  readonly #limits: Limits;
  readonly #closing: AbortSignal;
  readonly #channels = new Map<string, Set<Subscription>>();
  #session: Session | undefined;
  /** The channels that the present session is subscribed to. */
  #joined = new Set<string>();
  #turn: Promise<unknown> = Promise.resolve();
  #isRunning = false;
  #obstacle: Error | undefined;

  constructor(open: () => Promise<Session>, limits: Limits, closing: AbortSignal) {
    this.#open = open;
    this.#limits = limits;
    this.#closing = closing;
    closing.addEventListener("abort", () => this.#refuseNew(new ConnectionError("The database has been closed")));
  }

  /** Resolves once the server has confirmed, with a function that ends the subscription. */
  subscribe(channel: string, listener: (message: string) => void, onGap?: () => void): Promise<() => Promise<void>> {
    return new Promise((resolve, reject) => {
      const subscription: Subscription = { channel, listener, onGap };
      const timer = setTimeout(() => {
        const cause = this.#obstacle;
        const why = cause ? `: ${cause.message}` : "";
        subscription.settle?.(new ConnectionError(`Redis could not be reached for SUBSCRIBE${why}`, { cause }));
      }, this.#limits.connectTimeoutMs);
      subscription.settle = (error) => {
        clearTimeout(timer);
        subscription.settle = undefined;
        if (!error) return resolve(() => this.#remove(subscription));
        void this.#remove(subscription);
        reject(error);
      };
      this.#add(subscription);
    });
  }

  /** Subscribes whenever the server can be reached, until `closing`. */
  listen(channel: string, listener: (message: string) => void, onGap: () => void): void {
    this.#add({ channel, listener, onGap });
  }

  #add(subscription: Subscription): void {
    const { channel } = subscription;
    this.#channels.set(channel, (this.#channels.get(channel) ?? new Set()).add(subscription));
    if (this.#session?.isUsable) void this.#join(this.#session, subscription);
    else if (!this.#isRunning) void this.#run();
  }

  async #remove(subscription: Subscription): Promise<void> {
    const { channel } = subscription;
    const others = this.#channels.get(channel);
    if (!others?.delete(subscription) || others.size > 0) return;
    this.#channels.delete(channel);
    const session = this.#session;
    if (this.#channels.size === 0) session?.retire();
    else await session?.within(this.#limits.commandTimeoutMs, this.#inTurn(session, channel, "leave")).catch(() => {});
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    for (let attempt = 0; this.#channels.size > 0 && !this.#closing.aborted; attempt++) {
      try {
        await this.#serve(await this.#open());
        attempt = 0;
      } catch (error) {
        this.#obstacle = error as Error;
        if (error instanceof RedisOmError) this.#refuseNew(error);
      }
      if (this.#channels.size > 0) await backOff(attempt, this.#closing);
    }
    this.#isRunning = false;
  }

  async #serve(session: Session): Promise<void> {
    const { commandTimeoutMs } = this.#limits;
    this.#session = session;
    this.#joined = new Set();
    if (this.#channels.size === 0) session.retire();
    for (const subscription of this.#all()) void this.#join(session, subscription);
    // Nothing else would show that a quiet socket has died.
    const ping = () => session.within(commandTimeoutMs, session.request("PING")).catch(() => {});
    const heartbeat = setInterval(ping, commandTimeoutMs);
    await session.ended;
    clearInterval(heartbeat);
    this.#session = undefined;
  }

  async #join(session: Session, subscription: Subscription): Promise<void> {
    try {
      await this.#inTurn(session, subscription.channel, "join");
    } catch (error) {
      if (!isServerReply(error)) return;
      if (subscription.settle) return subscription.settle(translateReply(error, "SUBSCRIBE", undefined));
      // It was allowed before. Starting afresh tries it again, and reports the gap once it is allowed again.
      return void setTimeout(() => session.retire(), this.#limits.commandTimeoutMs).unref();
    }
    const hadGap = subscription.session !== undefined;
    subscription.session = session;
    subscription.settle?.();
    if (hadGap && this.#channels.get(subscription.channel)?.has(subscription))
      queueMicrotask(() => subscription.onGap?.());
  }

  /** One change at a time, so that leaving a channel and joining it again cannot cross. */
  #inTurn(session: Session, channel: string, change: "join" | "leave"): Promise<void> {
    const joined = this.#joined;
    const done = this.#turn.then(async () => {
      if (!session.isUsable) throw new Error("the connection was lost");
      if (change === "leave") {
        if (joined.delete(channel)) await session.client.unsubscribe(channel);
      } else if (!joined.has(channel)) {
        await session.client.subscribe(channel, (message) => this.#deliver(channel, message));
        joined.add(channel);
      }
    });
    this.#turn = done.catch(() => {});
    return done;
  }

  /** Each listener runs apart from the socket's parser and from the others, which its exception would upset. */
  #deliver(channel: string, message: string): void {
    for (const { listener } of this.#channels.get(channel) ?? []) queueMicrotask(() => listener(message));
  }

  #refuseNew(error: RedisOmError): void {
    for (const subscription of this.#all()) subscription.settle?.(copyOf(error));
  }

  #all(): Subscription[] {
    return [...this.#channels.values()].flatMap((subscriptions) => [...subscriptions]);
  }
}
