import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { inspect } from "node:util";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { onPath } from "../../lib/testing/binaries.js";
import { installCondaValkey } from "../../lib/testing/conda.js";
import { locateValkey } from "../../lib/testing/locate-valkey.js";
import { scratchFolder } from "./helpers.js";

const [realMicromamba] = onPath("micromamba");
const log = vi.fn();
let cache: string;

beforeEach(() => {
  const home = scratchFolder();
  cache = join(home, "redis-zod-om");
  vi.stubEnv("XDG_CACHE_HOME", home);
  vi.stubEnv("REDIS_ZOD_OM_VALKEY_BIN", "");
  // A turn to PyPI fails before it asks any host.
  vi.stubEnv("PIP_INDEX_URL", "none");
  log.mockReset();
  return () => vi.unstubAllEnvs();
});

function program(name: string, script: string) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, `#!/bin/sh\nPATH=/usr/bin:/bin\n${script}\n`, { mode: 0o755 });
  return path;
}

/** A program that can only tell its version. */
const valkey = (version = "Valkey server v=8.1.1") => program("valkey-server", `echo "${version} sha=0"`);
const setPath = (...programs: string[]) => vi.stubEnv("PATH", programs.map(dirname).join(":"));
const homeOf = (binary: string) => join(binary, "../..");

/** A micromamba that notes its arguments, puts a server in the prefix, and then runs `ending`. */
const micromamba = (ending = "") =>
  program(
    "micromamba",
    `echo "$@" >> "$0.calls"
    while [ "$1" != --prefix ]; do shift; done
    mkdir -p "$2/bin" && cp "${valkey()}" "$2/bin"
    ${ending}`,
  );

describe("REDIS_ZOD_OM_VALKEY_BIN", () => {
  it("comes before the PATH", async () => {
    const binary = valkey();
    setPath(valkey(), micromamba());
    vi.stubEnv("REDIS_ZOD_OM_VALKEY_BIN", binary);
    expect(await locateValkey({ log })).toEqual({ binary, moduleArgs: [] });
  });

  it.each([
    ["does not run", () => join(scratchFolder(), "missing")],
    ["is not a valkey-server", () => valkey("unknown")],
    ["is Redis, not Valkey", () => valkey("Redis server v=8.2.1")],
  ])("is never passed over: %s", async (reason, binary) => {
    setPath(valkey());
    vi.stubEnv("REDIS_ZOD_OM_VALKEY_BIN", binary());
    await expect(locateValkey({ log })).rejects.toThrow(new RegExp(`^REDIS_ZOD_OM_VALKEY_BIN .*${reason}`));
  });
});

describe("an installed Valkey", () => {
  it("is the first on the PATH that works, and comes before conda-forge", async () => {
    const good = valkey();
    setPath(micromamba(), program("valkey-server", "exit 1"), valkey("Redis server v=8.2.1"), good, valkey());
    expect((await locateValkey({ log })).binary).toBe(good);
    expect(existsSync(cache)).toBe(false);
  });
});

describe("conda-forge's build", () => {
  it("is announced first, pinned, taken from that channel alone, and installed once", async () => {
    const installer = micromamba();
    setPath(installer);
    log.mockImplementation(() => expect(existsSync(`${installer}.calls`)).toBe(false));
    const { binary } = await locateValkey({ log });
    expect(dirname(homeOf(binary))).toBe(cache);

    expect((await locateValkey({ log })).binary).toBe(binary);
    expect(log.mock.calls).toEqual([[expect.stringMatching(`Valkey 9.1.0 .* conda-forge .* into ${homeOf(binary)}`)]]);
    expect(readFileSync(`${installer}.calls`, "utf8").trim().split("\n")).toEqual([
      expect.stringMatching(/^create .* --override-channels --channel conda-forge valkey-server=9\.1\.0$/),
    ]);
  });

  it("gives concurrent first runs one whole copy", async () => {
    setPath(micromamba());
    const found = await Promise.all(Array.from({ length: 6 }, () => locateValkey({ log })));
    expect(new Set(found.map(({ binary }) => binary)).size).toBe(1);
    expect(readdirSync(cache)).toEqual([basename(homeOf(found[0]!.binary))]);
  });

  it.each([
    ["an error", "echo no reply from https://me:hunter2@127.0.0.1/t/hunter2/x >&2; exit 1", /failed \(1\)\nno reply/],
    ["a kill", "kill -s KILL $$", /failed \(SIGKILL\)/],
    ["an install without the server", 'rm "$2/bin/valkey-server"', /has no bin\/valkey-server/],
  ])("reports %s rather than turn to PyPI, caches nothing, and recovers", async (_, ending, message) => {
    setPath(micromamba(ending));
    const error = await locateValkey({ log }).catch((error) => error);
    expect(error).toMatchObject({ code: "SERVER_START", message: expect.stringMatching(message) });
    expect(inspect(error, { depth: null })).not.toContain("hunter2");
    expect(readdirSync(cache)).toEqual([]);

    setPath(micromamba());
    expect(existsSync((await locateValkey({ log })).binary)).toBe(true);
  });

  it("is installed anew after a program was killed halfway through", async () => {
    const stalling = micromamba('touch "$0.halfway"; sleep 60');
    const source = `
      import { startServer } from "redis-zod-om/testing";
      await startServer({ server: "valkey" });`;
    const child = spawn(process.execPath, ["--import", "tsx", "--input-type=module", "--eval", source], {
      detached: true,
      stdio: "ignore",
      env: { ...process.env, PATH: dirname(stalling) },
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    await vi.waitUntil(() => existsSync(`${stalling}.halfway`), { timeout: 40_000 });
    process.kill(-child.pid!, "SIGKILL");
    await once(child, "exit");
    expect(readdirSync(cache)).toEqual([expect.stringContaining(".partial-")]);

    setPath(micromamba());
    expect((await locateValkey({ log })).binary).not.toContain(".partial-");
    expect(log).toHaveBeenCalledOnce();
  });

  it.skipIf(!realMicromamba)(
    "works in its final place after real, concurrent installs",
    { timeout: 300_000 },
    async () => {
      const [binary, other] = await Promise.all([1, 2].map(() => installCondaValkey(realMicromamba!, { log })));
      const home = homeOf(binary!);
      expect(other).toBe(binary);
      expect(readdirSync(cache)).toEqual([basename(home)]);
      expect(`${execFileSync(binary!, ["--version"])}`).toContain("Valkey server v=9.1.0 ");
      expect(`${execFileSync(join(home, "bin/openssl"), ["version", "-d"])}`).toContain(`"${home}/ssl"`);
    },
  );
});
