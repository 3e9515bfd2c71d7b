import { RedisOmError } from "../errors.js";
import { replyOf, Script } from "./script.js";

const CUT_SHORT = "CUTSHORT ";

/** Any other command counts as a write, which errs on the safe side. */
const READS =
  "EXISTS TYPE PTTL TIME GET HGET HMGET HGETALL HKEYS HLEN JSON.GET JSON.RESP LLEN ZSCORE ZCARD XINFO XPENDING XRANGE XREVRANGE";

/** The source sees a `redis` whose `call` notes the first write, and gets `may` and `allowed` to ask the ACL before that. `server.call` notes nothing, and is quicker for a read. */
const guarded = (source: string): string => `
local server, has_written = redis, false
local redis = setmetatable({
  call = function(command, ...)
    local reply = server.call(command, ...)
    has_written = has_written or not string.find(' ${READS} ', ' ' .. command .. ' ', 1, true)
    return reply
  end
}, { __index = server })

local function may(...)
  return not server.acl_check_cmd or server.acl_check_cmd(...)
end

local function allowed(command, key, ...)
  if not may(command, key, ...) then error({ err = 'NOPERM this user may not run ' .. command .. ' on ' .. key }) end
end

local is_done, outcome = pcall(function()
${source}
end)
if is_done then return outcome end
local problem = type(outcome) == 'table' and outcome.err or tostring(outcome)
return server.error_reply((has_written and '${CUT_SHORT}' or '') .. problem)
`;

/** A script with several writes. Redis cannot roll back, so a failure after the first has `outcomeUnknown`. */
export class WriteScript extends Script {
  constructor(source: string) {
    super(guarded(source));
  }

  override run<Reply = unknown>(...args: Parameters<Script["run"]>): Promise<Reply> {
    return super.run<Reply>(...args).catch(explain);
  }

  override runInTurn<Reply = unknown>(...args: Parameters<Script["runInTurn"]>): Promise<Reply> {
    return super.runInTurn<Reply>(...args).catch(explain);
  }
}

function explain(error: unknown): never {
  const reply = replyOf(error);
  if (!reply.startsWith(CUT_SHORT)) throw error;
  const message = `Redis stopped in the middle of a write, so a part of it may have been applied: ${reply.slice(CUT_SHORT.length)}`;
  throw new RedisOmError("SERVER", message, { cause: (error as Error).cause, outcomeUnknown: true });
}
