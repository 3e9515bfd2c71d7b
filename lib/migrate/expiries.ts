import { Script } from "../connection/script.js";
import type { Store } from "../write/store.js";

/** Lua: `field_expiries(key, command)` gives the names and times of the hash fields that expire. */
export const FIELD_EXPIRIES = `
local function field_expiries(key, command)
  local found = {}
  if redis.call('TYPE', key).ok ~= 'hash' then return found end
  for _, name in ipairs(redis.call('HKEYS', key)) do
    local reply = redis.pcall(command, key, 'FIELDS', 1, name)
    if reply.err and string.find(reply.err, 'Unknown %a* ?command') then return found end
    if reply.err then error(reply) end
    if reply[1] >= 0 then found[#found + 1] = { name, reply[1] } end
  end
  return found
end
`;

const fieldTtlsScript = new Script(`${FIELD_EXPIRIES} return field_expiries(KEYS[1], 'HPTTL')`);

/** The milliseconds left to each field that expires by itself. */
export async function readFieldTtls({ storage, connection }: Store, key: string): Promise<Map<string, number>> {
  return new Map(storage.hasFields ? await fieldTtlsScript.run<[string, number][]>(connection, [key]) : []);
}
