import type { z } from "zod";
import { toMap } from "../connection/replies.js";
import { isPlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { wellFormed } from "./arguments.js";
import {
  type AnyDatabase,
  declare,
  type EncryptedOption,
  type Schema,
  Structure,
  type TtlOption,
  withCodec,
} from "./structure.js";

/** Typed values under field names. */
export class ValueMap<S extends Schema> extends Structure {
  /**
   * The field's value, or `null` if it has none.
   *
   * @example const quantity = await cart.get("sku-1");
   */
  async get(field: string): Promise<z.output<S> | null> {
    const text = await this.send<string | null>("HGET", [this.#check(field)]);
    return text === null ? null : this.settings.codec.read(text, [this.key, field]);
  }

  /**
   * Whether the field has a value.
   *
   * @example await cart.has("sku-1")
   */
  async has(field: string): Promise<boolean> {
    return (await this.send("HEXISTS", [this.#check(field)])) === 1;
  }

  /**
   * Writes one field. Other fields stay.
   *
   * @example await cart.set("sku-1", 2)
   */
  set(field: string, input: z.input<S>): Promise<void> {
    return this.setMany([[field, input]]);
  }

  /**
   * Writes all of the fields, or none. Other fields stay.
   *
   * @example await cart.setMany({ "sku-1": 2, "sku-2": 1 })
   */
  async setMany(
    entries: Readonly<Record<string, z.input<S>>> | Iterable<readonly [string, z.input<S>]>,
  ): Promise<void> {
    const pairs = Symbol.iterator in Object(entries) ? [...(entries as Iterable<unknown>)] : toPairs(entries);
    if (!pairs?.every((pair) => Array.isArray(pair)))
      throw refusal(this.settings.subject, ["entries"], "must be an object, a Map or a list of pairs");
    const fields = pairs.map(([field]) => this.#check(field));
    await this.settings.codec.write(
      this.key,
      pairs.map(([, input]) => input),
      (texts) =>
        this.store(
          "HSET",
          texts.flatMap((text, index) => [fields[index] as string, text]),
        ),
      fields,
    );
  }

  /**
   * Deletes fields. Returns how many of the fields were there.
   *
   * @example await cart.remove("sku-1", "sku-2")
   */
  async remove(...fields: string[]): Promise<number> {
    return this.count(
      "HDEL",
      fields.map((field) => this.#check(field)),
    );
  }

  /**
   * How many fields it has.
   *
   * @example await cart.size()
   */
  size(): Promise<number> {
    return this.send("HLEN");
  }

  /**
   * The names of its fields.
   *
   * @example const skus = await cart.fields();
   */
  fields(): Promise<string[]> {
    return this.send("HKEYS");
  }

  /**
   * Every field with its value.
   *
   * @example for (const [sku, quantity] of await cart.entries()) console.log(sku, quantity);
   */
  async entries(): Promise<Map<string, z.output<S>>> {
    const stored = [...toMap(await this.send("HGETALL"))];
    return new Map(stored.map(([field, text]) => [field, this.settings.codec.read(text as string, [this.key, field])]));
  }

  #check(field: unknown): string {
    return wellFormed(this.settings.subject, "field", field);
  }
}

function toPairs(entries: unknown): unknown[] | undefined {
  return isPlainObject(entries) ? Object.entries(entries) : undefined;
}

/**
 * Declares a map from field names to values of one schema.
 *
 * @example await map(db, "cart", z.number().int()).of(userId).set("sku-1", 2)
 */
export function map<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: TtlOption & EncryptedOption<S> = {},
): ValueMap<S> {
  return new ValueMap(withCodec(declare(db, "map", name, options, ["ttl", "encrypted"]), schema, options.encrypted));
}
