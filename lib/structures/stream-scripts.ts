import type { Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import { RENEWING, WRITING } from "./structure.js";

// In all of these, KEYS are the stream and its dead letters.

/** ARGV: ttl, the stored value, the maximum length, the maximum age in milliseconds. */
export const APPEND: Script = new WriteScript(`${WRITING}
if ARGV[3] ~= '' or ARGV[4] ~= '' then allowed('XTRIM', KEYS[1], 'MAXLEN', '0') end
local id = redis.call('XADD', KEYS[1], '*', 'value', ARGV[2])
if ARGV[3] ~= '' then redis.call('XTRIM', KEYS[1], 'MAXLEN', ARGV[3]) end
if ARGV[4] ~= '' then
  local oldest = tonumber(string.match(id, '^%d+')) - tonumber(ARGV[4])
  if oldest > 0 then redis.call('XTRIM', KEYS[1], 'MINID', string.format('%.0f', oldest)) end
end
renew(KEYS[1])
return id
`);

// The scripts of a consumer take ttl, group, consumer and reclaimAfterMs first.
const CONSUMING = `${RENEWING}
local stream, group, consumer, reclaimAfter = KEYS[1], ARGV[2], ARGV[3], ARGV[4]

local function hasGroup()
  local reply = redis.pcall('XPENDING', stream, group, '-', '+', 1)
  if reply.err and not string.find(reply.err, 'NOGROUP') then error(reply) end
  return not reply.err
end

local function join(start)
  if hasGroup() then return end
  local isNew = redis.call('EXISTS', stream) == 0
  if isNew then checkRenewal(stream) end
  redis.call('XGROUP', 'CREATE', stream, group, start, 'MKSTREAM')
  if isNew then renew(stream) end
end

-- Redis keeps every consumer's name for ever. One that holds nothing is safe to drop: its next read adds it again.
local function forgetConsumers()
  for _, pairs in ipairs(redis.call('XINFO', 'CONSUMERS', stream, group)) do
    local info = {}
    for index = 1, #pairs, 2 do info[pairs[index]] = pairs[index + 1] end
    if info.pending == 0 and (info.name == consumer or info.idle >= tonumber(reclaimAfter)) then
      redis.call('XGROUP', 'DELCONSUMER', stream, group, info.name)
    end
  end
end

local function fieldsOf(id)
  local entry = redis.call('XRANGE', stream, id, id)[1]
  return entry and entry[2]
end

local function held(id)
  return hasGroup() and redis.call('XPENDING', stream, group, id, id, 1, consumer)[1]
end

local function bury(id, deliveries, reason, message, fields)
  checkRenewal(KEYS[2])
  allowed('XACK', stream, group, id)
  local letter = redis.call('XADD', KEYS[2], '*',
    'entryId', id, 'group', group, 'deliveries', deliveries, 'reason', reason, 'message', message, unpack(fields))
  renew(KEYS[2])
  redis.call('XACK', stream, group, id)
  return redis.call('XRANGE', KEYS[2], letter, letter)[1]
end
`;

/** Then: where a new group starts. */
export const JOIN: Script = new WriteScript(`${CONSUMING}
join(ARGV[5])
forgetConsumers()
`);

export const LEAVE: Script = new WriteScript(`${CONSUMING}
if hasGroup() then forgetConsumers() end
`);

/**
 * Then: the most deliveries. Takes one abandoned entry, or else one new one. XAUTOCLAIM is of no use here: it drops a
 * pending entry that has been trimmed before anything can record it.
 */
export const NEXT: Script = new WriteScript(`${CONSUMING}
-- A group goes when its stream expires or is deleted. All that the stream holds after that is new.
join('0')
local abandoned = redis.call('XPENDING', stream, group, 'IDLE', reclaimAfter, '-', '+', 1)[1]
if abandoned then
  local id, deliveries = abandoned[1], abandoned[4]
  local fields = fieldsOf(id)
  if not fields then
    return { 'dead', bury(id, deliveries, 'trimmed', 'It was removed from the stream before it was acknowledged', {}) }
  end
  if deliveries >= tonumber(ARGV[5]) then
    return { 'dead', bury(id, deliveries, 'failed', 'It was delivered too often without being acknowledged', fields) }
  end
  redis.call('XCLAIM', stream, group, consumer, 0, id)
  return { 'entry', { id, fields }, deliveries + 1 }
end
local fresh = redis.call('XREADGROUP', 'GROUP', group, consumer, 'COUNT', 1, 'STREAMS', stream, '>')
if fresh then return { 'entry', fresh[1][2][1], 1 } end
local last = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
return { 'idle', last and last[1] or '0' }
`);

/** Then: an entry's id. JUSTID does not count as a delivery. Claiming a trimmed entry would drop it unrecorded. */
export const KEEP_HOLD: Script = new WriteScript(`${CONSUMING}
if held(ARGV[5]) and fieldsOf(ARGV[5]) then redis.call('XCLAIM', stream, group, consumer, 0, ARGV[5], 'JUSTID') end
`);

/** Then: an entry's id, what is wrong with it, and its fields. */
export const BURY_INVALID: Script = new WriteScript(`${CONSUMING}
local pending = held(ARGV[5])
return pending and bury(ARGV[5], pending[4], 'invalid', ARGV[6], fieldsOf(ARGV[5]) or { unpack(ARGV, 7) })
`);

/** Then: an entry's id. Takes back the count of a delivery that no handler saw. The entry stays pending. */
export const UNCOUNT: Script = new WriteScript(`${CONSUMING}
local pending = held(ARGV[5])
if pending and fieldsOf(ARGV[5]) then
  redis.call('XCLAIM', stream, group, consumer, 0, ARGV[5], 'RETRYCOUNT', math.max(pending[4] - 1, 0), 'JUSTID')
end
`);
