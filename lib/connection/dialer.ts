import type { EventEmitter } from "node:events";
import { isIP } from "node:net";
import { createClient } from "redis";
import { ConnectionError } from "../errors.js";
import type { ConnectionOptions, RedisClient } from "./options.js";

/** The part of a node-redis client that is used here. It is the same in versions 5 and 6. */
export interface Client extends RedisClient, Pick<EventEmitter, "on" | "off"> {
  readonly isReady: boolean;
  readonly options?: { readonly database?: number; readonly socket?: object };
  sendCommand(args: readonly string[], options: object): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
  duplicate(overrides: object): Client;
  destroy(): void;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Makes a client that is not connected yet, for its usual server or another. `signal` destroys its socket. */
export type Dialer = (signal: AbortSignal, address?: Address) => Client;

// The type byte of a RESP3 map. Early node-redis 5 does not export its own constant.
const MAP_TYPE = "%".charCodeAt(0);

// With maps as flat arrays, replies have much the same shape in both protocols, whatever the caller's client prefers.
export const REPLY_SHAPE: object = { typeMapping: { [MAP_TYPE]: Array }, timeout: undefined };

// A client lives as long as one socket. Reconnecting, queueing and time-outs are done here, where a write is never repeated.
const ONE_SOCKET = {
  disableOfflineQueue: true,
  maintNotifications: "disabled",
  clientSideCache: undefined,
  // node-redis merges these with the options of each command, which is many times quicker when they have the same keys.
  commandOptions: REPLY_SHAPE,
} as const;
const NO_RETRY = { reconnectStrategy: false, connectTimeout: 0 } as const;

/** `createClient` spends tens of milliseconds building a class for each new URL. A copy of this one costs next to nothing. */
let blank: Client | undefined;

export const labelOf = ({ host, port }: Address): string => `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;

export function urlDialer(given: string, login: Pick<ConnectionOptions, "username" | "password" | "tls">): Dialer {
  const { username, password, tls } = login;
  return (signal, address) => {
    // Node's own error for a bad URL would carry the password, so no cause is kept.
    const invalid = () =>
      new ConnectionError("The Redis URL is not valid. It looks like redis://user:password@host:port");
    if (!URL.canParse(given)) throw invalid();
    const url = new URL(given);
    if (address) url.host = labelOf(address);
    if (username !== undefined && !url.username) url.username = encodeURIComponent(username);
    if (password !== undefined && !url.password) url.password = encodeURIComponent(password);
    const isSecure = url.protocol === "rediss:";
    if (tls && !isSecure) throw new ConnectionError("`tls` is set, so the URL must start with rediss://");
    const isName = !isIP(url.hostname.replace(/^\[|\]$/g, ""));
    const socket = { ...(isSecure && isName && { servername: url.hostname }), ...tls, ...NO_RETRY, signal };
    try {
      blank ??= createClient({ RESP: 3 }) as unknown as Client;
      return blank.duplicate({ url: url.href, ...ONE_SOCKET, socket });
    } catch {
      throw invalid();
    }
  };
}

/** Copies the settings of the caller's client. */
export function clientDialer(client: Client): Dialer {
  return (signal, address) => {
    const socket = { ...client.options?.socket, ...address, ...NO_RETRY, socketTimeout: undefined, signal };
    return client.duplicate({ ...ONE_SOCKET, url: undefined, socket });
  };
}
