import type { z } from "zod";
import { NEED } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import { SchemaError } from "../errors.js";
import { refusal } from "../model/parse.js";
import { showValue } from "../options.js";
import { wholeNumber } from "./arguments.js";
import {
  type AnyDatabase,
  declare,
  type Schema,
  Structure,
  type TtlOption,
  type Typed,
  WRITING,
  withCodec,
} from "./structure.js";

const ADD = new WriteScript(`${NEED}${WRITING}
need('BF.INSERT')
local added = 0
for index = 4, #ARGV do
  local reply = redis.call('BF.INSERT', KEYS[1], 'CAPACITY', ARGV[2], 'ERROR', ARGV[3], 'ITEMS', ARGV[index])[1]
  if type(reply) == 'table' then return reply end
  if index == 4 then renew(KEYS[1]) end
  added = added + reply
end
return added
`);

interface BloomFilterOptions extends TtlOption {
  /** How many values it is made for. Past that it grows, and slows. The default is 10,000. */
  readonly capacity?: number | undefined;
  /** The share of wrong yeses, between 0 and 1. The default is 0.01. */
  readonly errorRate?: number | undefined;
  /** Sends Redis a keyed hash of each value, made with `encryption.lookupKey`. */
  readonly encrypted?: boolean | undefined;
}

interface Settings extends Typed {
  readonly size: readonly string[];
  readonly isHashed: boolean;
}

/** Remembers values in little space. It never forgets one, but may claim one that it was not given. */
export class BloomFilter<S extends Schema> extends Structure<Settings> {
  /**
   * Remembers values. Returns how many were certainly new.
   *
   * @example await seen.add("https://example.com/a", "https://example.com/b")
   */
  add(...inputs: z.input<S>[]): Promise<number> {
    return this.settings.codec.members(this.key, inputs, (texts) =>
      this.run(ADD, [...this.settings.size, ...this.#items(texts)]),
    );
  }

  /**
   * Whether a value has been added. `false` is certain; `true` is wrong at about the error rate.
   *
   * @example if (!(await seen.mightContain(link))) await crawl(link);
   */
  async mightContain(input: z.input<S>): Promise<boolean> {
    return Boolean(
      await this.settings.codec.members(this.key, [input], (texts) => this.send("BF.EXISTS", this.#items(texts))),
    );
  }

  #items(texts: string[]): string[] {
    const { keyring, isHashed } = this.settings;
    return isHashed && keyring ? texts.map((text) => keyring.hash([this.key, "member", text])) : texts;
  }
}

/**
 * Declares a Bloom filter. It needs a server with the Bloom module, such as Redis 8 or Redis Stack.
 *
 * @example await bloomFilter(db, "seen", z.url(), { capacity: 1_000_000 }).mightContain(link)
 */
export function bloomFilter<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: BloomFilterOptions = {},
): BloomFilter<S> {
  const declaration = declare(db, "bloom-filter", name, options, ["ttl", "capacity", "errorRate", "encrypted"]);
  const { subject, keyring } = declaration;
  const { capacity = 10_000, errorRate = 0.01, encrypted = false } = options;
  if (!(typeof errorRate === "number" && errorRate > 0 && errorRate < 1))
    throw refusal(subject, ["errorRate"], `must be a number between 0 and 1, but it is ${showValue(errorRate)}`);
  if (encrypted && !keyring?.canHash) throw new SchemaError(`The ${subject} is encrypted: set encryption.lookupKey`);
  const size = [wholeNumber(subject, "capacity", capacity, 1), errorRate].map(String);
  return new BloomFilter({ ...withCodec(declaration, schema), size, isHashed: Boolean(encrypted) });
}
