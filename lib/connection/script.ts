import { createHash } from "node:crypto";
import type { Connection, SendOptions } from "./connection.js";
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
  readonly #readOnly: boolean;

  /** `readOnly` says that the script writes nothing, so losing its reply leaves no doubt. */
  constructor(source: string, { readOnly = false }: { readOnly?: boolean } = {}) {
    this.#readOnly = readOnly;
    this.#source = source;
    this.#sha = createHash("sha1").update(source).digest("hex");
  }

  async run<Reply = unknown>(
    connection: Connection,
    keys: readonly string[],
    args: readonly string[] = [],
    options?: Pick<SendOptions, "blockMs" | "label">,
  ): Promise<Reply> {
    const send = (command: string, script: string): Promise<Reply> =>
      connection.send([command, script, String(keys.length), ...keys, ...args], {
        key: keys[0],
        readOnly: this.#readOnly,
        ...options,
      });
    try {
      if (connection.scripts.has(this.#sha)) {
        try {
          return await send("EVALSHA", this.#sha);
        } catch (error) {
          if (!replyOf(error).startsWith("NOSCRIPT")) throw error;
        }
      }
      connection.scripts.add(this.#sha);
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
