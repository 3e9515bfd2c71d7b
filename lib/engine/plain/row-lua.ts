// Lua that changes rows. An `index` has the keys `catalog`, `entries` and `rows`, and the `prefix` of the documents.
// The members of `entries` are always exactly the entries of all rows, each followed by its id.
// A script makes its functions anew on each run, so a write has those for rare cases inside those cases.

import { RESERVED } from "../../model/table.js";
import { TAG_LENGTH } from "./columns.js";

const IDS = String.raw`
local function key_of(index, id)
  if not string.find(id, '\3', 1, true) then return index.prefix .. id end
  return index.prefix .. string.gsub(id, '\3(.)', function(shifted) return string.char(string.byte(shifted) - 4) end)
end

local function id_in(member) return string.match(member, '^.*\2(.*)$') end
`;

const TAGS = String.raw`
local function entries_of(row) return string.gmatch(row or '', '[^\1]+') end

local function tag_of(entry)
  local first = string.byte(entry) == 33 and 2 or 1
  return string.sub(entry, first, first + ${TAG_LENGTH - 1})
end

local function tag_set(tags)
  local set = {}
  for at = 1, #tags, ${TAG_LENGTH} do set[string.sub(tags, at, at + ${TAG_LENGTH - 1})] = true end
  return set
end
`;

// It removes first, since a full server refuses only a script's first write, and no removal. It returns the work done.
const SET_ROW = String.raw`
local function set_row(index, id, old, row)
  local stays, added, removed, adds, removals = {}, {}, {}, 0, 0
  if old then
    for entry in string.gmatch(old, '[^\1]+') do stays[entry] = false end
  end
  for entry in string.gmatch(row or '', '[^\1]+') do
    if stays[entry] == nil then
      adds = adds + 2
      added[adds - 1], added[adds] = '0', entry .. id
    else
      stays[entry] = true
    end
  end
  for entry, is_kept in pairs(stays) do
    if not is_kept then
      removals = removals + 1
      removed[removals] = entry .. id
    end
  end
  for at = 1, removals, 2000 do call('ZREM', index.entries, unpack(removed, at, math.min(at + 1999, removals))) end
  for at = 1, adds, 2000 do call('ZADD', index.entries, unpack(added, at, math.min(at + 1999, adds))) end
  if row then call('HSET', index.rows, id, row) elseif old then call('HDEL', index.rows, id) end
  return 1 + removals + adds
end
`;

const EXPIRY = String.raw`
local function deadline_entry(at) return at >= 0 and string.format('\1~%016.0f\2', at) or '' end

-- The first deadline that has passed or been put off. Asking its key needs no clock.
local function first_overdue(index)
  local member = call('ZRANGEBYLEX', index.entries, '[~', '+', 'LIMIT', 0, 1)[1]
  if not member then return nil end
  local id = id_in(member)
  local at = call('PEXPIRETIME', key_of(index, id))
  -- While a cluster moves the slot, the key may be on the other node. Then a command for two keys fails.
  if at == -2 then call('EXISTS', key_of(index, id), index.rows) end
  if at ~= tonumber(string.sub(member, 2, 17)) then return member, id, at end
end

-- Returns whether none is left. If it fails, it has changed nothing.
local function clear_expired(index, work)
  local member, id, at = first_overdue(index)
  local may = redis.acl_check_cmd
  assert(not member or may('ZADD', index.entries, '0', 'm') and may('HSET', index.rows, 'f', 'v') and may('HDEL', index.rows, 'f'))
  while member and work > 0 do
    local old = call('HMGET', index.rows, id)[1]
    local row = old and at ~= -2 and string.gsub(old, '\1~%d+\2', '') .. deadline_entry(at)
    call('ZREM', index.entries, member)
    work = work - set_row(index, id, old, row)
    member, id, at = first_overdue(index)
  end
  return not member
end
`;

// The client sends a script again after TRYAGAIN, as it does when the keys that it names are on two nodes.
const HAS_DOCUMENT = `
local function has_document(index, id)
  local found = redis.pcall('EXISTS', key_of(index, id), index.rows)
  if type(found) == 'number' then return found == 2 end
  local is_moving = string.find(found.err, 'non local key') or string.find(found.err, 'rehashing')
  error(is_moving and { err = 'TRYAGAIN the slot of the index is being moved' } or found)
end
`;

