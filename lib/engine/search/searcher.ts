import type { Attribute } from "../../codec/layout.js";
import { toMap } from "../../connection/replies.js";
import { replyOf } from "../../connection/script.js";
import type { Compiled } from "./compile.js";
import { type PageReader, readPage } from "./page-script.js";
import { type Hits, readHits, readRows, readScores } from "./replies.js";
import type { Demands, SearchIndex } from "./search-index.js";

/** Spells out and sends the search commands of one query. */
export class Searcher implements Demands {
  readonly attributes: readonly Attribute[];
  readonly timeoutMs: number;
  readonly #index: SearchIndex;

  constructor(index: SearchIndex, { attributes, timeoutMs }: Demands) {
    this.#index = index;
    this.attributes = attributes;
    this.timeoutMs = timeoutMs;
  }

  /** What follows the index's name in FT.SEARCH. */
  searchArguments({ query, params }: Compiled, options: readonly string[]): string[] {
    return [query, ...options, ...params, "TIMEOUT", String(this.timeoutMs), "DIALECT", "2"];
  }

  /** For a command that loads no document, and whose reply is not a list of matches. */
  send(command: (index: string) => readonly string[]): Promise<unknown[]> {
    return this.#index.using(this, (index) => this.#index.sender.send(command(index), this.timeoutMs));
  }

  /** The keys of matches, with their total. With `pageReader`, their documents come along where the server allows. */
  async search(compiled: Compiled, options: readonly string[], pageReader?: PageReader): Promise<Hits> {
    const args = this.searchArguments(compiled, ["NOCONTENT", ...options]);
    return this.#index.using(this, async (index) => {
      const { sender } = this.#index;
      const command = ["FT.SEARCH", index, ...args];
      const page =
        pageReader &&
        (await sender.inScript(pageReader.script, pageReader.args, command, this.timeoutMs).catch(unlessDenied));
      if (page) return readPage(page);
      // Sorting loads the field, unless the live index happens to hold it.
      const reply = options.includes("SORTBY")
        ? sender.whole(command, this.timeoutMs)
        : sender.search(command, this.timeoutMs);
      return readHits(await reply);
    });
  }

  /** The score of each of the first `limit` matches, best first. */
  async scores(compiled: Compiled, limit: number, keys: readonly string[] = []): Promise<Map<string, number>> {
    const among = keys.length > 0 ? ["INKEYS", String(keys.length), ...keys] : [];
    const options = ["NOCONTENT", "WITHSCORES", "SCORER", "BM25STD", ...among, "LIMIT", "0", String(limit)];
    const args = this.searchArguments(compiled, options);
    return readScores(
      await this.#index.using(this, (index) =>
        this.#index.sender.search(["FT.SEARCH", index, ...args], this.timeoutMs),
      ),
    );
  }

  async aggregate(
    compiled: Compiled,
    steps: readonly string[],
    options: readonly string[] = [],
  ): Promise<Map<string, unknown>[]> {
    const args = [...this.searchArguments(compiled, options), ...steps];
    const reply = await this.#index.using(this, (index) =>
      this.#index.sender.whole(["FT.AGGREGATE", index, ...args], this.timeoutMs),
    );
    return readRows(reply).map(toMap);
  }

  /** Reads every group of a pipeline that ends in GROUPBY. `start` is called again if the read restarts. */
  groups<Result>(
    compiled: Compiled,
    steps: readonly string[],
    start: () => Result,
    add: (result: Result, row: unknown[]) => void,
  ): Promise<Result> {
    return this.#index.using(this, async (index) => {
      const result = start();
      const command = ["FT.AGGREGATE", index, ...this.searchArguments(compiled, []), ...steps];
      for await (const rows of this.#index.sender.groups(command, this.timeoutMs))
        for (const row of rows) add(result, row);
      return result;
    });
  }

  allKeys(compiled: Compiled): Promise<string[]> {
    const addKey = (keys: string[], [, key]: unknown[]): void => {
      if (typeof key === "string") keys.push(key);
    };
    return this.groups(compiled, ["LOAD", "1", "@__key", "GROUPBY", "1", "@__key"], () => [], addKey);
  }
}

/** The documents can also be read with other commands, which the user may be allowed. */
function unlessDenied(error: unknown): undefined {
  if (/ACL failure|NOPERM/.test(replyOf(error))) return undefined;
  throw error;
}
