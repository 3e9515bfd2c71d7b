import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { bundleForNode } from "../../scripts/bundles.js";
import { ownServer } from "../connection/servers.js";
import { createProject } from "../migrate/project.js";

const readme = readFileSync(new URL("../../README.md", import.meta.url), "utf8");
const example = /```ts\r?\n(.*?)```/s.exec(readme)![1]!;
const project = createProject();
const program = project.write("example.mjs", ts.transpile(example, { target: ts.ScriptTarget.ES2022 }));

it.each([
  { way: "as it is", build: async () => program },
  { way: "from a minified bundle", build: () => bundleForNode(join(project.folder, program), "esm", project.folder) },
])("the README's example gives its answer on an empty server, $way", async ({ build }) => {
  const { url } = await ownServer();
  const { code, stdout, stderr } = await project.node([await build()], { REDIS_URL: url, FORCE_COLOR: "0" }).ended;
  expect(code, stderr).toBe(0);
  const printed = stdout.replace(/\s+/g, " ").replace(/id: '\w{26}'/, "id");
  expect(printed).toBe("1 [ { id, name: 'Ann', age: 38, bio: 'Plays the drums' } ] ");
});
