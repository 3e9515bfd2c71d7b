import { startServer } from "redis-zod-om/testing";
import type { TestProject } from "vitest/node";

declare module "vitest" {
  export interface ProvidedContext {
    /** A server that all spec files share. It may not be ours: use a namespace, and never flush or reconfigure it. */
    redisUrl: string;
  }
}

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const server = await startServer();
  project.provide("redisUrl", server.url);
  return server.stop;
}
