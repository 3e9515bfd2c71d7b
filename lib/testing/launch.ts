import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hideValues } from "./hide-values.js";
import { explain, ServerStartError } from "./start-error.js";

const HOST = "127.0.0.1";
const READY = /Ready to accept connections|Sentinel ID is/;
const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 10_000;
const PORT_ATTEMPTS = 5;

// `read` returns when this process's end of the pipe closes, which happens however it dies, even by SIGKILL.
const WATCHDOG = 'read _; kill -s "$2" "$1"; kill -s CONT "$1"; rm -rf "$3"';

export interface LaunchOptions {
  readonly port?: number | undefined;
  /** Let the server finish writing its files when it is stopped. */
  readonly keepsData?: boolean;
  /** The arguments whose values no error may show. */
  readonly privateArgs?: readonly string[] | undefined;
}

export interface RedisProcess {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
  readonly stop: () => Promise<void>;
}

/** A loopback port that is free at this moment. */
export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, HOST);
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

/**
 * Runs `redis-server` on loopback, in a scratch folder, and resolves once it has loaded its data.
 * `args` come first on the command line, so they may begin with a configuration file, as a sentinel's must.
 */
export async function launch(
  binary: string,
  args: readonly string[],
  options: LaunchOptions = {},
): Promise<RedisProcess> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await launchOn(options.port ?? (await freePort()), binary, args, options);
    } catch (error) {
      const lostRaceForPort = options.port === undefined && /Address already in use/.test(explain(error));
      if (!lostRaceForPort || attempt === PORT_ATTEMPTS) throw error;
    }
  }
}

async function launchOn(
  port: number,
  binary: string,
  args: readonly string[],
  { keepsData, privateArgs = [] }: LaunchOptions,
): Promise<RedisProcess> {
  const signal = keepsData ? "TERM" : "KILL";
  const scratch = mkdtempSync(join(tmpdir(), "redis-zod-om-"));
  const removeScratch = () => rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  // A file, not a pipe: a full pipe would freeze the server while this process is busy.
  const logPath = join(scratch, "redis.log");
  const logFile = openSync(logPath, "a");
  const fixed = ["--bind", HOST, "--port", `${port}`, "--daemonize", "no", "--loglevel", "notice", "--logfile", ""];
  // Detached, so that Ctrl-C reaches only this process, which may want the server while it shuts down.
  const server = spawn(binary, [...args, ...fixed], {
    cwd: scratch,
    detached: true,
    stdio: ["ignore", logFile, logFile],
  });
  closeSync(logFile);
  const { pid } = server;
  if (pid === undefined) {
    const [cause] = await once(server, "error");
    // Node attaches the whole command line.
    delete cause.spawnargs;
    await removeScratch();
    throw new ServerStartError(`Cannot run ${binary}: ${explain(cause)}`, { cause });
  }

  const watchdog = spawn("/bin/sh", ["-c", WATCHDOG, "redis-watchdog", `${pid}`, signal, scratch], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  watchdog.on("error", () => server.kill("SIGKILL"));
  // Once the server is gone its process id may be reused, so the watchdog must not fire.
  const exited = once(server, "exit").then(() => watchdog.kill("SIGKILL"));
  server.unref();
  watchdog.unref();

  const stop = async (): Promise<void> => {
    const impatience = setTimeout(() => server.kill("SIGKILL"), STOP_TIMEOUT_MS);
    server.ref();
    server.kill(`SIG${signal}`);
    server.kill("SIGCONT");
    await exited;
    clearTimeout(impatience);
    await removeScratch();
  };

  try {
    await untilReady(server, logPath, privateArgs);
  } catch (error) {
    await stop();
    throw error;
  }
  // A server that a test kills leaves nothing behind either. `stop` reports a failure to remove the folder.
  exited.then(removeScratch).catch(() => {});
  return { url: `redis://${HOST}:${port}`, port, pid, stop };
}

/** Watches the log rather than the port, where another process might be the one that answers. */
async function untilReady(server: ChildProcess, logPath: string, privateArgs: readonly string[]): Promise<void> {
  const deadline = Date.now() + START_TIMEOUT_MS;
  for (;;) {
    const ended = server.exitCode ?? server.signalCode;
    const log = await readFile(logPath, "utf8");
    if (ended === null && READY.test(log)) return;
    if (ended !== null || Date.now() > deadline) {
      const what = ended === null ? `was not ready after ${START_TIMEOUT_MS / 1000} s` : `ended at start (${ended})`;
      throw new ServerStartError(`${server.spawnfile} ${what}:\n${lastLines(hideValues(log, privateArgs))}`);
    }
    await sleep(10);
  }
}

function lastLines(log: string): string {
  return log.trim().split("\n").slice(-8).join("\n");
}
