import { Script } from "../connection/script.js";

/** The most claims that one write looks at. */
const MAX_VISITS = 100;

/**
 * Lua. A claim has no expiry, or a `volatile-*` policy could evict it before its document. So the claims of expiring
 * documents are kept in a ring, which later writes go round: a hash from each claim to the next, and from `last` to the
 * one seen most lately. A sorted set would need commands that users' ACLs do not list.
 */
export const CLAIM_RING = `
local function after(ring, name)
  return redis.call('HMGET', ring, name)[1]
end

local function can_use(ring)
  if not (may('HMGET', ring, 'f') and may('HSET', ring, 'f', 'v') and may('HDEL', ring, 'f')) then return false end
  -- A key of another type must fail before anything is written.
  after(ring, 'last')
  return true
end

local function enlist(ring, claim)
  if after(ring, claim) then return end
  local last = after(ring, 'last')
  local first = last and after(ring, last) or claim
  redis.call('HSET', ring, last or claim, claim, claim, first, 'last', claim)
end

-- Stops after passing some claims that are still in use: more than a write adds, so that it gains on them.
local function sweep(ring, to_pass)
  local last = after(ring, 'last')
  for _ = 1, ${MAX_VISITS} + to_pass do
    local claim = last and after(ring, last)
    if not claim or to_pass == 0 then return end
    local owner = redis.call('GET', claim)
    local left = owner and redis.call('PTTL', owner) or -1
    if left == -2 then redis.call('DEL', claim) end
    if left >= 0 then
      redis.call('HSET', ring, 'last', claim)
      last, to_pass = claim, to_pass - 1
    elseif claim == last then
      return redis.call('DEL', ring)
    else
      redis.call('HSET', ring, last, after(ring, claim))
      redis.call('HDEL', ring, claim)
    end
  end
end
`;

/** Deletes those of the claims in KEYS whose document is gone. */
export const dropOrphansScript: Script = new Script(`
for _, claim in ipairs(KEYS) do
  local owner = redis.call('GET', claim)
  if owner and redis.call('EXISTS', owner) == 0 then redis.call('DEL', claim) end
end
`);
