import { NEED, Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import { RESERVED } from "../model/table.js";
import { EXACT_JSON } from "../storage/packed-floats.js";
import { CLAIM_RING } from "./claim-sweep.js";
import { NO_POSITION } from "./feed-entry.js";
import { TOMBSTONE_MS } from "./tombstones.js";

/** Lua: `read_slot` gives a digest and a body, or "" and what the tombstone holds. It needs `NEED`. */
export const SNAPSHOT: string = `${EXACT_JSON}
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

local function read_slot(key, kind, tombstone)
  local digest, body = snapshot(key, kind)
  if digest == '' and kind == 'json' then need('JSON.GET') end
  if digest == '' and tombstone then body = { redis.call('GET', tombstone) or '0' } end
  return { digest, body }
end
`;

// Redis cannot roll back. So the writes are planned first, which reads all that they need and asks the ACL about each.
const PLAN = `
local planned = {}

local function plan(...)
  allowed(...)
  planned[#planned + 1] = { ... }
end

local function plan_in_chunks(command, key, items)
  for i = 1, #items, 2000 do plan(command, key, unpack(items, i, math.min(i + 1999, #items))) end
end

local function carry_out()
  for _, command in ipairs(planned) do redis.call(unpack(command)) end
end
`;

// A hash is changed in place, not deleted and made again, so that it and its unchanged fields keep their expiry.
export const PUT: string = `${PLAN}
local function deadline_of(key, name)
  local reply = redis.pcall('HPEXPIRETIME', key, 'FIELDS', 1, name)
  if reply.err and not string.find(reply.err, 'Unknown %a* ?command') then error(reply) end
  return reply[1] and reply[1] > 0 and string.format('%.0f', reply[1]) or nil
end

local function plan_hash(key, body, change)
  local old, changed, dropped, deadlines = {}, {}, change.drop or {}, {}
  for i = 1, #body, 2 do old[body[i]] = body[i + 1] end
  local function set(name, value)
    changed[#changed + 1] = name
    changed[#changed + 1] = value
  end
  for _, names in ipairs(change.copy or {}) do
    if old[names[2]] then set(names[1], old[names[2]]) else error({ err = 'ERR a field whose name is not UTF-8 cannot be moved' }) end
  end
  for i = change.set[1], change.set[2], 2 do
    local name, value = ARGV[i], ARGV[i + 1]
    if old[name] ~= value then set(name, value) end
    old[name] = nil
  end
  -- Encrypting a value under a new key must not make it permanent.
  for _, name in ipairs(change.resealed or {}) do deadlines[name] = deadline_of(key, name) end
  for name, value in pairs(change.drop and {} or old) do
    if name ~= '${RESERVED}' then dropped[#dropped + 1] = name
    elseif value ~= '' then set(name, '') end
  end
  plan_in_chunks('HSET', key, changed)
  plan_in_chunks('HDEL', key, dropped)
  for name, at in pairs(deadlines) do plan('HPEXPIREAT', key, at, 'FIELDS', '1', name) end
end

local function expiry_command(key, mode, ms, is_new)
  local command
  if mode == 'in' or (mode == 'ifNew' and is_new) then command = { 'PEXPIRE', key, ms }
  elseif mode == 'atLeast' then command = { 'PEXPIRE', key, ms, 'GT' }
  elseif mode == 'at' then command = { 'PEXPIREAT', key, ms }
  elseif mode == 'never' then command = { 'PERSIST', key } end
  if command then allowed(unpack(command)) end
  return command
end

local function plan_expiry(...)
  planned[#planned + 1] = expiry_command(...)
end
`;

/** KEYS: the document, and perhaps its tombstone. ARGV: kind. */
export const snapshotScript: Script = new Script(`${NEED}${SNAPSHOT} return read_slot(KEYS[1], ARGV[1], KEYS[2])`, {
  readOnly: true,
});

const DOCUMENT_STEP = `
local function may_edit(key, edits)
  for _, edit in ipairs(edits) do
    if not may(ARGV[edit[1]], key, unpack(ARGV, edit[1] + 1, edit[2])) then return false end
  end
  return true
end

local function plan_json(key, ways)
  need('JSON.SET')
  local edits = ways[2] and not may_edit(key, ways[1]) and ways[2] or ways[1]
  for _, edit in ipairs(edits) do plan(ARGV[edit[1]], key, unpack(ARGV, edit[1] + 1, edit[2])) end
end

local function plan_document(key, step, body)
  if step.delete then plan('DEL', key) end
  if step.hash then plan_hash(key, step.delete and {} or body, step.hash) end
  if step.json then plan_json(key, step.json) end
  if #step.fieldTtls > 0 then
    need('HPEXPIRE')
    -- Without a lasting field, the whole hash would go when its last field expires.
    plan('HSETNX', key, '${RESERVED}', '')
  end
  for _, field in ipairs(step.fieldTtls) do
    if field.ms then plan('HPEXPIRE', key, field.ms, 'FIELDS', '1', field.name)
    else plan('HPERSIST', key, 'FIELDS', '1', field.name) end
  end
  plan_expiry(key, step.expiry, step.ms, step.delete or step.digest == '')
end
`;

// What these write depends on the time that the document has left, so it cannot be planned.
const SIDE_KEYS = `${CLAIM_RING}
local function keep_claims(key, step, left)
  for _, place in ipairs(step.claim) do
    local claim = KEYS[place]
    if left == -2 then redis.call('DEL', claim)
    elseif left == -1 then redis.call('SET', claim, key)
    elseif step.ring then
      redis.call('SET', claim, key)
      enlist(KEYS[step.ring], claim)
    else redis.call('SET', claim, key, 'PX', string.format('%.0f', math.max(left, 1))) end
  end
end

local function keep_tombstone(tombstone, left)
  if left == -1 then return end
  local version = string.format('%.0f', math.max(tombstone.stored, tonumber(tombstone.version)))
  redis.call('SET', KEYS[tombstone.key], version, 'PX', string.format('%.0f', math.max(left, 0) + ${TOMBSTONE_MS}))
end
`;

const FEED = `
local feed_ends = {}

local function check_feed(change)
  local feed = KEYS[change.feed]
  allowed('XADD', feed, '*', 'name', 'value')
  if feed_ends[feed] then return end
  local newest = redis.call('XREVRANGE', feed, '+', '-', 'COUNT', 1)[1]
  feed_ends[feed] = newest and newest[1] or '${NO_POSITION}'
end

local function add_to_feed(change)
  local feed, fields = KEYS[change.feed], change.fields
  feed_ends[feed] = redis.call('XADD', feed, 'MAXLEN', change.maxLength, '*', 'previous', feed_ends[feed], unpack(ARGV, fields[1], fields[2]))
end
`;

const COMMIT = `
local commit, released = cjson.decode(ARGV[1]), {}
local steps = commit.steps

for _, lookup in ipairs(commit.lookups) do
  if (redis.call('GET', KEYS[lookup.claim]) or '') ~= lookup.owner then return { 'stale' } end
end
for _, step in ipairs(steps) do
  local key, tombstone = KEYS[step.key], step.tombstone
  local digest, body = snapshot(key, step.kind)
  if digest ~= step.digest then return { 'stale' } end
  if tombstone then
    tombstone.stored = tonumber(string.match(redis.call('GET', KEYS[tombstone.key]) or '', '^%d+$') or 0)
    if tombstone.seen and tombstone.seen ~= tombstone.stored then return { 'stale' } end
    allowed('SET', KEYS[tombstone.key], 'v')
  end
  if tombstone or #step.claim > 0 then allowed('PTTL', key) end
  if step.change then check_feed(step.change) end
  local keys = step.index and step.index.keys
  step.opened = keys and open_index(KEYS[keys[1]], KEYS[keys[2]], KEYS[keys[3]], ARGV[step.index.args[1]])
  plan_document(key, step, body)
  for _, claim in ipairs(step.release) do
    if redis.call('GET', KEYS[claim]) == key then released[claim] = true end
  end
end
for claim in pairs(released) do allowed('DEL', KEYS[claim]) end
for _, step in ipairs(steps) do
  if step.ring and not can_use(KEYS[step.ring]) then step.ring = nil end
  local claims = step.claim
  step.claim = {}
  for _, claim in ipairs(claims) do
    allowed('SET', KEYS[claim], 'v')
    if step.expiry == 'at' then allowed('DEL', KEYS[claim]) end
    local owner = redis.call('GET', KEYS[claim])
    if not owner or owner == KEYS[step.key] or released[claim] then step.claim[#step.claim + 1] = claim
    elseif not step.onlyKeepsClaims then return { 'taken', KEYS[claim], owner } end
    step.sweeps = step.sweeps or owner ~= KEYS[step.key] or step.expiry
  end
end

-- A full server refuses only a script's first write, and no deletion.
for claim in pairs(released) do redis.call('DEL', KEYS[claim]) end
carry_out()
for _, step in ipairs(steps) do
  local key = KEYS[step.key]
  local left = (step.tombstone or #step.claim > 0) and redis.call('PTTL', key)
  keep_claims(key, step, left)
  if step.tombstone then keep_tombstone(step.tombstone, left) end
  if step.change then add_to_feed(step.change) end
  if step.opened then keep_index(step.opened, key, step.index.isUnchanged, step == steps[#steps], unpack(ARGV, unpack(step.index.args))) end
end
for _, step in ipairs(steps) do
  -- Tidying up is no part of the write, so it may fail.
  if step.ring and step.sweeps then pcall(sweep, KEYS[step.ring], 2 * #step.claim + 1) end
end
return {}
`;

const commitScripts = new Map<string, Script>();

/**
 * Applies the steps in ARGV[1] (see `CommitSteps`) all together or not at all. Returns nothing, { "stale" }, or
 * { "taken", claim key, its owner }. `upkeep` is the Lua of the engine's `Upkeep`, if it has one.
 */
export function commitScriptWith(upkeep = ""): Script {
  if (!commitScripts.has(upkeep))
    commitScripts.set(
      upkeep,
      new WriteScript(NEED + SNAPSHOT + PUT + DOCUMENT_STEP + SIDE_KEYS + FEED + upkeep + COMMIT),
    );
  return commitScripts.get(upkeep) as Script;
}
