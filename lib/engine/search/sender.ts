import type { Connection } from "../../connection/connection.js";
import { replyOf, Script } from "../../connection/script.js";
import { IncompleteResultError, QueryError, RedisOmError, UnsupportedServerError } from "../../errors.js";
import { Declined } from "../declined.js";
import { RUN_SEARCH } from "./page-script.js";
import { hasDroppedRows, hasRun, profiledReply } from "./profile.js";
import { isResp2, readRows, readTotal } from "./replies.js";

const searchScript = new Script(`${RUN_SEARCH} return reply`, { readOnly: true });

/** ARGV has one word of its own, and then each command after its length. */
const searchesScript = new Script(
  `
redis.setresp(3)
local replies, at = {}, 2
while at <= #ARGV do
  local last = at + ARGV[at]
  local reply = redis.pcall(unpack(ARGV, at + 1, last))
  if reply.err then return reply end
  replies[#replies + 1] = reply
  at = last + 1
end
return replies
`,
  { readOnly: true },
);

const CURSOR_BATCH = 5000;
const CURSOR_IDLE_MS = 10_000;
/** Lua can pass on about 8,000. */
const MAX_SCRIPT_ARGUMENTS = 7000;
const PROFILED_ATTEMPTS = 3;
/** Earlier servers have no worker threads by default, and no memory guard. */
const FIRST_THREADED_VERSION = 0x080000;

const NO_SCRIPTS = /^NOPERM .*'eval(sha)?'|Cannot block|not allowed from script|non local key/i;
const OVER_A_CAP = /(OFFSET|LIMIT) exceeds maximum|exceeded MAX_AGGREGATE_GROUPS/;

/** What has been seen of the connection. It only saves attempts: a wrong belief makes no answer wrong. */
interface Hints {
  lacksScripts: boolean;
  lacksWarnings: boolean;
}

/**
 * Sends search commands so that a partial reply is never taken for a whole one.
 *
 * Redis 8 searches on worker threads, and drops the row of a document that is rewritten before its fields are loaded.
 * Inside a script nothing is written meanwhile. Where no script can run, as on a cluster, a profile shows the loss.
 */
export class Sender {
  readonly #connection: Connection;
  readonly #model: string;
  readonly #hints: Hints;
  /** The sender without a signal that this one is a view of. */
  readonly #original: Sender | undefined;

  constructor(connection: Connection, model: string, original?: Sender) {
    this.#connection = connection;
    this.#model = model;
    this.#original = original;
    this.#hints = original ? original.#hints : { lacksScripts: connection.isCluster, lacksWarnings: false };
  }

  get lacksScripts(): boolean {
    return this.#hints.lacksScripts;
  }

  /** Sends a command as it is. */
  send(command: readonly string[], timeoutMs: number): Promise<unknown[]> {
    return this.#timed(timeoutMs, () => this.#connection.send(command, { blockMs: timeoutMs }));
  }

  /** For a search that loads no field. */
  async search(command: readonly string[], timeoutMs: number): Promise<unknown[]> {
    if (!this.#hints.lacksWarnings) {
      const reply = await this.send(command, timeoutMs);
      if (!isResp2(reply) || !this.#isThreaded) return reply;
      this.#hints.lacksWarnings = true;
    }
    return this.whole(command, timeoutMs);
  }

  /** For a search or an aggregation that loads fields. It is `Declined` if rows keep being dropped. */
  async whole(command: readonly string[], timeoutMs: number): Promise<unknown[]> {
    return (await this.inScript(searchScript, [], command, timeoutMs)) ?? this.#profiled(command, timeoutMs);
  }

  /** Several such commands. Where a script can run, they all see the documents of one moment. */
  async wholeEach(
    commands: readonly (readonly string[])[],
    timeoutMs: number,
  ): Promise<{ replies: unknown[][]; isOneMoment: boolean }> {
    const together =
      commands.length > 1 &&
      (await this.inScript(searchesScript, [], withLengths(commands), timeoutMs, commands[0]?.[0]));
    if (together) return { replies: together as unknown[][], isOneMoment: true };
    const replies = await Promise.all(commands.map((command) => this.whole(command, timeoutMs)));
    return { replies, isOneMoment: commands.length <= 1 };
  }

  /** The rows of an aggregation that ends in GROUPBY, which makes the server gather them all before the first read. */
  async *groups(command: readonly string[], timeoutMs: number): AsyncGenerator<unknown[][], void, undefined> {
    const index = command[1] as string;
    const { signal } = this.#connection;
    // A reply that the caller no longer waits for still names a cursor, which has to be closed.
    const lasting = this.#original ?? this;
    let cursor = 0;
    let latest: Promise<unknown> | undefined;
    const read = (args: readonly string[], loads: boolean): Promise<unknown[] | undefined> =>
      this.#timed(timeoutMs, () => {
        const reading = signal?.aborted ? Promise.resolve(undefined) : lasting.#useCursor(args, loads, timeoutMs);
        latest = reading.then((reply) => {
          if (reply) cursor = reply[1] as number;
        });
        return this.#connection.abortable(latest.then(() => reading));
      });
    const close = async (): Promise<void> => {
      await latest?.catch(() => {});
      if (cursor !== 0) await lasting.send(["FT.CURSOR", "DEL", index, String(cursor)], timeoutMs).catch(() => {});
    };
    try {
      // If the connection is lost, the server closes the cursor itself after this long.
      const settings = ["COUNT", String(CURSOR_BATCH), "MAXIDLE", String(timeoutMs + CURSOR_IDLE_MS)];
      let reply = await read([...command, "WITHCURSOR", ...settings], true);
      // A profile takes no cursor.
      if (!reply) yield uncappedRows(await this.#profiled(command, timeoutMs));
      while (reply) {
        yield readRows(reply[0] as unknown[]);
        reply = cursor === 0 ? undefined : await read(["FT.CURSOR", "READ", index, String(cursor)], false);
      }
    } finally {
      await this.#connection.abortable(close()).catch(() => {});
    }
  }

