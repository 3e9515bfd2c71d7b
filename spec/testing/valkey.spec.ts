import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { type ServerOptions, startServer } from "redis-zod-om/testing";
import { afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { freePort } from "../../lib/testing/launch.js";
import { locateValkey } from "../../lib/testing/locate-valkey.js";
import { scratchFolder, send } from "./helpers.js";

// A first run installs it.
beforeAll(() => locateValkey(), 300_000);
afterEach(() => void vi.unstubAllEnvs());

async function start(options: ServerOptions) {
  const server = await startServer(options);
  onTestFinished(server.stop);
  return server;
}

const isValkey = async (url: string) => (await send(url, "INFO", "server")).includes("valkey_version:");

describe('server: "valkey"', () => {
  it.each([{}, { modules: false }])("with %j starts Valkey on loopback, without search or JSON", async (options) => {
    const { url, pid, stop } = await start({ server: "valkey", ...options });
    expect(await isValkey(url)).toBe(true);
    expect(await send(url, "CONFIG", "GET", "bind")).toEqual(["bind", "127.0.0.1"]);
    await expect(send(url, "FT._LIST")).rejects.toThrow("unknown command");
    await expect(send(url, "JSON.GET", "a")).rejects.toThrow("unknown command");
    await stop();
    expect(() => process.kill(pid!, 0)).toThrow("ESRCH");
  });

  it("starts a new process even if REDIS_ZOD_OM_TEST_URL is set", async () => {
    const named = await start({ server: "redis", args: [] });
    vi.stubEnv("REDIS_ZOD_OM_TEST_URL", named.url);
    expect(await isValkey((await start({ server: "valkey" })).url)).toBe(true);
    expect(await isValkey(named.url)).toBe(false);
    expect((await start({ server: "redis" })).url).toBe(named.url);
  });

  it("keeps data in dataDir", async () => {
    const dataDir = scratchFolder();
    const first = await start({ server: "valkey", dataDir });
    await send(first.url, "SET", "a", "1");
    await first.stop();
    expect(await send((await start({ server: "valkey", dataDir })).url, "GET", "a")).toBe("1");
  });

  it("reports a taken port, and a rejected argument without its value", async () => {
    const { port } = await start({ server: "valkey" });
    await expect(startServer({ server: "valkey", port })).rejects.toThrow("Address already in use");
    const error = await startServer({ server: "valkey", args: ["--requirepas", "hunter2"] }).catch((error) => error);
    expect(error.message).toContain("requirepas");
    expect(inspect(error, { depth: 9 })).not.toContain("hunter");
  });

  it.each<[any, string]>([
    [{ server: "valkey", modules: true }, "Valkey has no modules"],
    [{ server: "Valkey" }, 'server must be "redis" or "valkey", not the string "Valkey"'],
    [{ server: null }, 'server must be "redis" or "valkey", not null'],
  ])("refuses %j", (options, words) =>
    expect(startServer(options)).rejects.toMatchObject({
      code: "SERVER_START",
      message: expect.stringContaining(words),
    }),
  );
});

describe("the command line's server --valkey", () => {
  const tsx = pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href;
  const main = fileURLToPath(new URL("../../lib/cli/main.ts", import.meta.url));

  it.each([
    [".valkey-data", []],
    ["mine", ["--dir", "mine"]],
  ])("runs Valkey with its data in %s", async (folder, flags) => {
    const [cwd, port] = [scratchFolder(), await freePort()];
    const args = ["--import", tsx, main, "server", ...flags, "--valkey", "--port", `${port}`];
    const child = spawn(process.execPath, args, { cwd, stdio: ["ignore", "pipe", "inherit"] });
    onTestFinished(() => void child.kill("SIGKILL"));
    const url = `redis://127.0.0.1:${port}`;
    expect(String(await once(child.stdout, "data"))).toContain(`Valkey is ready at ${url}`);
    expect(await isValkey(url)).toBe(true);
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([0, null]);
    expect(readdirSync(cwd)).toEqual([folder]);
  });
});
