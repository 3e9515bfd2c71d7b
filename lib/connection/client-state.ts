import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { ConnectionError } from "../errors.js";
import { type Client, REPLY_SHAPE } from "./dialer.js";

/** What `select` and `auth` can change after a client has been made, so that its options do not tell. */
export interface ClientState {
  readonly database: number;
  /** Unknown if the server did not say. */
  readonly user: string | undefined;
}

const COMMAND_START = "tracing:node-redis:command:start";

/** Reads a reply to CLIENT INFO. A refusal gives nothing. */
export function parseClientInfo(reply: unknown): ClientState | undefined {
  const field = (name: string): string | undefined => new RegExp(` ${name}=(\\S+)`).exec(String(reply))?.[1];
  const database = field("db");
  return database === undefined ? undefined : { database: Number(database), user: field("user") };
}

/** The database that node-redis has on record. It shows that only in its traces, which early versions of 5 lack. */
export function tracedDatabase(client: Client): number | undefined {
  let database: number | undefined;
  const onStart = (trace: unknown): void => {
    database = (trace as { database?: number }).database;
  };
  subscribe(COMMAND_START, onStart);
  // An aborted command is traced, but not sent.
  client.sendCommand(["PING"], { ...REPLY_SHAPE, abortSignal: AbortSignal.abort() }).catch(() => {});
  unsubscribe(COMMAND_START, onStart);
  return database;
}

/** The best that is known of a client when the server will not say. */
export function recordedState(client: Client): ClientState {
  return { database: tracedDatabase(client) ?? client.options?.database ?? 0, user: undefined };
}

/** With RESP3, node-redis leaves out a login that has no password. */
export function checkLoggedIn(client: Client, state: ClientState | undefined): void {
  const { username, password } = client.options ?? {};
  if (state?.user === "default" && username && username !== "default" && !password) {
    throw new ConnectionError(
      "The client that was passed in has a `username` but no `password`, so node-redis connected it as `default`. " +
        "Give it a password: any will do for a user that has none",
    );
  }
}
