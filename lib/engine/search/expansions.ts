import type { Attribute } from "../../codec/layout.js";
import type { Connection } from "../../connection/connection.js";
import { toMap } from "../../connection/replies.js";
import { ConnectionError, RedisOmError } from "../../errors.js";
import { type Expansion, readExpansion } from "./profile.js";
import type { Searcher } from "./searcher.js";
import type { Compiled } from "./syntax.js";

/** No pattern that goes to the server is shorter. */
const SHORTEST_PATTERN = 2;

/**
 * Stack 7.4 takes over ten times as long to profile a match as to find it. Held to a key that no document has, it still
 * shows the expansion. Later servers are quick, and may leave out the parts of a search that cannot match.
 */
const NO_DOCUMENT = ["none"];
const FIRST_QUICK_PROFILE_VERSION = 0x080000;

/** The connections whose user may not read the settings. Asking again would only fill the server's ACL log. */
const denied = new WeakSet<Connection>();

/**
 * The values that the server expands a pattern into. Nothing, if it fits more. Two settings decide that, and Stack 7.4
 * does not say when they bite. They are read each time, or else measured.
 */
export async function expansionOf(
  connection: Connection,
  searcher: Searcher,
  attribute: Attribute,
  pattern: Compiled,
): Promise<readonly string[] | undefined> {
  const expand = async (compiled: Compiled): Promise<Expansion> => {
    // It is sent again on a new socket, which may lead to a newer server.
    const profile = (index: string): string[] => {
      const keys = connection.newestVersion < FIRST_QUICK_PROFILE_VERSION ? NO_DOCUMENT : undefined;
      const search = searcher.searchArguments({ ...compiled, keys }, ["NOCONTENT", "LIMIT", "0", "0"]);
      return ["FT.PROFILE", index, "SEARCH", "QUERY", ...search];
    };
    return readExpansion(await searcher.send(profile));
  };
  const expandOwn = (syntax: string): Promise<Expansion> => {
    const query = attribute.type === "TAG" ? `@${attribute.name}:{${syntax}}` : `@${attribute.name}:(${syntax})`;
    return expand({ query, params: [] });
  };
  const [{ terms, isCutShort }, maxValues, minLength, measured] = await Promise.all([
    expand(pattern),
    readSetting(connection, "MAXPREFIXEXPANSIONS", "search-max-prefix-expansions"),
    readSetting(connection, "MINPREFIX", "search-min-prefix"),
    denied.has(connection) ? expandOwn("w'*'") : undefined,
  ]);
  if (isCutShort) return undefined;
  if (maxValues !== undefined && minLength !== undefined) {
    // A server that wants longer prefixes than usual expands a short one into nothing.
    const mayBeTooShort = terms.length === 0 && minLength > SHORTEST_PATTERN;
    return terms.length >= maxValues || mayBeTooShort ? undefined : terms;
  }

  // A pattern that fits everything shows a number of values that the server allows.
  const everything = measured ?? (await expandOwn("w'*'"));
  if (!(terms.length < everything.terms.length / everything.shards)) return undefined;
  if (terms.length > 0) return terms;
  // The shortest prefix of one of those values shows that the pattern was long enough.
  const prefix = everything.terms.map((term) => /^[a-z\d]{2}/i.exec(term)?.[0]).find(Boolean);
  return prefix !== undefined && (await expandOwn(`${prefix}*`)).terms.length > 0 ? terms : undefined;
}

/** A cluster has no FT.CONFIG, and shows the module's settings among the server's. */
async function readSetting(connection: Connection, name: string, serverName: string): Promise<number | undefined> {
  if (denied.has(connection)) return undefined;
  const [command, wanted] = connection.isCluster ? ["CONFIG", serverName] : ["FT.CONFIG", name];
  try {
    const reply = await connection.send<unknown[]>([command, "GET", wanted], { readOnly: true });
    const value = toMap(reply.flat()).get(wanted);
    return value == null ? undefined : Number(value);
  } catch (error) {
    if (error instanceof ConnectionError || !(error instanceof RedisOmError) || error.code === "ABORTED") throw error;
    denied.add(connection);
    return undefined;
  }
}
