import type { ConnectionOptions as TlsOptions } from "node:tls";
import { SchemaError } from "../errors.js";
import { parseUrl } from "./url.js";

/** A client made by `createClient` of node-redis 5 or 6, with any modules, protocol or type mapping. */
export interface RedisClient {
  readonly isOpen: boolean;
  connect(): Promise<unknown>;
  sendCommand(...args: never[]): Promise<unknown>;
}

export interface SentinelOptions {
  /** The name under which the sentinels monitor the primary. */
  readonly name: string;
  /** The sentinels, each with its own login if it needs one. */
  readonly urls: readonly string[];
}

export interface ReplicaOptions {
  /** How many replicas must have a write before it is acknowledged. */
  readonly count: number;
  /** The default is 1,000. */
  readonly timeoutMs?: number | undefined;
}

export interface ConnectionOptions {
  /** The default is `REDIS_URL`, then `REDIS_OM_URL`, then `redis://localhost:6379`. */
  readonly url?: string | undefined;
  /** Your own client, without a `keyPrefix`. It is connected if need be, and never closed. */
  readonly client?: RedisClient | undefined;
  /** The ACL user, unless the URL names one. */
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  /** Certificates and other settings for `rediss://` URLs. */
  readonly tls?: TlsOptions | undefined;
  /** `true` if `url` or `client` names a node of a Redis Cluster, or the URLs of several nodes. */
  readonly cluster?: boolean | readonly string[] | undefined;
  /** Finds the primary through Redis Sentinel, and follows it. */
  readonly sentinel?: SentinelOptions | undefined;
  /** Makes each write wait until replicas have it. */
  readonly waitForReplicas?: ReplicaOptions | undefined;
  /** How long a command may take in all. Searches and blocking commands add their own time. The default is 10,000. */
  readonly commandTimeoutMs?: number | undefined;
  /** How much of that time a command may spend waiting for a connection. The default is 3,000. */
  readonly connectTimeoutMs?: number | undefined;
  /** Adds arguments and whole errors, which hold ids and values, to the events on the diagnostics channel. */
  readonly publishValues?: boolean | undefined;
}

export const CONNECTION_OPTIONS: readonly string[] = Object.keys({
  url: true,
  client: true,
  username: true,
  password: true,
  tls: true,
  cluster: true,
  sentinel: true,
  waitForReplicas: true,
  commandTimeoutMs: true,
  connectTimeoutMs: true,
  publishValues: true,
} satisfies Record<keyof ConnectionOptions, true>);

export interface Limits {
  readonly commandTimeoutMs: number;
  readonly connectTimeoutMs: number;
  readonly replicas: { readonly count: number; readonly timeoutMs: number } | undefined;
}

export const urlOf = ({ url }: ConnectionOptions): string =>
  url ?? (process.env.REDIS_URL || process.env.REDIS_OM_URL || "redis://localhost:6379");

const MAX_TIMER_MS = 2 ** 31 - 1;

function wholeNumber(name: string, value: number): number {
  if (Number.isInteger(value) && value >= 1 && value <= MAX_TIMER_MS) return value;
  throw new SchemaError(`${name} must be a whole number from 1 to ${MAX_TIMER_MS}`);
}

export function limitsOf({ commandTimeoutMs, connectTimeoutMs, waitForReplicas }: ConnectionOptions): Limits {
  const command = wholeNumber("commandTimeoutMs", commandTimeoutMs ?? 10_000);
  return {
    commandTimeoutMs: command,
    connectTimeoutMs: Math.min(command, wholeNumber("connectTimeoutMs", connectTimeoutMs ?? 3000)),
    replicas: waitForReplicas && {
      count: wholeNumber("waitForReplicas.count", waitForReplicas.count),
      timeoutMs: wholeNumber("waitForReplicas.timeoutMs", waitForReplicas.timeoutMs ?? 1000),
    },
  };
}

const isUrlList = (urls: unknown): boolean =>
  Array.isArray(urls) && urls.length > 0 && urls.every((url) => typeof url === "string");

function checkNames(owner: string, given: object | undefined, known: readonly string[], advice = ""): void {
  const unknown = Object.keys(given || {}).find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new SchemaError(`\`${owner}\` has no option \`${unknown}\`. It has ${known.join(" and ")}${advice}`);
}

export function checkOptions(options: ConnectionOptions): void {
  const { url, client, cluster, sentinel, tls, username, password, waitForReplicas } = options;
  const refuse = (message: string): never => {
    throw new SchemaError(message);
  };
  if (url !== undefined && client) refuse("Pass either `url` or `client`, not both");
  if (cluster && sentinel) refuse("Pass either `cluster` or `sentinel`, not both");
  if (cluster && cluster !== true && !isUrlList(cluster)) refuse("`cluster` must be true or a list of URLs");
  if (sentinel !== undefined && !(typeof sentinel?.name === "string" && isUrlList(sentinel.urls)))
    refuse("`sentinel` needs the primary's `name` and the `urls` of the sentinels");
  const logins = ". A sentinel's login goes in its URL, and the primary's beside `sentinel`";
  checkNames("sentinel", sentinel, ["name", "urls"], logins);
  checkNames("waitForReplicas", waitForReplicas, ["count", "timeoutMs"]);
  if ((sentinel || Array.isArray(cluster)) && (url !== undefined || client))
    refuse("A list of sentinels or cluster nodes takes the place of `url` and `client`");
  if (sentinel?.urls.some((each) => parseUrl(each)?.database))
    refuse("A sentinel's URL cannot name a database: commands go to database 0 of the primary");
  if (!client) return;
  if (tls || username !== undefined || password !== undefined)
    refuse("Set `tls`, `username` and `password` on the client that you pass");
  // node-redis's Sentinel client sends a command again when its connection drops, so a write can be applied twice.
  if (!("isPubSubActive" in Object(client) && "duplicate" in client))
    refuse("`client` must come from createClient(). For Sentinel or Cluster, use the `sentinel` or `cluster` option");
  // node-redis adds the prefix in its own methods only, and never to an index or to the keys that a script works out.
  if (String((client as { options?: { keyPrefix?: unknown } }).options?.keyPrefix ?? "") !== "")
    refuse("The `keyPrefix` of `client` would not be applied. Pass a client without one, and set `namespace`");
}
