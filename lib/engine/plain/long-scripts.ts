// Scripts for a condition that is too long to send. They give entries, which the client tests.

import type { Script } from "../../connection/script.js";
import { queryScript } from "./query-script.js";
import { STRETCHES } from "./window-scripts.js";

/** A line has a head, and then those entries of a row that begin with one of `asked.starts`. */
const LINES = String.raw`
local find, work, parts = string.find, asked.work, {}

-- Returns how many members it had the work for. Without a place, the head is the member itself.
local function add_lines(members, place)
  local ids = {}
  for at, member in ipairs(members) do ids[at] = id_in(member) end
  for at, row in ipairs(#ids > 0 and redis.call('HMGET', index.rows, unpack(ids)) or {}) do
    work = work - 1 - (row and #row or 0) / 4000 * #asked.starts
    if row and (not has_expired or has_document(index, ids[at])) then
      parts[#parts + 1] = '\0' .. (place and place .. '\1' .. ids[at] or members[at])
      for _, start in ipairs(asked.starts) do
        local first = find(row, start, 1, true)
        while first do
          local past = find(row, '\1', first + 1, true) or #row + 1
          parts[#parts + 1], work = string.sub(row, first, past - 1), work - 0.2
          first = find(row, start, past, true)
        end
      end
    end
    if work <= 0 then return at end
  end
  return #members
end

local function all_lines() return string.sub(table.concat(parts), 2) end
`;

/** Counts the entries in each of `asked.spans`. */
export const sizesScript: Script = queryScript(`
local sizes = {}
for at, span in ipairs(asked.spans) do sizes[at] = count(span[1], span[2]) end
return { 'ok', sizes }
`);

/**
 * Gives a line for each entry in `asked.spans`, headed by the place of its span and its id. Then it says how many spans
 * it has finished, and the last member that it has read of the next.
 */
export const spanRowsScript: Script = queryScript(`${LINES}
if asked.made and asked.made ~= made then return { 'lost' } end
local function reply(finished, last) return { 'ok', made, clock or '0', all_lines(), finished, last } end
for at, span in ipairs(asked.spans) do
  if work <= 0 then return reply(at - 1) end
  local start, size = '[' .. span[1], 32
  while true do
    local members = redis.call('ZRANGEBYLEX', index.entries, start, '(' .. span[2], 'LIMIT', 0, size)
    work = work - 1
    local visited = add_lines(members, at - 1)
    if visited == #members and visited < size then break end
    if work <= 0 then return reply(at - 1, members[visited]) end
    start, size = '(' .. members[visited], math.min(250, size * 2)
  end
end
return reply(#asked.spans)
`);

/** Gives a line for the first members of stretches, up to `asked.limit`, and 1 if there are no others. */
export const firstRowsScript: Script = queryScript(`${LINES}${STRETCHES}
local visited, size = 0, 32
while visited < math.min(total, asked.limit) and work > 0 do
  visited, size = visited + add_lines(cut(visited, math.min(size, asked.limit - visited))), math.min(250, size * 2)
end
return { 'ok', all_lines(), visited == total and 1 or 0 }
`);
