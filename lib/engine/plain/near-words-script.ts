import type { Script } from "../../connection/script.js";
import { queryScript } from "./query-script.js";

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
local work, edits, fed, found = asked.work, { [0] = {} }, {}, {}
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
  edits[depth], fed[depth], work = row, letter, work - (1 + #sought) / 10
  return fewest
end

local from, known = asked.stem .. asked.from, 0
while true do
  local member = redis.call('ZRANGEBYLEX', index.entries, '[' .. from, '(' .. asked.stem .. '\255', 'LIMIT', 0, 1)[1]
  if not member then break end
  local word = string.match(member, '^[^\2]*', #asked.stem + 1)
  if work <= 0 then return { 'ok', table.concat(found, '\0'), word } end
  work = work - 1 - #word / 10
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
