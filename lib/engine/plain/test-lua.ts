import { compareText } from "../../query/compare.js";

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
export const TESTS: string = String.raw`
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

local everything = redis.call('HLEN', index.rows)
local function cheapest(node)
  local least, chosen = everything, { 1 }
  if type(node) == 'number' then
    local stem, ends = lookups[node].stem, lookups[node].ends
    local size = #ends / 2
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
