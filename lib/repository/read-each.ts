import type { Connection } from "../connection/connection.js";
import { Script } from "../connection/script.js";
import { ConnectionError, RedisOmError } from "../errors.js";

/** A read command and the arguments that follow its key. */
export type ReadCommand = readonly [name: string, ...args: string[]];

/** Few enough not to hold the server, and to let it work on one batch while the client decodes another. */
export const MERGED_READS = 100;

// One JSON text is far quicker for the client to take apart than thousands of separate replies.
const readHashScript = new Script(
  `
local replies = {}
for i, key in ipairs(KEYS) do
  replies[i] = redis.call(ARGV[1], key, unpack(ARGV, 2))
  -- HMGET does not say that a key is missing.
  if ARGV[1] == 'HMGET' and not replies[i][1] and redis.call('EXISTS', key) == 0 then replies[i] = false end
end
return cjson.encode(replies)
`,
  { readOnly: true },
);

// JSON text has no line breaks of its own.
const readJsonScript = new Script(
  `
local texts = {}
for i, key in ipairs(KEYS) do texts[i] = redis.call(ARGV[1], key, unpack(ARGV, 2)) or '' end
return table.concat(texts, '\\n')
`,
  { readOnly: true },
);

/** Lua has `false` for null, and cannot tell an empty array from an empty object. */
const fromLua = (reply: unknown): unknown => (reply === false ? null : Array.isArray(reply) ? reply : []);

async function readMerged(
  connection: Connection,
  keys: readonly string[],
  command: ReadCommand,
): Promise<unknown[] | undefined> {
  if (command[0] !== "JSON.GET")
    return (JSON.parse(await readHashScript.run(connection, keys, command)) as unknown[]).map(fromLua);
  if (command.length > 1)
    return (await readJsonScript.run<string>(connection, keys, command)).split("\n").map((text) => text || null);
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
  if (keys.length > 1 && !connection.isCluster) {
    const replies = await readMerged(connection, keys, command).catch((error) => {
      if (error instanceof ConnectionError || !(error instanceof RedisOmError) || error.code === "ABORTED") throw error;
    });
    if (replies) return replies;
  }
  const [name, ...args] = command;
  return Promise.all(keys.map((key) => connection.send([name, key, ...args], { key }).catch((error) => error)));
}
