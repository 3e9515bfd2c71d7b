import { Script } from "../../connection/script.js";
import { Declined } from "../declined.js";
import { keyOf, type Ordering } from "./ordering.js";
import { type Reading, seek, sortedRows, type Tie } from "./sorted-rows.js";
import { excluding, including } from "./spans.js";
import type { Compiled } from "./syntax.js";

/** The search that gives the first rows, with ties in the server's own order. */
export interface OwnOrder {
  readonly compiled: Compiled;
  readonly options: readonly string[];
  /** What every key starts with. */
  readonly prefix: string;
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
  offset: number,
  count: number,
): Promise<string[]> {
  if (ordering.columns.length === 1) return restOfTie(ordering, own, { cells: [], before: 0 }, offset, count);
  const { rows } = await sortedRows(ordering, reading, { offset, count });
  const cells = rows[0]?.slice(0, -1);
  const before = cells && (await ordering.count({ to: excluding(cells) }));
  if (!cells || before === undefined || before >= ordering.limits.window) return rows.map(keyOf);

  const keys = await restOfTie(ordering, own, { cells, before }, offset, count);
  const afterTie = rows.filter((row) => ordering.compare(row, cells) > 0);
  return [...keys, ...afterTie.map(keyOf)];
}

async function restOfTie(
  ordering: Ordering,
  own: OwnOrder,
  tie: Tie,
  offset: number,
  count: number,
): Promise<string[]> {
  const { searcher, limits } = ordering;
  const { cells, before } = tie;
  const [rank, picked] = [offset - limits.window, limits.window - before];
  // Among ties the search keeps its order, whatever else it finds.
  const alone = ordering.searchForTie(cells);
  const options = ["NOCONTENT", ...own.options, "LIMIT", String(alone ? 0 : before), String(picked)];
  const start = await seek(ordering, before + rank, limits.window >> 1, tie);
  if (!start) return [];

  const keys: string[] = [];
  for (let [from, passed] = [start.from, start.before - before]; keys.length < count; ) {
    const reply = await searcher.onSameIndex((index, sender) => {
      const search = ["FT.SEARCH", index, ...searcher.searchArguments(alone ?? own.compiled, options)];
      const rows = ordering.withinTie({ from, to: including(cells) }, limits.window);
      const args = [rank + keys.length - passed, count - keys.length, Buffer.byteLength(own.prefix) + 1, search.length];
      const commands = [...search, ...searcher.aggregateCommand(index, rows)];
      return sender.inScript(script, args.map(String), commands, searcher.timeoutMs);
    });
    if (!reply) throw new Declined("Paging through this tie takes a script");
    const [early, read, lastKey, kept] = reply as [number, number, string, string[]];
    if (early !== picked) throw new Declined("The documents changed while a page was sought");
    keys.push(...kept);
    if (read < limits.window) break;
    [from, passed] = [excluding([...cells, lastKey]), passed + read];
  }
  return keys;
}
