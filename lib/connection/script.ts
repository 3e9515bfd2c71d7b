import { createHash } from "node:crypto";
import type { Connection, SendOptions } from "./connection.js";
import { unsupportedCommand } from "./translate-error.js";

/** Lua: `need` stops a script, before it has written, if the server lacks a command. Valkey words that without "Redis". */
export const NEED = `
local function need(command)
  local reply = redis.pcall(command)
  if string.find(reply.err, 'Unknown %a* ?command') then error({ err = 'UNSUPPORTED ' .. command }) end
end
`;

type ScriptOptions = Pick<SendOptions, "blockMs" | "label" | "onUnconfirmed">;

const NO_OPTIONS: ScriptOptions = {};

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

  toCommand(keys: readonly string[], args: readonly string[]): string[] {
    return ["EVAL", this.#source, String(keys.length), ...keys, ...args];
  }

  /** For a step of a call that has its turn already, or needs none: later commands may overtake it. */
  run<Reply = unknown>(
    connection: Connection,
    keys: readonly string[],
    args: readonly string[] = [],
    options?: ScriptOptions,
  ): Promise<Reply> {
    return this.#run(connection, keys, args, options, connection.scripts.has(this.#sha));
  }

  /** For the one command of a call on the first key. It runs after the earlier calls on that key, and before later ones. */
  runInTurn<Reply = unknown>(
    connection: Connection,
    keys: readonly string[],
    args: readonly string[],
    options?: ScriptOptions,
  ): Promise<Reply> {
    const { turns, signal, isCluster } = connection;
    const turn = turns.enter(keys[0] as string, this.#readOnly);
    if (isCluster || (turn.isStarted && connection.scripts.has(this.#sha)))
      return turns.run(turn, signal, () => this.run(connection, keys, args, options));
    // Sent whole, it is never sent twice. So the calls on a busy key go out together, not one for each round trip.
    return turns.run(turn, signal, () => {
      const reply = this.#run<Reply>(connection, keys, args, options, false);
      turn.leave();
      return reply;
    });
  }

  async #run<Reply>(
    connection: Connection,
    keys: readonly string[],
    args: readonly string[],
    options: ScriptOptions | undefined,
    byDigest: boolean,
  ): Promise<Reply> {
    const head = [String(keys.length)].concat(keys);
    const { blockMs, label, onUnconfirmed } = options ?? NO_OPTIONS;
    const sendOptions = { key: keys[0], readOnly: this.#readOnly, blockMs, label, onUnconfirmed };
    const send = (command: string, script: string): Promise<Reply> =>
      connection.send([command, script].concat(head, args), sendOptions);
    try {
      if (byDigest) {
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