  /** Runs a script that starts with `RUN_SEARCH`. Nothing, if it cannot run here. */
  inScript(
    script: Script,
    own: readonly string[],
    command: readonly string[],
    timeoutMs: number,
    label?: string,
  ): Promise<unknown[] | undefined> {
    return this.#timed(timeoutMs, () => this.runScript(script, own, command, timeoutMs, label));
  }

  /** The same, with no check of the time that it took. */
  async runScript(
    script: Script,
    own: readonly string[],
    command: readonly string[],
    timeoutMs: number,
    label: string | undefined = command[0],
  ): Promise<unknown[] | undefined> {
    if (this.#hints.lacksScripts || Math.max(command.length, own.length) > MAX_SCRIPT_ARGUMENTS) return undefined;
    const args = [String(own.length), ...own, ...command];
    try {
      return await script.run(this.#connection, [], args, { blockMs: timeoutMs, label });
    } catch (error) {
      const isUnknown = error instanceof UnsupportedServerError && /command EVAL/.test(error.message);
      if (!isUnknown && !NO_SCRIPTS.test(replyOf(error))) throw error;
      this.#hints.lacksScripts = true;
      return undefined;
    }
  }

  /** Nothing, if the command loads fields and would have to do so on a worker thread. */
  async #useCursor(command: readonly string[], loads: boolean, timeoutMs: number): Promise<unknown[] | undefined> {
    const reply = await this.runScript(searchScript, [], command, timeoutMs);
    if (reply || (loads && this.#isThreaded)) return reply;
    return this.#connection.send(command, { blockMs: timeoutMs });
  }

  get #isThreaded(): boolean {
    return this.#connection.newestVersion >= FIRST_THREADED_VERSION;
  }

  async #profiled(command: readonly string[], timeoutMs: number): Promise<unknown[]> {
    if (!this.#isThreaded) return this.send(command, timeoutMs);
    const [name, index, ...rest] = command as [string, string, ...string[]];
    const profile = ["FT.PROFILE", index, name.slice("FT.".length), "LIMITED", "QUERY", ...rest];
    for (let attempt = 0; attempt < PROFILED_ATTEMPTS; attempt++) {
      const reply = await this.send(profile, timeoutMs);
      const results = profiledReply(reply);
      if (isResp2(results) && !hasRun(reply))
        throw new IncompleteResultError(`The server did not run a query on ${this.#model}: it is out of memory`);
      if (!hasDroppedRows(reply)) return results;
    }
    throw new Declined(`The server kept dropping documents of ${this.#model} that were rewritten during a query`);
  }

  /** Fails if the command took long enough for the server to have cut the answer short. */
  async #timed<Reply>(timeoutMs: number, send: () => Promise<Reply>): Promise<Reply> {
    const start = performance.now();
    let reply: Reply;
    try {
      reply = await send();
    } catch (error) {
      throw this.#translate(error, timeoutMs);
    }
    // RESP2 has no sign of a time-out, and RESP3 lacks one for some. The server's clock starts after this one.
    if (performance.now() - start >= timeoutMs) throw this.#timedOut(timeoutMs);
    return reply;
  }

  #translate(error: unknown, timeoutMs: number): unknown {
    if (!(error instanceof RedisOmError) || error.code !== "SERVER") return error;
    const words = replyOf(error);
    const options = { cause: error.cause };
    if (/timeout limit|timed out/i.test(words)) return this.#timedOut(timeoutMs, options);
    if (/cursor not found/i.test(words)) {
      const message = `The server dropped the cursor of a query on ${this.#model} before its end. Run the query again`;
      return new IncompleteResultError(message, options);
    }
    if (/^(NOPERM|LOADING|BUSY|OOM|MASTERDOWN|CLUSTERDOWN|WRONGTYPE)|ACL failure|not enough memory/i.test(words))
      return error;
    const message = `Redis refused a query on ${this.#model}: ${words}`;
    return OVER_A_CAP.test(words) ? new Declined(message, options) : new QueryError(message, options);
  }

  #timedOut(timeoutMs: number, options?: ErrorOptions): Error {
    const message = `A query on ${this.#model} timed out after ${timeoutMs} ms. Narrow it, or raise its .timeout()`;
    return new IncompleteResultError(message, options);
  }
}

const withLengths = (commands: readonly (readonly string[])[]): string[] =>
  commands.flatMap((command) => [String(command.length), ...command]);

function uncappedRows(reply: unknown[]): unknown[][] {
  const rows = readRows(reply);
  if (rows.length < readTotal(reply)) throw new Declined("There are more groups than the server returns at once");
  return rows;
}
