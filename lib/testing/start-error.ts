import { RedisOmError } from "../errors.js";

/** No server could be found, downloaded or started. */
export class ServerStartError extends RedisOmError {
  override readonly name: string = "ServerStartError";

  constructor(message: string, options?: ErrorOptions) {
    super("SERVER_START", message, options);
  }
}

/** The message of an error, with that of its cause: `fetch` says only "fetch failed" itself. */
export function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause instanceof Error ? `${error.message} (${error.cause.message})` : error.message;
}
