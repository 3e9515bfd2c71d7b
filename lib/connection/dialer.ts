import type { EventEmitter } from "node:events";
import { isIP } from "node:net";
import { createClient } from "redis";
import { ConnectionError } from "../errors.js";
import { type CredentialsProvider, credentialsUntil } from "./credentials.js";
import type { ConnectionOptions, RedisClient } from "./options.js";
import { parseUrlOrThrow } from "./url.js";

/** The part of a node-redis client that is used here. It is the same in versions 5 and 6. */
export interface Client extends RedisClient, Pick<EventEmitter, "on" | "off"> {
  readonly isReady: boolean;
  readonly options?: ClientOptions;
  /** The client itself, behind the objects that inherit from it. */
  readonly _self?: object;
  sendCommand(args: readonly string[], options: object): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
  duplicate(overrides: object): Client;
  destroy(): void;
}

interface ClientOptions {
  readonly database?: number;
  readonly socket?: { readonly path?: string };
  readonly username?: string;
  readonly password?: string;
  readonly credentialsProvider?: CredentialsProvider;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Makes a client that is not connected yet, for its usual server or another. `signal` destroys its socket. */
export type Dialer = (signal: AbortSignal, address?: Address) => Client;

// The type byte of a RESP3 map. Early node-redis 5 does not export its own constant.
const MAP_TYPE = "%".charCodeAt(0);
const DOUBLE_TYPE = ",".charCodeAt(0);

// With maps as flat arrays, replies have much the same shape in both protocols, whatever the caller's client prefers.
// Its `asap` would send commands in the reverse of their order.
export const REPLY_SHAPE: object = { typeMapping: { [MAP_TYPE]: Array }, timeout: undefined, asap: false };

export const DOUBLES_AS_TEXT: object = { ...REPLY_SHAPE, typeMapping: { [MAP_TYPE]: Array, [DOUBLE_TYPE]: String } };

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

/** node-redis sends no login without a password, and so connects as `default`. A user that has none accepts any. */
const NO_PASSWORD = "nopass";

export function urlDialer(given: string, login: Pick<ConnectionOptions, "username" | "password" | "tls">): Dialer {
  const { tls } = login;
  return (signal, address) => {
    const url = parseUrlOrThrow(given);
    if (tls && !url.isSecure) throw new ConnectionError("`tls` is set, so the URL must start with rediss://");
    const username = url.username ?? textOf(login.username);
    const password = url.password ?? textOf(login.password) ?? (username && NO_PASSWORD);
    const place = address ?? url.place;
    const servername = url.isSecure && "host" in place && !isIP(place.host) ? { servername: place.host } : {};
    const socket = { ...servername, ...tls, ...place, tls: url.isSecure, ...NO_RETRY, signal };
    blank ??= createClient({ RESP: 3 }) as unknown as Client;
    return blank.duplicate({ ...ONE_SOCKET, username, password, database: url.database, socket });
  };
}

// An empty variable of the environment means no login, and a configuration file may give digits as a number.
const textOf = (value: string | undefined): string | undefined => String(value ?? "") || undefined;

/** Copies the settings of the caller's client. */
export function clientDialer(client: Client, database: number): Dialer {
  return (signal, address) => {
    const { path, ...settings } = client.options?.socket ?? {};
    // A `path` would win over the address.
    const place = address ?? (path === undefined ? {} : { path });
    const socket = { ...settings, ...place, ...NO_RETRY, socketTimeout: undefined, signal };
    const credentialsProvider = credentialsUntil(signal, client.options?.credentialsProvider);
    // Only RESP3 says that a shard of a cluster left out its part of a search.
    const protocol = address && { RESP: 3 };
    return client.duplicate({ ...ONE_SOCKET, ...protocol, url: undefined, database, credentialsProvider, socket });
  };
}
