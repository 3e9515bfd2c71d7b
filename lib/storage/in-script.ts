import type { Body } from "../codec/format.js";
import { isAlwaysString } from "../codec/hash-format.js";
import { whyRefused } from "../codec/json-text.js";
import type { SchemaNode } from "../model/node.js";
import { RESERVED } from "../model/table.js";

/** How a script reads and writes the values in a body by itself, for a write that the client has not read for. */
export interface InScript {
  /**
   * Lua, for a change to some fields. `open(key, max_bytes, is_touched)` gives the values, the extras, a text with all
   * strings and containers in it, and the body. It fails, or gives nothing, for a body with anything unusual, and it
   * does not hold the server up by parsing a large one.
   * `merge(key, body, first, counts)` writes the part of a body in ARGV from `first` on, and some whole numbers by name.
   * It returns false if it may not, or if it would respell a stored number. `packed(body)` is for the client.
   */
  changing(fields: ReadonlyMap<string, SchemaNode>): string;
  unpack(packed: string): Body;
  /** Whether `merge` can take this part of a body: it has no notes or flags. */
  canMerge(part: Body): boolean;
  /**
   * Lua, for a save. `held(key)` gives a function from a name to its value as text, and the body.
   * `replace(key, body, first, place, created)` writes the body in ARGV from `first` on, with another `createdAt`.
   */
  readonly saving: string;
  /** Where `replace` finds the `createdAt` of a body whose two timestamps are `now`. */
  placeOfCreation(body: Body, now: number): number;
  /** Whether the server is sure to take the body. */
  canReplace(body: Body): boolean;
}

/** Lua can pass on a few thousand arguments at most. */
const MAX_ARGUMENTS = 4000;

// cjson also takes 01, 0x1 and nan for numbers, which the client does not.
const STRICT_JSON = String.raw`
local function is_decimal(text)
  return text == '0' or string.find(text, '^%-?[1-9]%d*$') or string.find(text, '^%-?[1-9]%d*%.%d*[1-9]$')
    or string.find(text, '^%-?0%.%d*[1-9]$')
end

local function parse(text)
  if text == 'true' or text == 'false' then return text == 'true' end
  if is_decimal(text) then return tonumber(text) end
  assert(string.find(text, '^[%[{]') and not string.find(text, '[%c\\]'))
  for token in string.gmatch(string.gsub(text, '"[^"]*"', ''), '[^%[%]{},:]+') do
    assert(token == 'true' or token == 'false' or token == 'null' or is_decimal(token))
  end
  return cjson.decode(text)
end
`;

