import { NEED, Script } from "../connection/script.js";
import { RESERVED } from "../model/table.js";
import { EXACT_JSON } from "./packed-floats.js";

const SNAPSHOT = `${EXACT_JSON}
local function snapshot(key, kind)
  if redis.call('EXISTS', key) == 0 then return '', {} end
  if kind == 'json' then
    local text = exact_json(key)
    return redis.sha1hex(text), { text }
  end
  local body, parts = redis.call('HGETALL', key), {}
  for i = 1, #body, 2 do parts[#parts + 1] = redis.sha1hex(#body[i] .. ':' .. body[i] .. body[i + 1]) end
  table.sort(parts)
  return redis.sha1hex(table.concat(parts)), body
end
`;

// A hash is changed in place, not deleted and made again, so that it and its unchanged fields keep their expiry.
const PUT = `
local function each_chunk(command, key, items)
  for i = 1, #items, 2000 do redis.call(command, key, unpack(items, i, math.min(i + 1999, #items))) end
end

local function put(key, kind, first, last, amend)
  if kind == 'json' then return redis.call('JSON.SET', key, '$', ARGV[first]) end
  local body, old, changed, dropped, deadlines = redis.call('HGETALL', key), {}, {}, {}, {}
  for i = 1, #body, 2 do old[body[i]] = body[i + 1] end
  for i = first, last, 2 do
    if old[ARGV[i]] ~= ARGV[i + 1] then
      -- Encrypting a value under a new key must not make it permanent.
      local old_key, new_key = string.match(old[ARGV[i]] or '', '^enc1:(.-):'), string.match(ARGV[i + 1], '^enc1:(.-):')
      if old_key and new_key and old_key ~= new_key then
        deadlines[ARGV[i]] = redis.pcall('HPEXPIRETIME', key, 'FIELDS', 1, ARGV[i])[1]
      end
      changed[#changed + 1] = ARGV[i]
      changed[#changed + 1] = ARGV[i + 1]
    end
    old[ARGV[i]] = nil
  end
  for name, value in pairs(amend and {} or old) do
    if name ~= '${RESERVED}' then dropped[#dropped + 1] = name
    elseif value ~= '' then
      changed[#changed + 1] = name
      changed[#changed + 1] = ''
    end
  end
  each_chunk('HSET', key, changed)
  each_chunk('HDEL', key, dropped)
  for name, at in pairs(deadlines) do
    if at > 0 then redis.call('HPEXPIREAT', key, string.format('%.0f', at), 'FIELDS', 1, name) end
  end
end

local function expire(key, mode, ms, is_new)
  if mode == 'in' or (mode == 'ifNew' and is_new) then redis.call('PEXPIRE', key, ms)
  elseif mode == 'atLeast' then redis.call('PEXPIRE', key, ms, 'GT')
  elseif mode == 'at' then redis.call('PEXPIREAT', key, ms)
  elseif mode == 'never' then redis.call('PERSIST', key) end
end
`;

/** ARGV: kind. Returns a digest of the document, empty if there is none, and its body. */
export const snapshotScript: Script = new Script(
  `${NEED}${SNAPSHOT}
local digest, body = snapshot(KEYS[1], ARGV[1])
if digest == '' and ARGV[1] == 'json' then need('JSON.GET') end
return { digest, body }
`,
  { readOnly: true },
);

/** ARGV: kind, "create" or "save", expiry mode, milliseconds, body…. Returns 0 if "create" found a document. */
export const saveScript: Script = new Script(`${NEED}${PUT}
local is_new = redis.call('EXISTS', KEYS[1]) == 0
if ARGV[2] == 'create' and not is_new then return 0 end
if ARGV[1] == 'json' then
  local reply = redis.pcall('JSON.SET', KEYS[1], '$', ARGV[5])
  if reply.err then
    need('JSON.SET')
    return reply
  end
else
  put(KEYS[1], 'hash', 5, #ARGV)
end
expire(KEYS[1], ARGV[3], ARGV[4], is_new)
return 1
`);

