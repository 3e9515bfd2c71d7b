import type { Command } from "./command.js";
import type { Deployment } from "./deployment.js";
import { type Address, labelOf } from "./dialer.js";
import { backOff, Link, type LinkContext, noteObstacle, type Rerouter } from "./link.js";
import { SLOT_COUNT, slotOf } from "./slots.js";

/** Chooses the server for each command. */
export interface Router {
  route(command: Command): void;
  /** The links to all primaries, as last seen. A cluster knows them once it has answered a command. */
  primaries(): readonly Link[];
}

export function singleRouter(link: Link): Router {
  return { route: (command) => link.send(command), primaries: () => [link] };
}

/** Sends each command to the primary that has its key, and follows the cluster as it changes. */
export class ClusterRouter implements Router, Rerouter {
  readonly #deployment: Deployment;
  readonly #context: LinkContext;
  readonly #links = new Map<string, Link>();
  #slots: (Link | undefined)[] = [];
  /** Takes the commands without a key. It changes only when it has to, because a cursor lives on the node that opened it. */
  #home: Link | undefined;
  #parked: Command[] = [];
  #isRecovering = false;
  #isStale = false;

  constructor(deployment: Deployment, context: LinkContext) {
    this.#deployment = deployment;
    this.#context = context;
  }

  route(command: Command): void {
    const { key } = command.options;
    const link = key === undefined ? this.#home : this.#slots[slotOf(key)];
    if (link) link.send(command);
    else this.#park([command]);
  }

  primaries(): Link[] {
    return [...new Set(this.#slots)].filter((link) => link !== undefined);
  }

  /** Reads the map of slots again. */
  async refresh(): Promise<void> {
    const slots = new Array<Link | undefined>(SLOT_COUNT).fill(undefined);
    for (const { first, last, address } of await this.#deployment.readSlots(this.#context.closing))
      slots.fill(this.#linkTo(address), first, last + 1);
    this.#slots = slots;
    const primaries = this.primaries();
    if (!this.#home || !primaries.includes(this.#home))
      this.#home = primaries[Math.floor(Math.random() * primaries.length)];
    for (const link of this.#links.values()) if (!primaries.includes(link)) link.retire();
  }

  unreachable(link: Link, commands: readonly Command[]): void {
    if (link === this.#home) this.#home = undefined;
    this.#park(commands);
  }

  /** Each of these replies means that the command has not run, so it is safe to send again. */
  redirect(command: Command, reply: string): boolean {
    const [, kind, slot, host, port] = /^(MOVED|ASK) (\d+) (.*):(\d+)$/.exec(reply) ?? [];
    if (!kind && !/^(TRYAGAIN|CLUSTERDOWN) /.test(reply)) return false;
    command.session = undefined;
    command.obstacle = new Error(reply);
    if (!kind || !host) {
      this.#park([command]);
      return true;
    }
    const link = this.#linkTo({ host, port: Number(port) });
    link.send(command, kind === "ASK");
    if (kind === "MOVED" && this.#slots[Number(slot)] !== link) {
      this.#slots[Number(slot)] = link;
      this.#park([]);
    }
    return true;
  }

  #linkTo(address: Address): Link {
    const label = labelOf(address);
    const link =
      this.#links.get(label) ??
      new Link(() => this.#deployment.open(this.#context.closing, address), this.#context, this);
    this.#links.set(label, link);
    return link;
  }

  /** Keeps commands until the map has been read again. */
  #park(commands: readonly Command[]): void {
    for (const command of commands) if (!command.isDone) this.#parked.push(command);
    this.#isStale = true;
    if (!this.#isRecovering) void this.#recover();
  }

  async #recover(): Promise<void> {
    const { closing } = this.#context;
    this.#isRecovering = true;
    for (let attempt = 0; this.#isStale && !closing.aborted; attempt++) {
      if (attempt > 0 || this.#slots.length > 0) await backOff(attempt + 2, closing);
      await this.refresh().catch((error) => noteObstacle(this.#parked, error));
      this.#isStale = false;
      for (const command of this.#parked.splice(0)) if (!command.isDone) this.route(command);
    }
    this.#isRecovering = false;
  }
}
