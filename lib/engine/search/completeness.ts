import type { Connection } from "../../connection/connection.js";
import { Script } from "../../connection/script.js";
import { MissingIndexError } from "../../errors.js";
import { type IndexInfo, readIndexInfo } from "./index-info.js";
import type { Sender } from "./sender.js";

export const isComplete = (info: IndexInfo): boolean => !info.isScanning && !info.ranOutOfMemory;

/** FT.INFO gives kilobytes, of which this keeps one number. */
const completeScript = new Script(
  `
local info = redis.pcall(unpack(ARGV, 2))
if info.err then return info end
local function member(pairs, wanted)
  for i = 1, #pairs, 2 do
    if (type(pairs[i]) == 'table' and pairs[i].ok or pairs[i]) == wanted then
      return type(pairs[i + 1]) == 'table' and pairs[i + 1].ok or pairs[i + 1]
    end
  end
end
local status = member(member(info, 'Index Errors') or {}, 'background indexing status')
return { (tonumber(member(info, 'indexing')) == 0 and status ~= 'OOM failure') and 1 or 0 }
`,
  { readOnly: true },
);

/** Whether an index is still there, with every document in it. */
export async function isIndexComplete(connection: Connection, sender: Sender, name: string): Promise<boolean> {
  try {
    const reply = sender.lacksScripts ? undefined : await sender.runScript(completeScript, [], ["FT.INFO", name], 0);
    if (reply) return reply[0] === 1;
  } catch (error) {
    if (error instanceof MissingIndexError) return false;
    throw error;
  }
  const info = await readIndexInfo(connection, name);
  return !!info && isComplete(info);
}
