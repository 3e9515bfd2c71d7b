// The catalog lists a model's indexes, each as the tags of its columns. Indexes share the columns that they have in
// common, so a migration builds only the new ones.

import { randomUUID } from "node:crypto";
import { digest } from "../../codec/hash-tags.js";
import type { Connection } from "../../connection/connection.js";
import { toMap } from "../../connection/replies.js";
import { Script } from "../../connection/script.js";
import { MigrationError, UnsupportedServerError } from "../../errors.js";
import type { Keyspace } from "../../storage/keyspace.js";
import type { IndexDefinition, Indexes, IndexState } from "../indexes.js";
import { type Columns, TAG_LENGTH } from "./columns.js";
import { indexKeysOf, overlappingPrefixes } from "./index-keys.js";
import { ROWS } from "./row-lua.js";

const PLAIN = "PLAIN";
const LISTED = "index:";
const DROPPING = "dropping:";
/** How many entries one script reads or removes while a column is dropped. */
const DROPPED_AT_ONCE = 2000;

export const isPlainIndex = (index: IndexDefinition): boolean => index.arguments[0] === PLAIN;

export function definePlainIndex(prefix: string, { tags }: Columns): IndexDefinition {
  return { name: `${prefix}plain:${digest(tags, 16)}`, arguments: [PLAIN, "SCHEMA", tags] };
}

export async function dropPlainIndexes(connection: Connection, prefix: string): Promise<void> {
  const keys = indexKeysOf(prefix);
  await connection.send(["UNLINK", ...keys], { key: keys[0] });
}

/** ARGV[1] is the name of an index. `settle` works out which columns writers keep up, and which queries may use. */
const CATALOG = `${ROWS}
local index, name = { catalog = KEYS[1], entries = KEYS[2], rows = KEYS[3] }, ARGV[1]
local is_whole = redis.call('EXISTS', unpack(KEYS)) == 3

local function settle(now_ready)
  local fields, lists, columns, ready = redis.call('HGETALL', index.catalog), {}, {}, {}
  for at = 1, #fields, 2 do
    if string.sub(fields[at], 1, ${LISTED.length}) == '${LISTED}' then lists[#lists + 1] = fields[at + 1] end
  end
  local was_ready = tag_set((redis.call('HGET', index.catalog, 'ready') or '') .. now_ready)
  for tag in pairs(tag_set(table.concat(lists))) do
    columns[#columns + 1] = tag
    if was_ready[tag] then ready[#ready + 1] = tag end
  end
  -- A writer has less to do if it finds the very list that it knows.
  redis.call('HSET', index.catalog, 'columns', #lists == 1 and lists[1] or table.concat(columns), 'ready', table.concat(ready))
end
`;

const readScript = new Script(
  `if redis.call('EXISTS', unpack(KEYS)) < 3 then return { {}, 0 } end
return { redis.call('HGETALL', KEYS[1]), redis.call('HLEN', KEYS[3]) - 1 }`,
  { readOnly: true },
);

// The empty member and the empty field keep their keys alive, so that a missing key always means a loss.
const createScript = new Script(`${CATALOG}
if not is_whole then
  redis.call('UNLINK', unpack(KEYS))
  redis.call('ZADD', index.entries, 0, '')
  redis.call('HSET', index.rows, '', '')
  redis.call('HSET', index.catalog, 'made', ARGV[3])
end
redis.call('HSET', index.catalog, '${LISTED}' .. name, ARGV[2])
settle('')
`);

/** ARGV[2]: "built" or "live". Returns 0 if the index has gone. */
const promoteScript = new Script(`${CATALOG}
local tags = is_whole and redis.call('HGET', index.catalog, '${LISTED}' .. name)
if not tags then return 0 end
if ARGV[2] == 'built' then settle(tags) else redis.call('HSET', index.catalog, 'live', name) end
return 1
`);

/** Removes some entries of the columns that no other index has. Returns 1 once there are none. */
const dropScript = new Script(`${CATALOG}
if not is_whole then return 1 end
local listed = redis.call('HGET', index.catalog, '${LISTED}' .. name)
if listed then
  redis.call('HDEL', index.catalog, '${LISTED}' .. name)
  redis.call('HSET', index.catalog, '${DROPPING}' .. name, listed)
  settle('')
end
local wanted = tag_set(redis.call('HGET', index.catalog, 'columns'))
local dropped, work = tag_set(redis.call('HGET', index.catalog, '${DROPPING}' .. name) or ''), ${DROPPED_AT_ONCE}
for tag in pairs(wanted) do dropped[tag] = nil end

local function strip_all(start)
  while work > 0 do
    local member = redis.call('ZRANGEBYLEX', index.entries, '[' .. start, '(' .. start .. '\\255', 'LIMIT', 0, 1)[1]
    if not member then return true end
    local id, kept = id_in(member), {}
    local old = redis.call('HGET', index.rows, id)
    for entry in entries_of(old) do
      if not dropped[tag_of(entry)] then kept[#kept + 1] = '\\1' .. entry end
    end
    redis.call('ZREM', index.entries, member)
    work = work - #kept / 4 - set_row(index, id, old, old and table.concat(kept))
  end
end

for tag in pairs(dropped) do
  if not (strip_all(tag) and strip_all('!' .. tag)) then return 0 end
end
redis.call('HDEL', index.catalog, '${DROPPING}' .. name)
return 1
`);

