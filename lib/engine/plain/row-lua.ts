import { TAG_LENGTH } from "./columns.js";

/**
 * Lua that changes rows. An `index` has the keys `catalog`, `entries` and `rows`, and the `prefix` of the documents.
 * The members of `entries` are always exactly the entries of all rows, each followed by its id.
 */
export const ROWS: string = String.raw`
local function key_of(index, id)
  if not string.find(id, '\3', 1, true) then return index.prefix .. id end
  return index.prefix .. string.gsub(id, '\3(.)', function(shifted) return string.char(string.byte(shifted) - 4) end)
end

local function id_in(member) return string.match(member, '^.*\2(.*)$') end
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

local function in_chunks(command, key, items)
  for at = 1, #items, 2000 do redis.call(command, key, unpack(items, at, math.min(at + 1999, #items))) end
end

-- It removes first, since a full server refuses only a script's first write, and no removal. Returns the work done.
local function set_row(index, id, old, row)
  local stays, added, removed = {}, {}, {}
  for entry in entries_of(old) do stays[entry] = false end
  for entry in entries_of(row) do
    if stays[entry] == nil then
      added[#added + 1] = '0'
      added[#added + 1] = entry .. id
    end
    stays[entry] = true
  end
  for entry, is_kept in pairs(stays) do
    if not is_kept then removed[#removed + 1] = entry .. id end
  end
  in_chunks('ZREM', index.entries, removed)
  in_chunks('ZADD', index.entries, added)
  if row then redis.call('HSET', index.rows, id, row) elseif old then redis.call('HDEL', index.rows, id) end
  return 1 + #removed + #added
end

local function may_change_rows(index)
  local may = redis.acl_check_cmd
  return may('ZADD', index.entries, '0', 'm') and may('ZREM', index.entries, 'm') and may('HGET', index.rows, 'f')
    and may('HSET', index.rows, 'f', 'v') and may('HDEL', index.rows, 'f')
end

local function deadline_entry(at) return at >= 0 and string.format('\1~%016.0f\2', at) or '' end

-- The first deadline that has passed or been put off. Asking its key needs no clock.
local function first_overdue(index)
  local member = redis.call('ZRANGEBYLEX', index.entries, '[~', '+', 'LIMIT', 0, 1)[1]
  if not member then return nil end
  local id = id_in(member)
  local at = redis.call('PEXPIRETIME', key_of(index, id))
  if at ~= tonumber(string.sub(member, 2, 17)) then return member, id, at end
end

-- Returns whether none is left.
local function clear_expired(index, work)
  while work > 0 do
    local member, id, at = first_overdue(index)
    if not member then return true end
    local old = redis.call('HGET', index.rows, id)
    local row = old and at ~= -2 and string.gsub(old, '\1~%d+\2', '') .. deadline_entry(at)
    redis.call('ZREM', index.entries, member)
    work = work - set_row(index, id, old, row)
  end
  return not first_overdue(index)
end
`;

/** A write that sets an expiry clears away about this many entries of expired documents. */
const CLEARED_BY_A_WRITE = 100;

/** Lua for `Upkeep`. The arguments of a document are the prefix, the tags that its writer knows, its id and its row. */
export const UPKEEP: string = String.raw`${ROWS}
local function open_index(catalog, entries, rows)
  local state = redis.call('HMGET', catalog, 'columns', 'ready')
  -- An index that has lost a key stays as it is, so that queries go on refusing it.
  if not state[1] or redis.call('ZCARD', entries) == 0 or redis.call('HLEN', rows) == 0 then return false end
  local index = { catalog = catalog, entries = entries, rows = rows, columns = state[1], ready = state[2] }
  if not (may_change_rows(index) and may('HINCRBY', catalog, 'clock', '1') and may('ZRANGEBYLEX', entries, '-', '+')
    and may('PEXPIRETIME', rows)) then
    error({ err = 'NOPERM the plain engine needs ZADD, ZREM, ZRANGEBYLEX, HGET, HSET, HDEL, HINCRBY and PEXPIRETIME to write' })
  end
  return index
end

-- A column that the writer does not know is marked as stale, unless the document is as it was.
local function for_all_columns(index, known, row, unchanged_row)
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
  return table.concat(parts)
end

local function keep_index(index, key, is_unchanged, prefix, known, id, row)
  local old, at = redis.call('HGET', index.rows, id), redis.call('PEXPIRETIME', key)
  if at == -2 then return set_row(index, id, old, nil) end
  if known ~= index.columns then row = for_all_columns(index, known, row, is_unchanged and old or nil) end
  -- The clock lets a query that takes several scripts find what was written meanwhile.
  local clock = string.format('\1@%016.0f\2', redis.call('HINCRBY', index.catalog, 'clock', 1))
  set_row(index, id, old, row .. clock .. deadline_entry(at))
  index.prefix = prefix
  -- Tidying up is no part of the write, so it may fail.
  if at >= 0 then pcall(clear_expired, index, ${CLEARED_BY_A_WRITE}) end
end
`;
