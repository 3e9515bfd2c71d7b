import { Misfit } from "../codec/wire.js";
import { WriteScript } from "../connection/write-script.js";
import { wholeNumber } from "./arguments.js";
import { type AnyDatabase, type Declaration, declare, Structure, WRITING } from "./structure.js";

// Replies with text, since the client rounds integers near the limit.
const INCREMENT = new WriteScript(`${WRITING}
local stored = redis.call('GET', KEYS[1])
local text, limit = stored or '0', ${Number.MAX_SAFE_INTEGER}
if text ~= '0' and not string.match(text, '^-?[1-9]%d*$') or math.abs(tonumber(text)) > limit then return text end
if math.abs(tonumber(text) + tonumber(ARGV[2])) > limit then return false end
local hasExpiry = redis.call('PTTL', KEYS[1]) >= 0
redis.call('INCRBY', KEYS[1], ARGV[2])
if not hasExpiry then renew(KEYS[1]) end
return redis.call('GET', KEYS[1])
`);

/** A whole number that is zero until it is written. */
export class Counter extends Structure<Declaration> {
  /**
   * The count.
   *
   * @example await views.of("home").get()
   */
  async get(): Promise<number> {
    return this.#toNumber((await this.send<string | null>("GET")) ?? "0");
  }

  /**
   * Adds to the count. Returns the new count. One that a number cannot hold exactly is refused.
   *
   * @example const count = await views.increment(5);
   */
  async increment(by = 1): Promise<number> {
    const text = await this.run<string | null>(INCREMENT, [String(wholeNumber(this.settings.subject, "by", by))]);
    if (text !== null) return this.#toNumber(text);
    throw new Misfit(`it would pass ±${Number.MAX_SAFE_INTEGER}`).toError(`${this.key} was not changed`, this.key);
  }

  /**
   * Subtracts from the count, which may go below zero. Returns the new count.
   *
   * @example const left = await seats.decrement();
   */
  async decrement(by = 1): Promise<number> {
    return this.increment(-wholeNumber(this.settings.subject, "by", by));
  }

  /**
   * Replaces the count, and restarts the TTL.
   *
   * @example await seats.set(100)
   */
  async set(count: number): Promise<void> {
    const { subject, ttl } = this.settings;
    await this.send("SET", [String(wholeNumber(subject, "count", count)), ...(ttl === "" ? ["KEEPTTL"] : ["PX", ttl])]);
  }

  #toNumber(text: string): number {
    if (/^(0|-?[1-9]\d*)$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
    throw new Misfit("is not a safe integer").toError(`The value at ${this.key} is not a count`, this.key);
  }
}

/**
 * Declares a counter. Its `ttl`, in seconds, runs from the first increment, which makes a fixed window.
 *
 * @example await counter(db, "views").of("home").increment()
 */
export function counter(db: AnyDatabase, name: string, options: { readonly ttl?: number | undefined } = {}): Counter {
  return new Counter(declare(db, "counter", name, options, ["ttl"]));
}
