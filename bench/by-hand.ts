// The least that node-redis can do for the same documents: no validation, no escaping, no checks on the reply.
import { randomFillSync } from "node:crypto";
import { createClient } from "redis";
import { monotonicFactory } from "ulid";
import { type Contender, IN_FLIGHT, inFlight } from "./contender.js";
import { HAS_TEXT, type Kind, type Person, type Saved } from "./person.js";

const PREFIX = "c:person:";
const TAG = "TAG CASESENSITIVE";
const FIELDS = {
  name: TAG,
  city: TAG,
  age: "NUMERIC SORTABLE",
  balance: "NUMERIC",
  active: TAG,
  joined: "NUMERIC",
  skills: TAG,
  bio: HAS_TEXT ? "TEXT" : TAG,
};

const pool = new Uint8Array(4096);
let used = 0;
export const newId = monotonicFactory(() => {
  if (used % pool.length === 0) randomFillSync(pool);
  return (pool[used++ % pool.length] as number) / 256;
});

function fromJson(id: string, text: string): Saved {
  const saved = JSON.parse(text);
  saved.id = id;
  saved.joined = new Date(saved.joined);
  return saved;
}

function fromHash(id: string, flat: string[]): Saved {
  const hash: Record<string, string> = {};
  for (let at = 0; at < flat.length; at += 2) hash[flat[at] as string] = flat[at + 1] as string;
  const { name, city, age, balance, active, joined, skills, bio } = hash as Record<keyof Person, string>;
  return {
    id,
    name,
    city,
    age: Number(age),
    balance: Number(balance),
    active: active === "1",
    joined: new Date(Number(joined)),
    skills: skills.split(","),
    bio,
  };
}

function writeCommand(kind: Kind, key: string, person: Person): string[] {
  if (kind === "json") return ["JSON.SET", key, "$", JSON.stringify({ ...person, joined: person.joined.getTime() })];
  const { name, city, age, balance, active, joined, skills, bio } = person;
  return [
    "HSET",
    key,
    "name",
    name,
    "city",
    city,
    "age",
    `${age}`,
    "balance",
    `${balance}`,
    "active",
    active ? "1" : "0",
    "joined",
    `${joined.getTime()}`,
    "skills",
    skills.join(),
    "bio",
    bio,
  ];
}

export async function byHand(url: string, kind: Kind): Promise<Contender<Saved>> {
  // RESP2 has the smaller replies, and the default time-out costs a timer for each command.
  const client = await createClient({ url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  const send = <Reply>(args: string[]): Promise<Reply> => client.sendCommand<Reply>(args);
  const attributes = Object.entries(FIELDS).flatMap(([name, type]) => [
    kind === "json" ? `$.${name}` : name,
    "AS",
    name,
    ...type.split(" "),
  ]);
  await send(["FT.CREATE", "by-hand", "ON", kind, "PREFIX", "1", PREFIX, "STOPWORDS", "0", "SCHEMA", ...attributes]);

  async function save(person: Person): Promise<Saved> {
    const id = newId();
    await send(writeCommand(kind, PREFIX + id, person));
    return { id, ...person };
  }
  const get =
    kind === "json"
      ? async (id: string) => fromJson(id, await send(["JSON.GET", PREFIX + id]))
      : async (id: string) => fromHash(id, await send(["HGETALL", PREFIX + id]));

  return {
    save,
    get,
    replace(id, person) {
      const write = writeCommand(kind, PREFIX + id, person);
      // HSET alone would leave dropped fields behind.
      return kind === "json"
        ? send(write)
        : client
            .multi()
            .unlink(PREFIX + id)
            .addCommand(write)
            .exec();
    },
    saveMany: (rows) => inFlight(IN_FLIGHT, rows, save),
    async getMany(ids) {
      if (kind === "hash") return Promise.all(ids.map(get));
      const texts = await send<string[]>(["JSON.MGET", ...ids.map((id) => PREFIX + id), "."]);
      return texts.map((text, at) => fromJson(ids[at] as string, text));
    },
    async page(city) {
      const reply = await send<unknown[]>([
        "FT.SEARCH",
        "by-hand",
        `@city:{${city}}`,
        "SORTBY",
        "age",
        "DESC",
        "LIMIT",
        "0",
        "100",
        "DIALECT",
        "2",
      ]);
      const people: Saved[] = [];
      for (let at = 1; at < reply.length; at += 2) {
        const [id, fields] = [(reply[at] as string).slice(PREFIX.length), reply[at + 1] as string[]];
        people.push(kind === "json" ? fromJson(id, fields.at(-1) as string) : fromHash(id, fields));
      }
      return people;
    },
    count: async () => (await send<[number]>(["FT.SEARCH", "by-hand", "*", "LIMIT", "0", "0"]))[0],
    plain: (saved) => saved,
    close: () => client.close(),
  };
}
