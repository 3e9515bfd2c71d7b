import type { z } from "zod";
import { Misfit } from "../codec/wire.js";
import { Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import { refusal } from "../model/parse.js";
import { showValue } from "../options.js";
import { limitText, oneOf, onlyOptions, wholeNumber } from "./arguments.js";
import {
  type AnyDatabase,
  declareMembers,
  type Schema,
  Structure,
  type TtlOption,
  type Typed,
  WRITING,
  withCodec,
} from "./structure.js";

const TRIMMING = `${WRITING}
if ARGV[2] ~= '' then
  allowed('ZCARD', KEYS[1])
  allowed('ZREMRANGEBYRANK', KEYS[1], '0', '0')
end
local function finish()
  local excess = ARGV[2] == '' and 0 or redis.call('ZCARD', KEYS[1]) - tonumber(ARGV[2])
  if excess > 0 and ARGV[3] == 'highest' then redis.call('ZREMRANGEBYRANK', KEYS[1], 0, excess - 1) end
  if excess > 0 and ARGV[3] == 'lowest' then redis.call('ZREMRANGEBYRANK', KEYS[1], -excess, -1) end
  renew(KEYS[1])
end
`;

const ADD = new WriteScript(`${TRIMMING}
inChunks('ZADD', 4)
finish()
`);

const INCREMENT = new WriteScript(`${TRIMMING}
if math.abs(tonumber(redis.call('ZSCORE', KEYS[1], ARGV[5]) or 0) + tonumber(ARGV[4])) == math.huge then return false end
local score = redis.call('ZINCRBY', KEYS[1], ARGV[4], ARGV[5])
finish()
return score
`);

// A script replies with scores as text in either protocol. The client's own reading of a double can be a digit out.
const READ = new Script("return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))", { readOnly: true });

/** A member of a sorted set, with its score. */
export interface Scored<Member> {
  readonly value: Member;
  readonly score: number;
}

interface Order {
  /** `"asc"`, the default, puts the lowest score first. */
  readonly order?: "asc" | "desc" | undefined;
}

interface ScoreBounds {
  /** Inclusive. */
  readonly min?: number | undefined;
  /** Inclusive. */
  readonly max?: number | undefined;
}

interface RangeOptions extends Order, ScoreBounds {
  readonly offset?: number | undefined;
  readonly limit?: number | undefined;
}

interface SortedSetOptions extends TtlOption {
  /** A write that passes this size drops the members that rank worst. */
  readonly maxSize?: number | undefined;
  /** Which scores `maxSize` keeps. The default is `"highest"`. */
  readonly keep?: "highest" | "lowest" | undefined;
}

/** Distinct values in the order of their scores. */
export class SortedSet<S extends Schema> extends Structure<Typed & { readonly trim: readonly string[] }> {
  /**
   * Adds a member, or replaces its score.
   *
   * @example await scores.add("ann", 120)
   */
  add(input: z.input<S>, score: number): Promise<void> {
    return this.addMany([{ value: input, score }]);
  }

  /**
   * Adds several members, or replaces their scores.
   *
   * @example await scores.addMany([{ value: "ann", score: 120 }, { value: "bob", score: 90 }])
   */
  async addMany(members: Iterable<Scored<z.input<S>>>): Promise<void> {
    const all = [...members];
    if (all.length === 0) return;
    const scores = all.map(({ score }) => this.#finite("score", score));
    await this.settings.codec.members(
      this.key,
      all.map(({ value }) => value),
      (texts) => this.run(ADD, [...this.settings.trim, ...texts.flatMap((text, at) => [scores[at] as string, text])]),
    );
  }

  /**
   * Adds to a member's score, which starts at 0, and returns the new score.
   *
   * @example const score = await scores.increment("ann", 5);
   */
  async increment(input: z.input<S>, by = 1): Promise<number> {
    const args = [...this.settings.trim, this.#finite("by", by)];
    const score = await this.settings.codec.members(this.key, [input], (texts) =>
      this.run<string | null>(INCREMENT, [...args, ...texts]),
    );
    if (score !== null) return toScore(score);
    throw new Misfit("the score would not be finite").toError(`${this.key} was not changed`, this.key);
  }

  /**
   * Removes members. Returns how many were there.
   *
   * @example await scores.remove("ann", "bob")
   */
  remove(...inputs: z.input<S>[]): Promise<number> {
    return this.settings.codec.members(this.key, inputs, (texts) => this.count("ZREM", texts));
  }

  /**
   * A member's score, or `null` if it is not there.
   *
   * @example await scores.score("ann")
   */
  async score(input: z.input<S>): Promise<number | null> {
    const score = await this.settings.codec.members(this.key, [input], (texts) =>
      this.#read<string | null>(["ZSCORE", ...texts]),
    );
    return score === null ? null : toScore(score);
  }

  /**
   * A member's position, from 0, or `null` if it is not there.
   *
   * @example await scores.rank("ann", { order: "desc" })
   */
  async rank(input: z.input<S>, options: Order = {}): Promise<number | null> {
    const command = this.#isDescending(onlyOptions(this.settings.subject, options, ["order"])) ? "ZREVRANK" : "ZRANK";
    return this.settings.codec.members(this.key, [input], (texts) => this.send(command, texts));
  }

  /**
   * How many members there are, or how many have a score within the bounds.
   *
   * @example await scores.size({ min: 100 })
   */
  async size(bounds: ScoreBounds = {}): Promise<number> {
    return this.send("ZCOUNT", this.#bounds(onlyOptions(this.settings.subject, bounds, ["min", "max"])));
  }

  /**
   * Members by position, by score, or both.
   *
   * @example await scores.range({ order: "desc", limit: 10 })
   */
  async range(options: RangeOptions = {}): Promise<Scored<z.output<S>>[]> {
    const { subject, codec } = this.settings;
    const { min, max, offset = 0, limit } = onlyOptions(subject, options, ["min", "max", "order", "offset", "limit"]);
    wholeNumber(subject, "offset", offset, 0);
    if (limit !== undefined && wholeNumber(subject, "limit", limit, 0) === 0) return [];
    const isDescending = this.#isDescending(options);
    const bounds = isDescending ? this.#bounds(options).reverse() : this.#bounds(options);
    // By rank, Redis jumps to the offset; by score, it walks there.
    const selection =
      min === undefined && max === undefined
        ? [offset, limit === undefined ? -1 : offset + limit - 1]
        : [...bounds, "BYSCORE", "LIMIT", offset, limit ?? -1];
    const flags = isDescending ? ["REV", "WITHSCORES"] : ["WITHSCORES"];
    const reply = await this.#read<string[]>(["ZRANGE", ...selection.map(String), ...flags]);
    return Array.from({ length: reply.length / 2 }, (_, index) => ({
      value: codec.read(reply[2 * index] as string, [this.key]),
      score: toScore(reply[2 * index + 1] as string),
    }));
  }

  #read<Reply>(args: string[]): Promise<Reply> {
    return READ.runInTurn(this.settings.connection, [this.key], args);
  }

  #isDescending({ order = "asc" }: Order): boolean {
    return oneOf(this.settings.subject, "order", order, ["asc", "desc"]) === "desc";
  }

  #bounds({ min = -Infinity, max = Infinity }: ScoreBounds): string[] {
    return Object.entries({ min, max }).map(([name, bound]) =>
      bound === Infinity ? "+inf" : bound === -Infinity ? "-inf" : this.#finite(name, bound),
    );
  }

  #finite(name: string, number: number): string {
    if (Number.isFinite(number)) return String(number);
    throw refusal(this.settings.subject, [name], `must be a finite number, but it is ${showValue(number)}`);
  }
}

// Another program may have stored an infinite score.
function toScore(text: string): number {
  return Number(text.replace("inf", "Infinity"));
}

/**
 * Declares a sorted set.
 *
 * @example await sortedSet(db, "scores", z.string(), { maxSize: 100 }).increment("ann", 5)
 */
export function sortedSet<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: SortedSetOptions = {},
): SortedSet<S> {
  const declaration = declareMembers(db, "sorted-set", name, options, ["ttl", "maxSize", "keep"]);
  const trim = [
    limitText(declaration.subject, "maxSize", options.maxSize),
    oneOf(declaration.subject, "keep", options.keep ?? "highest", ["highest", "lowest"]),
  ];
  return new SortedSet({ ...withCodec(declaration, schema), trim });
}
