import { ConnectionError } from "../errors.js";

/** What a Redis URL says. Parts that it leaves out are `undefined`. */
export interface RedisUrl {
  readonly place: { readonly host: string; readonly port?: number } | { readonly path: string };
  readonly isSecure: boolean;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly database: number | undefined;
  /** The names of the parameters after `?` that mean nothing here. */
  readonly unusedParameters: readonly string[];
}

const UNIX_URL = /^unix:\/\/([^/]*@)?(\/[^/].*)$/i;

/** Read here, because node-redis 5 knows no `unix://`, and both versions pass over parts of a URL without a word. */
export function parseUrl(text: string): RedisUrl | undefined {
  // The URL standard allows no login without a host, so a socket's URL is lent one.
  const [, login = "", socketPath] = UNIX_URL.exec(text) ?? [];
  try {
    const url = new URL(socketPath ? `redis://${login}socket${socketPath}` : text);
    const database = (socketPath ? url.searchParams.get("db") : url.pathname.slice(1)) || undefined;
    // An @ after a # means that a password was not escaped, and that a piece of it was taken for the host.
    if (!/^rediss?:$/.test(url.protocol) || !/^\d*$/.test(database ?? "") || url.hash.includes("@")) return undefined;
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const isHonoured = ([name, value]: [string, string]): boolean => name === "db" && value === (database ?? "0");
    return {
      place: socketPath ? { path: decodeURIComponent(url.pathname) } : { host, ...(url.port && { port: +url.port }) },
      isSecure: url.protocol === "rediss:",
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || undefined,
      database: database === undefined ? undefined : Number(database),
      unusedParameters: [...url.searchParams].filter((parameter) => !isHonoured(parameter)).map(([name]) => name),
    };
  } catch {
    return undefined;
  }
}

/** Other clients take these from the query. Going on without them would reach other data, or as another user. */
const WEIGHTY_PARAMETER = /^(db|database|user|username|password|keyPrefix)$/i;

export function parseUrlOrThrow(text: string): RedisUrl {
  const url = parseUrl(text);
  // Node's own error for a bad URL would carry the password, so there is no cause.
  if (!url) throw invalidUrl();
  const parameter = url.unusedParameters.find((name) => WEIGHTY_PARAMETER.test(name));
  if (parameter) throw invalidUrl(`: it cannot take ?${parameter}=`);
  return url;
}

const invalidUrl = (detail = ""): ConnectionError =>
  new ConnectionError(
    `The Redis URL is not valid${detail}. It looks like redis://user:password@host:port/0 or unix:///path?db=0`,
  );
