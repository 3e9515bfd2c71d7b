import { execFile } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { promisify } from "node:util";
import { explain } from "./start-error.js";

export interface Version {
  /** The first word that the server says, such as "Redis". */
  readonly product: string;
  readonly major: number;
  readonly minor: number;
}

/** The programs of this name on the PATH, in its order. */
export function onPath(name: string): string[] {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, name)).filter(isProgram);
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Asks a server's binary for its version. `kind` is what it should be, for the error if it is no server. */
export async function versionOf(binary: string, kind: string): Promise<Version> {
  const { stdout } = await promisify(execFile)(binary, ["--version"], { timeout: 30_000 }).catch((error) => {
    throw new Error(`${binary} does not run: ${explain(error).trim()}`);
  });
  const [, product, major, minor] = /(\w+).*? v=(\d+)\.(\d+)/.exec(stdout) ?? [];
  if (!product || !major || !minor) throw new Error(`${binary} is not a ${kind}`);
  return { product, major: Number(major), minor: Number(minor) };
}
