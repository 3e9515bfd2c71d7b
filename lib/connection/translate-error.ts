import { ConnectionError, MissingIndexError, RedisOmError, UnsupportedServerError } from "../errors.js";

export const HOW_TO_GET_MODULES =
  "Use Redis 8 or Redis Stack 7.4, for example `docker run -p 127.0.0.1:6379:6379 redis:8`, or startServer() from redis-zod-om/testing";

const NO_SUCH_INDEX =
  /unknown index name|no such index|SEARCH_INDEX_NOT_FOUND|index with name .* not found|index was dropped/i;
const UNKNOWN_COMMAND = /^ERR unknown command|Unknown Redis command called from/;

/** By name, because the caller's client may come from another copy of node-redis. */
function isServerReply(error: unknown): error is Error {
  for (let type = error; type instanceof Object; type = Object.getPrototypeOf(type)) {
    if (type.constructor.name === "ErrorReply") return true;
  }
  return false;
}

export function translateError(error: unknown, command: string, key: string | undefined): RedisOmError {
  if (error instanceof RedisOmError) return error;
  const options = { cause: error };
  if (!isServerReply(error)) {
    const { message, code } = error as NodeJS.ErrnoException;
    return new ConnectionError(`Redis could not be reached for ${command}: ${message || code}`, options);
  }
  const { message } = error;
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
