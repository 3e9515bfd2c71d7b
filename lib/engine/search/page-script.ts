import { Script } from "../../connection/script.js";
import { detached, type Packed, READ_EACH } from "../../storage/packing.js";
import { type Found, readHits } from "./replies.js";

/**
 * Lua: runs the search command that ends ARGV, as `reply`. ARGV[1] counts the script's own arguments, which follow it.
 * In RESP3 the reply has the server's warnings, whatever the client speaks.
 */
export const RUN_SEARCH = `
redis.setresp(3)
local reply = redis.pcall(unpack(ARGV, ARGV[1] + 2))
if reply.err then return reply end
`;

/** Earlier servers have no warning that a client could not do without, as `Sender.search` assumes too. */
const FIRST_WARNING_VERSION = 0x080000;

/**
 * Searches and reads the documents at one moment. Its own arguments are the command that reads each. It does without
 * RESP3 where it can, since Lua takes longer to receive such a reply than the server takes to search.
 */
export const pageScript: Script = new Script(
  `${READ_EACH}
local function with_documents(reply, keys)
  return { reply, table.concat(keys, '\\0'), #keys, read_each(keys, unpack(ARGV, 2, ARGV[1] + 1)) }
end
if (redis.REDIS_VERSION_NUM or 0) < ${FIRST_WARNING_VERSION} then
  local keys = redis.pcall(unpack(ARGV, ARGV[1] + 2))
  if keys.err then return keys end
  local total = table.remove(keys, 1)
  for _, key in ipairs(keys) do
    if type(key) == 'table' then return key end
  end
  return with_documents({ total }, keys)
end
${RUN_SEARCH}
local function plain(value) return type(value) == 'table' and value.ok or value end
local function entry(map, wanted)
  for name, value in pairs(map) do
    if name == wanted or name.ok == wanted then return value, name end
  end
end
local rows, rows_name = entry(reply.map, 'results')
local keys = {}
for i, row in ipairs(rows) do
  if row.err then return row end
  keys[i] = plain((entry(row.map, 'id')))
end
reply.map[rows_name] = {}
redis.setresp(2)
return with_documents(reply, keys)
`,
  { readOnly: true },
);

/** Nothing, if another program has made a key with NUL in it. */
export function readPage([reply, joinedKeys, keyCount, documents]: unknown[]): Found | undefined {
  const keys = keyCount === 0 ? [] : (joinedKeys as string).split("\0").map(detached);
  if (keys.length !== keyCount) return undefined;
  return { total: readHits(reply as unknown[]).total, keys, packed: documents as Packed };
}
