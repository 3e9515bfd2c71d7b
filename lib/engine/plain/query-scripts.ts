// KEYS: the catalog, the entries and the rows. ARGV[1] is the question, as JSON. A reply starts with a status.

import { Script } from "../../connection/script.js";
import { compareText } from "../../query/compare.js";
import { READ_EACH } from "../../storage/read-each.js";
import { ROWS } from "./row-lua.js";

/** How many entries of expired documents one script clears away. */
const CLEARED_BY_A_QUERY = 5000;

// It writes only to clear expired documents away, which is safe to lose or to repeat.
const queryScript = (source: string): Script =>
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

/** Texts in the order of their bytes. Some locales keep that order for ASCII or for Latin letters, and for no others. */
const LOCALE_PROBES = [
  "a\x02z",
  "a\x03",
  "b",
  ..."\x01\x02\x03 -09AB_az\x7fàÿĀЁАぁァー一丁亜伽가\ue000\uffff😀😁",
].sort(compareText);
const toLua = (text: string): string => `'${Array.from(Buffer.from(text), (byte) => `\\${byte}`).join("")}'`;

/**
 * `passes(node, row)` tests a row, and `cheapest(node)` picks look-ups that hold every match. The first holds all.
 * Tests use up `work`, of which a small row with one look-up takes 1.
 */
const TESTS = String.raw`
local lookups, find, sub, byte = asked.lookups, string.find, string.sub, string.byte
local work = asked.work

-- Lua compares texts by the server's locale, and the index by their bytes.
local function is_before(a, b) return a < b end
local probes, goes_by_bytes = { ${LOCALE_PROBES.map(toLua).join(", ")} }, true
for at = 2, #probes do goes_by_bytes = goes_by_bytes and probes[at - 1] < probes[at] end
if not goes_by_bytes then
  is_before = function(a, b)
    work = work - 0.1
    for at = 1, math.min(#a, #b) do
      if byte(a, at) ~= byte(b, at) then return byte(a, at) < byte(b, at) end
    end
    return #a < #b
  end
end

local function has_pieces(pieces, text, first, last)
  local from = first + #pieces.start
  for _, piece in ipairs(pieces.inner) do
    local _, piece_end = find(text, piece, from, true)
    if not piece_end then return false end
    from = piece_end + 1
  end
  local end_start = last + 1 - #pieces['end']
  return end_start >= from and sub(text, end_start, last) == pieces['end']
end

-- The ends of the spans are in order, so a text is in one if an odd number of them is not after it.
local function is_in_spans(ends, text)
  local low, high = 0, #ends
  while low < high do
    local middle = math.ceil((low + high) / 2)
    if is_before(text, ends[middle]) then high = middle - 1 else low = middle end
  end
  return low % 2 == 1
end

local function has_entry(lookup, row)
  work = work - 0.2 - #row / 4000 * (lookup.starts and #lookup.starts or 1)
  if lookup.starts then
    for _, start in ipairs(lookup.starts) do
      if find(row, start, 1, true) then return true end
    end
    return false
  end
  local last = 0
  while true do
    local _, stem_end = find(row, lookup.inRow, last + 1, true)
    if not stem_end then return false end
    work = work - 0.3
    last = (find(row, '\1', stem_end, true) or #row + 1) - 1
    if is_in_spans(lookup.ends, sub(row, stem_end + 1, last))
      and (not lookup.pieces or has_pieces(lookup.pieces, row, stem_end + 1, last - 1)) then return true end
  end
end

local function passes(node, row)
  if type(node) == 'number' then return has_entry(lookups[node], row) end
  if node.none then return not passes(node.none, row) end
  local decisive = node.any ~= nil
  for _, operand in ipairs(node.any or node.all) do
    if passes(operand, row) == decisive then return decisive end
  end
  return not decisive
end

local function is_match(id, row, test)
  work = work - 0.5 - (row and #row or 0) / 2000
  return row and passes(test, row) and (not has_expired or has_document(index, id))
end

local everything, counts_left = redis.call('HLEN', index.rows), 10000
local function cheapest(node)
  local least, chosen = everything, { 1 }
  if type(node) == 'number' then
    local stem, ends = lookups[node].stem, lookups[node].ends
    local size = #ends / 2
    if size > counts_left then return size, { node } end
    counts_left = counts_left - size
    for at = 1, #ends, 2 do size = size + count(stem .. ends[at], stem .. ends[at + 1]) end
    return size, { node }
  elseif node.any then
    least, chosen = 0, {}
    for _, operand in ipairs(node.any) do
      local size, parts = cheapest(operand)
      if parts[1] == 1 then return everything, parts end
      least = least + size
      for _, part in ipairs(parts) do chosen[#chosen + 1] = part end
    end
    -- Going through all documents would test each against every alternative.
    if least > everything * math.max(1, #node.any / 4) then return everything, { 1 } end
    least = math.min(least, everything - 1)
  elseif node.all then
    for _, operand in ipairs(node.all) do
      local size, parts = cheapest(operand)
      if size < least then least, chosen = size, parts end
    end
  end
  return least, chosen
end
`;