/** Replaces a hash whose fields cannot expire singly, so that setting them all does no harm. ARGV: body…. */
export const replaceHashScript: Script = new Script(`
redis.call('HSET', KEYS[1], unpack(ARGV))
if redis.call('HLEN', KEYS[1]) * 2 == #ARGV then return end
local kept = {}
for i = 1, #ARGV, 2 do kept[ARGV[i]] = true end
local dropped = {}
for _, name in ipairs(redis.call('HKEYS', KEYS[1])) do
  if not kept[name] then dropped[#dropped + 1] = name end
end
for i = 1, #dropped, 2000 do redis.call('HDEL', KEYS[1], unpack(dropped, i, math.min(i + 1999, #dropped))) end
`);

/**
 * Applies the steps in ARGV[1] (see `Step`) all together or not at all. Redis cannot roll back, so everything that could
 * fail is checked before the first write. Returns nothing, { "stale" }, or { "taken", claim key, its owner }.
 */
export const commitScript: Script = new Script(`${NEED}${SNAPSHOT}${PUT}
local steps, released = cjson.decode(ARGV[1]), {}

local function allowed(command, key, ...)
  if redis.acl_check_cmd and not redis.acl_check_cmd(command, key, ...) then
    error({ err = 'NOPERM this user may not run ' .. command .. ' on ' .. key })
  end
end

for _, step in ipairs(steps) do
  local key = KEYS[step.key]
  if snapshot(key, step.kind) ~= step.digest then return { 'stale' } end
  if step.first and step.kind == 'json' then
    need('JSON.SET')
    allowed('JSON.SET', key, '$', '{}')
  elseif step.first then
    allowed('HSET', key, 'f', 'v')
    allowed('HDEL', key, 'f')
  end
  if step.delete then allowed('DEL', key) end
  if step.expiry then allowed(({ at = 'PEXPIREAT', never = 'PERSIST' })[step.expiry] or 'PEXPIRE', key, unpack(step.expiry == 'never' and {} or { '1' })) end
  if #step.fieldTtls > 0 then
    need('HPEXPIRE')
    allowed('HPEXPIRE', key, '1', 'FIELDS', '1', 'f')
  end
  for _, claim in ipairs(step.release) do
    allowed('DEL', KEYS[claim])
    if redis.call('GET', KEYS[claim]) == key then released[claim] = true end
  end
end
for _, step in ipairs(steps) do
  for _, claim in ipairs(step.claim) do
    allowed('SET', KEYS[claim], 'v')
    local owner = redis.call('GET', KEYS[claim])
    if owner and owner ~= KEYS[step.key] and not released[claim] then return { 'taken', KEYS[claim], owner } end
  end
end

for claim in pairs(released) do redis.call('DEL', KEYS[claim]) end
for _, step in ipairs(steps) do
  local key = KEYS[step.key]
  if step.delete then redis.call('DEL', key) end
  if step.first then put(key, step.kind, step.first, step.last, step.amend) end
  for _, field in ipairs(step.fieldTtls) do
    -- Without a lasting field, the whole hash would go when its last field expires.
    redis.call('HSETNX', key, '${RESERVED}', '')
    if field.ms then redis.call('HPEXPIRE', key, field.ms, 'FIELDS', 1, field.name)
    else redis.call('HPERSIST', key, 'FIELDS', 1, field.name) end
  end
  expire(key, step.expiry, step.ms, step.delete or step.digest == '')
  -- A claim lives exactly as long as its document.
  local left = #step.claim > 0 and redis.call('PTTL', key)
  for _, claim in ipairs(step.claim) do
    if left == -1 then redis.call('SET', KEYS[claim], key)
    elseif left == -2 then redis.call('DEL', KEYS[claim])
    else redis.call('SET', KEYS[claim], key, 'PX', string.format('%.0f', math.max(left, 1))) end
  end
end
return {}
`);
