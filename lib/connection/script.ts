import { createHash } from "node:crypto";
import type { Connection } from "./connection.js";
import { unsupportedCommand } from "./translate-error.js";

/** Lua for scripts to start with: `need` stops the script, before it has written, if the server lacks a command. */
export const NEED = `
local function need(command)
  local reply = redis.pcall(command)
  if string.find(reply.err, 'Unknown Redis command') then error({ err = 'UNSUPPORTED ' .. command }) end
end
`;

/** A Lua script, sent whole the first time and whenever the server has forgotten it. */
export class Script {
  readonly #source: string;
  readonly #sha: string;
  readonly #sentTo = new WeakSet<Connection>();

  constructor(source: string) {
    this.#source = source;
    this.#sha = createHash("sha1").update(source).digest("hex");
  }

  async run<Reply = unknown>(
    connection: Connection,
    keys: readonly string[],
    args: readonly string[] = [],
  ): Promise<Reply> {
    const send = (command: string, script: string): Promise<Reply> =>
      connection.send([command, script, String(keys.length), ...keys, ...args], { key: keys[0] });
    try {
      if (this.#sentTo.has(connection)) {
        try {
          return await send("EVALSHA", this.#sha);
        } catch (error) {
          if (!replyOf(error).startsWith("NOSCRIPT")) throw error;
        }
      }
      this.#sentTo.add(connection);
      return await send("EVAL", this.#source);
    } catch (error) {
      const missing = /^UNSUPPORTED (\S+)/.exec(replyOf(error))?.[1];
      throw missing ? unsupportedCommand(missing) : error;
    }
  }
}

/** The server's own words, if that is where an error came from. */
export function replyOf(error: unknown): string {
  return ((error as Error).cause as Error | undefined)?.message ?? "";
}
