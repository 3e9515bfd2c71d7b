import { mkdir } from "node:fs/promises";
import { resolve } from "node:path";
import type { AsyncDisposal } from "../disposal.js";
import { showValue } from "../options.js";
import { launch } from "./launch.js";
import { locateRedis } from "./locate.js";
import { locateValkey } from "./locate-valkey.js";
import { ServerStartError } from "./start-error.js";

/** The options of `startServer`. */
export interface ServerOptions {
  /** Which server to start. By default, Redis. Valkey has no modules: no search, JSON or Bloom. */
  readonly server?: "redis" | "valkey";
  /** The loopback port to listen on. By default, a free one. */
  readonly port?: number;
  /** A folder that keeps the data, in an append-only file, between runs. By default nothing is kept. */
  readonly dataDir?: string;
  /** Further `redis-server` arguments, such as `["--maxmemory", "50mb"]`. */
  readonly args?: readonly string[];
  /** `false` starts plain Redis, without search, JSON and Bloom. With Valkey, `true` is an error. */
  readonly modules?: boolean;
  /** Receives the notice of a first-run download. By default it goes to standard error. */
  readonly log?: (message: string) => void;
}

/** A running Redis or Valkey. */
export interface TestServer {
  /** For the `url` of `createDatabase`. */
  readonly url: string;
  readonly port: number;
  /** The server's process id, or `undefined` when it is the one named by `REDIS_ZOD_OM_TEST_URL`. */
  readonly pid: number | undefined;
  /**
   * Stops the server. Resolves once the process is gone. Safe to call twice; leaves a server that it did not start
   * alone.
   *
   * @example await server.stop()
   */
  readonly stop: () => Promise<void>;
}

/**
 * Starts a real Redis with search and JSON on a loopback port, downloading Redis Stack once if none is installed.
 * The server ends with this process at the latest. If `REDIS_ZOD_OM_TEST_URL` is set, that server is returned
 * instead, unless `port`, `dataDir`, `args` (even `[]`), `modules: false` or `server: "valkey"` asks for a new
 * process.
 *
 * @example
 * await using server = await startServer(); // or call server.stop()
 */
export async function startServer(options: ServerOptions = {}): Promise<TestServer & AsyncDisposal> {
  checkOptions(options);
  const server = await namedOrNewServer(options);
  return { ...server, [Symbol.asyncDispose]: server.stop };
}

async function namedOrNewServer(options: ServerOptions): Promise<TestServer> {
  const { server = "redis", port, dataDir, args, modules = server === "redis", log } = options;
  const namedUrl = process.env.REDIS_ZOD_OM_TEST_URL;
  const needsOwnProcess = port !== undefined || dataDir !== undefined || args !== undefined || !modules;
  if (namedUrl && !needsOwnProcess) return namedServer(namedUrl);

  const { binary, moduleArgs } =
    server === "valkey" ? await locateValkey({ log }) : await locateRedis({ modules, log });
  const storageArgs = dataDir === undefined ? [] : await appendOnlyIn(resolve(dataDir));
  return launch(binary, ["--save", "", ...storageArgs, ...moduleArgs, ...(args ?? [])], {
    port,
    keepsData: dataDir !== undefined,
    privateArgs: args,
  });
}

const OPTIONS = ["server", "port", "dataDir", "args", "modules", "log"];

function checkOptions(options: ServerOptions): void {
  if (typeof options !== "object" || options === null)
    throw new ServerStartError("The options of startServer must be an object, such as { port: 6379 }");
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined)
    throw new ServerStartError(`startServer has no option "${unknown}". The options are ${OPTIONS.join(", ")}`);
  const { server, port, dataDir, args, modules } = options;
  if (server !== undefined && server !== "redis" && server !== "valkey") {
    throw new ServerStartError(`server must be "redis" or "valkey", not ${showValue(server)}`);
  }
  if (server === "valkey" && modules) {
    throw new ServerStartError(
      'Valkey has no modules: leave out modules: true, or use server: "redis" for search and JSON',
    );
  }
  if (port !== undefined && !(Number.isInteger(port) && port >= 1 && port <= 65_535)) {
    throw new ServerStartError(`port must be a whole number from 1 to 65535, not ${showValue(port)}`);
  }
  if (dataDir !== undefined && (typeof dataDir !== "string" || dataDir === "")) {
    throw new ServerStartError("dataDir must be the path of a folder");
  }
  if (args === undefined) return;
  // A leading bare word would be read as one more argument of the last module.
  if (!Array.isArray(args) || args.some((arg) => typeof arg !== "string") || args[0]?.startsWith("--") === false) {
    throw new ServerStartError('args must be strings that begin with an option, such as ["--maxmemory", "50mb"]');
  }
  // Node's own error would quote the argument.
  if (args.some((arg) => arg.includes("\0"))) throw new ServerStartError("args must be free of NUL characters");
}

function namedServer(url: string): TestServer {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.protocol !== "redis:" && parsed?.protocol !== "rediss:") {
    // The value is left out because it may hold a password.
    throw new ServerStartError("REDIS_ZOD_OM_TEST_URL must be a redis:// or rediss:// URL");
  }
  return { url, port: Number(parsed.port || 6379), pid: undefined, stop: async () => {} };
}

async function appendOnlyIn(folder: string): Promise<string[]> {
  await mkdir(folder, { recursive: true }).catch((cause: Error) => {
    throw new ServerStartError(`dataDir cannot be used: ${cause.message}`, { cause });
  });
  return ["--dir", folder, "--appendonly", "yes"];
}
