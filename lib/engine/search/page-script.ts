import { Script } from "../../connection/script.js";
import { READ_EACH } from "../../storage/read-each.js";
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

/** Searches and reads the documents at one moment. Its own arguments are the command that reads each. */
export const pageScript: Script = new Script(
  `${READ_EACH}${RUN_SEARCH}
local function plain(value) return type(value) == 'table' and value.ok or value end
local function entry(map, wanted)
  for name, value in pairs(map) do
    if plain(name) == wanted then return value, name end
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
return { reply, cjson.encode(keys), read_each(keys, unpack(ARGV, 2, ARGV[1] + 1)) }
`,
  { readOnly: true },
);

export function readPage([reply, keysText, packed]: unknown[]): Found {
  const keys: unknown = JSON.parse(keysText as string);
  // Lua cannot tell an empty array from an empty object.
  return { total: readHits(reply as unknown[]).total, keys: Array.isArray(keys) ? keys : [], packed: packed as string };
}
