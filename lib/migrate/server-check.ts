import type { Connection } from "../connection/connection.js";
import { HOW_TO_GET_MODULES } from "../connection/translate-error.js";
import { prefixOfIndex } from "../engine/search/definition.js";
import { checkSortableCount } from "../engine/search/sortable-limit.js";
import { SchemaError, UnsupportedServerError } from "../errors.js";
import type { Store } from "../write/store.js";

export function checkPrefixes(first: string, second: string): void {
  if (first.startsWith(second) || second.startsWith(first)) {
    throw new SchemaError(
      `The key prefixes "${first}" and "${second}" overlap, so one model would see the other's documents`,
    );
  }
}

/** Fails if the server is too old for the models, or cannot hold them. */
export async function checkModules(connection: Connection, stores: readonly Store[]): Promise<void> {
  // Managed services may hide their modules. Then the commands themselves have to tell.
  const modules = await connection.send<string>(["INFO", "modules"]).then(String, () => "");
  const version = Number(/^module:name=search,ver=(\d+)/m.exec(modules)?.[1]);
  if (version < 21000) {
    const found = `${Math.floor(version / 10000)}.${Math.floor(version / 100) % 100}`;
    throw new UnsupportedServerError(
      `This server has search ${found}, and 2.10 or later is needed. ${HOW_TO_GET_MODULES}`,
    );
  }
  for (const { table } of stores) {
    const sortable = [...table.indexed.values()].filter((field) => field.sortable || field.autocomplete);
    if (connection.newestVersion > 0) checkSortableCount(connection, table.name, sortable.length);
  }
  const json = stores.find(({ table }) => table.kind === "json");
  if (json) await connection.send(["JSON.TYPE", json.ownKey("none")], { key: json.ownKey("none") });
}

/** Returns the server's indexes, or nothing if it has no search module and no model needs one. */
export async function listIndexes(connection: Connection, stores: readonly Store[]): Promise<string[] | undefined> {
  let indexes: string[];
  try {
    indexes = await connection.send<string[]>(["FT._LIST"]);
  } catch (error) {
    if (!(error instanceof UnsupportedServerError) || stores.some(({ table }) => table.indexed.size > 0)) throw error;
    return undefined;
  }
  for (const other of indexes.map(prefixOfIndex))
    for (const { prefix } of stores) if (other && other !== prefix) checkPrefixes(prefix, other);
  return indexes;
}
