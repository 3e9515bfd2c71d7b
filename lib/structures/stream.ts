import type { z } from "zod";
import { refusal } from "../model/parse.js";
import { limitText, onlyOptions } from "./arguments.js";
import { type ConsumedEntry, type ConsumeOptions, Consumer } from "./consumer.js";
import { type DeadLetter, type RawEntry, type StreamEntry, toDeadLetter, toEntry } from "./stream-entries.js";
import { APPEND } from "./stream-scripts.js";
import {
  type AnyDatabase,
  declare,
  type EncryptedOption,
  type Schema,
  Structure,
  type TtlOption,
  type Typed,
  withCodec,
} from "./structure.js";

const PAGE_SIZE = 500;

interface StreamOptions extends TtlOption {
  /** An append that passes this length drops the oldest entries, whether or not they have been handled. */
  readonly maxLength?: number | undefined;
  /** Likewise, an append drops the entries that are older than this. */
  readonly maxAgeMs?: number | undefined;
}

/** A log of typed entries, which can be replayed, or shared out among consumers. */
export class Stream<S extends Schema> extends Structure<Typed & { readonly trim: readonly string[] }> {
  /**
   * Adds an entry at the end. Returns the new entry's id.
   *
   * @example const id = await orders.append({ total: 30 });
   */
  append(input: z.input<S>): Promise<string> {
    const { codec, trim } = this.settings;
    return codec.write(this.key, [input], (texts) => this.run(APPEND, [...texts, ...trim]));
  }

  /**
   * How many entries it holds.
   *
   * @example await orders.length()
   */
  length(): Promise<number> {
    return this.send("XLEN");
  }

  /**
   * Yields the entries that are there when it starts, oldest first: all of them, or those after an id.
   *
   * @example for await (const { id, value } of orders.replay({ after: lastId })) console.log(id, value);
   */
  async *replay(
    options: { readonly after?: string | undefined } = {},
  ): AsyncGenerator<StreamEntry<z.output<S>>, void, undefined> {
    const { subject, codec } = this.settings;
    const { after } = onlyOptions(subject, options, ["after"]);
    for await (const raw of this.#read(this.key, after === undefined ? "-" : `(${this.#checkId("after", after)}`))
      yield toEntry(codec, this.key, raw);
  }

  /**
   * Yields this consumer's share of a group's entries, and waits for more.
   *
   * @example for await (const entry of orders.consume({ group: "billing", signal })) await bill(entry.value);
   */
  consume(options: ConsumeOptions<z.output<S>>): AsyncGenerator<ConsumedEntry<z.output<S>>, void, undefined> {
    return new Consumer(this.settings, [this.key, ...this.companions], options).entries();
  }

  /**
   * Yields the entries that any group has given up on, oldest first.
   *
   * @example for await (const letter of orders.deadLetters()) console.log(letter.entryId, letter.message);
   */
  async *deadLetters(): AsyncGenerator<DeadLetter<z.output<S>>, void, undefined> {
    for await (const raw of this.#read(this.companions[0], "-")) yield toDeadLetter(this.settings.codec, this.key, raw);
  }

  /**
   * Deletes a dead letter. Takes the dead letter's own `id`. Returns whether it was there.
   *
   * @example await orders.removeDeadLetter(letter.id)
   */
  async removeDeadLetter(id: string): Promise<boolean> {
    const [key] = this.companions;
    return (await this.settings.connection.sendInTurn(this.key, ["XDEL", key, this.#checkId("id", id)], { key })) === 1;
  }

  protected override get companions(): readonly [string] {
    return [`${this.key}:dead-letters`];
  }

  async *#read(key: string, first: string): AsyncGenerator<RawEntry, void, undefined> {
    const send = (command: string, from: string, to: string, count: number): Promise<RawEntry[]> =>
      this.settings.connection.sendInTurn(this.key, [command, key, from, to, "COUNT", String(count)], { key });
    // With no fixed end, a loop that appends would never finish.
    const end = (await send("XREVRANGE", "+", "-", 1))[0]?.[0];
    if (end === undefined) return;
    for (let start = first; ; ) {
      const page = await send("XRANGE", start, end, PAGE_SIZE);
      yield* page;
      if (page.length < PAGE_SIZE) return;
      start = `(${page.at(-1)?.[0]}`;
    }
  }

  #checkId(name: string, id: unknown): string {
    if (typeof id === "string" && /^\d+-\d+$/.test(id)) return id;
    throw refusal(this.settings.subject, [name], 'must be the id of an entry, such as "1700000000000-0"');
  }
}

/**
 * Declares a stream.
 *
 * @example await stream(db, "orders", Order, { maxLength: 1_000_000 }).append(order)
 */
export function stream<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: StreamOptions & EncryptedOption<S> = {},
): Stream<S> {
  const declaration = declare(db, "stream", name, options, ["ttl", "maxLength", "maxAgeMs", "encrypted"]);
  const trim = (["maxLength", "maxAgeMs"] as const).map((limit) =>
    limitText(declaration.subject, limit, options[limit]),
  );
  return new Stream({ ...withCodec(declaration, schema, options.encrypted), trim });
}
