import type { Attribute } from "../codec/layout.js";
import { toMap } from "../connection/replies.js";
import type { Compiled } from "./compile.js";
import { type Hits, readHits, readRows, readScores } from "./replies.js";
import type { Demands, SearchIndex } from "./search-index.js";

const CURSOR_BATCH = 5000;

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

  send(command: (index: string) => readonly string[]): Promise<unknown[]> {
    return this.#index.using(this, (index) => this.#index.send(command(index), this));
  }

  async search(compiled: Compiled, options: readonly string[]): Promise<Hits> {
    const reply = await this.send((index) => ["FT.SEARCH", index, ...this.searchArguments(compiled, options)]);
    return readHits(reply, options[0] !== "NOCONTENT");
  }

  /** The score of each of the first `limit` matches, best first. */
  async scores(compiled: Compiled, limit: number, keys: readonly string[] = []): Promise<Map<string, number>> {
    const among = keys.length > 0 ? ["INKEYS", String(keys.length), ...keys] : [];
    const options = ["NOCONTENT", "WITHSCORES", "SCORER", "BM25STD", ...among, "LIMIT", "0", String(limit)];
    return readScores(await this.send((index) => ["FT.SEARCH", index, ...this.searchArguments(compiled, options)]));
  }

  async aggregate(
    compiled: Compiled,
    steps: readonly string[],
    options: readonly string[] = [],
  ): Promise<Map<string, unknown>[]> {
    const reply = await this.send((index) => [
      "FT.AGGREGATE",
      index,
      ...this.searchArguments(compiled, options),
      ...steps,
    ]);
    return readRows(reply).map(toMap);
  }

  /**
   * Reads every group of a pipeline that ends in GROUPBY, through a cursor. Grouping makes the server gather all rows
   * before the first read; a plain cursor loses its place under writes. `start` is called again if the read restarts.
   */
  groups<Result>(
    compiled: Compiled,
    steps: readonly string[],
    start: () => Result,
    add: (result: Result, row: unknown[]) => void,
  ): Promise<Result> {
    return this.#index.using(this, async (index) => {
      const result = start();
      let command = [
        "FT.AGGREGATE",
        index,
        ...this.searchArguments(compiled, []),
        ...steps,
        "WITHCURSOR",
        "COUNT",
        String(CURSOR_BATCH),
      ];
      let cursor = 0;
      try {
        do {
          const [batch, next] = (await this.#index.send(command, this)) as [unknown[], number];
          cursor = next;
          for (const row of readRows(batch)) add(result, row);
          command = ["FT.CURSOR", "READ", index, String(cursor)];
        } while (cursor !== 0);
      } finally {
        if (cursor !== 0) await this.#index.send(["FT.CURSOR", "DEL", index, String(cursor)], this).catch(() => {});
      }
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
