import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "redis";
import { describe, expect, it, vi } from "vitest";
import { freePort } from "../../lib/testing/launch.js";
import { createProject } from "../migrate/project.js";
import { connectionOptions, newNamespace, oneSlotNamespace, redis } from "../support/database.js";

const project = createProject(["esm", "cjs"]);
const body = `createDatabase({
  ...JSON.parse(process.env.CONNECTION),
  namespace: process.env.NAMESPACE,
  engine: process.env.ENGINE,
  models: {
    people: new HashModel("person", z.object({ name: z.string(), age: z.number() }), {
      index: process.env.NEXT ? { name: true, age: true } : { name: true },
    }),
  },
  migrations: process.env.NEXT
    ? [{ name: "older", model: "people", up: (p) => ({ ...p, age: p.age + 1 }), down: (p) => ({ ...p, age: p.age - 1 }) }]
    : [],
})`;
const imports = 'import { createDatabase, HashModel } from "redis-zod-om";\nimport { z } from "zod";\n';
const requires = 'const { createDatabase, HashModel } = require("redis-zod-om");\nconst { z } = require("zod");\n';
project.write("lib/database.mjs", `${imports}export const db = ${body};`);
project.write(
  "src/db.ts",
  'import { db } from "../lib/database.mjs";\nconsole.log("noise");\nsetInterval(() => {}, 1000);\nexport default db as object;',
);

function session(env: Record<string, string> = {}, namespace = newNamespace()) {
  const start = (args: string[], more: Record<string, string> = {}) =>
    project.node([project.bin, ...args], {
      CONNECTION: JSON.stringify(connectionOptions),
      NAMESPACE: namespace,
      REDIS_ZOD_OM_DB: "lib/database.mjs",
      ...env,
      ...more,
    });
  return { namespace, start, cli: (line: string, more = {}) => start(line.split(" "), more).ended };
}

const people = project.write(
  "people.json",
  '[{ "id": "a", "name": "Ann", "age": 1 },\n{ "id": "b", "name": "Bob", "age": 2 }]',
);

it("takes a project through migrate, status, import, check, export and rollback", { timeout: 120_000 }, async () => {
  const { cli, namespace } = session();
  const next = { NEXT: "1" };
  expect(await cli("status")).toMatchObject({ code: 2, stdout: expect.stringContaining("people: pending, no index") });
  expect(await cli("migrate")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Migrated 1 model."),
    stderr: "",
  });
  expect(await cli(`import ${people}`)).toMatchObject({ code: 0, stdout: "Imported 2 documents.\n" });

  const { stdout: plan } = await cli("migrate --dry-run", next);
  expect(plan).toMatch(/run the step "older"\n {2}rebuild the index\n {4}\+ age: age AS age NUMERIC\n/);
  expect(await redis("HGET", `${namespace}:person:a`, "age")).toBe("1");
  expect(JSON.parse((await cli("migrate --json", next)).stdout).changes).toMatchObject([{ steps: ["older"] }]);
  expect(await redis("HGET", `${namespace}:person:a`, "age")).toBe("2");
  expect(await cli("rollback", next)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Undid the step "older"'),
  });
  expect(await cli("status")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("current, 2 documents indexed"),
  });

  await redis("HSET", `${namespace}:person:b`, "age", "two");
  expect(await cli("check")).toMatchObject({
    code: 2,
    stdout: `${namespace}:person:b: age: expected number, found string\nChecked 2 documents: 1 did not fit the schema.\n`,
  });
  await redis("DEL", `${namespace}:person:b`);
  expect(await cli("export -o out.jsonl")).toMatchObject({ code: 0, stdout: "Exported 1 document.\n" });
  const exported = readFileSync(join(project.folder, "out.jsonl"), "utf8");
  expect(JSON.parse(exported)).toEqual({ __om: 1, model: "people", id: "a", document: { name: "Ann", age: 1 } });

  const other = session();
  const { child, ended } = other.start(["import", "-"]);
  child.stdin.end(exported);
  expect((await ended).code).toBe(0);
  expect((await other.cli("export")).stdout).toBe(exported);
});

it("names the documents that the plain engine has wrong entries for, until they are mended", {
  timeout: 120_000,
}, async () => {
  const { cli, namespace } = session({ ENGINE: "plain" }, oneSlotNamespace());
  const keyOf = (id: string) => `${namespace}:person:${id}`;
  expect((await cli("migrate")).code).toBe(0);
  expect((await cli(`import ${people}`)).code).toBe(0);
  await redis("HSET", keyOf("a"), "name", "Anna");
  await redis("DEL", keyOf("b"));
  await redis("HSET", keyOf("c"), "name", "Cy", "age", "3");

  const { code, stdout } = await cli("check");
  expect(code).toBe(2);
  expect(stdout).toContain(`${keyOf("a")}: is indexed under other values`);
  expect(stdout).toContain(`${keyOf("b")}: is still in the index`);
  expect(stdout).toContain(`${keyOf("c")}: is not in the index`);
  expect(stdout).toContain("Migrate with --finalize");
  expect(stdout).toContain("3 did not fit the schema or the index.");

  expect(await cli("migrate --finalize")).toMatchObject({ code: 0, stderr: "" });
  expect(await cli("check")).toMatchObject({ code: 0, stdout: expect.stringContaining("Checked 2 documents") });
});

