import type { Script } from "../../connection/script.js";
import { READ_EACH } from "../../storage/packing.js";
import { queryScript } from "./query-script.js";
import { TESTS } from "./test-lua.js";

/** `cut(offset, limit)` gives members of `asked.stretches` by their ranks, and `total` is how many there are. */
export const STRETCHES: string = String.raw`
local function rank_of(text) return redis.call('ZLEXCOUNT', index.entries, '-', '(' .. text) end
local function by_rank(first, size) return redis.call('ZRANGE', index.entries, first, first + size - 1) end
local function append(list, items, first, last)
  for at = first or 1, last or #items do list[#list + 1] = items[at] end
end

-- Cells go down, but the ids of one cell go up. So a tie that the window cuts is read from its other end.
local function append_backwards(list, bottom, size)
  local members, cells = by_rank(bottom, size), {}
  for at, member in ipairs(members) do cells[at] = string.match(member, '^.*\2') end
  local last = size
  while last >= 1 do
    local first = last
    while cells[first - 1] == cells[last] do first = first - 1 end
    if first == 1 or last == size then
      append(list, by_rank(rank_of(cells[last]) + rank_of(cells[last] .. '\255') - bottom - last, last - first + 1))
    else
      append(list, members, first, last)
    end
    last = first - 1
  end
end

local total = 0
for _, stretch in ipairs(asked.stretches) do
  stretch.size = count(stretch.from, stretch.before)
  total = total + stretch.size
end

local function cut(offset, limit)
  local members = {}
  for _, stretch in ipairs(asked.stretches) do
    local size = math.min(stretch.size - offset, limit - #members)
    if size > 0 and stretch.descending then append_backwards(members, rank_of(stretch.before) - offset - size, size)
    elseif size > 0 then append(members, by_rank(rank_of(stretch.from) + offset, size)) end
    offset = math.max(0, offset - stretch.size)
  end
  return members
end
`;

/** Cuts a window from stretches, in logarithmic time. ARGV goes on with a command to run for each of its documents. */
export const windowScript: Script = queryScript(String.raw`${READ_EACH}${STRETCHES}
if has_expired then return { 'declined' } end
local members = cut(asked.offset, asked.limit)
local reply = { 'ok', table.concat(members, '\0'), total }
if ARGV[2] and #members > 0 then
  local keys = {}
  for at, member in ipairs(members) do keys[at] = key_of(index, id_in(member)) end
  local is_read, packed = pcall(read_each, keys, unpack(ARGV, 2))
  -- The second fails if a cluster is moving the slot, and some of the documents are on the other node.
  if is_read and pcall(call, 'EXISTS', index.rows, unpack(keys)) then reply[4] = packed end
end
return reply
`);

/** Tests the documents of stretches in their order, until it has enough. That pays only if many of them match. */
export const firstMatchesScript: Script = queryScript(String.raw`${TESTS}${STRETCHES}
work = math.min(work, (cheapest(asked.test)))
local found, offset, size = {}, 0, math.min(asked.limit * 2 + 10, 250)
while #found < asked.limit and offset < total do
  if work <= 0 then return { 'declined' } end
  local members, ids = cut(offset, size), {}
  for at, member in ipairs(members) do ids[at] = id_in(member) end
  for at, row in ipairs(redis.call('HMGET', index.rows, unpack(ids))) do
    if #found == asked.limit then break end
    if work <= 0 then return { 'declined' } end
    if is_match(ids[at], row, asked.test) then found[#found + 1] = members[at] end
  end
  offset = offset + size
end
return { 'ok', table.concat(found, '\0') }
`);
