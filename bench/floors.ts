// The least that this library's stored documents can cost: bare commands and a parse, with no plan and no check.
// Run: npm run bench:floors [-- part of a row's name]
import { createClient } from "redis";
import { byHand, newId } from "./by-hand.js";
import { compare, HEADER } from "./compare.js";
import { type Contender, IN_FLIGHT, inFlight } from "./contender.js";
import { KINDS, type Kind, type Person, person, type Saved } from "./person.js";
import { fillPeople, PERSON_WORK } from "./person-work.js";
import { withThisLibrary } from "./with-this-library.js";

const PREFIX = "a:person:";
const ROWS = [
  "getMany of 500",
  "sorted page of 100",
  "save with a new id, 500 in flight",
  "save with a new id, one at a time",
];

const SEARCH = "local keys = redis.call(unpack(ARGV)) table.remove(keys, 1) local ids = table.concat(keys, ' ')";
const READ = {
  json: "keys[#keys + 1] = '.' return { ids, redis.call('JSON.MGET', unpack(keys)) }",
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

function fromRows(text: string, ids: readonly string[]): Saved[] {
  return (JSON.parse(text) as Row[]).map((row, at) => fromRow(row, ids[at] as string));
}

function fromTexts(texts: readonly string[], ids: readonly string[]): Saved[] {
  let all = "";
  for (const text of texts) all += `${all && ","}${text.slice(0, text.indexOf(',"__om":'))}}`;
  const people: Saved[] = JSON.parse(`[${all}]`);
  for (const [at, saved] of people.entries()) {
    saved.id = ids[at] as string;
    saved.joined = new Date(saved.joined);
  }
  return people;
}

async function bare(url: string, kind: Kind): Promise<Contender> {
  const library = await withThisLibrary(url, kind);
  const client = await createClient({ url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  const send = <Reply>(args: string[]): Promise<Reply> => client.sendCommand<Reply>(args);
  const page = ["EVALSHA", await client.scriptLoad(`${SEARCH} ${READ[kind]}`), "0", "FT.SEARCH", `${PREFIX}idx`];
  const options = ["NOCONTENT", "SORTBY", "age", "DESC", "LIMIT", "0", "100", "DIALECT", "2"];
  const readHashes = await client.scriptLoad(`local keys, ids = KEYS, '' ${READ.hash}`);

  async function getBatch(ids: string[]): Promise<Saved[]> {
    const keys = ids.map((id) => PREFIX + id);
    if (kind === "json") return fromTexts(await send(["JSON.MGET", ...keys, "."]), ids);
    const [, text] = await send<[string, string]>(["EVALSHA", readHashes, String(keys.length), ...keys]);
    return fromRows(text, ids);
  }

  /** What the library stored for each name, so that a save costs the client nothing but sending it. */
  const bodies = new Map<string, string[]>();
  async function save(row: Person): Promise<Saved> {
    const id = newId();
    await send([kind === "json" ? "JSON.SET" : "HSET", PREFIX + id, ...(bodies.get(row.name) as string[])]);
    return { id, ...row };
  }

  return {
    ...library,
    save,
    async replace(id, row) {
      await library.replace(id, row);
      const key = PREFIX + id;
      bodies.set(row.name, kind === "json" ? ["$", await send(["JSON.GET", key])] : await send(["HGETALL", key]));
    },
    saveMany: (rows) => inFlight(IN_FLIGHT, rows, save),
    async getMany(ids) {
      const batches = Array.from({ length: Math.ceil(ids.length / 100) }, (_, at) =>
        ids.slice(at * 100, at * 100 + 100),
      );
      return (await Promise.all(batches.map(getBatch))).flat();
    },
    async page(city) {
      const [keys, read] = await send<[string, string | string[]]>([...page, `@city:{${city}}`, ...options]);
      const ids = keys.split(" ").map((key) => key.slice(PREFIX.length));
      return typeof read === "string" ? fromRows(read, ids) : fromTexts(read, ids);
    },
    close: () => Promise.all([library.close(), client.close()]),
  };
}

const chosen = PERSON_WORK.filter(({ name }) => ROWS.includes(name) && name.includes(process.argv[2] ?? ""));

console.log(HEADER);
for (const kind of KINDS) await compare<Contender>(kind, chosen, { ours: bare, byHand }, fillPeople);