it("writes nothing if any row of a file is bad, and names its line and field", async () => {
  const { cli } = session();
  const good = '{"name":"Ann","age":1}\r\n'.repeat(1200);
  project.write("bad.jsonl", Buffer.from(`\ufeff${good}\r\n{"name":"Bob","age":"2"}`, "utf16le"));
  const { code, stderr } = await cli("import bad.jsonl");
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/^error: bad.jsonl: line 1202: .*age: .*Nothing was imported\n$/),
  ]);
  expect(JSON.parse((await cli("check --json")).stdout)).toEqual({ checked: 0, documents: [] });
});

it("imports CSV, once an option has settled what is ambiguous", async () => {
  const { cli, namespace } = session();
  const file = project.write("people.csv", "Staff\r\nID;Who;Age\r\na;Ann;1,5\r\nb;Bob;1,250\r\n");
  expect(await cli(`import ${file} --column Who=name`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/people.csv: line 4: .*age: .*--decimal comma. Nothing was imported/),
  });
  expect((await cli(`import ${file} --column Who=name --decimal comma`)).stdout).toBe("Imported 2 documents.\n");
  expect(await redis("HMGET", `${namespace}:person:b`, "name", "age")).toEqual(["Bob", "1.25"]);
});

describe("loading", () => {
  it("finds src/db.ts, keeps its logging out of the result, and exits although it leaves a timer", async () => {
    const { code, stdout, stderr } = await session({ REDIS_ZOD_OM_DB: "" }).cli("migrate --json");
    expect([code, JSON.parse(stdout).changes.length, stderr]).toEqual([0, 1, "noise\n"]);
  });

  it.each([
    ["common.cjs", `${requires}module.exports = ${body};`, ""],
    ["named.js", `${requires}exports.db = ${body};`, ""],
    ["typed.ts", `${imports}enum Kind { A }\nexport const kind: Kind = Kind.A;\nexport const db = ${body};`, ""],
    ["two.mjs", `${imports}export const one = ${body};\nexport const two = ${body};`, "#two"],
  ])("%s", async (name, source, choice) => {
    expect(await session().cli(`migrate --db ${project.write(name, source)}${choice}`)).toMatchObject({
      code: 0,
      stderr: "",
    });
  });
});

describe("errors are one line", () => {
  project.write("empty.mjs", "export const db = {};");
  project.write("throws.mjs", 'throw new Error("no DATABASE\\nsecond line");');
  project.write("several.mjs", `${imports}export const one = ${body};\nexport const two = ${body};`);

  it.each([
    ["status --db nowhere.ts", "There is no module at nowhere.ts"],
    ["status --db empty.mjs", "does not export a database"],
    ["status --db throws.mjs", "could not be loaded: no DATABASE"],
    ["status --db several.mjs", "--db several.mjs#two"],
    ["migrat", "Did you mean migrate?"],
    ["check person", 'no model "person". The models are people'],
    ["import nothing.json", "no file at nothing.json"],
    ["export -o missing/out.jsonl", "Cannot write missing/out.jsonl"],
    ["rollback", "no migration to roll back"],
    ["server --port http", "A port is a whole number"],
  ])("%s", async (line, message) => {
    const { code, stdout, stderr } = await session().cli(line);
    expect([code, stdout, stderr]).toEqual([1, "", expect.stringMatching(/^error: .*\n$/)]);
    expect(stderr).toContain(message);
  });

  it("hides the password of a server that is down, and keeps an earlier export", async () => {
    project.write("kept/backup.jsonl", "earlier");
    const CONNECTION = JSON.stringify({
      url: `redis://user:hunter2@127.0.0.1:${await freePort()}`,
      connectTimeoutMs: 200,
    });
    const { code, stderr } = await session({ CONNECTION }).cli("export --json -o kept/backup.jsonl");
    expect([code, JSON.parse(stderr).error.code]).toEqual([1, "CONNECTION"]);
    expect(stderr).not.toContain("hunter2");
    expect(readdirSync(join(project.folder, "kept"))).toEqual(["backup.jsonl"]);
    expect(readFileSync(join(project.folder, "kept/backup.jsonl"), "utf8")).toBe("earlier");
  });
});

it("lists its commands", async () => {
  const { code, stdout } = await session().cli("--help");
  expect(code).toBe(0);
  for (const command of ["migrate", "status", "rollback", "check", "export", "import", "server"])
    expect(stdout).toMatch(new RegExp(`^  ${command} `, "m"));
});

it("runs a server that keeps its data", async () => {
  const port = await freePort();
  const replies = [];
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    const { child, output, ended } = session().start(["server", "--port", `${port}`, "--json"]);
    await vi.waitUntil(() => output.stdout.includes("\n") || child.exitCode !== null, { timeout: 25_000 });
    const client = await createClient({ url: JSON.parse(output.stdout).url }).connect();
    replies.push(await client.json.get("kept"));
    await client.json.set("kept", "$", { signal });
    await client.close();
    child.kill(signal);
    expect((await ended).code).toBe(0);
  }
  expect(replies).toEqual([null, { signal: "SIGINT" }]);
  expect(existsSync(join(project.folder, ".redis-data"))).toBe(true);
});
