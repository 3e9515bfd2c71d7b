// The examples in doc comments make up the API reference. They are fragments, so they are compiled and not run.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";

const NAMES = "spec/types/example-names.ts";
const PROGRAM = resolve("spec/types/all-examples.ts").replaceAll("\\", "/");
const EXAMPLE = /(?<=\* )@example\s(.*?)(?=\* @|\*\/)/gs;

const examplesIn = (file: string): string[] =>
  [...readFileSync(file, "utf8").matchAll(EXAMPLE)].map(([, code = ""]) => code.replace(/^\s*\* ?/gm, "").trim());

it("compiles every example in a doc comment", () => {
  const examples = ts.sys.readDirectory("lib", [".ts"]).flatMap(examplesIn);
  const given = readFileSync(NAMES, "utf8").match(
    /(?<=^export (declare )?const )\w+|(?<=^export declare .*, )\w+(?=:)/gm,
  );
  const text = [
    'import { and, createDatabase, geoPoint, geoPolygon, HashModel, JsonModel, Migrator, not, or, raw, vector } from "redis-zod-om";',
    'import type { DocumentOf, InputOf, Model, ModelWithIndex, Repository } from "redis-zod-om";',
    'import { bloomFilter, channel, counter, list, map, set, sortedSet, stream, value } from "redis-zod-om/structures";',
    'import { startServer } from "redis-zod-om/testing";',
    'import { z } from "zod";',
    `import { ${given?.join(", ")} } from "./example-names.js";`,
    ...examples.map((code) => `async () => {\n${code}\n};`),
  ].join("\n");

  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  config.compilerOptions.lib.push("ESNext.Disposable");
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, resolve("."));
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (name === PROGRAM ? text : ts.sys.readFile(name));
  const program = ts.createProgram([PROGRAM], options, host);
  const file = program.getSourceFile(PROGRAM)!;
  const problems = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start = 0, messageText }) =>
      `${text.split("\n")[file.getLineAndCharacterOfPosition(start).line]}: ${ts.flattenDiagnosticMessageText(messageText, " ").slice(0, 200)}`,
  );

  expect(examples.length).toBeGreaterThan(150);
  expect(problems).toEqual([]);
}, 400_000);
