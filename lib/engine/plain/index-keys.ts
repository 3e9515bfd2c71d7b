import type { Connection } from "../../connection/connection.js";
import { RedisOmError } from "../../errors.js";

const CATALOG = "#index";
const ENTRIES = `${CATALOG}:entries`;

/** The keys of a model's index: the catalog, the entries and the rows. No id can produce them. */
export function indexKeysOf(prefix: string): [catalog: string, entries: string, rows: string] {
  const stem = prefix.slice(0, -1);
  return [stem + CATALOG, stem + ENTRIES, `${stem}${CATALOG}:rows`];
}

export async function hasCatalog(connection: Connection, prefix: string): Promise<boolean> {
  const [key] = indexKeysOf(prefix);
  return (await connection.send(["EXISTS", key], { key }).catch(unlessDenied)) === 1;
}

/** The prefixes of other indexes that start with this one, or that it starts with. */
export async function overlappingPrefixes(connection: Connection, prefix: string): Promise<string[]> {
  const found: string[] = [];
  for (const { index } of prefix.slice(0, -1).matchAll(/:/g)) {
    const outer = prefix.slice(0, index + 1);
    if (await hasCatalog(connection, outer)) found.push(outer);
  }
  for await (const keys of connection.scan(prefix, "zset"))
    for (const key of keys) if (key.endsWith(ENTRIES)) found.push(`${key.slice(0, -ENTRIES.length)}:`);
  return found;
}

/** A user may be confined to one namespace. */
function unlessDenied(error: unknown): void {
  if (!(error instanceof RedisOmError) || error.code !== "SERVER") throw error;
}
