import { resolve } from "node:path";
import { pathToFileURL } from "node:url";

export interface Manifest {
  readonly name: string;
  readonly bin: Record<string, string>;
  readonly exports: Record<string, string | Record<string, unknown>>;
}

export interface EntryPoint {
  /** As in `exports`: "." or "./structures". */
  readonly subpath: string;
  /** Its path below lib/, without the extension. */
  readonly module: string;
  /** What it exports at run time. */
  readonly values: Record<string, unknown>;
}

export async function loadEntryPoints(manifest: Manifest): Promise<EntryPoint[]> {
  const entryPoints: EntryPoint[] = [];
  for (const [subpath, target] of Object.entries(manifest.exports)) {
    if (subpath === "./package.json") continue;
    const built = typeof target === "string" ? target : String(target.import);
    const module = /^\.\/dist\/esm\/(.+)\.js$/.exec(built)?.[1];
    if (!module) throw new Error(`exports["${subpath}"] in package.json needs an "import" path in ./dist/esm`);
    const values = await import(pathToFileURL(resolve("lib", `${module}.ts`)).href);
    entryPoints.push({ subpath, module, values });
  }
  return entryPoints;
}

/** API Extractor prints `export { A }` and `export type { A }` alike, so the values are listed here. */
export function entryPointsReport({ name, bin, exports }: Manifest, entryPoints: readonly EntryPoint[]): string {
  const sections = Object.entries(exports).map(([subpath, target]) => {
    const conditions = typeof target === "string" ? "any" : Object.keys(target).join(", ");
    const values = Object.keys(entryPoints.find((entry) => entry.subpath === subpath)?.values ?? {}).sort();
    const lines = [`- Conditions: ${conditions}`, ...values.map((value) => `- \`${value}\``)];
    return `## ${name}${subpath.slice(1)}\n\n${lines.join("\n")}\n`;
  });
  const executables = `Executables: ${Object.keys(bin).join(", ")}\n`;
  return ["# Entry points, and what they export at run time\n", executables, ...sections].join("\n");
}
