import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient, RESP_TYPES } from "redis";
import { startServer } from "redis-zod-om/testing";
import { vi } from "vitest";
import type { Engine } from "./engine.js";
import type { Cut } from "./scenario.js";

export const READER = { username: "reader", password: "reader" };
export const PATIENCE = { timeout: 30_000, interval: 10 };

/** Passes data on without delay, until it is told to break a connection. */
async function startProxy(port: number) {
  let planned: Cut | undefined;
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ port, host: "127.0.0.1", noDelay: true });
    let losesReply = false;
    client.on("error", () => {}).on("close", () => server.destroy());
    server.on("error", () => {}).on("close", () => client.destroy());
    server.on("data", (data) => (losesReply ? client.destroy() : client.write(data)));
    client.on("data", (data) => {
      if (losesReply) return;
      const loses = planned && planned.request-- === 0 ? planned.loses : undefined;
      losesReply = loses === "reply";
      if (loses === "request") client.destroy();
      else server.write(data);
    });
  }).listen(0, "127.0.0.1");
  await once(listener, "listening");
  return {
    url: `redis://127.0.0.1:${(listener.address() as AddressInfo).port}`,
    planCut(cut: Cut | undefined) {
      planned = cut && { ...cut };
    },
    close: () => listener.close(),
  };
}

/** A server of the test's own, with an append-only file, behind a proxy. */
export async function startOwnServer(engine: Engine) {
  const dataDir = mkdtempSync(join(tmpdir(), "redis-zod-om-stateful-"));
  // Stack 7.4 does not count the commands of its modules as writes.
  const denied = engine.serverOptions.modules ? ["-@write", "-json.set", "-json.del", "-json.merge"] : ["-@write"];
  const args = ["--user", READER.username, "on", `>${READER.password}`, "~*", "&*", "+@all", ...denied];
  const options = { ...engine.serverOptions, dataDir, args: [...args, "--appendfsync", "no"] };
  let server = await startServer(options);
  const { url, port } = server;
  const proxy = await startProxy(port);
  const connectAdmin = () =>
    createClient({ url, RESP: 2 })
      .on("error", () => {})
      .connect();
  let admin = await connectAdmin();

  /** Strings come back as bytes. */
  const redis = (...command: (string | Buffer)[]): Promise<any> =>
    admin.sendCommand(command, { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } });

  async function compact() {
    await redis("BGREWRITEAOF");
    await vi.waitUntil(async () => /aof_rewrite_in_progress:0/.test(await redis("INFO", "persistence")), PATIENCE);
  }

  return {
    url: proxy.url,
    planCut: proxy.planCut,
    redis,
    /** The server then loads a snapshot if its file was `compacted`, and otherwise runs every command again. */
    async restart(compacted: boolean) {
      if (compacted) await compact();
      admin.destroy();
      await server.stop();
      server = await startServer({ ...options, port });
      admin = await connectAdmin();
    },
    async stop() {
      proxy.close();
      if (admin.isOpen) admin.destroy();
      await server.stop();
      rmSync(dataDir, { recursive: true, force: true });
    },
  };
}
export type OwnServer = Awaited<ReturnType<typeof startOwnServer>>;
