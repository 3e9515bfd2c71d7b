// Writes docs/reference/ from the doc comments. With --check, it fails if the pages or an example are missing or stale.
import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { generateReference } from "./reference/generate.js";

const COMMITTED = "docs/reference";
// Inside the project, so that the declarations find zod and Node's types.
const WORK = ".cache/reference";
const CURRENT = join(WORK, "pages");

const { check } = parseArgs({ options: { check: { type: "boolean" } } }).values;

rmSync(WORK, { recursive: true, force: true });
const withoutExamples = await generateReference(JSON.parse(readFileSync("package.json", "utf8")), WORK, CURRENT);

if (check) {
  // With --stat as well, some versions of git exit with 0 however the files differ.
  const compare = ["--no-pager", "diff", "--no-index", "--ignore-cr-at-eol"];
  const { status, error } = spawnSync("git", [...compare, COMMITTED, CURRENT], { stdio: "inherit" });
  if (error) throw error;
  if (status === 0) console.log(`${COMMITTED}/ matches the doc comments`);
  else console.error(`${COMMITTED}/ is out of date. Run: npm run docs:reference`);
  if (status !== 0) process.exitCode = 1;
} else {
  rmSync(COMMITTED, { recursive: true, force: true });
  cpSync(CURRENT, COMMITTED, { recursive: true });
  console.log(`Wrote ${COMMITTED}/`);
}
if (withoutExamples.length > 0) {
  console.error(`These have no @example:\n  ${withoutExamples.join("\n  ")}`);
  process.exitCode = 1;
}
