// Every TypeScript example in the manual is compiled, and run on a real server unless its fence says `ts no-run`.
import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createClient } from "redis";
import { startServer, type TestServer } from "redis-zod-om/testing";
import ts from "typescript";
import { afterAll, beforeAll, describe, expect, it } from "vitest";

const root = fileURLToPath(new URL("..", import.meta.url));
const tsconfig = join(root, "tsconfig.json");
const RUN_TIMEOUT_MS = 45_000;

interface Example {
  firstLine: number;
  lines: string[];
  runs: boolean;
}

function examplesIn(markdown: string): Example[] {
  const fences = markdown.matchAll(/^ *(`{3,})(\w*)(.*)\n([\s\S]*?)^ *\1 *$/gm);
  return [...fences]
    .filter(([, , language]) => language === "ts" || language === "typescript")
    .map(({ 3: tag, 4: code, index }) => {
      if (!["", "no-run"].includes(tag!.trim())) throw new Error(`Unknown tag on a ts block:${tag}`);
      const firstLine = markdown.slice(0, index).split("\n").length;
      return { firstLine, lines: code!.split("\n"), runs: tag!.trim() === "" };
    });
}

/** Keeps each example on its own lines, so that errors give line numbers of the page. */
function moduleOf(examples: Example[]): string {
  const lines: string[] = [];
  for (const example of examples) {
    for (const [offset, line] of example.lines.entries()) lines[example.firstLine + offset] = line;
  }
  return lines.join("\n");
}

/** The page's program, then one variant of it for each example that is only compiled. */
function modulesOf(markdown: string): string[] {
  const examples = examplesIn(markdown);
  const variants = [undefined, ...examples.filter(({ runs }) => !runs)];
  return variants.map((extra) => moduleOf(examples.filter((example) => example.runs || example === extra)));
}

const docs = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
const pages = ["README.md", ...docs.map((name) => `docs/${name}`)]
  .map((name) => ({ name, modules: modulesOf(readFileSync(join(root, name), "utf8").replaceAll("\r\n", "\n")) }))
  .filter(({ modules }) => modules.some(Boolean));

const fence = (code: string, tag = "") => `\`\`\`ts${tag}\n${code}\n\`\`\`\n`;
const faulty = {
  mistyped: { name: "mistyped", modules: modulesOf(fence("const n = 1;") + fence("n.trim();", " no-run")) },
  throwing: { name: "throwing", modules: modulesOf(fence("const n = 1;") + fence('throw new Error("no " + n);')) },
  endless: { name: "endless", modules: modulesOf(fence("setInterval(() => {}, 100);")) },
};

type Page = (typeof pages)[number];
let folder: string;
let server: TestServer;
let program: ts.Program;

const filesOf = ({ name, modules }: Page) => modules.map((_, n) => join(folder, `${name.replace("/", "-")}.${n}.mts`));

function typeErrors(page: Page): string[] {
  const diagnostics = filesOf(page).flatMap((path) => {
    const file = program.getSourceFile(path)!;
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  });
  const messages = diagnostics.map(({ file, start, messageText }) => {
    const line = file!.getLineAndCharacterOfPosition(start!).line + 1;
    return `${page.name}:${line}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
  });
  return [...new Set(messages)];
}

async function run(page: Page, timeout = RUN_TIMEOUT_MS): Promise<void> {
  const client = await createClient({ url: server.url }).connect();
  await client.flushAll().finally(() => client.destroy());
  const env = { ...process.env, REDIS_URL: server.url, REDIS_ZOD_OM_TEST_URL: "", TSX_TSCONFIG_PATH: tsconfig };
  const options = { cwd: folder, env, timeout, killSignal: "SIGKILL" } as const;
  await promisify(execFile)(process.execPath, ["--import", "tsx", filesOf(page)[0]!], options).catch((error) => {
    throw new Error(`${page.name} ${error.killed ? "did not exit by itself" : "failed"}\n${error.stderr}`);
  });
}

beforeAll(async () => {
  server = await startServer({ args: [] });
  folder = mkdtempSync(join(tmpdir(), "redis-zod-om-docs-"));
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"));
  const all = [...pages, ...Object.values(faulty)];
  for (const page of all) {
    for (const [n, path] of filesOf(page).entries()) writeFileSync(path, page.modules[n]!);
  }
  const { config } = ts.readConfigFile(tsconfig, ts.sys.readFile);
  program = ts.createProgram(all.flatMap(filesOf), ts.parseJsonConfigFileContent(config, ts.sys, root).options);
});

afterAll(async () => {
  await server?.stop();
  if (folder) rmSync(folder, { recursive: true, force: true });
});

describe.each(pages)("$name", (page) => {
  it("compiles", () => expect(typeErrors(page)).toEqual([]));
  if (page.modules[0]) it("runs and exits", () => expect(run(page)).resolves.toBeUndefined());
});

describe("the check itself", () => {
  it("finds the README's examples", () => {
    expect(pages.find(({ name }) => name === "README.md")?.modules[0]).toContain("createDatabase");
  });

  it("compiles a no-run example without running it, and names the line of an error", async () => {
    expect(typeErrors(faulty.mistyped)).toEqual([expect.stringMatching(/^mistyped:5: Property 'trim'/)]);
    await expect(run(faulty.mistyped)).resolves.toBeUndefined();
  });

  it("fails a page that throws or never ends", async () => {
    await expect(run(faulty.throwing)).rejects.toThrow(/throwing failed.*no 1/s);
    await expect(run(faulty.endless, 1000)).rejects.toThrow("did not exit by itself");
  });
});
