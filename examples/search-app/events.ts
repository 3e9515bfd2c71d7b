import type { Context } from "hono";
import { streamSSE } from "hono/streaming";
import { IncompleteResultError, QueryError } from "redis-zod-om";
import type { Atlas } from "./db.js";

const RECONNECT_MS = 1000;

/** Sends the changes to one country's cities as server-sent events, until the browser leaves. */
export function streamChanges(context: Context, country: Atlas): Response {
  // In this scope, setting deletedAt counts as "deleted", and clearing it as "created".
  const { cities } = country.scope({ cities: { deletedAt: null } });
  return streamSSE(context, async (stream) => {
    const left = new AbortController();
    stream.onAbort(() => left.abort());
    // A browser that reconnects sends the id of the last event that it got.
    const after = context.req.header("Last-Event-ID");
    const changes = cities.watch({ after, signal: left.signal });
    await stream.write(`retry: ${RECONNECT_MS}\n\n`);
    try {
      for await (const { type, id, document, position } of changes) {
        const city = document ?? (await country.cities.get(id));
        await stream.writeSSE({ id: position, data: JSON.stringify({ type, id, name: city?.name ?? id }) });
      }
    } catch (error) {
      const isBadHeader = after !== undefined && error instanceof QueryError;
      if (!(error instanceof IncompleteResultError || isBadHeader)) throw error;
      // An empty id makes the browser reconnect from now.
      await stream.writeSSE({ event: "missed", id: "", data: "" });
    }
  });
}
