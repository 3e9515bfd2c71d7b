import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "redis";
import { createDatabase, HashModel, JsonModel, type RedisOmError } from "redis-zod-om";
import { type ServerOptions, startServer } from "redis-zod-om/testing";
import { afterAll, afterEach, expect, vi } from "vitest";
import { z } from "zod";
import { freePort, launch } from "../../lib/testing/launch.js";
import { locateRedis } from "../../lib/testing/locate.js";

const Tally = z.object({ name: z.string(), count: z.number().int().default(0) });
export const models = { notes: new HashModel("note", Tally), cards: new JsonModel("card", Tally) };
export const Indexed = new HashModel("item", Tally, { index: { name: true } });
export const Member = new HashModel("member", Tally, { unique: ["name"] });

type CleanUp = () => unknown;
const afterTest: CleanUp[] = [];
const afterFile: CleanUp[] = [];
afterEach(async () => {
  for (const cleanUp of afterTest.splice(0).reverse()) await cleanUp();
});
afterAll(async () => {
  for (const cleanUp of afterFile.splice(0).reverse()) await cleanUp();
});
/** Runs after the present test, or after the file if no test is running. */
export const later = (cleanUp: CleanUp) => (expect.getState().currentTestName ? afterTest : afterFile).push(cleanUp);

export const database = ((options: any) => {
  const db = createDatabase(options);
  later(() => db.close());
  return db;
}) as typeof createDatabase;

export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 40_000, interval: 25 });

export const failureOf = (call: Promise<unknown>) =>
  call.then(
    () => expect.unreachable("the call should have failed"),
    (error: RedisOmError) => error,
  );

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "redis-zod-om-spec-"));
  later(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function connectClient(options: object) {
  const client = createClient({ RESP: 2, ...options }).on("error", () => {});
  later(() => client.isOpen && client.destroy());
  return client.connect();
}

async function withAdmin<Server extends { url: string; stop(): Promise<void> }>(server: Server) {
  later(server.stop);
  const admin = await connectClient({ url: server.url });
  return { ...server, redis: (...args: string[]): Promise<any> => admin.sendCommand(args) };
}

/** A server of this spec's own, which it may reconfigure and kill. */
export async function ownServer(options: ServerOptions = {}) {
  const server = await startServer({ args: [], ...options });
  return withAdmin({ ...server, signal: (name: NodeJS.Signals) => process.kill(server.pid!, name) });
}
export type OwnServer = Awaited<ReturnType<typeof ownServer>>;

export async function clusterNode(args: string[] = []) {
  const bus = String(await freePort());
  const timing = ["--cluster-node-timeout", "2000", "--repl-diskless-sync-delay", "0"];
  return {
    ...(await ownServer({ args: ["--cluster-enabled", "yes", "--cluster-port", bus, ...timing, ...args] })),
    bus,
  };
}

export async function startCluster(argsOfFirst: string[] = []) {
  const nodes = [await clusterNode(argsOfFirst), await clusterNode(), await clusterNode()] as const;
  for (const [at, node] of nodes.entries()) {
    await node.redis("CLUSTER", "SET-CONFIG-EPOCH", String(at + 1));
    await node.redis("CLUSTER", "ADDSLOTSRANGE", String(at * 5462), String(Math.min(at * 5462 + 5461, 16_383)));
  }
  for (const { port, bus } of nodes.slice(1)) await nodes[0].redis("CLUSTER", "MEET", "127.0.0.1", String(port), bus);
  for (const node of nodes) await until(async () => expect(await node.redis("CLUSTER", "INFO")).toContain("state:ok"));
  return nodes;
}

export async function startReplicated() {
  const primary = await ownServer({ modules: false, args: ["--repl-diskless-sync-delay", "0"] });
  const replica = await ownServer({ modules: false, args: ["--replicaof", "127.0.0.1", String(primary.port)] });
  await until(async () => expect(await primary.redis("INFO", "replication")).toContain("state=online"));
  await primary.redis("SET", "replicated", "1");
  await until(async () => expect(await primary.redis("WAIT", "1", "100")).toBe(1));
  return { primary, replica };
}

export async function startSentinels(primaryPort: number) {
  const { binary } = await locateRedis({ modules: false });
  const settings = [
    `monitor main 127.0.0.1 ${primaryPort} 2`,
    "down-after-milliseconds main 1500",
    "failover-timeout main 3000",
  ];
  const sentinels = [];
  for (const name of ["a", "b", "c"]) {
    const file = join(scratchFolder(), `${name}.conf`);
    writeFileSync(file, settings.map((line) => `sentinel ${line}\n`).join(""));
    sentinels.push(await withAdmin(await launch(binary, [file, "--sentinel"])));
  }
  for (const { redis } of sentinels) {
    await until(async () => expect(await redis("SENTINEL", "SENTINELS", "main")).toHaveLength(2));
    await until(async () =>
      expect((await redis("SENTINEL", "REPLICAS", "main")).flat().join(" ")).toContain("link-status ok"),
    );
  }
  return sentinels;
}

/** Stands between a client and a server of the spec's own, to spoil what passes. */
export async function startProxy(serverPort: number) {
  const sockets = new Set<Socket>();
  const proxy = {
    url: "",
    /** Decides the fate of each piece of data from the client. */
    onRequest: (_text: string): "pass" | "cut halfway" | "cut before the reply" => "pass",
    isRefusing: false,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
  };
  const listener = createServer((client) => {
    if (proxy.isRefusing) return void client.destroy();
    const server = connect(serverPort, "127.0.0.1");
    let dropsReply = false;
    for (const socket of [client, server]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    }
    client.on("close", () => server.end());
    server.on("close", () => client.destroy());
    server.on("data", (data) => (dropsReply ? server.destroy() : client.write(data)));
    client.on("data", (data) => {
      const fate = proxy.onRequest(data.toString("latin1"));
      dropsReply ||= fate === "cut before the reply";
      if (fate !== "cut halfway") return void server.write(data);
      server.end(data.subarray(0, data.length >> 1));
      client.destroy();
    });
  }).listen(0, "127.0.0.1");
  await once(listener, "listening");
  proxy.url = `redis://127.0.0.1:${(listener.address() as AddressInfo).port}`;
  later(() => {
    listener.close();
    proxy.cut();
  });
  return proxy;
}
