import { AbortError, ConnectionError, MissingIndexError, RedisOmError, UnsupportedServerError } from "../errors.js";
import { hasReplyCode, isServerReply } from "./server-reply.js";

export const HOW_TO_GET_MODULES =
  "Use Redis 8 or Redis Stack 7.4, for example `docker run -p 127.0.0.1:6379:6379 redis:8`, or startServer() from redis-zod-om/testing";

export const HOW_TO_SHARE_A_SLOT = "See the `hashTag` option of createDatabase";

const TLS_FAILURE = /CERT|^UNABLE_TO_|^ERR_(SSL|TLS|OSSL)_/;
const NO_SUCH_INDEX =
  /unknown index name|no such index|SEARCH_INDEX_NOT_FOUND|index with name .* not found|index was dropped/i;
const UNKNOWN_COMMAND = /^ERR unknown command|Unknown (Redis )?command called from/;
const REFUSED_LOGIN = /^(WRONGPASS|NOAUTH|ERR AUTH |ERR invalid password|ERR Client sent AUTH)/;

// node-redis turns a command away with these words, before it is queued or written.
const QUEUE_FULL = "The queue is full";
const CLIENT_ABORTED = "The command was aborted";
const CLIENT_DOWN = /^The client is (closed|offline)$/;

export const abortedError = (signal: AbortSignal): AbortError =>
  new AbortError("The operation was aborted", { cause: signal.reason });

export const isQueueFull = (error: unknown): boolean => (error as Error | undefined)?.message === QUEUE_FULL;

/** The error for a command that node-redis would not take, and that has therefore certainly not run. */
export function translateUnsent(error: unknown, command: string): RedisOmError | undefined {
  const message = String((error as Error | undefined)?.message);
  const options = { cause: error };
  const unsent = `${command} was not sent`;
  if (message === QUEUE_FULL)
    return new ConnectionError(`${unsent}: the client's queue is full (commandsQueueMaxLength)`, options);
  if (message === CLIENT_ABORTED) return new AbortError(`${unsent}: the client's abortSignal was aborted`, options);
  return CLIENT_DOWN.test(message) ? new ConnectionError(`${unsent}: ${message}`, options) : undefined;
}

/**
 * Makes a `RedisOmError` of a failure to connect that waiting would not cure. Any other is returned as it is.
 * `command` is the one that failed, if it came after the handshake.
 */
export function translateConnectError(error: unknown, command?: string): unknown {
  if (isServerReply(error) || hasReplyCode(error)) {
    const { message } = error;
    const options = { cause: error };
    if (/^(LOADING|BUSY|MASTERDOWN|CLUSTERDOWN|ERR max number of clients)/.test(message)) return error;
    if (command !== undefined || REFUSED_LOGIN.test(message))
      return translateReply(error, command ?? "HELLO", undefined);
    // The server's own message would quote the password.
    if (UNKNOWN_COMMAND.test(message))
      return unsupportedCommand(/^ERR unknown command .(\w+)/.exec(message)?.[1] ?? "HELLO");
    if (message.startsWith("NOPERM")) return translateReply(error, "a command of the handshake", undefined);
    return new ConnectionError(`Redis refused to set up the connection: ${message}`, options);
  }
  const { code, message } = error as NodeJS.ErrnoException;
  if (error instanceof RedisOmError || !TLS_FAILURE.test(String(code))) return error;
  // Node attaches the whole certificate to some of these, so only the words are kept.
  return new ConnectionError(`The TLS handshake with Redis failed: ${message} (${code})`);
}

/** Each call gets an error of its own, because `saveMany` writes its progress on the one that it meets. */
export function copyOf(error: RedisOmError): RedisOmError {
  const options = error.cause === undefined ? {} : { cause: error.cause };
  if (error instanceof UnsupportedServerError) return new UnsupportedServerError(error.message, options);
  if (error.code === "SERVER") return new RedisOmError(error.code, error.message, options);
  return new ConnectionError(error.message, options);
}

export function translateReply(error: Error, command: string, key: string | undefined): RedisOmError {
  const options = { cause: error };
  const { message } = error;
  if (message.startsWith("CROSSSLOT")) {
    return new UnsupportedServerError(
      `Nothing was written: on a cluster, the keys of one transaction or command must share a slot. ${HOW_TO_SHARE_A_SLOT}`,
      options,
    );
  }
  if (REFUSED_LOGIN.test(message)) return new ConnectionError(`Redis refused the login: ${message}`, options);
  if (NO_SUCH_INDEX.test(message)) return new MissingIndexError(`${message}. Run db.migrate() first`, options);
  // The server's own message quotes the arguments, so it is not kept as the cause.
  if (UNKNOWN_COMMAND.test(message)) return new UnsupportedServerError(whatIsMissing(command));
  return new RedisOmError(
    "SERVER",
    `Redis refused ${command}${key === undefined ? "" : ` on ${key}`}: ${message}`,
    options,
  );
}

function whatIsMissing(command: string): string {
  if (command.startsWith("FT."))
    return `This server has no search module, which indexes and queries need. ${HOW_TO_GET_MODULES}. Or do without it: createDatabase({ engine: "plain" })`;
  if (command.startsWith("JSON."))
    return `This server has no JSON module, which a JsonModel needs. ${HOW_TO_GET_MODULES}`;
  if (/^HP?(EXPIRE|TTL|PERSIST)/.test(command)) return "Expiry of single hash fields needs Redis 7.4 or later";
  return `This server does not know the command ${command}. ${HOW_TO_GET_MODULES}`;
}

export function unsupportedCommand(command: string): UnsupportedServerError {
  return new UnsupportedServerError(whatIsMissing(command));
}
