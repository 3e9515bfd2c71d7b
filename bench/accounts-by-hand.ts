// One short script for each write. They keep the email unique, the timestamps right and the credit above zero, and
// return what the library returns. They validate nothing else.
import { createClient } from "redis";
import type { Account, AccountKeeper, SavedAccount } from "./account.js";
import { newId } from "./by-hand.js";
import type { Kind } from "./person.js";

const PREFIX = "c:account:";
const CLAIM = "c:email:";

const CHECK_CLAIM = `
local owner = redis.call('GET', KEYS[2])
if owner and owner ~= KEYS[1] then return redis.error_reply('TAKEN') end`;
const MOVE_CLAIM = `
if not owner then redis.call('SET', KEYS[2], KEYS[1]) end
if email and '${CLAIM}' .. email ~= KEYS[2] then redis.call('DEL', '${CLAIM}' .. email) end
return created`;

/** ARGV[1] is the time. */
const SCRIPTS = {
  json: {
    save: `${CHECK_CLAIM}
local text, created, email = redis.call('JSON.GET', KEYS[1]), ARGV[1]
if text then
  local old = cjson.decode(text)
  created, email = string.format('%.0f', old.createdAt), old.email
end
redis.call('JSON.SET', KEYS[1], '$', '{"createdAt":' .. created .. ',' .. string.sub(ARGV[2], 2))${MOVE_CLAIM}`,
    update: `
if redis.call('EXISTS', KEYS[1]) == 0 then return redis.error_reply('MISSING') end
redis.call('JSON.MERGE', KEYS[1], '$', ARGV[2])
return redis.call('JSON.GET', KEYS[1])`,
    increment: `
local credit = redis.call('JSON.GET', KEYS[1], '.credit') + ARGV[2]
if credit < 0 then return redis.error_reply('NEGATIVE') end
redis.call('JSON.MERGE', KEYS[1], '$', '{"credit":' .. credit .. ',"updatedAt":' .. ARGV[1] .. '}')
return credit`,
  },
  hash: {
    save: `${CHECK_CLAIM}
local old = redis.call('HMGET', KEYS[1], 'createdAt', 'email')
local created, email = old[1] or ARGV[1], old[2]
if email then redis.call('DEL', KEYS[1]) end
redis.call('HSET', KEYS[1], 'createdAt', created, 'updatedAt', ARGV[1], unpack(ARGV, 2))${MOVE_CLAIM}`,
    update: `
if redis.call('EXISTS', KEYS[1]) == 0 then return redis.error_reply('MISSING') end
redis.call('HSET', KEYS[1], 'updatedAt', ARGV[1], unpack(ARGV, 2))
return redis.call('HGETALL', KEYS[1])`,
    increment: `
local credit = redis.call('HGET', KEYS[1], 'credit') + ARGV[2]
if credit < 0 then return redis.error_reply('NEGATIVE') end
redis.call('HSET', KEYS[1], 'credit', credit, 'updatedAt', ARGV[1])
return credit`,
  },
};

function fromJson(id: string, text: string): SavedAccount {
  const saved = JSON.parse(text);
  saved.id = id;
  saved.createdAt = new Date(saved.createdAt);
  saved.updatedAt = new Date(saved.updatedAt);
  return saved;
}

function fromHash(id: string, flat: string[]): SavedAccount {
  const hash: Record<string, string> = {};
  for (let at = 0; at < flat.length; at += 2) hash[flat[at] as string] = flat[at + 1] as string;
  const { email, name, plan, credit, active, createdAt, updatedAt } = hash as Record<keyof SavedAccount, string>;
  return {
    id,
    email,
    name,
    plan: plan as Account["plan"],
    credit: Number(credit),
    active: active === "1",
    createdAt: new Date(Number(createdAt)),
    updatedAt: new Date(Number(updatedAt)),
  };
}

export async function accountsByHand(url: string, kind: Kind): Promise<AccountKeeper> {
  const client = await createClient({ url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  const send = <Reply>(args: string[]): Promise<Reply> => client.sendCommand<Reply>(args);
  const isJson = kind === "json";
  const types = { name: "TAG CASESENSITIVE", plan: "TAG CASESENSITIVE", credit: "NUMERIC SORTABLE" };
  const attributes = Object.entries(types).flatMap(([name, type]) => [
    isJson ? `$.${name}` : name,
    "AS",
    name,
    ...type.split(" "),
  ]);
  await send(["FT.CREATE", "accounts", "ON", kind, "PREFIX", "1", PREFIX, "SCHEMA", ...attributes]);
  const load = (name: keyof typeof SCRIPTS.json) => send<string>(["SCRIPT", "LOAD", SCRIPTS[kind][name]]);
  const [save, update, increment] = await Promise.all([load("save"), load("update"), load("increment")]);
  const decode = (id: string, reply: unknown) =>
    isJson ? fromJson(id, reply as string) : fromHash(id, reply as string[]);

  return {
    async save(account, id = newId()) {
      const { email, name, plan, credit, active } = account;
      const now = Date.now();
      const body = isJson
        ? [JSON.stringify({ ...account, updatedAt: now })]
        : ["email", email, "name", name, "plan", plan, "credit", `${credit}`, "active", active ? "1" : "0"];
      const created = await send<string>(["EVALSHA", save, "2", PREFIX + id, CLAIM + email, `${now}`, ...body]);
      return { id, ...account, createdAt: new Date(Number(created)), updatedAt: new Date(now) };
    },
    async update(id, { name, plan }) {
      const now = Date.now();
      const changes = isJson ? [JSON.stringify({ name, plan, updatedAt: now })] : ["name", name, "plan", plan];
      return decode(id, await send(["EVALSHA", update, "1", PREFIX + id, `${now}`, ...changes]));
    },
    addCredit: (id, by) => send(["EVALSHA", increment, "1", PREFIX + id, `${Date.now()}`, `${by}`]),
    get: async (id) => decode(id, await send([isJson ? "JSON.GET" : "HGETALL", PREFIX + id])),
    close: () => client.close(),
  };
}
