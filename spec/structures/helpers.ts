import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { open } from "../support/database.js";

export const root = fileURLToPath(new URL("../..", import.meta.url));

export const newDb = (options = {}) => open({ models: {}, ...options });

export const eventually = <Value>(read: () => Value) => expect.poll(read, { timeout: 30_000, interval: 10 });

/** Runs a TypeScript file of this project in a process of its own. */
export function runFile(path: string, ...args: string[]) {
  const child = spawn(process.execPath, ["--import", "tsx", path, ...args], {
    cwd: root,
    stdio: ["ignore", "pipe", "inherit"],
  });
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  const exited = new Promise((resolve) => child.on("close", (code, signal) => resolve(signal ?? code)));
  return { child, exited, output: () => output };
}
