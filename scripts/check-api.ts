// Compares what users can reach with the reports in api/. With --update, it rewrites them.
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { commandLineReport } from "./api/command-line.js";
import { entryPointsReport, loadEntryPoints } from "./api/entry-points.js";
import { typeReports } from "./api/types.js";

const COMMITTED = "api";
// Inside the project, so that the declarations find zod and Node's types.
const WORK = ".cache/api";
const CURRENT = join(WORK, "reports");

const { update } = parseArgs({ options: { update: { type: "boolean" } } }).values;

rmSync(WORK, { recursive: true, force: true });
mkdirSync(CURRENT, { recursive: true });

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const entryPoints = await loadEntryPoints(manifest);
const reports = typeReports(entryPoints, WORK)
  .set("entry-points.md", entryPointsReport(manifest, entryPoints))
  .set("command-line.md", await commandLineReport());
for (const [name, text] of reports) writeFileSync(join(CURRENT, name), text);

if (update) {
  rmSync(COMMITTED, { recursive: true, force: true });
  cpSync(CURRENT, COMMITTED, { recursive: true });
  console.log(`Wrote ${reports.size} reports to ${COMMITTED}/`);
} else {
  const compare = ["--no-pager", "diff", "--no-index", "--ignore-cr-at-eol", COMMITTED, CURRENT];
  const { status, error } = spawnSync("git", compare, { stdio: "inherit" });
  if (error) throw error;
  if (status === 0) {
    console.log(`The public API matches the ${reports.size} reports in ${COMMITTED}/`);
  } else {
    console.error(
      `\nThe public API differs from ${COMMITTED}/. If programs written for the release still work, run: npm run check:api -- --update`,
    );
    process.exitCode = 1;
  }
}
