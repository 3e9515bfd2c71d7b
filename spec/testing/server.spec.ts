import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { type ServerOptions, startServer } from "redis-zod-om/testing";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { launch } from "../../lib/testing/launch.js";
import { locateRedis } from "../../lib/testing/locate.js";
import { scratchFolder, send } from "./helpers.js";

beforeEach(() => {
  vi.stubEnv("REDIS_ZOD_OM_TEST_URL", "");
  return () => vi.unstubAllEnvs();
});

async function start(options?: ServerOptions) {
  const server = await startServer(options);
  onTestFinished(server.stop);
  return server;
}

const setting = async (url: string, name: string) => (await send(url, "CONFIG", "GET", name))[1];
const untilDown = (url: string) =>
  vi.waitFor(() => expect(send(url, "PING")).rejects.toThrow("ECONNREFUSED"), { timeout: 20_000 });

describe("a new server", () => {
  it("has search and JSON, listens on loopback only, and leaves nothing behind", async () => {
    const { url, port, pid, stop } = await start();
    expect(url).toBe(`redis://127.0.0.1:${port}`);
    expect(await send(url, "INFO", "server")).toContain(`process_id:${pid}\r`);
    expect((await send(url, "MODULE", "LIST")).flat()).toEqual(expect.arrayContaining(["search", "ReJSON"]));
    expect(await setting(url, "bind")).toBe("127.0.0.1");
    const folder = await setting(url, "dir");

    await Promise.all([stop(), stop()]);
    expect(() => process.kill(pid!, 0)).toThrow("ESRCH");
    expect(existsSync(folder)).toBe(false);
  });

  it("is separate from others that start at the same time", async () => {
    const servers = await Promise.all([start(), start(), start()]);
    expect(await Promise.all(servers.map(({ url }) => send(url, "INCR", "n")))).toEqual([1, 1, 1]);
  });

  it("can be plain Redis", async () => {
    const { url } = await start({ modules: false });
    await expect(send(url, "FT._LIST")).rejects.toThrow("unknown command");
  });

  it("takes further arguments, but stays on loopback", async () => {
    const { url } = await start({ args: ["--maxmemory", "64mb", "--bind", "127.0.0.2"] });
    expect(await setting(url, "maxmemory")).toBe(`${64 * 2 ** 20}`);
    expect(await setting(url, "bind")).toBe("127.0.0.1");
  });

  it("keeps data in dataDir across a stop and across a crash", async () => {
    const dataDir = join(scratchFolder(), "new folder");
    const first = await start({ dataDir });
    await send(first.url, "JSON.SET", "a", "$", "[1]");
    await first.stop();

    const second = await start({ dataDir, port: first.port });
    await send(first.url, "SET", "b", "2");
    process.kill(second.pid!, "SIGKILL");
    await second.stop();

    const { url } = await start({ dataDir });
    expect([await send(url, "JSON.GET", "a"), await send(url, "GET", "b")]).toEqual(["[1]", "2"]);
  });

  it("is stopped by `await using`", async () => {
    const server = await start();
    {
      await using held = server;
      expect(await send(held.url, "PING")).toBe("PONG");
    }
    expect(() => process.kill(server.pid!, 0)).toThrow("ESRCH");
  });

  it("stops while it is paused", async () => {
    const { pid, stop } = await start({ dataDir: scratchFolder() });
    process.kill(pid!, "SIGSTOP");
    await stop();
    expect(() => process.kill(pid!, 0)).toThrow("ESRCH");
  });

  it("can be watched by a sentinel from the same binary", async () => {
    const { port } = await start();
    const config = join(scratchFolder(), "sentinel.conf");
    writeFileSync(config, `sentinel monitor main 127.0.0.1 ${port} 1\n`);
    const sentinel = await launch((await locateRedis()).binary, [config, "--sentinel"]);
    onTestFinished(sentinel.stop);
    expect(await send(sentinel.url, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main")).toEqual(["127.0.0.1", `${port}`]);
  });
});

describe("a start that cannot work", () => {
  it("reports a taken port, rather than returning the server on it", async () => {
    const { port } = await start();
    await expect(startServer({ port })).rejects.toThrow("Address already in use");
  });

  it.each([
    [["--requirepas", "hunter2"], "requirepas"],
    [["--requirepas=hunter2"], "requirepas"],
    [["--requirepas hunter2"], "requirepas"],
    [["--requirepas", "--hunter2"], "requirepas"],
    [["--requirepas", 'a"b\nhunter2\té'], "requirepas"],
    [["--requirepass", "a", "hunter2"], "wrong number of arguments"],
    [["--user", "hunter2", "on", "nonsense"], "Error in user declaration"],
    [["--include", "/absent/hunter2"], "can't open config file"],
    [["--aclfile", `/absent/${"hunter2".repeat(200)}`], "ACL"],
    [["--loadmodule", "/absent/hunter2"], "failed to load"],
    [["--requirepass", "hunter2\0"], "NUL"],
  ])("says why %# is rejected, but shows no value", async (args, words) => {
    const error = await startServer({ args, modules: false }).catch((error) => error);
    expect(error).toMatchObject({ code: "SERVER_START", message: expect.stringContaining(words) });
    expect(inspect(error, { depth: 9 })).not.toContain("hunter");
  });

  it("shows no value when the binary cannot be run", async () => {
    const error = await launch(join(scratchFolder(), "absent"), ["--requirepass", "hunter2"]).catch((error) => error);
    expect(error.message).toContain("ENOENT");
    expect(inspect(error, { depth: 9 })).not.toContain("hunter");
  });

  it.each<any>([{ port: 0 }, { port: 1.5 }, { port: "6390" }, { dataDir: "" }, { args: "--x" }, { args: ["x", "1"] }])(
    "refuses %j",
    (options) => expect(startServer(options)).rejects.toThrow(`${Object.keys(options)[0]} must be`),
  );
});

describe("REDIS_ZOD_OM_TEST_URL", () => {
  it("is used and never stopped, unless an option needs a new process", async () => {
    const { url, port } = await start();
    vi.stubEnv("REDIS_ZOD_OM_TEST_URL", url);
    const named = await startServer();
    expect(named).toMatchObject({ url, port, pid: undefined });
    await named.stop();
    expect(await send(url, "PING")).toBe("PONG");

    for (const options of [{ args: [] }, { modules: false }, { dataDir: scratchFolder() }]) {
      expect((await start(options)).url).not.toBe(url);
    }
  });

  it("must be a Redis URL, and is not shown", async () => {
    vi.stubEnv("REDIS_ZOD_OM_TEST_URL", "user:hunter2@127.0.0.1");
    await expect(startServer()).rejects.toThrow(/^REDIS_ZOD_OM_TEST_URL must be a redis:\/\/ or rediss:\/\/ URL$/);
  });

  it("is not stood in for by REDIS_URL", async () => {
    const { url } = await start();
    vi.stubEnv("REDIS_URL", url);
    expect((await start()).url).not.toBe(url);
  });
});

describe("a program that never calls stop", () => {
  const program = `
    import { startServer } from "redis-zod-om/testing";
    console.log((await startServer()).url);
    process.stdin.resume();`;

  it.each(["its own end", "SIGINT", "SIGTERM", "SIGKILL"])("takes the server with it at %s", async (ending) => {
    const parent = spawn(process.execPath, ["--import", "tsx", "--input-type=module", "--eval", program], {
      detached: true,
      stdio: ["pipe", "pipe", "inherit"],
    });
    onTestFinished(() => void parent.kill("SIGKILL"));
    const url = String(await once(parent.stdout, "data")).trim();
    const folder = await setting(url, "dir");

    // A terminal sends Ctrl-C to the whole process group.
    if (ending.startsWith("SIG")) process.kill(-parent.pid!, ending);
    else parent.stdin.end();
    await once(parent, "exit");
    await untilDown(url);
    await vi.waitFor(() => expect(existsSync(folder)).toBe(false), { timeout: 20_000 });
  });
});
