// How long TypeScript takes over 50 models of 30 fields, each with a save and queries. Run: npm run bench:types
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";

const TYPES = [
  "z.string()",
  "z.int()",
  "z.date().optional()",
  "z.array(z.string())",
  "z.object({ a: z.string(), b: z.number() })",
];
const range = (length: number): number[] => Array.from({ length }, (_, n) => n);

const model = (m: number): string => `
const Model${m} = new JsonModel("m${m}", z.object({ ${range(30).map((f) => `f${m}_${f}: ${TYPES[f % 5]}`)} }), {
  index: { ${range(15).map((f) => `"f${m}_${f}${f % 5 === 4 ? ".a" : ""}": true`)} },
  unique: ["f${m}_0"],
});`;
const use = (m: number): string => `
export const page${m} = db.m${m}.find((c) => and(c.f${m}_1.gt(1), c.f${m}_4.a.eq("x"))).sortBy("f${m}_2").page(0, 9);
export const names${m} = db.m${m}.find({ f${m}_0: "a" }).select("f${m}_0", "f${m}_9.b").all();
export const saved${m} = db.m${m}.getOrThrow("a").then((found) => db.m${m}.save(found));
export const changed${m} = db.m${m}.update("a", { f${m}_4: { b: 1 } });`;

// Inside the package, so that its own name resolves to the built declarations.
const folder = mkdtempSync(join("dist", "types-"));
const file = join(folder, "models.ts");
writeFileSync(
  file,
  `import { and, createDatabase, JsonModel } from "redis-zod-om";
import { z } from "zod";
${range(50).map(model).join("")}
const db = createDatabase({ models: { ${range(50).map((m) => `m${m}: Model${m}`)} } });
${range(50).map(use).join("")}`,
);
const start = performance.now();
const program = ts.createProgram([file], {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  types: ["node"],
});
const errors = ts
  .getPreEmitDiagnostics(program)
  .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
const seconds = ((performance.now() - start) / 1000).toFixed(1);
rmSync(folder, { recursive: true });
assert.deepEqual(errors, []);
console.log(
  `TypeScript ${ts.version}: ${seconds} s, ${program.getInstantiationCount().toLocaleString("en")} instantiations`,
);
