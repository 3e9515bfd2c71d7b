import type { z } from "zod";
import { refusal } from "../model/parse.js";
import { onlyOptions } from "./arguments.js";
import {
  type AnyDatabase,
  declare,
  type EncryptedOption,
  Named,
  type Schema,
  type Typed,
  withCodec,
} from "./structure.js";

interface SubscribeOptions {
  /** Hears of a message that cannot be read, and of what the listener throws. The default is a process warning. */
  readonly onError?: ((error: unknown) => void) | undefined;
  /** Called when the subscription is back after a lost connection. Messages may have been missed. */
  readonly onGap?: (() => void) | undefined;
}

/** Typed messages for whoever is listening now. Nothing is stored. */
export class Channel<S extends Schema> extends Named<Typed> {
  /**
   * Sends a message to those who are subscribed now.
   *
   * @example await chat.of(roomId).publish({ text: "Hello" })
   */
  async publish(input: z.input<S>): Promise<void> {
    await this.settings.codec.write(this.key, [input], (texts) => this.send("PUBLISH", texts));
  }

  /**
   * Calls `listener` with each message. Resolves once the subscription is live, to a function that ends it. So does
   * `db.close()`.
   *
   * @example const unsubscribe = await chat.of(roomId).subscribe((message) => console.log(message.text));
   */
  async subscribe(
    listener: (message: z.output<S>) => unknown,
    options: SubscribeOptions = {},
  ): Promise<() => Promise<void>> {
    const { subject, codec, connection } = this.settings;
    const { onError = warn, onGap } = onlyOptions(subject, options, ["onError", "onGap"]);
    if (typeof listener !== "function") throw refusal(subject, ["listener"], "must be a function");
    const deliver = async (text: string): Promise<unknown> =>
      listener(codec.read(text, [this.key], `A message on ${this.key}`));
    return connection.subscribe(this.key, (text) => void deliver(text).catch(onError), onGap);
  }
}

function warn(error: unknown): void {
  process.emitWarning(error instanceof Error ? error : String(error));
}

/**
 * Declares a channel for publishing and subscribing.
 *
 * @example const unsubscribe = await channel(db, "chat", Message).of(roomId).subscribe(show)
 */
export function channel<S extends Schema>(
  db: AnyDatabase,
  name: string,
  schema: S,
  options: EncryptedOption<S> = {},
): Channel<S> {
  return new Channel(withCodec(declare(db, "channel", name, options, ["encrypted"]), schema, options.encrypted));
}
