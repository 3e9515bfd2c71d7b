import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { afterAll } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** A user's project with the library installed in it, for tests that need real processes. */
export function createProject(formats: ("esm" | "cjs")[] = ["esm"]) {
  const folder = mkdtempSync(join(tmpdir(), "redis-zod-om-project-"));
  const children: ChildProcess[] = [];
  afterAll(() => {
    for (const child of children) child.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  });

  function write(name: string, content: string | Uint8Array): string {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
    return name;
  }

  const installed = "node_modules/redis-zod-om";
  const sources = readdirSync(join(root, "lib"), { recursive: true, encoding: "utf8" });
  for (const format of formats) {
    for (const name of sources.filter((source) => /\.c?ts$/.test(source))) {
      const module = format === "esm" && !name.endsWith(".cts") ? ts.ModuleKind.ES2022 : ts.ModuleKind.CommonJS;
      const compilerOptions = { module, target: ts.ScriptTarget.ES2022, esModuleInterop: true };
      const code = ts.transpile(readFileSync(join(root, "lib", name), "utf8"), compilerOptions);
      write(`${installed}/dist/${format}/${name.replace(/ts$/, "js")}`, code);
    }
  }
  write(`${installed}/dist/cjs/package.json`, '{ "type": "commonjs" }');
  copyFileSync(join(root, "package.json"), join(folder, installed, "package.json"));
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  // A scoped package comes with the rest of its scope.
  const folders = Object.keys({ ...dependencies, ...peerDependencies }).map((name) => name.split("/")[0] as string);
  for (const name of new Set(folders))
    symlinkSync(join(root, "node_modules", name), join(folder, "node_modules", name));

  function node(args: string[], env: Record<string, string> = {}) {
    const child = spawn(process.execPath, args, { cwd: folder, env: { ...process.env, ...env } });
    children.push(child);
    const output = { stdout: "", stderr: "" };
    child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
    child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
    const ended = once(child, "close").then(([code, signal]) => ({ code, signal, ...output }));
    return { child, output, ended };
  }

  return { folder, write, node, bin: join(folder, installed, "dist/esm/cli/main.js") };
}
