import { type ServerOptions, startServer } from "redis-zod-om/testing";
import type { ProvidedContext } from "vitest";
import type { TestProject } from "vitest/node";

declare module "vitest" {
  export interface ProvidedContext {
    /** A server that all spec files share. It may not be ours: use a namespace, and never flush or reconfigure it. */
    redisUrl: string;
    /** Whether that is one node of a cluster. */
    isCluster: boolean;
    engine: "search" | "plain";
    serverName: "modules" | "redis" | "valkey";
  }
}

const SERVERS: Record<string, ServerOptions> = { modules: {}, redis: { modules: false }, valkey: { server: "valkey" } };
const serverName = (process.env.REDIS_ZOD_OM_TEST_SERVER || "modules") as ProvidedContext["serverName"];
if (!Object.hasOwn(SERVERS, serverName)) throw new Error("REDIS_ZOD_OM_TEST_SERVER must be modules, redis or valkey");

const engine = (process.env.REDIS_ZOD_OM_TEST_ENGINE ||
  (serverName === "modules" ? "search" : "plain")) as ProvidedContext["engine"];
if (!["search", "plain"].includes(engine)) throw new Error("REDIS_ZOD_OM_TEST_ENGINE must be search or plain");

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const clusterUrl = process.env.REDIS_ZOD_OM_TEST_CLUSTER_URL;
  const server = clusterUrl ? { url: clusterUrl, stop: async () => {} } : await startServer(SERVERS[serverName]);
  project.provide("engine", engine);
  project.provide("serverName", serverName);
  project.provide("redisUrl", server.url);
  project.provide("isCluster", !!clusterUrl);
  return server.stop;
}