const tagsIn = (text = ""): string[] => text.match(new RegExp(`.{${TAG_LENGTH}}`, "g")) ?? [];

const toForeign = (prefix: string): { name: string; prefix: string } => ({ name: indexKeysOf(prefix)[0], prefix });

/** The plain engine's indexes, as a migration sees them. */
export class Catalog implements Indexes {
  readonly wanted: IndexDefinition;
  readonly #space: Keyspace;
  readonly #columns: Columns;
  readonly #confirm: () => Promise<unknown>;

  /** `confirm` fails unless queries can use the index. */
  constructor(space: Keyspace, columns: Columns, wanted: IndexDefinition, confirm: () => Promise<unknown>) {
    this.#space = space;
    this.#columns = columns;
    this.wanted = wanted;
    this.#confirm = confirm;
  }

  attributes(): { field: string; arguments: string[] }[] {
    const { all, compounds } = this.#columns;
    const singles = all.flatMap(({ tag, role, field: { path, valueType } }) =>
      role === "key" ? [] : { field: path, arguments: [`${role}:${path}`, "AS", tag, valueType] },
    );
    const several = compounds.map(({ tag, parts }) => {
      const paths = parts.map(({ field }) => field.path).join("+");
      return { field: paths, arguments: [`compound:${paths}`, "AS", tag, "compound"] };
    });
    return [...singles, ...several];
  }

  async checkServer(): Promise<void> {
    const [key] = indexKeysOf(this.#space.prefix);
    await this.#space.connection.send(["PEXPIRETIME", key], { key }).catch((error) => {
      if (!(error instanceof UnsupportedServerError)) throw error;
      throw new UnsupportedServerError("The plain engine needs Redis 7.0 or later, or Valkey");
    });
  }

  async listAll(prefixes: readonly string[]): Promise<{ name: string; prefix: string }[]> {
    const lists = prefixes.map(async (prefix) => {
      const { fields } = await this.#read(prefix);
      // Whichever of two models comes second meets the other.
      if (fields.size === 0) return (await overlappingPrefixes(this.#space.connection, prefix)).map(toForeign);
      const names = [...fields.keys()].flatMap((field) => {
        const mark = [LISTED, DROPPING].find((start) => field.startsWith(start));
        return mark ? field.slice(mark.length) : [];
      });
      return [...new Set(names)].map((name) => ({ name, prefix }));
    });
    return (await Promise.all(lists)).flat();
  }

  async state(given?: string): Promise<IndexState | undefined> {
    const { fields, documents } = await this.#read(this.#space.prefix);
    const name = given ?? fields.get("live");
    const tags = name && fields.get(LISTED + name);
    if (!name || !tags) return undefined;
    const ready = new Set(tagsIn(fields.get("ready")));
    const isScanning = !tagsIn(tags).every((tag) => ready.has(tag));
    return { name, documents, isScanning, ranOutOfMemory: false, failures: 0, lastFailure: { key: "", reason: "" } };
  }

  async create({ name, arguments: args }: IndexDefinition): Promise<void> {
    await this.#run(createScript, name, args.at(-1) as string, randomUUID());
  }

  markBuilt(name: string): Promise<void> {
    return this.#promote(name, "built");
  }

  makeLive(name: string): Promise<void> {
    return this.#promote(name, "live");
  }

  async drop(name: string): Promise<void> {
    while ((await this.#run(dropScript, name)) === 0);
  }

  /** None: a document that cannot be indexed is marked as stale instead. */
  async absent(): Promise<string[]> {
    return [];
  }

  refresh(): Promise<unknown> {
    return this.#confirm();
  }

  /** The tags of the columns that queries may use. */
  async ready(): Promise<Set<string>> {
    return new Set(tagsIn((await this.#read(this.#space.prefix)).fields.get("ready")));
  }

  async #promote(name: string, to: string): Promise<void> {
    if ((await this.#run(promoteScript, name, to)) === 1) return;
    throw new MigrationError(`The index ${name} was evicted or dropped during the migration. Migrate again`);
  }

  async #read(prefix: string): Promise<{ fields: Map<string, string>; documents: number }> {
    const [fields, documents] = await readScript.run<[string[], number]>(this.#space.connection, indexKeysOf(prefix));
    return { fields: toMap(fields) as Map<string, string>, documents };
  }

  #run(script: Script, ...args: string[]): Promise<number> {
    return script.run(this.#space.connection, indexKeysOf(this.#space.prefix), args);
  }
}