export const hashInScript: InScript = {
  changing(fields) {
    const parsed = [...fields].flatMap(([name, node]) => (isAlwaysString(node) ? [] : `['${name}'] = true`));
    return String.raw`${STRICT_JSON}
local is_parsed, texts = { ${parsed.join(", ")} }, {}

local function open(key, max_bytes, is_touched)
  local body, values, extras = redis.call('HGETALL', key), {}, {}
  local all = table.concat(body, '":')
  if #body == 0 or #all > max_bytes or string.find(all, '\0', 1, true) then return end
  for i = 1, #body, 2 do
    local name, text = body[i], body[i + 1]
    texts[name] = text
    if is_parsed[name] then values[name] = parse(text)
    elseif string.find(name, '^${RESERVED}:') then extras[string.sub(name, ${RESERVED.length + 2})] = text
    else values[name] = text end
  end
  for flag in string.gmatch(texts.${RESERVED} or '', '[^,]+') do
    local kind, name = string.match(flag, '^(%l+)_([%w_]+)$')
    if not name or is_touched(name) then return end
    if kind == 'null' and not texts[name] then values[name] = cjson.null
    elseif kind ~= 'string' or is_parsed[name] then return end
  end
  return values, extras, all, body
end

-- A field that keeps its value is not set again, which would end its expiry.
local function merge(key, body, first, counts)
  local changed = {}
  for i = first, #ARGV, 2 do
    if texts[ARGV[i]] ~= ARGV[i + 1] then
      local before = is_parsed[ARGV[i]] and tonumber(texts[ARGV[i]] or '')
      if before and before == tonumber(ARGV[i + 1]) then return false end
      changed[#changed + 1] = ARGV[i]
      changed[#changed + 1] = ARGV[i + 1]
    end
  end
  for name, text in pairs(counts) do
    changed[#changed + 1] = name
    changed[#changed + 1] = text
  end
  if #changed > 0 then redis.call('HSET', key, unpack(changed)) end
  return true
end

local packed = cjson.encode
`;
  },
  unpack: (packed) => JSON.parse(packed),
  // Bytes that are not UTF-8 read as U+FFFD, and stay if a patch repeats what was read.
  canMerge: (part) => part.length < MAX_ARGUMENTS && !part.some((text) => text === RESERVED || text.includes("\uFFFD")),
  saving: `
local function held(key)
  local body = redis.call('HGETALL', key)
  return function(name)
    for i = 1, #body, 2 do
      if body[i] == name then return body[i + 1] end
    end
  end, body
end

local function replace(key, body, first, place, created)
  if created then ARGV[first + place] = created end
  if body then plan_hash(key, body, { set = { first, #ARGV } }) else redis.call('HSET', key, unpack(ARGV, first)) end
end
`,
  placeOfCreation: (body) => body.findIndex((text, at) => at % 2 === 0 && text === "createdAt") + 1,
  canReplace: (body) => body.length < MAX_ARGUMENTS,
};

export const jsonInScript: InScript = {
  changing: () => String.raw`
local values

local function open(key, max_bytes)
  local text = exact_json(key)
  if #text > max_bytes or string.byte(text) ~= 123 or string.find(text, '\\u0000', 1, true) then return end
  values = cjson.decode(text)
  local extras = values.${RESERVED}
  if extras == nil then extras = {} elseif next(extras) == nil then return end
  return values, extras, text, text
end

-- One command, since the server indexes the document again after each. It sends no value but the new ones.
local function merge(key, body, first, counts)
  local patch = ARGV[first] or '{}'
  for name, whole in string.gmatch(patch, '"([%w_]+)":(%-?%d+)[,}]') do
    if values[name] == tonumber(whole) and string.find(body, '"' .. name .. '":%-?%d+[.e]') then return false end
  end
  for name, text in pairs(counts) do
    patch = '{"' .. name .. '":' .. text .. (patch == '{}' and '' or ',') .. string.sub(patch, 2)
  end
  local is_known, is_allowed = pcall(may, 'JSON.MERGE', key, '$', patch)
  return is_known and is_allowed and redis.call('JSON.MERGE', key, '$', patch)
end

local function packed(text) return text end
`,
  unpack: (packed) => [packed],
  canMerge: ([text = ""]) => !text.includes('"exact":'),
  saving: `
local function held(key)
  local text = redis.call('JSON.GET', key)
  assert(string.byte(text) == 123)
  local values = cjson.decode(text)
  return function(name, must_be_number)
    local value = values[name]
    if type(value) == 'number' then return string.format('%.17g', value) end
    if value ~= nil and value ~= cjson.null and not must_be_number then return tostring(value) end
  end, text
end

local function replace(key, body, first, place, created)
  local text = ARGV[first]
  if created then
    text = string.sub(text, 1, place) .. created .. string.sub(text, (string.find(text, ',', place, true)))
  end
  local is_set, problem = pcall(redis.call, 'JSON.SET', key, '$', text)
  if not is_set then
    need('JSON.SET')
    error(problem, 0)
  end
end
`,
  placeOfCreation([text = ""], now) {
    // The timestamps follow the schema's own fields, which may hold the same names.
    const start = text.lastIndexOf(`"createdAt":${now},"updatedAt":${now}`);
    return Buffer.byteLength(text.slice(0, start)) + '"createdAt":'.length;
  },
  canReplace: ([text = ""]) => whyRefused(text) === undefined,
};
