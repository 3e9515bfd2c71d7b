import type { z } from "zod";
import { warnOfUnconfirmedRemoval } from "../connection/replica-wait.js";
import { WriteScript } from "../connection/write-script.js";
import { Waiter } from "../write/waiter.js";
import { limitText, MAX_DELAY_MS, onlyOptions, wholeNumber } from "./arguments.js";
import {
  type AnyDatabase,
  declare,
  type EncryptedOption,
  type Schema,
  Structure,
  type TtlOption,
  type Typed,
  WRITING,
  withCodec,
} from "./structure.js";

const PUSH = new WriteScript(`${WRITING}
allowed('LLEN', KEYS[1])
if ARGV[2] ~= '' then allowed('LTRIM', KEYS[1], '0', '0') end
inChunks('RPUSH', 3)
if ARGV[2] ~= '' then redis.call('LTRIM', KEYS[1], '-' .. ARGV[2], -1) end
renew(KEYS[1])
return redis.call('LLEN', KEYS[1])
`);

const SET_ASIDE = new WriteScript(`${WRITING}
redis.call('RPUSH', KEYS[2], ARGV[2])
renew(KEYS[2])
`);

const RESTORE = new WriteScript(`${WRITING}
local count = 0
while redis.call('LMOVE', KEYS[2], KEYS[1], 'RIGHT', 'LEFT') do count = count + 1 end
if count > 0 then renew(KEYS[1]) end
return count
`);

interface ListOptions extends TtlOption {
  /** A push that passes this length drops the oldest values. */
  readonly maxLength?: number | undefined;
}

interface WaitOptions {
  /** How long to wait. The default is for ever. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Values in the order in which they were pushed: a queue, or a log of recent things. */
export class List<S extends Schema> extends Structure<Typed & { readonly maxLength: string }> {
  /**
   * Adds values at the end, all or none, and returns the new length.
   *
   * @example await jobs.push({ task: "resize" }, { task: "send" })
   */
  push(...inputs: z.input<S>[]): Promise<number> {
    if (inputs.length === 0) return this.length();
    const { codec, maxLength, ttl } = this.settings;
    return codec.write(this.key, inputs, (texts) =>
      maxLength === "" && ttl === "" ? this.send("RPUSH", texts) : this.run(PUSH, [maxLength, ...texts]),
    );
  }

  /**
   * Removes the oldest value, or gives `null`. One that cannot be read throws, and is kept in `rejected()`.
   *
   * @example const job = await jobs.pop();
   */
  async pop(): Promise<z.output<S> | null> {
    const text = await this.#popText();
    return text === null ? null : this.#readPopped(text);
  }

  /**
   * Like `pop`, but waits for a value, without holding up other calls. It gives `null` on a time-out, an abort or
   * `db.close()`, and has then removed nothing.
   *
   * @example const job = await jobs.waitAndPop({ timeoutMs: 5000 });
   */
  async waitAndPop(options: WaitOptions = {}): Promise<z.output<S> | null> {
    const { subject, connection } = this.settings;
    const { timeoutMs, signal } = onlyOptions(subject, options, ["timeoutMs", "signal"]);
    const deadline =
      performance.now() +
      (timeoutMs === undefined ? Infinity : wholeNumber(subject, "timeoutMs", timeoutMs, 0, MAX_DELAY_MS));
    const waiter = new Waiter(connection, this.key, signal);
    try {
      if (signal?.aborted) return null;
      do {
        const text = await this.#popText();
        if (text !== null) return await this.#readPopped(text);
        const left = deadline - performance.now();
        if (left <= 0) break;
        // Moving the head onto itself changes nothing, so a wait that is cut off cannot lose a value.
        await waiter.wait(left, (ms) => ["BLMOVE", this.key, this.key, "LEFT", "LEFT", String(ms / 1000)]);
      } while (!waiter.isStopped);
      return null;
    } finally {
      await waiter.close();
    }
  }

  /**
   * The values from `start` to `stop`, inclusive. Negative positions count from the end.
   *
   * @example const lastTen = await jobs.range(-10);
   */
  async range(start = 0, stop = -1): Promise<z.output<S>[]> {
    const { subject, codec } = this.settings;
    const positions = [wholeNumber(subject, "start", start), wholeNumber(subject, "stop", stop)];
    const texts = await this.send<string[]>("LRANGE", positions.map(String));
    return texts.map((text) => codec.read(text, [this.key]));
  }

  /**
   * How many values it holds.
   *
   * @example await jobs.length()
   */
  length(): Promise<number> {
    return this.send("LLEN");
  }

  /**
   * The stored text of the popped values that could not be read, oldest first.
   *
   * @example for (const text of await jobs.rejected()) console.log(text);
   */
  rejected(): Promise<string[]> {
    const [key] = this.companions;
    return this.settings.connection.sendInTurn(this.key, ["LRANGE", key, "0", "-1"], { key });
  }

  /**
   * Puts the rejected values back at the front, for when the schema or the keys are mended. Returns how many.
   *
   * @example await jobs.restoreRejected()
   */
  restoreRejected(): Promise<number> {
    return this.run(RESTORE, []);
  }

  protected override get companions(): readonly [string] {
    return [`${this.key}:rejected`];
  }

  #popText(): Promise<string | null> {
    return this.send("LPOP", [], { onUnconfirmed: warnOfUnconfirmedRemoval });
  }

  // Left at the front, an unreadable value would stop the queue for good.
  async #readPopped(text: string): Promise<z.output<S>> {
    try {
      return this.settings.codec.read(text, [this.key]);
    } catch (error) {
      const outcome = await this.run(SET_ASIDE, [text]).then(
        () => `It was moved to ${this.companions[0]}`,
        (failure: Error) => {
          Object.defineProperty(error, "stored", { value: text });
          return `It could not be set aside (${failure.message}), so its only copy is this error's \`stored\``;
        },
      );
      if (error instanceof Error) error.message += `. ${outcome}`;
      throw error;
    }
  }
}

/**
 * Declares a list.
 *
 * @example await list(db, "jobs", Job).waitAndPop({ signal })
 */
export function list<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: ListOptions & EncryptedOption<S> = {},
): List<S> {
  const declaration = declare(db, "list", name, options, ["ttl", "maxLength", "encrypted"]);
  const maxLength = limitText(declaration.subject, "maxLength", options.maxLength);
  return new List({ ...withCodec(declaration, schema, options.encrypted), maxLength });
}
