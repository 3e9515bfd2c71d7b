import { resolve } from "node:path";
import { startServer } from "../testing/server.js";
import type { Output } from "./output.js";

const WATCH_MS = 500;

export interface ServerFlags {
  readonly port: number;
  readonly dir: string;
  readonly valkey?: boolean;
}

/** Runs until it is interrupted, then lets the server finish writing its files. */
export async function server(output: Output, { port, dir, valkey }: ServerFlags): Promise<number> {
  const dataDir = resolve(dir);
  const { url, pid, stop } = await startServer({ server: valkey ? "valkey" : "redis", port, dataDir });
  let watch: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((interrupted, died) => {
      for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupted());
      watch = setInterval(() => {
        try {
          process.kill(pid as number, 0);
        } catch {
          died(new Error("The server has stopped"));
        }
      }, WATCH_MS);
      output.result({ url, pid, dataDir }, [
        `${valkey ? "Valkey" : "Redis"} is ready at ${url}`,
        `Its data is kept in ${dataDir}. Ctrl-C stops it.`,
      ]);
    });
  } finally {
    clearInterval(watch);
    await stop();
  }
  return 0;
}
