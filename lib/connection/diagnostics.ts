import { type Channel, channel } from "node:diagnostics_channel";
import type { RedisOmError } from "../errors.js";

/** The `node:diagnostics_channel` on which a `CommandEvent` is published when a command ends. */
const COMMAND_CHANNEL = "redis-zod-om:command";

/** Keys and error messages can hold ids, so they appear only with the option `publishValues`. */
export interface CommandEvent {
  /** The model's name. There is none for a structure, or for the commit of a transaction. */
  readonly model: string | undefined;
  /** Such as `"JSON.GET"`. */
  readonly command: string;
  /** From the call, so it includes any wait for a connection. */
  readonly durationMs: number;
  readonly error: Pick<RedisOmError, "name" | "code" | "outcomeUnknown"> | undefined;
  /** Only with `publishValues`, which also makes `error` the error itself. */
  readonly args?: readonly string[];
}

export const commandChannel: Channel = channel(COMMAND_CHANNEL);

/** Published on `redis-zod-om:scan` when the client has read 1,000 candidates or more for one query. It holds no value. */
export interface ScanEvent {
  readonly model: string;
  /** How many it read, or would have read but for `maxScanned`. */
  readonly candidates: number;
  /** What would let the server do that work. */
  readonly advice: readonly string[];
}

export const scanChannel: Channel = channel("redis-zod-om:scan");

/** Publishes in the caller's asynchronous context, so that a tracer can find the span that the command belongs to. */
export function publishWhenDone(
  reply: Promise<unknown>,
  model: string | undefined,
  command: string,
  args: readonly string[],
  withValues: boolean | undefined,
): void {
  const start = performance.now();
  const publish = (error?: RedisOmError): void => {
    const event: CommandEvent = {
      model,
      command,
      durationMs: performance.now() - start,
      error: error && { name: error.name, code: error.code, outcomeUnknown: error.outcomeUnknown },
      ...(withValues && { args, error }),
    };
    commandChannel.publish(event);
  };
  reply.then(() => publish(), publish);
}
