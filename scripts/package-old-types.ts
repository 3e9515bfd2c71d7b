// A user's program that has to compile without `Symbol.asyncDispose`: no `esnext.disposable`, and no types of Node.
import { createDatabase } from "redis-zod-om";
import { startServer, type TestServer } from "redis-zod-om/testing";

export const own: TestServer = { url: "redis://127.0.0.1:6379", port: 6379, pid: undefined, stop: async () => {} };
export const started: Promise<TestServer> = startServer();
export const closed: Promise<void> = createDatabase({ models: {} }).close();
