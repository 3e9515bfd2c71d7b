import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import ts from "typescript";

export interface Problem {
  readonly file: string;
  /** Counted from 0. */
  readonly line: number;
  readonly message: string;
}

const OPTIONS: ts.CompilerOptions = {
  strict: true,
  declaration: true,
  emitDeclarationOnly: true,
  skipLibCheck: true,
  target: ts.ScriptTarget.ES2022,
  lib: ["lib.es2023.d.ts", "lib.es2024.string.d.ts"],
  module: ts.ModuleKind.NodeNext,
  types: ["node"],
};

/**
 * Builds the files in `consumer/` and `extraFiles` as an application would, with `declaration: true`. The package is in
 * its `node_modules`, so only the entry points can be imported. Then it checks the declarations that came out.
 */
export function buildApplication(extraFiles: Record<string, string>): Problem[] {
  // Inside the project, so that the application finds zod and Node's types.
  mkdirSync(".cache", { recursive: true });
  const folder = resolve(mkdtempSync(join(".cache", "application-")));
  try {
    const host = hostThatParsesOnce();
    installPackage(join(folder, "node_modules", "redis-zod-om"), host);
    const sources = join(folder, "src");
    cpSync(new URL("consumer", import.meta.url), sources, { recursive: true });
    for (const [name, text] of Object.entries(extraFiles)) writeFileSync(join(sources, name), text);
    writeFileSync(join(folder, "package.json"), '{ "type": "module" }');

    const outDir = join(folder, "out");
    const application = ts.createProgram(ts.sys.readDirectory(sources), { ...OPTIONS, outDir }, host);
    const built = [...ts.getPreEmitDiagnostics(application), ...application.emit().diagnostics];

    const declarations = ts.createProgram(ts.sys.readDirectory(outDir), { ...OPTIONS, skipLibCheck: false }, host);
    const checked = declarations
      .getRootFileNames()
      .flatMap((name) => declarations.getSemanticDiagnostics(declarations.getSourceFile(name)));
    return ts.sortAndDeduplicateDiagnostics([...built, ...checked]).map(toProblem);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function installPackage(folder: string, host: ts.CompilerHost): void {
  const options = { ...OPTIONS, noCheck: true, rootDir: resolve("lib"), outDir: join(folder, "dist", "esm") };
  ts.createProgram([resolve("lib/index.ts"), resolve("lib/model/index.ts")], options, host).emit();
  cpSync("package.json", join(folder, "package.json"));
}

function hostThatParsesOnce(): ts.CompilerHost {
  const host = ts.createCompilerHost(OPTIONS);
  const parsed = new Map<string, ts.SourceFile | undefined>();
  return {
    ...host,
    getSourceFile(name, ...rest) {
      if (!parsed.has(name)) parsed.set(name, host.getSourceFile(name, ...rest));
      return parsed.get(name);
    },
  };
}

const toProblem = ({ file, start = 0, messageText }: ts.Diagnostic): Problem => ({
  file: file?.fileName.split("/").at(-1) ?? "",
  line: file?.getLineAndCharacterOfPosition(start).line ?? 0,
  message: ts.flattenDiagnosticMessageText(messageText, "\n"),
});
