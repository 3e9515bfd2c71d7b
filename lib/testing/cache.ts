import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";

/** Where one installation is made. */
export interface Folders {
  /** Where it will be used. */
  readonly home: string;
  /** Where to put it. This folder does not exist yet, and becomes `home`. */
  readonly staging: string;
  /** For files that are needed only meanwhile. */
  readonly scratch: string;
}

/** Returns the path of `binary` in the cache's folder `name`, first calling `install` if that folder is not there. */
export async function installOnce(
  name: string,
  binary: string,
  install: (folders: Folders) => Promise<void>,
): Promise<string> {
  const home = join(cacheFolder(), name);
  const path = join(home, binary);
  if (existsSync(path)) return path;
  if (existsSync(home) && !existsSync(path)) throw new Error(`the cached copy is damaged: delete ${home}`);

  await mkdir(dirname(home), { recursive: true });
  const scratch = await mkdtemp(`${home}.partial-`);
  const staging = join(scratch, "staging");
  try {
    await install({ home, staging, scratch });
    if (!existsSync(join(staging, binary))) throw new Error(`what was installed has no ${binary}`);
    // The folder appears whole or not at all. If a concurrent first run got there first, its copy is as good.
    await rename(staging, home).catch((error) => {
      if (!existsSync(path)) throw error;
    });
    return path;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function cacheFolder(): string {
  const usual = join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache");
  return resolve(process.env.XDG_CACHE_HOME || usual, "redis-zod-om");
}
