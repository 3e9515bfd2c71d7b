import { createClient, RESP_TYPES } from "redis";
import { ConnectionError, SchemaError } from "../errors.js";
import { translateError } from "./translate-error.js";

/** A client made by `createClient` of node-redis 5 or 6, with any modules, protocol or type mapping. */
export interface RedisClient {
  readonly isOpen: boolean;
  connect(): Promise<unknown>;
  sendCommand(...args: never[]): Promise<unknown>;
}

export interface ConnectionOptions {
  /** The default is `REDIS_URL`, then `REDIS_OM_URL`, then `redis://localhost:6379`. */
  readonly url?: string | undefined;
  /** Your own client. It is connected if need be, and never closed. */
  readonly client?: RedisClient | undefined;
}

export interface SendOptions {
  /** The key that the command is about, for routing and for error messages. */
  readonly key?: string | undefined;
}

interface Client extends RedisClient {
  sendCommand(args: readonly string[], options: object): Promise<unknown>;
  close(): Promise<unknown>;
}

// With maps as flat arrays, replies have much the same shape in both protocols, whatever the caller's client prefers.
const REPLY_SHAPE = { typeMapping: { [RESP_TYPES.MAP]: Array }, timeout: undefined };

/** Sends commands. Connects on first use. */
export class Connection {
  readonly #options: ConnectionOptions;
  #client: Client | undefined;
  #connecting: Promise<Client> | undefined;
  #closed = false;

  constructor(options: ConnectionOptions) {
    if (options.url !== undefined && options.client) throw new SchemaError("Pass either `url` or `client`, not both");
    this.#options = options;
  }

  send<Reply = unknown>(args: readonly string[], options: SendOptions = {}): Promise<Reply> {
    if (this.#closed) return Promise.reject(new ConnectionError("The database has been closed"));
    const reply = this.#client
      ? this.#client.sendCommand(args, REPLY_SHAPE)
      : this.#connect().then((client) => client.sendCommand(args, REPLY_SHAPE));
    return reply.catch((error) => {
      throw translateError(error, args[0] as string, options.key);
    }) as Promise<Reply>;
  }

  /** Yields the keys that start with `prefix`, a batch at a time. A key may come twice. */
  async *scan(prefix: string, type: string): AsyncGenerator<string[], void, undefined> {
    const pattern = `${prefix.replace(/[\\*?[\]]/g, "\\$&")}*`;
    let cursor = "0";
    do {
      const [next, keys] = await this.send<[string, string[]]>([
        "SCAN",
        cursor,
        "MATCH",
        pattern,
        "COUNT",
        "1000",
        "TYPE",
        type,
      ]);
      cursor = next;
      if (keys.length > 0) yield keys;
    } while (cursor !== "0");
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    const client = await this.#connecting?.catch(() => undefined);
    if (client?.isOpen && !this.#options.client) await client.close();
  }

  #connect(): Promise<Client> {
    this.#connecting ??= this.#open().then(
      (client) => (this.#client = client),
      (error) => {
        this.#connecting = undefined;
        throw error;
      },
    );
    return this.#connecting;
  }

  async #open(): Promise<Client> {
    const client = (this.#options.client ?? this.#createClient()) as Client;
    if (!client.isOpen) await client.connect();
    return client;
  }

  #createClient(): RedisClient {
    const url = this.#options.url ?? (process.env.REDIS_URL || process.env.REDIS_OM_URL || "redis://localhost:6379");
    // Node's own error for a bad URL would carry the password.
    if (!URL.canParse(url))
      throw new ConnectionError("The Redis URL is not valid. It looks like redis://user:password@host:port");
    const client = createClient({
      url,
      RESP: 3,
      disableOfflineQueue: true,
      socket: { reconnectStrategy: (retries) => (this.#client ? Math.min(50 * 2 ** retries, 1000) : false) },
    });
    // Each failure also reaches the calls that it affects. Unheard, the event would end the process.
    client.on("error", () => {});
    return client;
  }
}
