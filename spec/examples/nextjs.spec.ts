// Runs the files of docs/guides/nextjs.md as Next.js would: afresh after each edit. Next.js itself is not installed.
import * as redis from "redis";
import * as library from "redis-zod-om";
import * as modelEntry from "redis-zod-om/model";
import ts from "typescript";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import * as zod from "zod";
import { later, type OwnServer, ownServer } from "../connection/servers.js";
import { createProject } from "../migrate/project.js";
import { blocksIn, filesIn, readPage } from "./markdown.js";

const files = filesIn(blocksIn(readPage("docs/guides/nextjs.md")));
const PACKAGES = { redis, zod, "redis-zod-om": library, "redis-zod-om/model": modelEntry };
const EMMA = { id: "emma", title: "Emma", genre: "classic", year: 1815 };
const MOONSTONE = { id: "moonstone", title: "The Moonstone", genre: "mystery", year: 1868 };
const project = createProject();

/** Stands in for JSX, and keeps only the text. */
const textOf = (_tag: string, _props: object, ...children: unknown[]): string => children.flat().join("|");

/** Returns a function that imports a file. Each call of this one starts with no file evaluated. */
function reload(edit = (source: string) => source, packages: Record<string, unknown> = PACKAGES) {
  const evaluated = new Map<string, any>();
  later(() => evaluated.get("lib/db.ts")?.db.close());
  function load(fileName: string): any {
    if (evaluated.has(fileName)) return evaluated.get(fileName);
    const { outputText } = ts.transpileModule(edit(files.get(fileName)!), {
      fileName,
      compilerOptions: {
        module: ts.ModuleKind.CommonJS,
        target: ts.ScriptTarget.ES2022,
        jsx: ts.JsxEmit.React,
        jsxFactory: "textOf",
      },
    });
    const require = (name: string) =>
      name.startsWith("@/") ? load(`${name.slice(2)}.ts`) : (packages[name] ?? expect.unreachable(`Imports ${name}`));
    const exports = {};
    new Function("exports", "require", "textOf", outputText)(exports, require, textOf);
    evaluated.set(fileName, exports);
    return exports;
  }
  return load;
}

let server: OwnServer;
const kept = globalThis as { redisClient?: { destroy(): void } };

/** Not counting the one that asks. */
const countClients = async () => (await server.redis("CLIENT", "LIST")).trim().split("\n").length - 1;

beforeEach(async () => {
  server = await ownServer();
  vi.stubEnv("REDIS_URL", server.url).stubEnv("NEXT_RUNTIME", "nodejs").stubEnv("NODE_ENV", "production");
});

afterEach(() => {
  kept.redisClient?.destroy();
  delete kept.redisClient;
  vi.unstubAllEnvs();
});

it("keeps one connection through hot reloads, and picks up each edit of the model", async () => {
  vi.stubEnv("NODE_ENV", "development");
  const warnings = vi.spyOn(process, "emitWarning");
  const first = await reload()("lib/db.ts").getDb();
  await first.books.save(EMMA);

  // Node warns of a leak at the eleventh listener.
  for (let edits = 1; edits <= 12; edits++) {
    const field = `shelf${edits}`;
    const addField = (source: string) =>
      source.replace("z.int()", `z.int(), ${field}: z.int().default(7)`).replace("genre: true", `$&, ${field}: true`);
    const db = await reload(addField)("lib/db.ts").getDb();
    expect(await db.books.find({ [field]: 7 }).all()).toEqual([{ ...EMMA, [field]: 7 }]);
    expect(await countClients()).toBe(1);
  }
  expect(await first.books.get("emma")).toEqual(EMMA);

  // The edits are undone, and Next.js has bundled another copy of the library for this route.
  vi.resetModules();
  const copies = {
    "redis-zod-om": await import("redis-zod-om"),
    "redis-zod-om/model": await import("redis-zod-om/model"),
  };
  expect(copies["redis-zod-om"].createDatabase).not.toBe(library.createDatabase);
  const undone = await reload(undefined, { ...PACKAGES, ...copies })("lib/db.ts").getDb();
  expect(await undone.books.find({ genre: "classic" }).all()).toEqual([EMMA]);
  expect(await countClients()).toBe(1);
  expect(warnings).not.toHaveBeenCalled();
});

it("would leak a connection for each reload without the shared client", async () => {
  vi.stubEnv("NODE_ENV", "development");
  for (let edits = 1; edits <= 3; edits++) {
    await reload((source) => source.replace(/^ *client: .*$/m, ""))("lib/db.ts").getDb();
    expect(await countClients()).toBe(edits);
  }
});

