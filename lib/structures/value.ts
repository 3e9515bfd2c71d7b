import type { z } from "zod";
import { warnOfUnconfirmedRemoval } from "../connection/replica-wait.js";
import { Script } from "../connection/script.js";
import { ConflictError } from "../errors.js";
import { toMilliseconds } from "../write/expiry.js";
import { onlyOptions } from "./arguments.js";
import {
  type AnyDatabase,
  declare,
  type EncryptedOption,
  type Schema,
  Structure,
  type TtlOption,
  withCodec,
} from "./structure.js";

const TAKE_ATTEMPTS = 100;

const DELETE_IF_UNCHANGED = new Script(`
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return false end
return redis.call('DEL', KEYS[1])
`);

interface SetOptions {
  /** Seconds, or `null` for never, in place of the declared TTL. With neither, an expiry that is running stays. */
  readonly ttl?: number | null | undefined;
}

/** One typed value. */
export class Value<S extends Schema> extends Structure {
  /**
   * The value, or `null` if there is none.
   *
   * @example const current = await settings.get();
   */
  async get(): Promise<z.output<S> | null> {
    const text = await this.send<string | null>("GET");
    return text === null ? null : this.settings.codec.read(text, [this.key]);
  }

  /**
   * Stores the value, in place of any other.
   *
   * @example await resetToken.of(userId).set(token, { ttl: 900 })
   */
  async set(input: z.input<S>, options: SetOptions = {}): Promise<void> {
    await this.#set(input, options, []);
  }

  /**
   * Stores the value only if there is none. Returns whether this call stored the value.
   *
   * @example const isFirst = await winner.setIfAbsent("ann");
   */
  async setIfAbsent(input: z.input<S>, options: SetOptions = {}): Promise<boolean> {
    return (await this.#set(input, options, ["NX"])) !== null;
  }

  /**
   * Reads and deletes the value, so that one caller alone gets it. One that cannot be read throws, and stays.
   *
   * @example const token = await resetToken.of(userId).take();
   */
  take(): Promise<z.output<S> | null> {
    return this.settings.connection.inTurn(this.key, "write", () => this.#take());
  }

  async #take(): Promise<z.output<S> | null> {
    const { key } = this;
    const { connection, codec } = this.settings;
    for (let attempt = 0; attempt < TAKE_ATTEMPTS; attempt++) {
      const text = await connection.send<string | null>(["GET", key], { key });
      if (text === null) return null;
      const output = codec.read<z.output<S>>(text, [key]);
      if (await DELETE_IF_UNCHANGED.run(connection, [key], [text], { onUnconfirmed: warnOfUnconfirmedRemoval }))
        return output;
    }
    throw new ConflictError(`${this.key} could not be taken, because other writers kept changing it`);
  }

  #set(input: unknown, options: SetOptions, condition: string[]): Promise<unknown> {
    const { subject, codec, ttl: declared } = this.settings;
    const { ttl } = onlyOptions(subject, options, ["ttl"]);
    const ms = ttl == null ? declared : String(toMilliseconds(subject, ttl));
    const expiry = ttl === null ? [] : ms === "" ? ["KEEPTTL"] : ["PX", ms];
    return codec.write(this.key, [input], (texts) => this.send("SET", [...texts, ...condition, ...expiry]));
  }
}

/**
 * Declares a single value.
 *
 * @example await value(db, "reset-token", z.string(), { ttl: 900 }).of(userId).take()
 */
export function value<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: TtlOption & EncryptedOption<S> = {},
): Value<S> {
  return new Value(withCodec(declare(db, "value", name, options, ["ttl", "encrypted"]), schema, options.encrypted));
}
