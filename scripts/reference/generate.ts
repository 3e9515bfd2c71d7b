import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Application, type Context, Converter, TSConfigReader, type TypeDocOptions } from "typedoc";
import type { PluginOptions } from "typedoc-plugin-markdown";
import { emitPublicDeclarations } from "../api/declarations.js";
import { type EntryPoint, loadEntryPoints, type Manifest } from "../api/entry-points.js";
import { arrange, dropGroups, type Imports } from "./arrange.js";
import { withoutExamples } from "./examples.js";
import { INDEX, PAGES } from "./pages.js";
import { BriefTheme } from "./theme.js";
import { recordDeclarations } from "./written.js";

const OPTIONS: TypeDocOptions & PluginOptions & { placeInternalsInOwningModule: boolean } = {
  plugin: ["typedoc-plugin-markdown", "typedoc-plugin-missing-exports"],
  placeInternalsInOwningModule: true,
  theme: "brief",
  router: "module",
  readme: "none",
  logLevel: "Warn",
  skipErrorChecking: true,
  disableSources: true,
  excludeExternals: true,
  excludeProtected: true,
  validation: { notExported: false },
  sort: [],
  sortEntryPoints: false,
  hidePageHeader: true,
  hideBreadcrumbs: true,
  useCodeBlocks: true,
  expandObjects: true,
  expandParameters: true,
  parametersFormat: "none",
  pageTitleTemplates: { module: ({ name }) => PAGES.find((page) => page.name === name)?.title ?? name },
};

/** Writes the pages to `out`, and returns the names of the functions and methods that have no example. */
export async function generateReference(manifest: Manifest, workFolder: string, out: string): Promise<string[]> {
  const entryPoints = await loadEntryPoints(manifest);
  const folder = resolve(workFolder, "declarations");
  emitPublicDeclarations(entryPoints, folder);
  // From one entry, what several entry points export is described once.
  const entry = join(folder, "everything.d.ts");
  writeFileSync(entry, entryPoints.map(({ module }) => `export * from "./${module}.js";\n`).join(""));
  const tsconfig = join(folder, "tsconfig.json");
  const compilerOptions = { strict: true, target: "ESNext", module: "NodeNext", types: ["node"], skipLibCheck: true };
  writeFileSync(tsconfig, JSON.stringify({ compilerOptions, files: [entry] }));

  const options = { ...OPTIONS, tsconfig, out, entryPoints: [entry.replaceAll("\\", "/")] };
  const app = await Application.bootstrapWithPlugins(options, [new TSConfigReader()]);
  app.renderer.defineTheme("brief", BriefTheme);
  recordDeclarations(app);
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, (context) =>
    arrange(context.project, folder, importsOf(context, folder, manifest.name, entryPoints)),
  );
  const project = await app.convert();
  if (!project) throw new Error("TypeDoc could not read the declarations");
  dropGroups(project);
  await app.generateOutputs(project);
  if (app.logger.hasErrors()) throw new Error("TypeDoc could not write the reference");
  writeFileSync(join(out, "README.md"), INDEX);
  return withoutExamples(project);
}

function importsOf(context: Context, folder: string, name: string, entryPoints: readonly EntryPoint[]): Imports {
  const imports = new Map<string, string[]>();
  const [program] = context.programs;
  for (const { subpath, module } of entryPoints) {
    const file = program?.getSourceFile(join(folder, `${module}.d.ts`));
    const symbol = file && program?.getTypeChecker().getSymbolAtLocation(file);
    if (!program || !symbol) throw new Error(`The entry point "${subpath}" has no declarations`);
    for (const exported of program.getTypeChecker().getExportsOfModule(symbol))
      imports.set(exported.name, [...(imports.get(exported.name) ?? []), name + subpath.slice(1)]);
  }
  return imports;
}
