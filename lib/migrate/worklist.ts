import { allFinished } from "../storage/batches.js";
import { keyBeside } from "../storage/side-keys.js";
import type { Store } from "../write/store.js";

/**
 * The documents that a step has still to visit. Each has a ticket: a string key, in the document's own cluster slot,
 * that holds the document's key as a unique claim does. The commit that changes the document releases the ticket, so
 * no document is changed twice. A mark inside the document would not do, since any save removes it.
 */
export class Worklist {
  readonly #store: Store;
  readonly #prefix: string;

  /** What the tickets of all of a model's worklists start with. */
  static prefixOf(store: Store): string {
    return store.ownKey("todo:");
  }

  constructor(store: Store, name: string) {
    this.#store = store;
    this.#prefix = `${Worklist.prefixOf(store)}${name}:`;
  }

  ticketOf(key: string): string {
    return keyBeside(this.#store, key, this.#prefix);
  }

  async add(keys: readonly string[]): Promise<void> {
    await allFinished(keys.map((key) => this.#send("SET", key, key)));
  }

  async has(key: string): Promise<boolean> {
    return (await this.#send("EXISTS", key)) === 1;
  }

  /** Yields the keys that have a ticket, a batch at a time. */
  async *keys(): AsyncGenerator<string[], void, undefined> {
    const { connection, prefix } = this.#store;
    for await (const tickets of connection.scan(this.#prefix, "string")) {
      yield [...new Set(tickets)].map((ticket) => prefix + ticket.slice(ticket.indexOf("}", this.#prefix.length) + 1));
    }
  }

  #send(command: string, key: string, ...args: string[]): Promise<unknown> {
    const ticket = this.ticketOf(key);
    return this.#store.connection.send([command, ticket, ...args], { key: ticket });
  }
}
