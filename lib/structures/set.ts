import type { z } from "zod";
import { SchemaError } from "../errors.js";
import { type AnyDatabase, declareMembers, type Schema, Structure, type TtlOption, withCodec } from "./structure.js";

/** Distinct values, in no order. */
export class ValueSet<S extends Schema> extends Structure {
  /**
   * Adds members. Returns how many were new.
   *
   * @example await tags.add("red", "blue")
   */
  add(...inputs: z.input<S>[]): Promise<number> {
    return this.settings.codec.members(this.key, inputs, (texts) => this.store("SADD", texts));
  }

  /**
   * Removes members. Returns how many were there.
   *
   * @example await tags.remove("red")
   */
  remove(...inputs: z.input<S>[]): Promise<number> {
    return this.settings.codec.members(this.key, inputs, (texts) => this.count("SREM", texts));
  }

  /**
   * Whether a value is a member.
   *
   * @example await tags.has("red")
   */
  has(input: z.input<S>): Promise<boolean> {
    return this.settings.codec.members(this.key, [input], async (texts) => (await this.send("SISMEMBER", texts)) === 1);
  }

  /**
   * How many members it has.
   *
   * @example await tags.size()
   */
  size(): Promise<number> {
    return this.send("SCARD");
  }

  /**
   * Every member, in no order.
   *
   * @example const all = await tags.members();
   */
  async members(): Promise<z.output<S>[]> {
    return this.#read(await this.send("SMEMBERS"));
  }

  /**
   * The members of this set or of any other.
   *
   * @example await follows.of("ann").union(follows.of("bob"))
   */
  async union(...others: ValueSet<S>[]): Promise<z.output<S>[]> {
    const texts = await this.#combine("SUNION", others, (own, rest) => [
      ...new Set([own, ...rest].flatMap((members) => [...members])),
    ]);
    try {
      return this.#read(texts);
    } catch (error) {
      // The reply does not say which set a member came from, and the error should name the right one.
      for (const each of [this, ...others]) this.#read(await each.send("SMEMBERS"), each.key);
      throw error;
    }
  }

  /**
   * The members of this set that are in every other.
   *
   * @example await follows.of("ann").intersection(follows.of("bob"))
   */
  async intersection(...others: ValueSet<S>[]): Promise<z.output<S>[]> {
    return this.#read(
      await this.#combine("SINTER", others, (own, rest) => own.filter((text) => rest.every((one) => one.has(text)))),
    );
  }

  /**
   * The members of this set that are in no other.
   *
   * @example await follows.of("ann").difference(follows.of("bob"))
   */
  async difference(...others: ValueSet<S>[]): Promise<z.output<S>[]> {
    return this.#read(
      await this.#combine("SDIFF", others, (own, rest) => own.filter((text) => !rest.some((one) => one.has(text)))),
    );
  }

  /** A cluster refuses a command whose keys lie in several slots, so there the sets are combined here. */
  async #combine(
    command: string,
    others: ValueSet<S>[],
    locally: (own: string[], rest: Set<string>[]) => string[],
  ): Promise<string[]> {
    const { connection, subject } = this.settings;
    if (!others.every((other) => other instanceof ValueSet && other.settings.connection === connection))
      throw new SchemaError(`The ${subject} can be combined only with sets of the same database`);
    const keys = [this, ...others].map(({ key }) => key);
    if (!connection.isCluster)
      return connection.turns.readAll(keys, connection.signal, () =>
        connection.send([command, ...keys], { key: this.key }),
      );
    const [own = [], ...rest] = await Promise.all([this, ...others].map((each) => each.send<string[]>("SMEMBERS")));
    return locally(
      own,
      rest.map((texts) => new Set(texts)),
    );
  }

  #read(texts: string[], key: string = this.key): z.output<S>[] {
    return texts.map((text) => this.settings.codec.read(text, [key]));
  }
}

/**
 * Declares a set. Equal values are one member, whatever the order of their keys.
 *
 * @example await follows.of("ann").intersection(follows.of("bob"))
 */
export function set<S extends Schema>(db: AnyDatabase, name: string, schema: S, options: TtlOption = {}): ValueSet<S> {
  return new ValueSet(withCodec(declareMembers(db, "set", name, options, ["ttl"]), schema));
}
