// Redis 8 packs a JSON array of floats into 16 or 32 bits each if that loses nothing. From 8.8, JSON.GET then prints
// only the digits that tell such floats apart: 473.75 as 473.8. JSON.RESP still gives every digit.
export const FIRST_PACKING_VERSION = 0x080400;

/** Lua: `exact_json(key)` is JSON.GET with all the digits of packed floats. It is too slow for many documents. */
export const EXACT_JSON = String.raw`
local function gather_arrays(node, arrays)
  if node[1].ok == '[' then arrays[#arrays + 1] = node end
  for i = 2, #node do
    if type(node[i]) == 'table' and node[i][1] then gather_arrays(node[i], arrays) end
  end
  return arrays
end

-- Nothing for an array with integers in it, which is never packed.
local function spell_floats(array)
  for i = 2, #array do
    if type(array[i]) ~= 'string' then return nil end
    if not string.find(array[i], '[.e]') then array[i] = array[i] .. '.0' end
  end
  return '[' .. table.concat(array, ',', 2) .. ']'
end

local function string_end(text, at)
  while true do
    at = string.find(text, '["\\]', at + 1)
    if string.byte(text, at) == 34 then return at end
    at = at + 1
  end
end

local function exact_json(key)
  local text = redis.call('JSON.GET', key)
  if not text or (redis.REDIS_VERSION_NUM or 0) < ${FIRST_PACKING_VERSION} then return text end
  if not string.find(text, '^{') or not string.find(text, '%[%-?%d+[.e]') then return text end
  -- The text and the tree have their arrays in the same order.
  local arrays, seen = gather_arrays(redis.call('JSON.RESP', key), {}), 0
  local parts, copied, at = {}, 0, string.find(text, '["%[]')
  while at do
    if string.byte(text, at) == 34 then at = string_end(text, at)
    else
      seen = seen + 1
      local _, last = string.find(text, '^%[%-?%d+[.e][-+%d.e,]*%]', at)
      local floats = last and spell_floats(arrays[seen])
      if floats then
        parts[#parts + 1] = string.sub(text, copied + 1, at - 1) .. floats
        copied, at = last, last
      end
    end
    at = string.find(text, '["%[]', at + 1)
  end
  return table.concat(parts) .. string.sub(text, copied + 1)
end
`;
