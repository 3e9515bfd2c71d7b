import { NEED, type Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import type { Upkeep } from "../engine/upkeep.js";
import type { StorageKind } from "../model/table.js";
import { PUT } from "./scripts.js";

/** The body comes after the four arguments of the save and the four of its index. */
const FIRST_OF_BODY = 9;

const WRITE: Readonly<Record<StorageKind, string>> = {
  hash: `plan_hash(key, redis.call('HGETALL', key), { set = { ${FIRST_OF_BODY}, #ARGV } })
carry_out()`,
  json: `${NEED}
local is_set, problem = pcall(redis.call, 'JSON.SET', key, '$', ARGV[${FIRST_OF_BODY}])
if not is_set then
  need('JSON.SET')
  error(problem, 0)
end`,
};

// The usual new hash is one command, and is spared the time that it takes to make the functions of `PUT`.
const sourceOf = (kind: StorageKind, upkeep: string): string => `${upkeep}
local key = KEYS[1]
local is_new = server.call('EXISTS', key) == 0
if ARGV[2] == 'create' and not is_new then return 0 end
local index = open_index(KEYS[2], KEYS[3], KEYS[4], ARGV[5])
if is_new and ARGV[1] == 'hash' and ARGV[3] == '' and #ARGV < 4000 then
  redis.call('HSET', key, unpack(ARGV, ${FIRST_OF_BODY}))
else
  ${PUT}
  local expiry = expiry_command(key, ARGV[3], ARGV[4], is_new)
  ${WRITE[kind]}
  if expiry then redis.call(unpack(expiry)) end
end
if index then keep_index(index, key, false, true, ARGV[5], ARGV[6], ARGV[7], ARGV[8]) end
return 1
`;

const scripts = new Map<StorageKind, Script>();

/**
 * Like `saveScript`, and with the same first arguments, but it keeps up an index too. KEYS: the document, and those of
 * the index. The index's arguments come before the body.
 */
export function indexedSaveScript(kind: StorageKind, { lua }: Upkeep): Script {
  const script = scripts.get(kind) ?? new WriteScript(sourceOf(kind, lua));
  scripts.set(kind, script);
  return script;
}
