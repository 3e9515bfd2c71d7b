import type { Script } from "../../connection/script.js";
import { queryScript } from "./query-script.js";
import { TESTS } from "./test-lua.js";

/**
 * Tests the documents of the cheapest look-ups, and gives a line for each match: its id and the cells that were asked
 * for. If that is too much for one script, it gives a cursor too, for ARGV[2] of the next. A document can move past
 * the cursor, so the last scripts test all that has been rewritten since the first, and name what no longer matches.
 */
export const walkScript: Script = queryScript(String.raw`${TESTS}
local is_first = not ARGV[2]
local cursor = is_first and { made = made, clock = clock or '0', lookups = select(2, cheapest(asked.test)), lookup = 1, span = 1 }
  or cjson.decode(ARGV[2])
if cursor.made ~= made then return { 'lost' } end
local lines, dropped, seen = {}, {}, {}

local function line_of(id, row)
  for _, in_row in ipairs(asked.cells) do
    local _, tag_end = find(row, in_row, 1, true)
    id = id .. '\1' .. (tag_end and sub(row, tag_end + 1, find(row, '\2', tag_end, true) - 1) or '')
  end
  return id
end

local parents = {}
local function note_parents(node)
  for _, operand in ipairs(type(node) == 'table' and (node.any or node.all) or {}) do
    parents[operand] = node
    note_parents(operand)
  end
end
note_parents(asked.test)

-- What is left to test of a document that a look-up has found. The other alternatives have look-ups of their own.
local function test_beside(node)
  if node ~= asked.test and not parents[node] then return { all = { asked.test } } end
  local left = {}
  while parents[node] do
    for _, operand in ipairs(parents[node].all or {}) do
      if operand ~= node then left[#left + 1] = operand end
    end
    node = parents[node]
  end
  return { all = left }
end

-- Returns how many members it had the work for. An id is seen for good once it matches, and else for one test.
local function visit(members, lookup, test)
  local ids, places = {}, {}
  for at, member in ipairs(members) do
    local id = id_in(member)
    if seen[id] ~= true and seen[id] ~= test
      and not (lookup.pieces and not has_pieces(lookup.pieces, member, #lookup.stem + 1, #member - #id - 1)) then
      seen[id] = test
      ids[#ids + 1], places[#places + 1] = id, at
    end
  end
  work = work - 1 - #members / 4
  if #test.all == 0 and #asked.cells == 0 and not has_expired then
    for _, id in ipairs(ids) do lines[#lines + 1], seen[id] = id, true end
  elseif #ids > 0 then
    for at, row in ipairs(redis.call('HMGET', index.rows, unpack(ids))) do
      if is_match(ids[at], row, test) then lines[#lines + 1], seen[ids[at]] = line_of(ids[at], row), true
      elseif not lookup.stem then dropped[#dropped + 1] = ids[at] end
      if work <= 0 and at < #ids then return places[at] end
    end
  end
  return #members
end

-- Returns whether it reached the end. Rows may be large, so it starts with a few.
local function walk(from, before, lookup, test)
  local size = math.min(32, asked.work, asked.enough or 32)
  while work > 0 and not (asked.enough and #lines >= asked.enough) do
    local start = cursor.last and '(' .. cursor.last or '[' .. from
    local members = redis.call('ZRANGEBYLEX', index.entries, start, '(' .. before, 'LIMIT', 0, size)
    local visited = visit(members, lookup, test)
    cursor.last = members[visited < #members and visited or size]
    if not cursor.last then return true end
    size = math.min(250, asked.work, size * 2)
  end
end

local function walk_lookups()
  while cursor.lookups[cursor.lookup] do
    local number = cursor.lookups[cursor.lookup]
    local lookup, test = lookups[number], test_beside(number)
    while lookup.ends[cursor.span] do
      local from, before = lookup.stem .. lookup.ends[cursor.span], lookup.stem .. lookup.ends[cursor.span + 1]
      if not walk(from, before, lookup, test) then return false end
      cursor.span = cursor.span + 2
    end
    cursor.lookup, cursor.span = cursor.lookup + 1, 1
  end
  return true
end

local is_done = walk_lookups() and (is_first or walk(string.format('@%016.0f\3', cursor.clock), 'A', {}, { all = { asked.test } }))
if is_done and is_first and asked.onlyCounts then return { 'ok', '', '', '', #lines } end
return { 'ok', table.concat(lines, '\0'), table.concat(dropped, '\0'), is_done and '' or cjson.encode(cursor) }
`);