it("connects to nothing when a build imports the files, and migrates at start-up", async () => {
  const load = reload();
  for (const path of ["instrumentation.ts", "app/api/books/route.ts", "app/books/page.tsx"]) load(path);
  expect(await server.redis("FT._LIST")).toEqual([]);
  expect(await countClients()).toBe(0);
  await load("instrumentation.ts").register();
  expect(await server.redis("FT._LIST")).toHaveLength(1);
});

it("tries a failed migration again", async () => {
  const { getDb } = reload()("lib/db.ts");
  await server.redis("JSON.SET", "book:bad", "$", JSON.stringify({ ...EMMA, year: "long ago" }));
  await expect(getDb()).rejects.toThrow(library.MigrationError);
  await server.redis("DEL", "book:bad");
  expect(await (await getDb()).books.find().count()).toBe(0);
});

it("answers from the route handler and the page", async () => {
  const load = reload();
  const { GET, POST } = load("app/api/books/route.ts");
  const post = (body: string) => POST(new Request("http://127.0.0.1/api/books", { method: "POST", body }));
  const get = (query: string) => GET(new Request(`http://127.0.0.1/api/books?${query}`));
  for (const book of [EMMA, MOONSTONE]) expect((await post(JSON.stringify(book))).status).toBe(201);
  expect(await (await get("year[gt]=1850")).json()).toEqual({ items: [MOONSTONE], next: null });
  for (const response of [await post("{"), await post("{}"), await get("year=soon")]) expect(response.status).toBe(400);
  expect((await post(JSON.stringify(EMMA))).status).toBe(409);

  const render = (params: object) => load("app/books/page.tsx").default({ searchParams: Promise.resolve(params) });
  expect(await render({ genre: ["classic", "mystery"], sort: "-year", q: "" })).toBe("|2| found|The Moonstone|Emma");
  expect(await render({ q: "moonstnoe" })).toBe("|1| found|The Moonstone");
  expect(await render({ year: "soon" })).toBe('The parameter "year" must be a whole number');
});

it("has a loading file beside each page, without which a default project does not build", () => {
  const loadingFiles = [...files.keys()].flatMap((path) =>
    path.endsWith("/page.tsx") ? [path.replace("page.tsx", "loading.tsx")] : [],
  );
  expect(loadingFiles.map((path) => reload()(path).default())).toEqual(["Loading…"]);
});

it("sends changes as events, until the browser leaves or has missed some", async () => {
  const load = reload();
  async function listen(init: RequestInit) {
    const request = new Request("http://127.0.0.1/api/books/events", init);
    const response: Response = await load("app/api/books/events/route.ts").GET(request);
    const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
    expect((await reader.read()).value).toBe(": open\n\n");
    return async () => (await reader.read()).value;
  }
  const browser = new AbortController();
  const next = await listen({ signal: browser.signal });
  await load("lib/db.ts").db.books.save(EMMA);
  expect(await next()).toMatch(/^id: \S+\ndata: \{"type":"created","id":"emma".*\n\n$/);
  browser.abort();
  expect(await next()).toBeUndefined();

  for (const unknownPosition of ["1-0", "nonsense"]) {
    const afterGap = await listen({ headers: { "Last-Event-ID": unknownPosition } });
    expect(await afterGap()).toContain("event: reload");
    expect(await afterGap()).toBeUndefined();
  }
});

it("reports a model without a change feed, and does not have the page reload for ever", async () => {
  const load = reload((source) => source.replace("changes: true", ""));
  const response: Response = await load("app/api/books/events/route.ts").GET(new Request("http://127.0.0.1/"));
  await expect(response.text()).rejects.toThrow("has no change feed");
});

it("checks a title in the client component, without the server's packages", () => {
  const render = (title: string) => {
    const inBrowser = { zod, "redis-zod-om/model": modelEntry, react: { useState: () => [title] } };
    return reload(undefined, inBrowser)("app/books/title-input.tsx").TitleInput();
  };
  expect(render("")).toContain("Too small");
  expect(render("Emma")).not.toContain("Too small");
});

it("lets the command line use lib/db.ts", async () => {
  for (const [path, text] of files) project.write(path, text);
  project.write("tsconfig.json", JSON.stringify({ compilerOptions: { paths: { "@/*": ["./*"] } } }));
  const { code, stdout, stderr } = await project.node([project.bin, "migrate", "--db", "lib/db.ts"]).ended;
  expect(code, stderr).toBe(0);
  expect(stdout).toContain("Migrated 1 model.");
});
