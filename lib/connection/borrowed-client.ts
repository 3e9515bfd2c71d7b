import { setTimeout as sleep } from "node:timers/promises";
import { ConnectionError } from "../errors.js";
import { watchClient } from "./client-events.js";
import { type ClientState, checkLoggedIn, parseClientInfo, recordedState, tracedDatabase } from "./client-state.js";
import { type Address, type Client, clientDialer, REPLY_SHAPE } from "./dialer.js";
import { hasReplyCode } from "./server-reply.js";
import { type Opening, Session } from "./session.js";

/** The caller's client: its own socket, and further ones that reach the same data as the same user. */
export class BorrowedClient {
  readonly #client: Client;
  readonly #closing: AbortSignal;
  #isWatched = false;
  #wasReady = false;
  #lastState: ClientState | undefined;

  constructor(client: Client, closing: AbortSignal) {
    this.#client = client;
    this.#closing = closing;
  }

  /** A session on the client's own socket. */
  async borrow(opening: Opening): Promise<Session> {
    const client = this.#client;
    if (!this.#isWatched) {
      this.#isWatched = true;
      const stopWatching = watchClient(client, {});
      // A client that is still trying to connect would otherwise end the process with its next failure.
      this.#closing.addEventListener("abort", () => client.isReady && stopWatching());
    }
    // A client that its owner has closed since stays closed.
    if (!client.isOpen && !this.#wasReady) client.connect().catch(() => {});
    const session = await Session.borrow(client, { ...opening, isCallers: true });
    this.#wasReady = true;
    this.#lastState = session.state ?? this.#lastState;
    return session;
  }

  /** A session on a new socket, to the client's server or the one at `address`. */
  async copy(opening: Opening, address?: Address): Promise<Session> {
    const { database, user } = await this.#presentState(opening.timeoutMs / 2);
    const dial = clientDialer(this.#client, database);
    const session = await Session.open(dial, { ...opening, isCallers: true }, address);
    if (user === undefined || user === session.state?.user) return session;
    const error = new ConnectionError(
      "A further socket cannot log in as the user of the client that was passed in. " +
        "Give the login to createClient(), not to auth()",
    );
    session.end(error);
    throw error;
  }

  async #presentState(timeoutMs: number): Promise<ClientState> {
    const client = this.#client;
    const reply = client.isReady ? await this.#askServer(timeoutMs) : undefined;
    const state = parseClientInfo(reply);
    checkLoggedIn(client, state);
    this.#lastState = state ?? this.#lastState;
    if (state) return state;
    const database = tracedDatabase(client) ?? this.#lastState?.database;
    if (database !== undefined) return { database, user: this.#lastState?.user };
    if (client.isOpen && reply === undefined) throw new Error("the client that was passed in does not answer");
    return recordedState(client);
  }

  /** The reply to CLIENT INFO, or its error. There is none in time if the owner has blocked the client. */
  #askServer(timeoutMs: number): Promise<unknown> {
    const reply = this.#client.sendCommand(["CLIENT", "INFO"], REPLY_SHAPE);
    const refusal = (error: unknown): unknown => (hasReplyCode(error) ? error : undefined);
    return Promise.race([reply.catch(refusal), sleep(timeoutMs, undefined, { ref: false })]);
  }
}
