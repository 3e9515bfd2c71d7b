// Follows docs/tutorial.md from top to bottom, with only the files that the page has shown by each step.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { expect, it } from "vitest";
import { ownServer, until } from "../connection/servers.js";
import { createProject } from "../migrate/project.js";
import { blocksIn, filesIn, readPage } from "./markdown.js";

const ADDRESS_ON_PAGE = "http://127.0.0.1:3000";
const markdown = readPage("docs/tutorial.md");
const blocks = blocksIn(markdown);

const project = createProject();
project.write("package.json", '{ "type": "module" }');
project.write("tsconfig.json", blocks.find(({ language }) => language === "json")!.code);
for (const name of ["hono", "@hono", "tsx"]) {
  const installed = fileURLToPath(new URL(`../../node_modules/${name}`, import.meta.url));
  symlinkSync(installed, join(project.folder, "node_modules", name));
}
const PROGRAMS: Record<string, string[]> = { "redis-zod-om": [project.bin], tsx: ["--import", "tsx"] };

/** Each command of a `console` block as its words, with what the page says that it prints. */
function exchangesIn(code: string): { words: string[]; shown: string }[] {
  const parts = code.replaceAll("\\\n", "").split(/^\$ /m).slice(1);
  return parts.map((part) => {
    const [command = "", ...output] = part.split("\n");
    const words = [...command.matchAll(/'([^']*)'|\S+/g)].map(([word, quoted]) => {
      if (quoted === undefined) expect(word, "A shell needs this in quotes").toMatch(/^[\w:/.-]+$/);
      return quoted ?? word;
    });
    return { words, shown: output.join("\n").trim() };
  });
}

function curl(args: string[], address: string): Promise<Response> {
  const options = {
    include: { short: "i", type: "boolean" },
    globoff: { short: "g", type: "boolean" },
    request: { short: "X", type: "string" },
    header: { short: "H", type: "string", multiple: true },
    data: { short: "d", type: "string" },
  } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const url = new URL(positionals[0]!);
  expect(url.origin).toBe(ADDRESS_ON_PAGE);
  if (url.search.includes("[")) expect(values.globoff, "curl needs -g for brackets").toBe(true);
  return fetch(address + url.pathname + url.search, {
    method: values.request ?? (values.data ? "POST" : "GET"),
    headers: (values.header ?? []).map((header) => header.split(": ") as [string, string]),
    body: values.data,
  });
}

const bodyOf = (text: string): unknown => text && JSON.parse(text.replace(/"[0-9A-Z]{26}"/g, '"a new id"'));

async function startApi(env: Record<string, string>) {
  const { child, output, ended } = project.node([...PROGRAMS.tsx!, "server.ts"], { ...env, PORT: "0" });
  await until(() => expect(output.stdout || child.exitCode !== null).toBeTruthy());
  expect(output.stdout, output.stderr).toMatch(/^Listening on http:\/\/127\.0\.0\.1:\d+\n$/);
  return { address: output.stdout.slice("Listening on ".length).trim(), stop: () => child.kill() && ended };
}

it("gives the answers that the tutorial shows, step by step", async () => {
  const redis = await ownServer();
  const env = { REDIS_URL: redis.url, FORCE_COLOR: "0" };
  let api: Awaited<ReturnType<typeof startApi>> | undefined;
  let commands = 0;

  for (const [at, block] of blocks.entries()) {
    if (block.tag === "file") {
      for (const [path, text] of filesIn(blocks.slice(0, at + 1))) project.write(path, text);
      await api?.stop();
      api = undefined;
    }
    if (block.language !== "console") continue;
    const place = `docs/tutorial.md:${block.firstLine}`;
    for (const { words, shown } of exchangesIn(block.code)) {
      commands++;
      if (words[0] === "curl") {
        api ??= await startApi(env);
        const response = await curl(words.slice(1), api.address);
        const [status, body = ""] = shown.split("\n\n");
        const answer = [`HTTP/1.1 ${response.status} ${response.statusText}`, bodyOf(await response.text())];
        expect(answer, place).toEqual([status, bodyOf(body)]);
      } else {
        const [npx, program, ...args] = words;
        const { code, stdout, stderr } = await project.node([...PROGRAMS[program!]!, ...args], env).ended;
        expect([npx, code], stderr).toEqual(["npx", 0]);
        // Three dots stand for the lines before the last.
        expect(shown.startsWith("...") ? stdout.trim().replace(/^.*\n/s, "...\n") : stdout.trim(), place).toBe(shown);
      }
    }
  }
  expect(commands).toBe(markdown.match(/^\$ /gm)!.length);

  // What the page says without showing a request.
  const { address } = api!;
  const post = (body: string) => fetch(`${address}/books`, { method: "POST", body });
  const list = async (query: string): Promise<any> => (await fetch(`${address}/books?${query}`)).json();
  const book = { title: "Persuasion", author: "Jane Austen", genre: "classic", year: 1817 };
  for (const body of ["{", "null", "[]", "{}"]) expect((await post(body)).status, body).toBe(400);
  expect((await post(JSON.stringify({ ...book, id: "emma" }))).status).toBe(409);
  expect((await list("genre[ne]=scifi")).items).toEqual([{ id: "emma", title: "Emma", year: 1816 }]);

  for (let n = 0; n < 20; n++) await post(JSON.stringify({ ...book, title: `Volume ${n}` }));
  const first = await list("genre=classic&genre=scifi&sort=year");
  const second = await list(`genre=classic&genre=scifi&sort=year&after=${first.next}`);
  expect([first.items.length, second.items.length, second.next]).toEqual([20, 4, null]);

  await redis.redis("JSON.SET", "book:emma", "$.copies", '"many"');
  expect((await fetch(`${address}/books/emma`)).status).toBe(500);
  await redis.stop();
  expect((await fetch(`${address}/books/emma`)).status).toBe(503);
}, 240_000);
