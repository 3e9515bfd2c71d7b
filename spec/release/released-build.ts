import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildSync } from "esbuild";

export const RELEASED_COMMIT = "c7a8bf0e669245f541b9e0ded372f6401a114011";
/** A commit that writes each of the formats between the release's and today's. */
export const FORMAT_COMMITS = {
  2: "914c4f018c81df80b1dea6c1db9f000b6fdb6881",
  3: "eb4a8d98e378fc9d9e0a0a405053e4f6f0e1c6e8",
};

/** The main entry point and the structures. The release is given today's types, of which it has a part. */
export type Build = typeof import("redis-zod-om") & typeof import("redis-zod-om/structures");

const root = fileURLToPath(new URL("../..", import.meta.url));

/** The released library. Its models, conditions and errors are its own: do not mix them with today's. */
export async function loadReleased(commit = RELEASED_COMMIT): Promise<Build> {
  const folder = buildRelease(root, commit);
  const load = (file: string) => import(pathToFileURL(join(folder, "dist/esm", file)).href);
  return { ...(await load("index.js")), ...(await load("structures/index.js")) };
}

/** The path of the released command line, to run with Node. */
export const releasedCli = () => join(buildRelease(), "dist/esm/cli/main.js");

/** Builds the release from the history of `repository`, once, and gives its folder. It uses today's node_modules. */
export function buildRelease(repository = root, commit = RELEASED_COMMIT): string {
  const folder = join(repository, ".cache", `release-${commit}`);
  if (existsSync(folder)) return folder;

  const sources = archiveOfRelease(repository, commit);
  mkdirSync(join(repository, ".cache"), { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    execFileSync("tar", ["-xf", "-"], { cwd: draft, input: sources });
    buildSync({
      absWorkingDir: draft,
      entryPoints: ["lib/index.ts", "lib/structures/index.ts", "lib/cli/main.ts"],
      outdir: "dist/esm",
      bundle: true,
      splitting: true,
      keepNames: true,
      packages: "external",
      platform: "node",
      format: "esm",
      target: "es2022",
    });
    rmSync(join(draft, "lib"), { recursive: true });
    renameSync(draft, folder);
  } catch (error) {
    // Another spec file may have finished the same build first.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

function archiveOfRelease(repository: string, commit: string): Buffer {
  const args = ["archive", commit, "lib", "package.json", "tsconfig.json"];
  const { status, stdout, stderr, error } = spawnSync("git", args, { cwd: repository, maxBuffer: 2 ** 26 });
  if (status === 0) return stdout;
  throw new Error(
    `The released commit ${commit.slice(0, 7)} cannot be read from git history. ` +
      `In a shallow clone, run "git fetch --unshallow". Git said: ${error?.message ?? String(stderr).trim()}`,
  );
}