/** `cut(offset, limit)` gives members of `asked.stretches` by their ranks, and `total` is how many there are. */
const STRETCHES = String.raw`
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

/** Only asks whether the index can answer. */
export const confirmScript: Script = queryScript("return { 'ok' }");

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

/**
 * Lists the words after `asked.stem` that are near a word. It goes through them as through a tree, and leaps over all
 * that start with letters that are already too far. If it runs out of work, it also gives the word to go on from.
 */
export const nearWordsScript: Script = queryScript(String.raw`
local function letters_of(text)
  local letters = {}
  for letter in string.gmatch(text, '[^\128-\191][\128-\191]*') do letters[#letters + 1] = letter end
  return letters
end

local sought, limit, min = letters_of(asked.word), asked.distance, math.min
local edits, fed, found = { [0] = {} }, {}, {}
for at = 0, #sought do edits[0][at] = at end

-- Works out the edits from the letters up to this one to each start of the sought word, and returns the fewest.
local function feed(depth, letter)
  local above, row, fewest = edits[depth - 1], { [0] = depth }, depth
  for at = 1, #sought do
    row[at] = min(above[at - 1] + (sought[at] == letter and 0 or 1), above[at] + 1, row[at - 1] + 1)
    if asked.measure == 'typos' and depth > 1 and at > 1 and fed[depth - 1] == sought[at] and letter == sought[at - 1] then
      row[at] = min(row[at], edits[depth - 2][at - 2] + 1)
    end
    fewest = min(fewest, row[at])
  end
  edits[depth], fed[depth] = row, letter
  return fewest
end

local from, known = asked.stem .. asked.from, 0
for work = asked.work, 0, -1 do
  local member = redis.call('ZRANGEBYLEX', index.entries, '[' .. from, '(' .. asked.stem .. '\255', 'LIMIT', 0, 1)[1]
  if not member then break end
  local word = string.match(member, '^[^\2]*', #asked.stem + 1)
  if work == 0 then return { 'ok', table.concat(found, '\0'), word } end
  local letters, depth, is_settled = letters_of(word), 0, false
  while depth < known and letters[depth + 1] == fed[depth + 1] do depth = depth + 1 end
  while depth < #letters and not is_settled do
    depth = depth + 1
    is_settled = feed(depth, letters[depth]) > limit or (asked.measure == 'start' and edits[depth][#sought] <= limit)
  end
  known = depth
  local read = table.concat(letters, '', 1, depth)
  if edits[depth][#sought] <= limit then found[#found + 1] = read end
  from = asked.stem .. read .. (is_settled and '\255' or '\3')
end
return { 'ok', table.concat(found, '\0') }
`);
