import { startServer } from "redis-zod-om/testing";
import type { TestProject } from "vitest/node";

declare module "vitest" {
  export interface ProvidedContext {
    /** A server that all spec files share. It may not be ours: use a namespace, and never flush or reconfigure it. */
    redisUrl: string;
    /** Whether that is one node of a cluster. */
    isCluster: boolean;
  }
}

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const clusterUrl = process.env.REDIS_ZOD_OM_TEST_CLUSTER_URL;
  const server = clusterUrl ? { url: clusterUrl, stop: async () => {} } : await startServer();
  project.provide("redisUrl", server.url);
  project.provide("isCluster", !!clusterUrl);
  return server.stop;
}
