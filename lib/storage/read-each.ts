import type { Connection } from "../connection/connection.js";
import { Script } from "../connection/script.js";
import { ConnectionError, RedisOmError } from "../errors.js";

/** A read command and the arguments that follow its key. */
export type ReadCommand = readonly [name: string, ...args: string[]];

/** Few enough not to hold the server, and to let it work on one batch while the client decodes another. */
export const MERGED_READS = 100;

/** Packing takes several times its size on the server, and a string has a limit in the client. */
const MAX_PACKED_BYTES = 4 * 2 ** 20;

/** The most JSON documents that a script holds before it has seen their size. */
const MAX_UNSEEN = 50;

/**
 * Lua: `read_each(keys, command…)` packs a command's replies for many keys into one text, which is far quicker for the
 * client to take apart than thousands of separate replies. JSON documents are one text each already, and come as a
 * list. It stops early once they are large.
 */
export const READ_EACH = `
local function read_whole_json(keys)
  local texts, bytes, largest, wanted = {}, 0, 1, 1
  while #texts < #keys and wanted > 0 do
    local done = #texts
    local args = { unpack(keys, done + 1, math.min(done + wanted, #keys)) }
    args[#args + 1] = '.'
    for i, text in ipairs(redis.call('JSON.MGET', unpack(args))) do
      text = text or ''
      texts[done + i], bytes = text, bytes + #text
      if #text > largest then largest = #text end
    end
    wanted = math.min(${MAX_UNSEEN}, math.ceil((${MAX_PACKED_BYTES} - bytes) / largest))
  end
  return texts
end

local function read_each(keys, name, ...)
  local call, replies, bytes, is_json = redis.call, {}, 0, name == 'JSON.GET'
  if is_json and not ... then return read_whole_json(keys) end
  for i = 1, #keys do
    local reply = call(name, keys[i], ...)
    if is_json then
      reply = reply or ''
      bytes = bytes + #reply
    else
      for at = 1, #reply do bytes = bytes + #(reply[at] or '') end
      -- HMGET does not say that a key is missing.
      if not reply[1] and name == 'HMGET' and call('EXISTS', keys[i]) == 0 then reply = false end
    end
    replies[i] = reply
    if bytes > ${MAX_PACKED_BYTES} then break end
  end
  return is_json and replies or cjson.encode(replies)
end
`;

/** The result of `read_each`. */
export type Packed = string | readonly string[];

const readScript = new Script(`${READ_EACH} return read_each(KEYS, unpack(ARGV))`, { readOnly: true });

/** Lua has `false` for null, and cannot tell an empty array from an empty object. */
const fromLua = (reply: unknown): unknown => (reply === false ? null : Array.isArray(reply) ? reply : []);

/** Takes apart the result of `read_each` for one key or more. The last keys may have no reply. */
export function unpackReplies(packed: Packed): unknown[] {
  return typeof packed === "string"
    ? (JSON.parse(packed) as unknown[]).map(fromLua)
    : packed.map((text) => text || null);
}

/** Those whose last JSON.MGET found a key missing. The next probably will, so its count goes along with it. */
const lastMissed = new WeakSet<Connection>();

async function readMerged(
  connection: Connection,
  keys: readonly string[],
  command: ReadCommand,
): Promise<unknown[] | undefined> {
  if (command[0] !== "JSON.GET" || command.length > 1)
    return unpackReplies(await readScript.run(connection, keys, command));
  const options = { key: keys[0] };
  const countOf = (some: readonly string[]): Promise<number> => connection.send(["EXISTS", ...some], options);
  // JSON.MGET takes a key of another type for none at all, which the count gives away.
  const [texts, existing] = await Promise.all([
    connection.send<(string | null)[]>(["JSON.MGET", ...keys, "."], options),
    lastMissed.has(connection) ? countOf(keys) : undefined,
  ]);
  if (!texts.includes(null)) {
    lastMissed.delete(connection);
    return texts;
  }
  lastMissed.add(connection);
  const missing = keys.filter((_, at) => texts[at] === null);
  const others = existing === undefined ? await countOf(missing) : existing - (keys.length - missing.length);
  return others === 0 ? texts : undefined;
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
