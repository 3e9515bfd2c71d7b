import { type ExecFileException, execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { installOnce } from "./cache.js";

const CHANNEL = "conda-forge";
const VERSION = "9.1.0";
const INSTALL_TIMEOUT_MS = 600_000;

/** Returns the path of conda-forge's `valkey-server`, first installing it into the cache if need be. */
export function installCondaValkey(micromamba: string, { log }: { log: (message: string) => void }): Promise<string> {
  const name = `valkey-${CHANNEL}-${VERSION}-${process.platform}-${process.arch}`;
  return installOnce(name, "bin/valkey-server", async ({ home, staging, scratch }) => {
    log(`redis-zod-om: installing Valkey ${VERSION} (about 20 MB, once) from ${CHANNEL} with micromamba into ${home}.`);
    const source = ["--override-channels", "--channel", CHANNEL, `valkey-server=${VERSION}`];
    // OpenSSL has its prefix written into it, so that must be the name that the folder has after the rename.
    const place = ["--prefix", staging, "--relocate-prefix", home, "--always-copy"];
    // A package cache of its own, which no concurrent or killed run can have left half written.
    const env = { ...process.env, CONDA_PKGS_DIRS: join(scratch, "packages") };
    const options = { cwd: scratch, env, timeout: INSTALL_TIMEOUT_MS };
    await promisify(execFile)(micromamba, ["create", "--yes", ...place, ...source], options).catch((error) => {
      throw new Error(`${micromamba} ${whatHappened(error)}`);
    });
  });
}

function whatHappened({ killed, code, signal, stderr = "" }: ExecFileException & { stderr?: string }): string {
  if (killed) return `had not finished after ${INSTALL_TIMEOUT_MS / 1000} s`;
  // A mirror's address may carry a login or a token.
  const shown = stderr.replace(/(?<=:\/\/)[^\s/]*@|(?<=\/t\/)[^\s/]+/g, "…");
  return `failed (${signal ?? code})\n${shown.trim().split("\n").slice(-8).join("\n")}`.trim();
}
