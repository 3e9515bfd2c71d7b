// Every TypeScript example in the manual is compiled, and run on a real server unless its fence says `ts no-run`.
// Blocks that say `ts file` are the files of a project. They are compiled here, and run by a spec in spec/examples/.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createClient } from "redis";
import { startServer, type TestServer } from "redis-zod-om/testing";
import ts from "typescript";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { brokenLinks } from "./examples/links.js";
import { blocksIn, filesIn, moduleOf, readPage } from "./examples/markdown.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const tsconfig = join(root, "tsconfig.json");
const RUN_TIMEOUT_MS = 45_000;

/** `modules` is the page's program, then one variant of it for each example that is only compiled. */
function toPage(name: string, markdown: string) {
  const examples = blocksIn(markdown).filter(({ language }) => language === "ts" || language === "typescript");
  const unknown = examples.find(({ tag }) => !["", "no-run", "file"].includes(tag));
  if (unknown) throw new Error(`${name} has an unknown tag on a ts block: ${unknown.tag}`);
  const variants = [undefined, ...examples.filter(({ tag }) => tag === "no-run")];
  const modules = variants.map((extra) => moduleOf(examples.filter((block) => block.tag === "" || block === extra)));
  return { name, modules, files: filesIn(examples) };
}

const docs = readdirSync(join(root, "docs"), { recursive: true, encoding: "utf8" });
const names = ["README.md", ...docs.filter((name) => name.endsWith(".md")).map((name) => `docs/${name}`)];
// The reference is generated from doc comments, whose examples are fragments.
const pages = names
  .filter((name) => !name.startsWith("docs/reference/"))
  .map((name) => toPage(name, readPage(name)))
  .filter(({ modules, files }) => modules.some(Boolean) || files.size > 0);

const fence = (code: string, tag = "") => `\`\`\`ts${tag}\n${code}\n\`\`\`\n`;
const faulty = {
  mistyped: toPage("mistyped", fence("const n = 1;") + fence("n.trim();", " no-run")),
  throwing: toPage("throwing", fence("const n = 1;") + fence('throw new Error("no " + n);')),
  project: toPage(
    "project",
    fence("// a.ts\nexport const n = 1;", " file") + fence('// b.ts\nimport { n } from "./a.js";\nn.trim();', " file"),
  ),
  endless: toPage("endless", fence("setInterval(() => {}, 100);")),
};

type Page = (typeof pages)[number];
let folder: string;
let server: TestServer;
let program: ts.Program;

const folderOf = ({ name }: Page) => join(folder, name.replaceAll("/", "-"));

/** The path and text of each file to compile. The first is the page's program. */
function sourcesOf(page: Page): [path: string, text: string][] {
  const modules = page.modules.map((text, n) => [`program.${n}.mts`, text] as const);
  return [...modules, ...page.files].map(([name, text]) => [join(folderOf(page), name), text]);
}

const filesOf = (page: Page) => sourcesOf(page).map(([path]) => path);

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
  for (const [path, text] of all.flatMap(sourcesOf)) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  const projects = all.filter(({ files }) => files.size > 0).map(folderOf);
  for (const project of projects) writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  const { config } = ts.readConfigFile(tsconfig, ts.sys.readFile);
  // In a Next.js project, "@/" is the root.
  config.compilerOptions.paths["@/*"] = projects.map((project) => join(project, "*.ts"));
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

it("has no relative link or anchor that leads nowhere", () => {
  expect(names.flatMap((name) => brokenLinks(name, readPage(name)))).toEqual([]);
});

describe("the check itself", () => {
  it("finds the guides, and compiles the files of a page together", () => {
    expect(pages.map(({ name }) => name)).toContain("docs/guides/scripts.md");
    expect(typeErrors(faulty.project)).toEqual([expect.stringMatching(/^project:8: Property 'trim'/)]);
  });

  it("tells broken links from sound ones", () => {
    const sound = ["#a-b_c-d", "#a-b_c-d-1", "#own", "../README.md#limits", "../examples", "https://example.com/x"];
    const broken = ["#a-b_c-d-2", "#comment", "gone.md", "../README.md#gone"];
    const markdown = [
      "# A `b_c`, [_d_](tutorial.md)",
      "## A b\\_c d",
      '<a id="own"></a> `[code](no.md)`',
      fence("# comment\n[code](no.md)"),
      ...[...sound, ...broken].map((target) => `[\`text\`](${target})`),
      "[label]: lost.md",
    ].join("\n");
    expect(brokenLinks("docs/new.md", markdown)).toEqual([...broken, "lost.md"].map((to) => `docs/new.md: ${to}`));
  });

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
