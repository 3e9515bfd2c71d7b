import type { Connection } from "../connection/connection.js";
import { Script } from "../connection/script.js";
import { ConnectionError, RedisOmError } from "../errors.js";
import { EXACT_JSON } from "./packed-floats.js";

/** A read command and the arguments that follow its key. */
export type ReadCommand = readonly [name: string, ...args: string[]];

/** Few enough not to hold the server, and to let it work on one batch while the client decodes another. */
export const MERGED_READS = 100;

/**
 * Lua: `read_each(keys, command…)` packs a command's replies for many keys into one text, which is far quicker for the
 * client to take apart than thousands of separate replies.
 */
export const READ_EACH = `${EXACT_JSON}
local function read_each(keys, name, ...)
  local replies = {}
  if name == 'JSON.GET' then
    local is_whole = select('#', ...) == 0
    for i, key in ipairs(keys) do
      if is_whole then replies[i] = exact_json(key) or '' else replies[i] = redis.call(name, key, ...) or '' end
    end
    -- JSON text has no line breaks of its own.
    return table.concat(replies, '\\n')
  end
  for i, key in ipairs(keys) do
    replies[i] = redis.call(name, key, ...)
    -- HMGET does not say that a key is missing.
    if name == 'HMGET' and not replies[i][1] and redis.call('EXISTS', key) == 0 then replies[i] = false end
  end
  return cjson.encode(replies)
end
`;

const readScript = new Script(`${READ_EACH} return read_each(KEYS, unpack(ARGV))`, { readOnly: true });

/** Lua has `false` for null, and cannot tell an empty array from an empty object. */
const fromLua = (reply: unknown): unknown => (reply === false ? null : Array.isArray(reply) ? reply : []);

/** Takes apart the result of `read_each` for one key or more. */
export function unpackReplies([name]: ReadCommand, packed: string): unknown[] {
  if (name === "JSON.GET") return packed.split("\n").map((text) => text || null);
  return (JSON.parse(packed) as unknown[]).map(fromLua);
}

async function readByScript(connection: Connection, keys: readonly string[], command: ReadCommand): Promise<unknown[]> {
  return unpackReplies(command, await readScript.run<string>(connection, keys, command));
}

async function readMerged(
  connection: Connection,
  keys: readonly string[],
  command: ReadCommand,
): Promise<unknown[] | undefined> {
  if (command[0] !== "JSON.GET" || command.length > 1) return readByScript(connection, keys, command);
  // JSON.MGET takes a key of another type for none at all, which the count gives away.
  const [texts, existing] = await Promise.all([
    connection.send<(string | null)[]>(["JSON.MGET", ...keys, "."], { key: keys[0] }),
    connection.send<number>(["EXISTS", ...keys], { key: keys[0] }),
  ]);
  return texts.filter((text) => text !== null).length === existing ? texts : undefined;
}

/**
 * The reply of one command for each key, or its error. The keys go in one command where they can. If the server
 * refuses that, each is asked by itself, so that one bad key or a strict ACL fails only what it must.
 * With `needsScript`, whole JSON documents come with all the digits of their floats.
 */
export async function readEach(
  connection: Connection,
  keys: readonly string[],
  command: ReadCommand,
  needsScript = false,
): Promise<unknown[]> {
  if (keys.length > 1 && !connection.isCluster) {
    const replies = await (needsScript ? readByScript : readMerged)(connection, keys, command).catch((error) => {
      if (error instanceof ConnectionError || !(error instanceof RedisOmError) || error.code === "ABORTED") throw error;
    });
    if (replies) return replies;
  }
  const [name, ...args] = command;
  const readOne = (key: string): Promise<unknown> =>
    needsScript
      ? readByScript(connection, [key], command).then(([reply]) => reply)
      : connection.send([name, key, ...args], { key });
  return Promise.all(keys.map((key) => readOne(key).catch((error) => error)));
}
