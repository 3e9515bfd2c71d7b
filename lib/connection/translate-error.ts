import { ConnectionError, MissingIndexError, RedisOmError, UnsupportedServerError } from "../errors.js";

export const HOW_TO_GET_MODULES =
  "Use Redis 8 or Redis Stack 7.4, for example `docker run -p 127.0.0.1:6379:6379 redis:8`, or startServer() from redis-zod-om/testing";

export const HOW_TO_SHARE_A_SLOT = "See the `hashTag` option of createDatabase";

const TLS_FAILURE = /CERT|^UNABLE_TO_|^ERR_(SSL|TLS|OSSL)_/;
const NO_SUCH_INDEX =
  /unknown index name|no such index|SEARCH_INDEX_NOT_FOUND|index with name .* not found|index was dropped/i;
const UNKNOWN_COMMAND = /^ERR unknown command|Unknown Redis command called from/;

/** By name, because the caller's client may come from another copy of node-redis. */
export function isServerReply(error: unknown): error is Error {
  for (let type = error; type instanceof Object; type = Object.getPrototypeOf(type)) {
    if (type.constructor.name === "ErrorReply") return true;
  }
  return false;
}

/** Makes a `RedisOmError` of a failure to connect that waiting would not cure. Any other is returned as it is. */
export function translateConnectError(error: unknown): unknown {
  if (isServerReply(error)) {
    if (/^(LOADING|BUSY|MASTERDOWN|CLUSTERDOWN|ERR max number of clients)/.test(error.message)) return error;
    // The server's own message would quote the password.
    if (UNKNOWN_COMMAND.test(error.message)) return unsupportedCommand("HELLO");
    return new ConnectionError(`Redis refused the login: ${error.message}`, { cause: error });
  }
  const { code, message } = error as NodeJS.ErrnoException;
  if (error instanceof RedisOmError || !TLS_FAILURE.test(String(code))) return error;
  // Node attaches the whole certificate to some of these, so only the words are kept.
  return new ConnectionError(`The TLS handshake with Redis failed: ${message} (${code})`);
}

/** Each call gets an error of its own, because `saveMany` writes its progress on the one that it meets. */
export function copyOf(error: RedisOmError): RedisOmError {
  const Type = error instanceof UnsupportedServerError ? UnsupportedServerError : ConnectionError;
  return new Type(error.message, error.cause === undefined ? {} : { cause: error.cause });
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
  if (/^(WRONGPASS|NOAUTH)/.test(message)) return new ConnectionError(`Redis refused the login: ${message}`, options);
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
    return `This server has no search module, which indexes and queries need. ${HOW_TO_GET_MODULES}`;
  if (command.startsWith("JSON."))
    return `This server has no JSON module, which a JsonModel needs. ${HOW_TO_GET_MODULES}`;
  if (/^HP?(EXPIRE|TTL|PERSIST)/.test(command)) return "Expiry of single hash fields needs Redis 7.4 or later";
  return `This server does not know the command ${command}. ${HOW_TO_GET_MODULES}`;
}

export function unsupportedCommand(command: string): UnsupportedServerError {
  return new UnsupportedServerError(whatIsMissing(command));
}
