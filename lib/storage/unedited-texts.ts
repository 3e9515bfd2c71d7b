import type { Attribute } from "../codec/layout.js";
import { digestNameOf } from "../codec/text-digests.js";
import { Script } from "../connection/script.js";
import { AbortError, ConnectionError } from "../errors.js";
import { inBatches } from "./batches.js";
import type { Keyspace } from "./keyspace.js";
import { MERGED_READS } from "./read-each.js";

/** ARGV: kind, then where each text is and where its digest is, in turn. Returns the keys for which all agree. */
const script = new Script(
  `
local function read(key, place)
  if ARGV[1] == 'hash' then return redis.call('HMGET', key, place)[1] end
  return cjson.decode(redis.call('JSON.GET', key, place) or '[]')[1]
end
local function is_unedited(key)
  for i = 2, #ARGV, 2 do
    local digest = read(key, ARGV[i + 1])
    local text = digest and read(key, ARGV[i])
    if type(text) ~= 'string' or redis.sha1hex(text) ~= digest then return false end
  end
  return true
end
local unedited = {}
for _, key in ipairs(KEYS) do
  if is_unedited(key) then unedited[#unedited + 1] = key end
end
return unedited
`,
  { readOnly: true },
);

/** The keys whose search copies of these texts are sure to be right. It fetches no text, and vouches for long ones only. */
export async function findUnedited(
  { connection, table, codec }: Keyspace,
  texts: readonly Attribute[],
  keys: readonly string[],
): Promise<Set<string>> {
  const args: string[] = [table.kind];
  for (const attribute of texts) {
    const [source, digest] = [
      codec.format.directSource({ ...attribute.field, nullable: false }),
      digestNameOf(attribute),
    ];
    if (source === undefined || digest === undefined) return new Set();
    args.push(source, codec.format.extraSource(digest));
  }
  const asked = [...inBatches(keys, connection.isCluster ? 1 : MERGED_READS)].map((batch) =>
    script.run<string[]>(connection, batch, args).catch((error) => {
      if (error instanceof ConnectionError || error instanceof AbortError) throw error;
      return [];
    }),
  );
  return new Set((await Promise.all(asked)).flat());
}
