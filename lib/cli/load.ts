import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { createJiti } from "jiti";
import { INTERNALS, type Internals, internalsOf } from "../internals.js";
import * as ownTools from "../tools.js";

export type Tools = typeof ownTools;

export interface Loaded {
  readonly database: object;
  readonly internals: Internals;
  readonly tools: Tools;
}

export const DEFAULT_MODULES: readonly string[] = ["redis-zod-om.config", "db", "src/db"];
const EXTENSIONS = [".ts", ".mts", ".cts", ".js", ".mjs", ".cjs"];

/** Runs the user's module and finds its database. `given` is a path, with `#name` to choose among several exports. */
export async function loadDatabase(given: string | undefined): Promise<Loaded> {
  const [, file = given, name] = (given && !existsSync(given) && /^(.+)#([\w$]+)$/.exec(given)) || [];
  const bases = file === undefined ? DEFAULT_MODULES : [file];
  const path = bases.flatMap((base) => EXTENSIONS.map((extension) => base + extension)).find(existsSync) ?? file;
  if (path === undefined) {
    throw new Error(
      `Name the module that exports your database with --db: there is no ${DEFAULT_MODULES.join(", ")} (.ts or .js) here`,
    );
  }
  if (!existsSync(path)) throw new Error(`There is no module at ${path}`);

  const absolute = resolve(path);
  const jiti = createJiti(absolute, { interopDefault: false, fsCache: false, tsconfigPaths: true });
  const exported = await jiti.import<Record<string, unknown>>(absolute).catch((cause) => {
    throw new Error(`${path} could not be loaded: ${String(cause?.message ?? cause).split("\n")[0]}`, { cause });
  });
  const database = chooseDatabase(path, exported, name);
  const internals = internalsOf(database);
  return { database, internals, tools: await toolsFor(internals, absolute, () => jiti.esmResolve("redis-zod-om")) };
}

function chooseDatabase(path: string, exported: Record<string, unknown>, name: string | undefined): object {
  const isDatabase = (value: unknown): value is object => typeof value === "object" && !!value && INTERNALS in value;
  // CommonJS exports arrive as the module itself, or as its `default`.
  const members = Object.entries({ default: exported, ...(exported?.default as object), ...exported });
  const found = members.filter(([key, value]) => isDatabase(value) && (name ?? key) === key);
  const [database, ...others] = new Set(found.map(([, value]) => value as object));
  if (!database) throw new Error(`${path} does not export ${name ?? "a database"}, made by createDatabase()`);
  if (others.length === 0) return database;
  const names = found.map(([key]) => key);
  throw new Error(`${path} exports several databases (${names.join(", ")}). Choose one: --db ${path}#${names.at(-1)}`);
}

/** Errors are told apart by class, so the commands must come from the copy, ESM or CommonJS, that made the database. */
async function toolsFor({ connection }: Internals, module: string, resolveEsm: () => string): Promise<Tools> {
  const beside = (index: string): string => join(dirname(index), "tools.js");
  const require = createRequire(module);
  const copies: (() => Promise<Tools>)[] = [
    async () => ownTools,
    async () => require(beside(require.resolve("redis-zod-om"))),
    () => import(pathToFileURL(beside(fileURLToPath(resolveEsm()))).href),
  ];
  for (const load of copies) {
    const tools = await load().catch(() => undefined);
    if (tools && connection instanceof tools.Connection) return tools;
  }
  throw new Error(
    "The database comes from another copy of redis-zod-om, perhaps a bundled one. Name its source module",
  );
}
