import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { url } from "../support/database.js";

const HOLD_MS = 250;

/**
 * Counts the round trips of an operation and the bytes of its replies, after one run to warm it up. A proxy holds
 * replies back until the client has gone quiet, so all that the client sends without waiting counts as one trip.
 * A cluster's clients would go round the proxy, so this is for single servers.
 */
export async function countTraffic<Subject>(
  connectTo: (options: { url: string }) => Subject,
  operation: (subject: Subject) => Promise<unknown>,
) {
  const target = new URL(url);
  const sockets: Socket[] = [];
  let [trips, bytes] = [0, 0];
  const proxy = createServer((client) => {
    const server = connect(Number(target.port), target.hostname);
    let quiet: NodeJS.Timeout | undefined;
    client.on("data", (chunk) => {
      if (!quiet) trips++;
      server.pause().write(chunk);
      clearTimeout(quiet);
      quiet = setTimeout(() => {
        quiet = undefined;
        server.resume();
      }, HOLD_MS);
    });
    server.on("data", (chunk) => {
      bytes += chunk.length;
      client.write(chunk);
    });
    for (const socket of [client, server]) sockets.push(socket.setNoDelay().on("error", () => {}));
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  try {
    const subject = connectTo({
      url: Object.assign(new URL(url), { host: `127.0.0.1:${(proxy.address() as AddressInfo).port}` }).href,
    });
    await operation(subject);
    [trips, bytes] = [0, 0];
    await operation(subject);
    return { trips, bytes };
  } finally {
    for (const socket of sockets) socket.destroy();
    proxy.close();
  }
}