export const ROWS: string = `local call = redis.call${IDS}${TAGS}${SET_ROW}${EXPIRY}${HAS_DOCUMENT}`;

// A column that the writer does not know is marked as stale, unless the document is as it was.
const FOR_ALL_COLUMNS = String.raw`${TAGS}
local unchanged_row = is_unchanged and index.old
local parts, wanted, knows, ready = {}, tag_set(index.columns), tag_set(known), tag_set(index.ready)
for entry in entries_of(row) do
  if wanted[tag_of(entry)] then parts[#parts + 1] = '\1' .. entry end
end
for entry in entries_of(unchanged_row) do
  if ready[tag_of(entry)] and not knows[tag_of(entry)] then parts[#parts + 1] = '\1' .. entry end
end
for tag in pairs(wanted) do
  if not knows[tag] and not (unchanged_row and ready[tag]) then parts[#parts + 1] = '\1!' .. tag .. '\2' end
end
row = table.concat(parts)
`;

// Nothing tells the index that a field has gone, so its columns are stale for as long as it is due to.
const FOR_EXPIRING_FIELDS = String.raw`${TAGS}
local tags, parts = '', {}
for _, field in ipairs(cjson.decode(expirable)) do
  local reply = server.pcall('HPTTL', key, 'FIELDS', 1, field[1])
  local may_expire = reply[1] and reply[1] >= 0 or reply.err and not string.find(reply.err, 'Unknown %a* ?command')
  if may_expire then tags = tags .. field[2] end
end
local stale = tag_set(tags)
for entry in entries_of(row) do
  if not stale[tag_of(entry)] then parts[#parts + 1] = '\1' .. entry end
end
for tag in pairs(stale) do parts[#parts + 1] = '\1!' .. tag .. '\2' end
row = table.concat(parts)
`;

/** A write that sets an expiry clears away about this many entries of expired documents. */
const CLEARED_BY_A_WRITE = 100;

/**
 * Lua for `Upkeep`. The arguments of a document are its id, the prefix, the tags that its writer knows, its row, and the
 * fields that may expire. A hash with such a field has the reserved one too, which keeps it from vanishing.
 */
export const UPKEEP: string = String.raw`
local function open_index(catalog, entries, rows, id)
  local call = server.call
  local state, found = call('HMGET', catalog, 'columns', 'ready'), call('HMGET', rows, '', id)
  -- An index that has lost a key stays as it is, so that queries go on refusing it.
  if not (state[1] and found[1]) or call('ZCARD', entries) == 0 then return false end
  allowed('ZADD', entries, '0', 'm')
  allowed('HSET', rows, 'f', 'v')
  allowed('PEXPIRETIME', rows)
  if found[2] then
    allowed('HINCRBY', catalog, 'clock', '1')
    allowed('ZREM', entries, 'm')
    allowed('HDEL', rows, 'f')
  end
  return { catalog = catalog, entries = entries, rows = rows, columns = state[1], ready = state[2], old = found[2] }
end

local function keep_index(index, key, is_unchanged, is_last, id, prefix, known, row, expirable)
  local call = redis.call
  ${SET_ROW}
  local at = server.call('PEXPIRETIME', key)
  if at == -2 then return set_row(index, id, index.old, nil) end
  if expirable ~= '' and server.call('HMGET', key, '${RESERVED}')[1] then ${FOR_EXPIRING_FIELDS} end
  if known ~= index.columns then ${FOR_ALL_COLUMNS} end
  -- The clock lets a query that takes several scripts find the documents that have moved meanwhile.
  if index.old then row = row .. string.format('\1@%016.0f\2', call('HINCRBY', index.catalog, 'clock', '1')) end
  if at == -1 then return set_row(index, id, index.old, row) end
  ${IDS}${EXPIRY}
  set_row(index, id, index.old, row .. deadline_entry(at))
  index.prefix = prefix
  -- Tidying up is no part of the write, so it may fail.
  if is_last then pcall(clear_expired, index, ${CLEARED_BY_A_WRITE}) end
end
`;
