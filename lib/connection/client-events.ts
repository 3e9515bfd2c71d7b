import type { Client } from "./dialer.js";

export interface ClientWatcher {
  onError?(error: Error): void;
  onEnd?(): void;
}

/** One pair of listeners on a client, however many databases use it: Node warns of a leak at the eleventh. */
class Relay {
  readonly #client: Client;
  readonly #watchers = new Set<ClientWatcher>();

  constructor(client: Client) {
    this.#client = client;
    // node-redis hands out an object that inherits from the emitter. If the last listener were removed through it,
    // Node would give it a table of its own, and listeners that its owner added later would hear nothing.
    client.on(Symbol("redis-zod-om"), () => {});
  }

  add(watcher: ClientWatcher): void {
    if (this.#watchers.size === 0) this.#client.on("error", this.#onError).on("end", this.#onEnd);
    this.#watchers.add(watcher);
  }

  remove(watcher: ClientWatcher): void {
    if (this.#watchers.delete(watcher) && this.#watchers.size === 0)
      this.#client.off("error", this.#onError).off("end", this.#onEnd);
  }

  readonly #onError = (error: Error): void => {
    for (const watcher of [...this.#watchers]) watcher.onError?.(error);
  };

  readonly #onEnd = (): void => {
    for (const watcher of [...this.#watchers]) watcher.onEnd?.();
  };
}

const relays = new WeakMap<object, Relay>();

/** Returns a function that stops watching. While anyone watches, the client's errors do not end the process. */
export function watchClient(client: Client, watcher: ClientWatcher): () => void {
  // `withTypeMapping` and its like give further objects for the same emitter.
  const emitter = client._self ?? client;
  const relay = relays.get(emitter) ?? new Relay(client);
  relays.set(emitter, relay);
  relay.add(watcher);
  return () => relay.remove(watcher);
}
