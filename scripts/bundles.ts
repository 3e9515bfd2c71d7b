// Bundles programs as users do, for the package check and the specs.
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { build, type Plugin } from "esbuild";

// node-redis is CommonJS, and esbuild leaves its calls of `require` in an ES module.
const DEFINE_REQUIRE = 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);';

/** Writes one minified file that needs no `node_modules` into `folder`, and returns its path. */
export async function bundleForNode(entry: string, format: "esm" | "cjs", folder: string): Promise<string> {
  const outfile = join(folder, format === "esm" ? "bundle.mjs" : "bundle.cjs");
  const banner = { js: format === "esm" ? DEFINE_REQUIRE : "" };
  await build({ entryPoints: [entry], outfile, format, banner, platform: "node", bundle: true, minify: true });
  return outfile;
}

const refuseServerModules: Plugin = {
  name: "refuse-server-modules",
  setup(bundler) {
    bundler.onResolve({ filter: /^[^.]/ }, ({ path }) => {
      const isForServers = isBuiltin(path) || /^(redis$|redis\/|@redis\/)/.test(path);
      return isForServers ? { errors: [{ text: `${path} is not for a browser` }] } : undefined;
    });
  },
};

/** Returns a minified script. It fails on any import of Node's modules or `redis`, even one that is never used. */
export async function bundleForBrowser(project: string, entry: string): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: project,
    entryPoints: [join(project, entry)],
    platform: "browser",
    bundle: true,
    minify: true,
    write: false,
    logLevel: "silent",
    plugins: [refuseServerModules],
  });
  return outputFiles.map(({ text }) => text).join("");
}

/** Runs a script where there is no `Buffer`, `process` or `require`, and returns what it logs. */
export function runWithoutNode(script: string): string[] {
  const logged: string[] = [];
  runInNewContext(script, { TextEncoder, URL, console: { log: (line: string) => logged.push(line) } });
  return logged;
}
