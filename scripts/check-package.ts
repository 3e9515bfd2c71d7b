// Checks what users get: lints the tarball, then installs the package outside the checkout and runs a program on it.
// The git install sees the last commit, not the working tree.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { startServer } from "redis-zod-om/testing";
import { bundleForBrowser, bundleForNode, runWithoutNode } from "./bundles.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const { devDependencies, peerDependencies, version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const scratch = mkdtempSync(join(tmpdir(), "redis-zod-om-package-"));

const PEERS = ["redis", "zod"];
const newestPeers = PEERS.map((name) => `${name}@${devDependencies[name]}`);
const oldestPeers = PEERS.map((name) => `${name}@${/\d+\.\d+\.\d+/.exec(peerDependencies[name])}`);

function run(cwd: string, command: string, ...args: string[]): string {
  try {
    return execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe", timeout: 600_000 });
  } catch (error) {
    const { message, stdout } = error as Error & { stdout?: string };
    throw new Error(`${message}\n${stdout ?? ""}`);
  }
}

function tool(name: string): string {
  return join(root, "node_modules", ".bin", name);
}

function packAndLint(): string {
  console.log("Packing, then publint and Are the Types Wrong");
  run(root, "npm", "pack", "--pack-destination", scratch);
  const [name = ""] = readdirSync(scratch);
  const tarball = join(scratch, name);
  const expected = /^package\/(package\.json|README\.md|CHANGELOG\.md|LICENSE|dist\/.+\.(c?js|d\.c?ts|json))$/;
  const strays = run(root, "tar", "-tzf", tarball)
    .split("\n")
    .filter((path) => path && !expected.test(path));
  assert.deepEqual(strays, [], "The tarball holds files that should not be shipped");
  run(root, tool("publint"), "run", tarball, "--strict");
  run(root, tool("attw"), tarball, "--no-definitely-typed");
  return tarball;
}

async function installAndRun(name: string, source: string, peers: string[]): Promise<void> {
  console.log(`Installing from ${name}, with ${peers.join(" and ")}`);
  const project = mkdtempSync(join(scratch, "project-"));
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true }));
  const nodeTypes = `@types/node@${devDependencies["@types/node"]}`;
  run(project, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source, ...peers, nodeTypes);

  const programs = ["main.mts", "main.cts"];
  for (const program of programs) copyFileSync(join(root, "scripts", "package-consumer.ts"), join(project, program));
  run(project, tool("tsc"), "--strict", "--skipLibCheck", "--module", "node16", "--target", "es2022", ...programs);
  for (const program of ["main.mjs", "main.cjs"]) {
    // Without the flag, `require` would also accept an ES module, and hide a broken CommonJS build.
    assert.match(run(project, process.execPath, "--no-experimental-require-module", program), /The main job ran/);
    console.log(`  ${program} ran the main job`);
  }
  compileWithOldTypes(project);
  await runBundles(project);
  await runCommandLine(project);
}

function compileWithOldTypes(project: string): void {
  const program = readFileSync(join(root, "scripts", "package-old-types.ts"), "utf8");
  const proof = "// @ts-expect-error The compiler does lack it.\nSymbol.asyncDispose;\n";
  writeFileSync(join(project, "old-types.mts"), program + proof);
  // The types of Node declare the symbol too, so they are left out.
  const compilerOptions = { strict: true, skipLibCheck: true, noEmit: true, module: "node16", lib: ["es2022"] };
  const config = { compilerOptions: { ...compilerOptions, types: [] }, files: ["old-types.mts"] };
  writeFileSync(join(project, "old-types.json"), JSON.stringify(config));
  run(project, tool("tsc"), "--project", "old-types.json");
  console.log("  a program compiled without Symbol.asyncDispose");
}

async function runBundles(project: string): Promise<void> {
  const example = /```ts\n(.*?)```/s.exec(readFileSync(join(root, "README.md"), "utf8"))?.[1] ?? "";
  const imports = example.match(/^import .*$/gm) ?? [];
  writeFileSync(join(project, "readme.esm.ts"), example);
  // CommonJS has no `await` outside a function.
  const body = example.replace(/^import .*$/gm, "");
  writeFileSync(join(project, "readme.cjs.ts"), `${imports.join("\n")}\n(async () => {${body}})();`);

  const folder = mkdtempSync(join(scratch, "bundles-"));
  for (const format of ["esm", "cjs"] as const) {
    const main = await bundleForNode(join(project, format === "esm" ? "main.mjs" : "main.cjs"), format, folder);
    assert.match(run(folder, process.execPath, main), /The main job ran/);

    await using server = await startServer({ args: [] });
    const readme = await bundleForNode(join(project, `readme.${format}.ts`), format, folder);
    const printed = run(folder, "env", `REDIS_URL=${server.url}`, "NO_COLOR=1", process.execPath, readme);
    assert.match(printed, /^1 \[\s+\{[^{}]*name: 'Ann',\s+age: 38,[^{}]*\}\s+\]\s*$/);
    console.log(`  minified ${format} bundles ran the main job and the README's example`);
  }

  copyFileSync(join(root, "scripts", "package-form.ts"), join(project, "form.ts"));
  assert.deepEqual(runWithoutNode(await bundleForBrowser(project, "form.ts")), ["The form ran."]);
  console.log("  a file of models ran in a browser bundle");
}

async function runCommandLine(project: string): Promise<void> {
  const bin = join(project, "node_modules", ".bin", "redis-zod-om");
  const { url, stop } = await startServer({ args: [] });
  try {
    writeFileSync(
      join(project, "db.ts"),
      `import { createDatabase, JsonModel } from "redis-zod-om";
import { z } from "zod";
const url: string = "${url}";
const people = new JsonModel("person", z.object({ name: z.string() }), { index: { name: true } });
export const db = createDatabase({ url, models: { people } });`,
    );
    writeFileSync(join(project, "people.json"), JSON.stringify([{ name: "Ann" }]));
    assert.equal(run(project, bin, "--version").trim(), version);
    assert.match(run(project, bin, "migrate"), /Migrated 1 model/);
    run(project, bin, "import", "people.json");
    assert.match(run(project, bin, "status"), /current, 1 document indexed/);
    assert.deepEqual(JSON.parse(run(project, bin, "export")).document, { name: "Ann" });
    console.log("  the command line migrated, imported and exported");
  } finally {
    await stop();
  }
}

try {
  const tarball = packAndLint();
  await installAndRun("the tarball", tarball, newestPeers);
  await installAndRun("the tarball", tarball, oldestPeers);
  await installAndRun("a git URL", `git+${pathToFileURL(root).href.replace(/\/$/, "")}`, newestPeers);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
