import type { Connection } from "../connection/connection.js";
import { Script } from "../connection/script.js";
import { ConnectionError, RedisOmError } from "../errors.js";

/** A read command and the arguments that follow its key. */
export type ReadCommand = readonly [name: string, ...args: string[]];

/** Few enough not to hold the server, and to let it work on one batch while the client decodes another. */
export const MERGED_READS = 100;

/** Packing takes several times its size on the server, and a string has a limit in the client. */
const MAX_PACKED_BYTES = 4 * 2 ** 20;

/**
 * Lua: `read_each(keys, command…)` packs a command's replies for many keys into one text, which is far quicker for the
 * client to take apart than thousands of separate replies. It stops early once the text is large.
 */
export const READ_EACH = `
local function read_each(keys, name, ...)
  local replies, bytes, is_json = {}, 0, name == 'JSON.GET'
  for i, key in ipairs(keys) do
    local reply = redis.call(name, key, ...)
    if is_json then
      reply = reply or ''
      bytes = bytes + #reply
    else
      for at = 1, #reply do bytes = bytes + #(reply[at] or '') end
      -- HMGET does not say that a key is missing.
      if name == 'HMGET' and not reply[1] and redis.call('EXISTS', key) == 0 then reply = false end
    end
    replies[i] = reply
    if bytes > ${MAX_PACKED_BYTES} then break end
  end
  -- JSON text has no line breaks of its own.
  return is_json and table.concat(replies, '\\n') or cjson.encode(replies)
end
`;

const readScript = new Script(`${READ_EACH} return read_each(KEYS, unpack(ARGV))`, { readOnly: true });

/** Lua has `false` for null, and cannot tell an empty array from an empty object. */
const fromLua = (reply: unknown): unknown => (reply === false ? null : Array.isArray(reply) ? reply : []);

/** Takes apart the result of `read_each` for one key or more. The last keys may have no reply. */
export function unpackReplies([name]: ReadCommand, packed: string): unknown[] {
  if (name === "JSON.GET") return packed.split("\n").map((text) => text || null);
  return (JSON.parse(packed) as unknown[]).map(fromLua);
}

async function readMerged(
  connection: Connection,
  keys: readonly string[],
  command: ReadCommand,
): Promise<unknown[] | undefined> {
  if (command[0] !== "JSON.GET" || command.length > 1)
    return unpackReplies(command, await readScript.run<string>(connection, keys, command));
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
 */
export async function readEach(
  connection: Connection,
  keys: readonly string[],
  command: ReadCommand,
): Promise<unknown[]> {
  let merged: unknown[] | undefined;
  if (keys.length > 1 && !connection.isCluster) {
    merged = await readMerged(connection, keys, command).catch((error) => {
      if (error instanceof ConnectionError || !(error instanceof RedisOmError) || error.code === "ABORTED") throw error;
      return undefined;
    });
    if (merged?.length === keys.length) return merged;
  }
  const [name, ...args] = command;
  const readOne = (key: string): Promise<unknown> =>
    connection.send([name, key, ...args], { key }).catch((error) => error);
  return [...(merged ?? []), ...(await Promise.all(keys.slice(merged?.length).map(readOne)))];
}
