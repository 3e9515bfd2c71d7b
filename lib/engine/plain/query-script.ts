// KEYS: the catalog, the entries and the rows. ARGV[1] is the question, as JSON. A reply starts with a status.

import { Script } from "../../connection/script.js";
import { ROWS } from "./row-lua.js";

/** How many entries of expired documents one script clears away. It may go on to answer its question too. */
const CLEARED_BY_A_QUERY = 2000;

// It writes only to clear expired documents away, which is safe to lose or to repeat.
export const queryScript = (source: string): Script =>
  new Script(
    String.raw`${ROWS}
local asked = cjson.decode(ARGV[1])
local index = { catalog = KEYS[1], entries = KEYS[2], rows = KEYS[3], prefix = asked.prefix }
local columns, ready, made, clock = unpack(redis.call('HMGET', index.catalog, 'columns', 'ready', 'made', 'clock'))
local kept = redis.call('EXISTS', index.entries, index.rows)
if not columns or kept < 2 then return { (columns or kept > 0) and 'lost' or 'absent' } end

local function count(from, before) return redis.call('ZLEXCOUNT', index.entries, '[' .. from, '(' .. before) end

ready = tag_set(ready)
for _, tag in ipairs(asked.tags) do
  if not ready[tag] then return { tag_set(columns)[tag] and 'building' or 'lacking', tag } end
end
if not asked.takesStale and count('!', '"') > 0 then
  for _, tag in ipairs(asked.tags) do
    if count('!' .. tag, '!' .. tag .. '\3') > 0 then return { 'stale' } end
  end
end

local could_clear, is_clear = pcall(clear_expired, index, ${CLEARED_BY_A_QUERY})
if could_clear and not is_clear and asked.waitsForClearing then return { 'clearing' } end
local has_expired = not (could_clear and is_clear)
${source}`,
    { readOnly: true },
  );

/** Only asks whether the index can answer. */
export const confirmScript: Script = queryScript("return { 'ok' }");
