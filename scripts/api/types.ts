import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { CompilerState, Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor";
import { emitPublicDeclarations } from "./declarations.js";
import type { EntryPoint } from "./entry-points.js";

/** By file name, a report of each entry point's exports and of every type that they lead to. */
export function typeReports(entryPoints: readonly EntryPoint[], workFolder: string): Map<string, string> {
  const declarations = resolve(workFolder, "declarations");
  emitPublicDeclarations(entryPoints, declarations);

  const fileOf = ({ module }: EntryPoint): string => resolve(declarations, `${module}.d.ts`);
  const files = entryPoints.map(fileOf);
  const reports = new Map<string, string>();
  let compilerState: CompilerState | undefined;
  for (const entry of entryPoints) {
    const name = `${entry.subpath === "." ? "index" : entry.subpath.slice(2).replaceAll("/", "-")}.api.md`;
    const config = configure(fileOf(entry), files, name, resolve(workFolder));
    compilerState ??= CompilerState.create(config);
    const { succeeded } = Extractor.invoke(config, {
      compilerState,
      localBuild: true,
      messageCallback(message) {
        message.handled = message.logLevel !== ExtractorLogLevel.Error;
      },
    });
    if (!succeeded) throw new Error(`API Extractor could not read the entry point "${entry.subpath}"`);
    reports.set(name, withoutComments(readFileSync(resolve(workFolder, name), "utf8")));
  }
  return reports;
}

function configure(entryFile: string, files: string[], reportFileName: string, folder: string): ExtractorConfig {
  const compilerOptions = { strict: true, target: "ESNext", module: "NodeNext", types: ["node"], skipLibCheck: true };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve("package.json"),
    configObject: {
      projectFolder: resolve("."),
      mainEntryPointFilePath: entryFile,
      newlineKind: "lf",
      compiler: { overrideTsconfig: { compilerOptions, files } },
      apiReport: {
        enabled: true,
        includeForgottenExports: true,
        reportFileName,
        reportFolder: folder,
        reportTempFolder: folder,
      },
      messages: { compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } } },
    },
  });
}

/** They say only whether something has a doc comment, which is no change to the API. */
function withoutComments(report: string): string {
  return report.replace(/^ *\/\/ (@public|\(undocumented\)|\(No @packageDocumentation).*\n/gm, "");
}
