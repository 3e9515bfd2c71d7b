import { ConnectionError, RedisOmError } from "../errors.js";
import { BorrowedClient } from "./borrowed-client.js";
import { type Address, type Client, labelOf, urlDialer } from "./dialer.js";
import { type ConnectionOptions, type Limits, type SentinelOptions, urlOf } from "./options.js";
import { type Mode, type Opening, Session } from "./session.js";
import { Subscriber } from "./subscriber.js";
import { translateConnectError } from "./translate-error.js";

export interface SlotRange {
  readonly first: number;
  readonly last: number;
  readonly address: Address;
}

type Source = (closing: AbortSignal) => Promise<Session>;
/** Opens a new socket, to the server that the options name or to the one at `address`. */
type Opener = (opening: Opening, address?: Address) => Promise<Session>;

/** How many of the nodes that a cluster has named are asked for its map, besides those in the options. */
const KNOWN_NODES_ASKED = 3;

/** Finds the servers of one database, and opens sessions to them. */
export class Deployment {
  readonly isCluster: boolean;
  readonly #options: ConnectionOptions;
  readonly #limits: Limits;
  readonly #closing: AbortSignal;
  readonly #borrowed: BorrowedClient | undefined;
  readonly #openers: readonly [Opener, ...Opener[]];
  #knownNodes: Address[] = [];
  /** The sessions to a primary that the sentinels named, each with its address. */
  readonly #followers = new Map<Session, string>();
  #switches = 0;
  #isWatching = false;

  constructor(options: ConnectionOptions, limits: Limits, closing: AbortSignal) {
    const { client, cluster, sentinel } = options;
    this.isCluster = !!cluster;
    this.#options = options;
    this.#limits = limits;
    this.#closing = closing;
    // The primary is reached as the sentinels are, but with a login of its own.
    const primary = sentinel && `${/^rediss:/i.test(sentinel.urls[0] as string) ? "rediss" : "redis"}://primary`;
    const urls = cluster && cluster !== true ? cluster : [primary ?? urlOf(options)];
    const borrowed = client ? new BorrowedClient(client as Client, closing) : undefined;
    const openerFor = (url: string): Opener => {
      return (opening, address) => Session.open(urlDialer(url, options), opening, address);
    };
    this.#borrowed = borrowed;
    this.#openers = borrowed ? [borrowed.copy.bind(borrowed)] : (urls.map(openerFor) as [Opener]);
  }

  /** The session for ordinary commands: on the caller's client, unless WAIT would hold that up. */
  openMain(closing: AbortSignal): Promise<Session> {
    if (!this.#borrowed || this.#limits.replicas) return this.open(closing);
    return this.#borrowed.borrow(this.#opening("standalone", closing));
  }

  /** A new socket to the primary. On a cluster it is to the node at `address`, or else to any. */
  async open(closing: AbortSignal, address?: Address): Promise<Session> {
    const { sentinel } = this.#options;
    if (sentinel) return this.#openPrimary(sentinel, closing);
    const node = address ?? (this.isCluster ? anyOf(await this.readSlots(closing))?.address : undefined);
    return this.#openers[0](this.#opening(this.isCluster ? "cluster" : "standalone", closing), node);
  }

  async readSlots(closing: AbortSignal): Promise<SlotRange[]> {
    const source = (open: Opener, address?: Address): Source => {
      return (signal) => open(this.#opening("cluster", signal), address);
    };
    const known = Array.from({ length: KNOWN_NODES_ASKED }, () => anyOf(this.#knownNodes));
    const sources = [
      ...this.#openers.map((open) => source(open)),
      ...[...new Set(known)].flatMap((address) => (address ? source(this.#openers[0], address) : [])),
    ];
    return this.#firstAnswer(sources, closing, "CLUSTER SLOTS", async (session) => {
      const rows = (await session.request("CLUSTER", "SLOTS")) as [number, number, ...[string | null, number][]][];
      if (rows.length === 0) throw new Error("the cluster has no slots assigned");
      // A node that does not know its own address leaves it out.
      const asked = (session.client.options?.socket as Partial<Address> | undefined)?.host ?? "localhost";
      const toAddress = ([host, port]: [string | null, number]): Address => ({ host: host || asked, port });
      const nodes = rows.flatMap(([, , ...members]) => members.map(toAddress));
      this.#knownNodes = [...new Map(nodes.map((node) => [labelOf(node), node])).values()];
      return rows.map(([first, last, primary]) => ({ first, last, address: toAddress(primary as [string, number]) }));
    });
  }

  async #openPrimary({ name, urls }: SentinelOptions, closing: AbortSignal): Promise<Session> {
    const sentinels = urls.map((url): Source => {
      const dial = urlDialer(url, { tls: this.#options.tls });
      return (signal) => Session.open(dial, this.#opening("sentinel", signal));
    });
    const switches = this.#switches;
    const address = await this.#firstAnswer(sentinels, closing, "SENTINEL", async (session) => {
      const reply = (await session.request("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)) as [string, string] | null;
      if (!reply) throw new ConnectionError(`The sentinels know no primary named "${name}"`);
      return { host: reply[0], port: Number(reply[1]) };
    });
    if (!this.#isWatching) this.#watch(name, sentinels);
    const session = await this.#openers[0](this.#opening("standalone", closing), address);
    if (!session.isPrimary || switches !== this.#switches) {
      session.retire();
      throw new Error("a failover is under way");
    }
    this.#followers.set(session, labelOf(address));
    void session.ended.then(() => this.#followers.delete(session));
    return session;
  }

  /** A replaced primary that is still running takes writes for some seconds, and then loses them. So it is left at once. */
  #watch(name: string, sentinels: readonly Source[]): void {
    this.#isWatching = true;
    const leaveAllBut = (primary?: string): void => {
      this.#switches++;
      for (const [session, address] of this.#followers) if (address !== primary) session.retire();
    };
    const onSwitch = (message: string): void => {
      const [switched, , , host = "", port] = message.split(" ");
      if (switched === name) leaveAllBut(labelOf({ host, port: Number(port) }));
    };
    for (const open of sentinels)
      new Subscriber(() => open(this.#closing), this.#limits, this.#closing).listen(
        "+switch-master",
        onSwitch,
        leaveAllBut,
      );
  }

  /** Asks several servers at once, so that a silent one delays nothing. */
  async #firstAnswer<Answer>(
    sources: readonly Source[],
    closing: AbortSignal,
    command: string,
    ask: (session: Session) => Promise<Answer>,
  ): Promise<Answer> {
    closing.throwIfAborted();
    const attempts = sources.map((open) => ({ open, controller: new AbortController() }));
    const stop = (): void => {
      for (const { controller } of attempts) controller.abort();
    };
    closing.addEventListener("abort", stop);
    try {
      return await Promise.any(
        attempts.map(async ({ open, controller }) => {
          const session = await open(controller.signal);
          return session.within(this.#limits.connectTimeoutMs, ask(session)).catch((error) => {
            throw translateConnectError(error, command);
          });
        }),
      );
    } catch (error) {
      const { errors } = error as AggregateError;
      throw errors.find((each) => each instanceof RedisOmError) ?? errors[0];
    } finally {
      closing.removeEventListener("abort", stop);
      stop();
    }
  }

  #opening(mode: Mode, closing: AbortSignal): Opening {
    return { mode, closing, timeoutMs: this.#limits.connectTimeoutMs };
  }
}

const anyOf = <Item>(items: readonly Item[]): Item | undefined => items[Math.floor(Math.random() * items.length)];
