import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import fc from "fast-check";
import * as main from "redis-zod-om";
import * as entry from "redis-zod-om/model";
import { expect, it } from "vitest";
import { sha256Hex } from "../../lib/text/sha256.js";
import { bundleForBrowser, runWithoutNode } from "../../scripts/bundles.js";
import { hasModules, setUp } from "../support/database.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

it("exports the very things that the main entry point does", () => {
  const names = ["HashModel", "JsonModel", "RedisOmError", "SchemaError", "geoPoint", "geoPolygon", "vector"] as const;
  expect(Object.keys(entry).sort()).toEqual(names);
  expect({ ...main }).toMatchObject({ ...entry });
});

it("is bundled for a browser, and runs without Node", async () => {
  expect(runWithoutNode(await bundleForBrowser(root, "scripts/package-form.ts"))).toEqual(["The form ran."]);
});

it("the browser check refuses the main entry point", async () => {
  await expect(bundleForBrowser(root, "lib/index.ts")).rejects.toThrow("is not for a browser");
});

it("leaves the CSV parser to the command line, in every entry point", () => {
  function importsCsvParser(file: string): boolean {
    const { metafile } = buildSync({
      absWorkingDir: root,
      entryPoints: [file],
      platform: "node",
      format: "esm",
      packages: "external",
      bundle: true,
      metafile: true,
      write: false,
    });
    return Object.values(metafile.inputs).some(({ imports }) =>
      imports.some(({ path }) => path.startsWith("csv-parse")),
    );
  }
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const entries = Object.keys(exports).flatMap((name) => (name.endsWith(".json") ? [] : join("lib", name, "index.ts")));
  expect(entries).toContain(join("lib", "index.ts"));
  expect([...entries, "lib/cli/main.ts"].filter(importsCsvParser)).toEqual(["lib/cli/main.ts"]);
});

it("digests long words as Node does", () => {
  const agrees = (text: string) => {
    expect(sha256Hex(text)).toBe(createHash("sha256").update(text).digest("hex"));
  };
  for (let length = 0; length <= 200; length++) agrees("a".repeat(length));
  agrees("lone \ud800");
  fc.assert(fc.property(fc.string({ unit: "binary", maxLength: 400, size: "max" }), agrees));
});

it.skipIf(!hasModules)("a refinement that returns a promise works with a minified copy of Zod", async () => {
  const entryPoints = [createRequire(import.meta.url).resolve("zod")];
  const { outputFiles } = buildSync({ entryPoints, bundle: true, minify: true, format: "cjs", write: false });
  const copy = { exports: {} as typeof import("zod") };
  new Function("module", "exports", outputFiles[0]!.text)(copy, copy.exports);
  const { z } = copy.exports;
  const name = z.string().refine((value) => Promise.resolve(value !== "taken"));
  const { docs } = await setUp(new entry.JsonModel("m", z.object({ name })));
  const { id } = await docs.save({ name: "free" });
  expect(await docs.get(id)).toMatchObject({ name: "free" });
  await expect(docs.save({ name: "taken" })).rejects.toThrow(main.ValidationError);
});
