// One text is far quicker for the client to take apart than thousands of separate replies.

/** Packing takes several times its size on the server, and a string has a limit in the client. */
const MAX_PACKED_BYTES = 4 * 2 ** 20;

/** The most JSON documents that a script holds before it has seen their size. */
const MAX_UNSEEN = 50;

/** These stand in a row for a field that the hash lacks, and for each field of a hash that does not exist. */
const NO_FIELD = "\u0001";
const NO_HASH = "\u0002";

/**
 * Lua: `read_each(keys, command…)` packs a command's replies for many keys. It stops early once they are large.
 * - JSON documents are one text each already, and come as a list.
 * - Whole hashes come as one JSON text.
 * - Fields of hashes come with NUL between them, which is quicker still. The counts in front show whether a value
 *   has passed for a separator or a stand-in.
 */
export const READ_EACH: string = String.raw`
local function read_whole_json(keys)
  local texts, bytes, largest, wanted = {}, 0, 1, 1
  while #texts < #keys and wanted > 0 do
    local done = #texts
    local args = { unpack(keys, done + 1, math.min(done + wanted, #keys)) }
    args[#args + 1] = '.'
    for i, text in ipairs(redis.call('JSON.MGET', unpack(args))) do
      text = text or ''
      texts[done + i], bytes = text, bytes + #text
      if #text > largest then largest = #text end
    end
    wanted = math.min(${MAX_UNSEEN}, math.ceil((${MAX_PACKED_BYTES} - bytes) / largest))
  end
  return texts
end

local function read_fields(keys, ...)
  local call, width, cells, last, absent, bytes = redis.call, select('#', ...), { '' }, 1, 0, 0
  for i = 1, #keys do
    local row = call('HMGET', keys[i], ...)
    -- HMGET does not say that a key is missing.
    local stand_in = (row[1] or call('EXISTS', keys[i]) == 1) and '${NO_FIELD}' or '${NO_HASH}'
    for at = 1, width do
      local text = row[at]
      if text then bytes = bytes + #text else text, absent = stand_in, absent + 1 end
      cells[last + at] = text
    end
    last = last + width
    if bytes > ${MAX_PACKED_BYTES} then break end
  end
  cells[1] = width .. ' ' .. last .. ' ' .. absent
  return table.concat(cells, '\0')
end

local function read_each(keys, name, ...)
  local call, replies, bytes, is_json = redis.call, {}, 0, name == 'JSON.GET'
  if name == 'HMGET' then return read_fields(keys, ...) end
  if is_json and not ... then return read_whole_json(keys) end
  for i = 1, #keys do
    local reply = call(name, keys[i], ...)
    if is_json then
      reply = reply or ''
      bytes = bytes + #reply
    else
      for at = 1, #reply do bytes = bytes + #reply[at] end
    end
    replies[i] = reply
    if bytes > ${MAX_PACKED_BYTES} then break end
  end
  return is_json and replies or cjson.encode(replies)
end
`;

/** The result of `read_each`. */
export type Packed = string | readonly string[];

/** Takes apart the result of `read_each` for one key or more. The last keys, or all, may have no reply. */
export function unpackReplies(packed: Packed): unknown[] {
  if (typeof packed !== "string") return packed.map((text) => text || null);
  if (!packed.startsWith("[")) return unpackRows(packed);
  // Lua cannot tell an empty array from an empty object.
  return (JSON.parse(packed) as unknown[]).map((reply) => (Array.isArray(reply) ? reply : []));
}

/** Nothing, if the text is ambiguous. */
function unpackRows(packed: string): unknown[] {
  const [counts = ""] = packed.split("\0", 1);
  const [width = 1, cellCount = 0, absentCount] = counts.split(" ").map(Number);
  // A value may hold millions of NULs, and a cell for each would fill the heap.
  const cells = packed.split("\0", cellCount + 1);
  if (cells.length !== cellCount) return [];
  const rows: unknown[] = [];
  let absent = 0;
  for (let start = 1; start < cells.length; start += width) {
    const row: (string | null)[] = cells.slice(start, start + width);
    for (let at = 0; at < width; at++) {
      const text = row[at] as string;
      const isAbsent = text === NO_FIELD || text === NO_HASH;
      if (isAbsent) absent++;
      row[at] = isAbsent ? null : detached(text);
    }
    rows.push(cells[start] === NO_HASH ? null : row);
  }
  return absent === absentCount ? rows : [];
}

/** V8 copies only shorter parts of a string. Others point into it. */
const SHORTEST_SHARED = 13;

/** A copy of part of a text, so that a document which is kept does not keep all that came with it in memory. */
export const detached = (part: string): string => (part.length < SHORTEST_SHARED ? part : ` ${part}`.slice(1));
