// The least that a page of this library's documents can cost: a bare script and a parse, with no plan and no check.
// Run after a build: tsx --tsconfig bench/tsconfig.json bench/page-floor.ts
import assert from "node:assert/strict";
import { createClient } from "redis";
import { byHand } from "./by-hand.js";
import { compare, HEADER, type Work } from "./compare.js";
import { type Contender, IN_FLIGHT, idOf, inFlight, range } from "./contender.js";
import { KINDS, type Kind, person, type Saved } from "./person.js";
import { withThisLibrary } from "./with-this-library.js";

const PREFIX = "a:person:";
const SEARCH = "local keys = redis.call(unpack(ARGV)) table.remove(keys, 1) local ids = table.concat(keys, ' ')";
const READ = {
  json: `keys[#keys + 1] = '.'
    local texts = redis.call('JSON.MGET', unpack(keys))
    for i, text in ipairs(texts) do texts[i] = text:sub(1, text:find(',"__om":', 1, true) - 1) end
    return { ids, '[' .. table.concat(texts, '},') .. '}]' }`,
  hash: `local rows = {}
    for i, key in ipairs(keys) do rows[i] = redis.call('HMGET', key, '${Object.keys(person(0)).join("', '")}') end
    return { ids, cjson.encode(rows) }`,
};

type Row = [string, string, string, string, string, string, string, string];

function fromRow([name, city, age, balance, active, joined, skills, bio]: Row, id: string): Saved {
  const [isActive, date] = [active === "true", new Date(+joined)];
  return {
    id,
    name,
    city,
    age: +age,
    balance: +balance,
    active: isActive,
    joined: date,
    skills: JSON.parse(skills),
    bio,
  };
}

const fromJson = (saved: Saved, id: string): Saved => Object.assign(saved, { id, joined: new Date(saved.joined) });

async function bare(url: string, kind: Kind): Promise<Contender> {
  const library = await withThisLibrary(url, kind);
  const client = await createClient({ url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  const script = ["EVALSHA", await client.scriptLoad(`${SEARCH} ${READ[kind]}`), "0", "FT.SEARCH", `${PREFIX}idx`];
  const options = ["NOCONTENT", "SORTBY", "age", "DESC", "LIMIT", "0", "100", "DIALECT", "2"];
  const convert = kind === "json" ? fromJson : fromRow;
  return {
    ...library,
    async page(city) {
      const [keys, text] = await client.sendCommand<[string, string]>([...script, `@city:{${city}}`, ...options]);
      const rows: never[] = JSON.parse(text);
      return keys.split(" ").map((key, at) => convert(rows[at] as never, key.slice(PREFIX.length)));
    },
    close: () => Promise.all([library.close(), client.close()]),
  };
}

const pages: Work<Contender> = {
  name: "sorted page of 100, bare",
  operations: 400,
  warmUps: 3,
  async run(contender) {
    const found = await inFlight(1, range(400), (n) => contender.page(`City${n % 20}`));
    const first = contender.plain(found[0]?.[0]);
    return async () => assert.deepEqual(first, contender.plain(await contender.get(first.id)));
  },
};

const fill = (contender: Contender) => inFlight(IN_FLIGHT, range(10_000), (n) => contender.replace(idOf(n), person(n)));

console.log(HEADER);
for (const kind of KINDS) await compare<Contender>(kind, [pages], { ours: bare, byHand }, fill);
