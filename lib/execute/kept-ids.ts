// The ordered ids of a query, kept in a list. Its first item tells it from the lists before and after it.

import { randomUUID } from "node:crypto";
import { Script } from "../connection/script.js";
import { hashTagOf } from "../connection/slots.js";
import { RedisOmError } from "../errors.js";
import { inBatches } from "../storage/batches.js";
import type { Store } from "../write/store.js";

const IDS_AT_ONCE = 5000;
/** A list that a process leaves half written lasts this long after its last part. */
const DRAFT_MS = 60_000;

export interface KeptIds {
  readonly keys: readonly string[];
  readonly total: number;
}

/** ARGV: the first place and the last. */
const readScript = new Script(
  `local list = KEYS[1]
return { redis.call('LLEN', list) - 1, redis.call('LRANGE', list, 0, 0)[1] or '', redis.call('LRANGE', list, ARGV[1], ARGV[2]) }`,
  { readOnly: true },
);

/** KEYS: the list and its draft. ARGV: the whole length, its time to live, and the next items. The first to finish wins. */
const writeScript = new Script(`
local list, draft, may = KEYS[1], KEYS[2], redis.acl_check_cmd
if not (may('PEXPIRE', draft, '1') and may('RENAMENX', draft, list) and may('UNLINK', draft)) then return end
local length = redis.call('RPUSH', draft, unpack(ARGV, 3))
local is_whole = length == tonumber(ARGV[1])
redis.call('PEXPIRE', draft, is_whole and ARGV[2] or ${DRAFT_MS})
if is_whole and redis.call('RENAMENX', draft, list) == 0 then redis.call('UNLINK', draft) end
`);

/** Part of the list that has this name. If there is none, `find` gives the keys for one. */
export async function keptIds(
  store: Store,
  name: string,
  { ttlMs, offset, limit }: { ttlMs: number; offset: number; limit: number },
  find: () => Promise<string[]>,
): Promise<KeptIds> {
  const { connection, prefix } = store;
  // The braces keep a draft in the cluster slot of its list.
  const list = store.ownKey(hashTagOf(prefix) === undefined ? `cached:{${name}}` : `cached:${name}`);
  const readPart = (skipped: number): Promise<[total: number, stamp: string, ids: string[]]> => {
    const places = [offset + skipped + 1, offset + Math.min(limit, skipped + IDS_AT_ONCE)];
    const args = places.map((place) => String(Math.min(place, Number.MAX_SAFE_INTEGER)));
    return readScript.run(connection, [list], args);
  };
  /** Nothing, if there is no list or it expires on the way. */
  async function read(): Promise<KeptIds | undefined> {
    const [total, stamp, ids] = await readPart(0);
    if (total < 0) return undefined;
    while (ids.length < Math.min(limit, total - offset)) {
      const [, stampNow, more] = await readPart(ids.length);
      if (stampNow !== stamp || more.length === 0) return undefined;
      ids.push(...more);
    }
    return { keys: ids.map((id) => prefix + id), total };
  }

  const kept = await read();
  if (kept) return kept;
  const keys = await find();
  await write(store, list, keys, ttlMs).catch(unlessRefused);
  return (await read()) ?? { keys: keys.slice(offset, offset + limit), total: keys.length };
}

async function write(
  { connection, prefix }: Store,
  list: string,
  keys: readonly string[],
  ttlMs: number,
): Promise<void> {
  const stamp = randomUUID();
  const items = [stamp, ...keys.map((key) => key.slice(prefix.length))];
  const draft = `${list}:${stamp}`;
  for (const batch of inBatches(items, IDS_AT_ONCE))
    await writeScript.run(connection, [list, draft], [String(items.length), String(ttlMs), ...batch]);
}

/** A read needs no right to write, no free memory, and no reply to its write. It then goes without the list. */
function unlessRefused(error: unknown): void {
  if (!(error instanceof RedisOmError) || !["SERVER", "NOT_REPLICATED", "CONNECTION"].includes(error.code)) throw error;
}
