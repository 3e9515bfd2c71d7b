import type { Body } from "../../codec/format.js";
import { Script } from "../../connection/script.js";
import type { Keyspace } from "../../storage/keyspace.js";
import type { Reader } from "../../storage/reader.js";
import type { Discrepancy, Known, Upkeep } from "../upkeep.js";
import type { Catalog } from "./catalog.js";
import { BEFORE_ENTRY, unescaped } from "./cells.js";
import { type Columns, TAG_LENGTH } from "./columns.js";
import { indexKeysOf } from "./index-keys.js";
import { ROWS, UPKEEP } from "./row-lua.js";
import { type RowMaker, STALE } from "./rows.js";
import { startingWith } from "./spans.js";

const ROWS_AT_ONCE = 1000;

/** KEYS: the rows, and then documents. ARGV: their ids. Gives each one's row and deadline. */
const rowsScript = new Script(
  `local found = {}
for at, id in ipairs(ARGV) do
  found[at] = { redis.call('HGET', KEYS[1], id) or '', string.format('%.0f', redis.call('PEXPIRETIME', KEYS[at + 1])) }
end
return found`,
  { readOnly: true },
);

/**
 * KEYS: the entries and the rows. ARGV: the prefix, two bounds in the column of keys, and the time for a user who may not
 * ask the server. Gives the last member if there may be more, and the ids that have no document, each with whether its
 * deadline has passed. A cursor of HSCAN would mean nothing after a restart, a failover or a move of the slot.
 */
const orphansScript = new Script(
  `${ROWS}
local index, orphans = { prefix = ARGV[1], rows = KEYS[2] }, {}
local time = redis.pcall('TIME')
local now = time[1] and time[1] * 1000 + time[2] / 1000 or tonumber(ARGV[4])
local members = redis.call('ZRANGEBYLEX', KEYS[1], '(' .. ARGV[2], '(' .. ARGV[3], 'LIMIT', 0, ${ROWS_AT_ONCE})
for _, member in ipairs(members) do
  local id = id_in(member)
  if not has_document(index, id) then
    local deadline = string.match(redis.call('HGET', index.rows, id) or '', '\\1~(%d+)')
    orphans[#orphans + 1] = { id, deadline and tonumber(deadline) <= now and 1 or 0 }
  end
end
return { members[${ROWS_AT_ONCE}] or '', orphans }`,
  { readOnly: true },
);

type Stored = [row: string, deadline: string];

const entriesOf = (row: string): string[] => row.split(BEFORE_ENTRY).slice(1);
const tagOf = (entry: string): string => entry.slice(entry.startsWith(STALE) ? STALE.length : 0).slice(0, TAG_LENGTH);

/** As JSON, each indexed field that another version of the model may have let expire, with its columns' tags. */
function expirableColumns({ table, storage }: Keyspace, columns: Columns): string {
  if (!storage.hasFields) return "";
  const indexed = [...table.root.fields.keys()].map((name) => [name, columns.tagsOf(name)]).filter(([, tags]) => tags);
  return indexed.length > 0 ? JSON.stringify(indexed) : "";
}

/** Keeps the rows of a model in step with its documents. */
export class RowUpkeep implements Upkeep {
  readonly lua: string = UPKEEP;
  readonly keys: readonly string[];
  readonly #space: Keyspace;
  readonly #reader: Reader;
  readonly #columns: Columns;
  readonly #rows: RowMaker;
  readonly #catalog: Catalog;
  readonly #expirable: string;

  constructor(space: Keyspace, reader: Reader, columns: Columns, rows: RowMaker, catalog: Catalog) {
    this.keys = indexKeysOf(space.prefix);
    this.#space = space;
    this.#reader = reader;
    this.#columns = columns;
    this.#rows = rows;
    this.#catalog = catalog;
    this.#expirable = expirableColumns(space, columns);
  }

  argumentsFor(key: string, body: Body | null, { document, areFieldsLasting }: Known = {}): string[] {
    const rows = this.#rows;
    const row = document ? rows.ofDocument(key, document) : body ? rows.ofBody(key, body) : "";
    return [rows.idOf(key), this.#space.prefix, this.#columns.tags, row, areFieldsLasting ? "" : this.#expirable];
  }

  markBuilt(name: string): Promise<void> {
    return this.#catalog.markBuilt(name);
  }

  async compare(keys: readonly string[]): Promise<Discrepancy[]> {
    const ready = await this.#catalog.ready();
    const { all, compounds } = this.#columns;
    const judged = new Set([...all, ...compounds].map(({ tag }) => tag).filter((tag) => ready.has(tag)));
    if (judged.size === 0) return [];
    const before = await this.#stored(keys);
    const bodies = await this.#reader.bodies(keys);
    const after = await this.#stored(keys);
    return keys.flatMap((key, at) => {
      const [stored, body] = [after[at] as Stored, bodies[at]];
      // Each write of ours changes the row, and leaves it right.
      if (!body || stored[0] !== before[at]?.[0] || stored[1] === "-2") return [];
      const kind = differenceOf(stored, this.#rows.ofBody(key, body), judged);
      return kind ? { key, kind } : [];
    });
  }

  async *orphans(): AsyncGenerator<Discrepancy[], void, undefined> {
    const { connection, prefix } = this.#space;
    let [last, before] = startingWith(this.#columns.key.tag);
    while (last !== "") {
      const args = [prefix, last, before, String(Date.now())];
      const reply = await orphansScript.run<[string, [string, number][]]>(connection, this.keys.slice(1), args);
      last = reply[0];
      yield reply[1].map(([id, isDue]) => ({ key: prefix + unescaped(id), kind: isDue ? "known" : "deleted" }));
    }
  }

  #stored(keys: readonly string[]): Promise<Stored[]> {
    const ids = keys.map((key) => this.#rows.idOf(key));
    return rowsScript.run(this.#space.connection, [...this.keys.slice(-1), ...keys], ids);
  }
}

function differenceOf(
  [row, deadline]: Stored,
  right: string,
  judged: ReadonlySet<string>,
): Discrepancy["kind"] | undefined {
  if (row === "") return "added";
  // A deadline that is noted too early does no harm: a query asks the key.
  const noted = Number(/\x01~(\d+)/.exec(row)?.[1] ?? Number.POSITIVE_INFINITY);
  if (Number(deadline) >= 0 && noted > Number(deadline)) return "changed";
  const [held, wanted] = [new Set(entriesOf(row)), new Set(entriesOf(right))];
  const differing = [...held, ...wanted].filter((entry) => held.has(entry) !== wanted.has(entry));
  const tags = differing.map(tagOf).filter((tag) => judged.has(tag));
  if (tags.length === 0) return undefined;
  const marked = new Set([...held].filter((entry) => entry.startsWith(STALE)).map(tagOf));
  return tags.every((tag) => marked.has(tag)) ? "known" : "changed";
}
