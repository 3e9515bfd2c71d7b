import { Script } from "../../connection/script.js";
import { Declined } from "../declined.js";
import type { Cell } from "./columns.js";
import type { Ordering } from "./ordering.js";
import { type Reading, seek, sortedRows } from "./sorted-rows.js";
import { excluding, including } from "./spans.js";
import type { Compiled } from "./syntax.js";

/** The search that gives the first rows, with ties in the server's own order. */
export interface OwnOrder {
  readonly compiled: Compiled;
  readonly options: readonly string[];
}

/**
 * ARGV: the rows to skip and to keep, where keys begin to differ, and the length of the search, which is
 * followed by the aggregation. Keeps keys of the aggregation that the search does not have.
 */
const script = new Script(
  `
local skip, count, start, last = tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4], 5 + ARGV[5]
local early = redis.pcall(unpack(ARGV, 6, last))
if early.err then return early end
local rows = redis.pcall(unpack(ARGV, last + 1))
if rows.err then return rows end
local function key_of(row)
  for i = 1, #row, 2 do
    if row[i] == '__key' then return row[i + 1] end
  end
end
-- Lua's own comparison goes by the server's locale.
local function is_before(a, b)
  for i = tonumber(start), #a + 1 do
    local x, y = a:byte(i) or -1, b:byte(i) or -1
    if x ~= y then return x < y end
  end
end
local first, is_early, kept = rows[2] and key_of(rows[2]), {}, {}
for i = 2, #early do
  is_early[early[i]] = true
  if first and is_before(early[i], first) then skip = skip + 1 end
end
for i = 2, #rows do
  local key = key_of(rows[i])
  if not is_early[key] then
    if skip > 0 then skip = skip - 1 elseif #kept < count then kept[#kept + 1] = key end
  end
end
return { #early - 1, #rows - 1, rows[2] and key_of(rows[#rows]) or '', kept }
`,
  { readOnly: true },
);

/**
 * Keys from past the rows that a search can return. Ties go by key there. One tie may lie across the boundary, and
 * what is left of that one, once the search has had its pick, goes by key too.
 */
export async function keysPastWindow(
  ordering: Ordering,
  reading: Reading,
  own: OwnOrder,
  { offset, count, prefix }: { offset: number; count: number; prefix: string },
): Promise<string[]> {
  const { window } = ordering.limits;
  const keysOf = async (wanted: Parameters<typeof sortedRows>[2]): Promise<string[]> =>
    (await sortedRows(ordering, reading, wanted)).rows.map((cells) => cells.at(-1) as string);

  const cells = await tieAt(ordering, window - 1);
  const tie = { from: including(cells), to: including(cells) };
  const [before, size] = await Promise.all([
    cells.length > 0 ? ordering.count({ to: excluding(cells) }) : 0,
    ordering.count(tie),
  ]);
  if (offset >= before + size) return keysOf({ offset, count });
  if (before >= window) throw new Declined("The documents changed while a page was sought");

  const rank = offset - window;
  const start = await seek(ordering, before + rank, window >> 1, { cells, before });
  if (!start) throw new Declined("The documents changed while a page was sought");
  const keys: string[] = [];
  for (let [from, passed] = [start.from, start.before - before]; keys.length < count; ) {
    const rest = await ordering.searcher.onSameIndex((index, sender) => {
      const options = ["NOCONTENT", ...own.options, "LIMIT", String(before), String(window - before)];
      const search = ["FT.SEARCH", index, ...ordering.searcher.searchArguments(own.compiled, options)];
      const aggregation = ordering.searcher.aggregateCommand(index, ordering.withinTie({ from, to: tie.to }, window));
      const args = [rank + keys.length - passed, count - keys.length, Buffer.byteLength(prefix) + 1, search.length];
      return sender.inScript(script, args.map(String), [...search, ...aggregation], ordering.searcher.timeoutMs);
    });
    const [early, read, lastKey, kept] = (rest ?? []) as [number, number, string, string[]];
    if (early !== window - before) throw new Declined("The server cannot page through this tie");
    keys.push(...kept);
    if (read < window) break;
    [from, passed] = [excluding([...cells, lastKey]), passed + read];
  }
  if (keys.length === count || cells.length === 0) return keys;
  return [...keys, ...(await keysOf({ from: excluding(cells), offset: 0, count: count - keys.length }))];
}

/** The cells, without the key, of the row at `rank`. */
async function tieAt(ordering: Ordering, rank: number): Promise<Cell[]> {
  const beforeKey = ordering.columns.length - 1;
  if (beforeKey === 0) return [];
  // A search sorts by one field, so where that splits the rows, the first part has its values and the second none.
  const { lists } = await ordering.read({}, rank, 1, false);
  const [cells] = lists[0] ?? [];
  return cells ? cells.slice(0, beforeKey) : [undefined];
}
