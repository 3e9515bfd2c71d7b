// The scripts that store a whole document with no read before.

import { NEED, type Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import { UPKEEP_ARGUMENTS, type Upkeep } from "../engine/upkeep.js";
import type { StorageKind } from "../model/table.js";
import { PUT } from "./scripts.js";

/** `wholeHash` is for a short hash with no expiry to set or to keep on a field, so that setting them all does no harm. */
export type SaveWay = StorageKind | "wholeHash";

/** Lua for `wholeHash`. The hash has `count` fields, and the body is ARGV from the place `first`. */
const setWholeHash = (first: number): string => `
local function leftovers()
  local kept, names = {}, {}
  for at = ${first}, #ARGV, 2 do kept[ARGV[at]] = true end
  for _, name in ipairs(redis.call('HKEYS', key)) do
    if not kept[name] then names[#names + 1] = name end
  end
  return names
end
if count > 0 and not (may('HKEYS', key) and may('HDEL', key, 'f')) and #leftovers() > 0 then allowed('HDEL', key, 'f') end
if count + redis.call('HSET', key, unpack(ARGV, ${first})) > (#ARGV - ${first - 1}) / 2 then
  local dropped = leftovers()
  for at = 1, #dropped, 2000 do redis.call('HDEL', key, unpack(dropped, at, math.min(at + 1999, #dropped))) end
end`;

/** The way `wholeHash` alone, for a save that may replace and has no index to keep up. ARGV: the body. */
export const replaceHashScript: Script = new WriteScript(`
local key = KEYS[1]
local count = server.call('HLEN', key)${setWholeHash(1)}`);

const withExpiry = (write: string): string => `${NEED}${PUT}
local expiry = expiry_command(key, ARGV[2], ARGV[3], is_new)
${write}
if expiry then redis.call(unpack(expiry)) end`;

const WRITE: Readonly<Record<SaveWay, (first: number) => string>> = {
  wholeHash: (first) => `local count = is_new and 0 or server.call('HLEN', key)${setWholeHash(first)}`,
  hash: (first) =>
    withExpiry(`plan_hash(key, redis.call('HGETALL', key), { set = { ${first}, #ARGV } })
carry_out()`),
  json: (first) =>
    withExpiry(`local is_set, problem = pcall(redis.call, 'JSON.SET', key, '$', ARGV[${first}])
if not is_set then
  need('JSON.SET')
  error(problem, 0)
end`),
};

const OWN_ARGUMENTS = 3;

function withUpkeep(way: SaveWay, { lua }: Upkeep): string {
  const [first, last] = [OWN_ARGUMENTS + 1, OWN_ARGUMENTS + UPKEEP_ARGUMENTS];
  return `${lua}
local index = open_index(KEYS[2], KEYS[3], KEYS[4], ARGV[${first}])
${WRITE[way](last + 1)}
if index then keep_index(index, key, false, true, unpack(ARGV, ${first}, ${last})) end`;
}

const sourceOf = (way: SaveWay, upkeep: Upkeep | undefined): string => `
local key = KEYS[1]
local is_new = server.call('EXISTS', key) == 0
if ARGV[1] == 'create' and not is_new then return 0 end
${upkeep ? withUpkeep(way, upkeep) : WRITE[way](OWN_ARGUMENTS + 1)}
return 1
`;

const scripts = { bare: new Map<SaveWay, Script>(), withUpkeep: new Map<SaveWay, Script>() };

/**
 * KEYS: the document, and those of the upkeep. ARGV: "create" or "save", the expiry's mode and milliseconds, the
 * upkeep's arguments, and the body. Returns 0 if "create" found a document.
 */
export function saveScriptFor(way: SaveWay, upkeep: Upkeep | undefined): Script {
  const made = upkeep ? scripts.withUpkeep : scripts.bare;
  const script = made.get(way) ?? new WriteScript(sourceOf(way, upkeep));
  made.set(way, script);
  return script;
}
