import { NEED, type Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import type { Upkeep } from "../engine/upkeep.js";
import type { StorageKind } from "../model/table.js";
import { PUT } from "./scripts.js";

/** `wholeHash` is for a short hash with no expiry to set or to keep on a field, so that setting them all does no harm. */
export type SaveWay = StorageKind | "wholeHash";

/** The body comes after the four arguments of the save and the four of its index. */
const FIRST_OF_BODY = 9;

const withExpiry = (write: string): string => `${NEED}${PUT}
local expiry = expiry_command(key, ARGV[3], ARGV[4], is_new)
${write}
if expiry then redis.call(unpack(expiry)) end`;

const WRITE: Readonly<Record<SaveWay, string>> = {
  wholeHash: `
local count = is_new and 0 or server.call('HLEN', key)
if not is_new then
  allowed('HKEYS', key)
  allowed('HDEL', key, 'f')
end
if count + redis.call('HSET', key, unpack(ARGV, ${FIRST_OF_BODY})) > (#ARGV - ${FIRST_OF_BODY - 1}) / 2 then
  local kept = {}
  for at = ${FIRST_OF_BODY}, #ARGV, 2 do kept[ARGV[at]] = true end
  for _, name in ipairs(redis.call('HKEYS', key)) do
    if not kept[name] then redis.call('HDEL', key, name) end
  end
end`,
  hash: withExpiry(`plan_hash(key, redis.call('HGETALL', key), { set = { ${FIRST_OF_BODY}, #ARGV } })
carry_out()`),
  json: withExpiry(`local is_set, problem = pcall(redis.call, 'JSON.SET', key, '$', ARGV[${FIRST_OF_BODY}])
if not is_set then
  need('JSON.SET')
  error(problem, 0)
end`),
};

const sourceOf = (way: SaveWay, upkeep: string): string => `${upkeep}
local key = KEYS[1]
local is_new = server.call('EXISTS', key) == 0
if ARGV[2] == 'create' and not is_new then return 0 end
local index = open_index(KEYS[2], KEYS[3], KEYS[4], ARGV[5])
${WRITE[way]}
if index then keep_index(index, key, false, true, ARGV[5], ARGV[6], ARGV[7], ARGV[8]) end
return 1
`;

const scripts = new Map<SaveWay, Script>();

/**
 * Like `saveScript`, and with the same first arguments, but it keeps up an index too. KEYS: the document, and those of
 * the index. The index's arguments come before the body.
 */
export function indexedSaveScript(way: SaveWay, { lua }: Upkeep): Script {
  const script = scripts.get(way) ?? new WriteScript(sourceOf(way, lua));
  scripts.set(way, script);
  return script;
}
