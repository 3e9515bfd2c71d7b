import type { Connection } from "../connection/connection.js";
import { Script } from "../connection/script.js";
import { ConnectionError, RedisOmError } from "../errors.js";
import { READ_EACH, unpackReplies } from "./packing.js";

/** A read command and the arguments that follow its key. */
export type ReadCommand = readonly [name: string, ...args: string[]];

/** Few enough not to hold the server, and to let it work on one batch while the client decodes another. */
export const MERGED_READS = 100;

const readScript = new Script(`${READ_EACH} return read_each(KEYS, unpack(ARGV))`, { readOnly: true });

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
