import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { current } from "./current-build.js";
import { buildRelease, loadReleased } from "./released-build.js";

it("loads a copy of the library apart from today's, which still has every export of it", async () => {
  const released = await loadReleased();
  expect(released.createDatabase).toBeTypeOf("function");
  expect(released.createDatabase).not.toBe(current.createDatabase);
  expect(Object.keys(current)).toEqual(expect.arrayContaining(Object.keys(released)));
});

it("says what to do in a clone that lacks the released commit", () => {
  const clone = mkdtempSync(join(tmpdir(), "redis-zod-om-clone-"));
  onTestFinished(() => rmSync(clone, { recursive: true }));
  execFileSync("git", ["init", "--quiet", clone]);
  expect(() => buildRelease(clone)).toThrow(/c7a8bf0 cannot be read from git history.*git fetch --unshallow/);
});
