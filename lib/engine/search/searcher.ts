import type { Attribute } from "../../codec/layout.js";
import { toMap } from "../../connection/replies.js";
import { replyOf } from "../../connection/script.js";
import { MissingIndexError, RedisOmError } from "../../errors.js";
import type { ReadCommand } from "../../storage/read-each.js";
import { Declined } from "../declined.js";
import type { IndexInfo } from "./index-info.js";
import { pageScript, readPage } from "./page-script.js";
import { type Found, readHits, readRows, readScores } from "./replies.js";
import type { Demands, SearchIndex } from "./search-index.js";
import type { Sender } from "./sender.js";
import type { Compiled } from "./syntax.js";

export interface Aggregation {
  readonly compiled: Compiled;
  readonly steps: readonly string[];
  readonly options?: readonly string[] | undefined;
}

export type Row = ReadonlyMap<string, unknown>;

/** An aggregation was written for the attributes that one index holds, and another has taken its place. */
class IndexReplaced extends Error {}

/** A row lacks a value that every document should have. Its key has expired, or it no longer fits the schema. */
export class MissingValue extends Declined {}

/** Whether a program may have failed only because the index that it was written for has gone. */
export const isOutdated = (error: unknown, shortcuts: ReadonlySet<Attribute>): boolean =>
  error instanceof IndexReplaced || (error instanceof MissingIndexError && shortcuts.size > 0);

/** What follows the index's name in a search. */
export function searchArguments(
  { query, params, keys }: Compiled,
  options: readonly string[],
  timeoutMs: number,
): string[] {
  return [
    query,
    ...(keys ? ["INKEYS", String(keys.length), ...keys] : []),
    ...options,
    ...params,
    "TIMEOUT",
    String(timeoutMs),
    "DIALECT",
    "2",
  ];
}

/** Spells out and sends the search commands of one query. */
export class Searcher implements Demands {
  readonly attributes: readonly Attribute[];
  readonly timeoutMs: number;
  readonly #index: SearchIndex;
  readonly #live: IndexInfo;

  constructor(index: SearchIndex, live: IndexInfo, { attributes, timeoutMs }: Demands) {
    this.#index = index;
    this.#live = live;
    this.attributes = attributes;
    this.timeoutMs = timeoutMs;
  }

  /** For searches that rest on fewer attributes, and so can outlive this index. */
  needing(attributes: readonly Attribute[]): Searcher {
    return new Searcher(this.#index, this.#live, { attributes, timeoutMs: this.timeoutMs });
  }

  /** The step that loads those of the attributes whose values the index does not hold. Loading is ten times the work. */
  loadStep(attributes: Iterable<Attribute>): string[] {
    const names = [...new Set(attributes)].filter((attribute) => !this.holds(attribute)).map(({ name }) => `@${name}`);
    return names.length > 0 ? ["LOAD", String(names.length), ...names] : [];
  }

  holds({ name }: Attribute): boolean {
    return this.#live.attributes.get(name)?.isSortable ?? false;
  }

  searchArguments(compiled: Compiled, options: readonly string[]): string[] {
    return searchArguments(compiled, options, this.timeoutMs);
  }

  /** For a command that loads no document, and whose reply is not a list of matches. */
  send(command: (index: string) => readonly string[]): Promise<unknown[]> {
    return this.#index.using(this, (index) => this.#index.sender.send(command(index), this.timeoutMs));
  }

  /** The keys of matches, with their total. With `read`, their documents come along where the server allows. */
  search(compiled: Compiled, options: readonly string[], read?: ReadCommand): Promise<Found> {
    const args = this.searchArguments(compiled, ["NOCONTENT", ...options]);
    return this.#index.using(this, async (index) => {
      const { sender } = this.#index;
      const command = ["FT.SEARCH", index, ...args];
      const page = read && (await sender.inScript(pageScript, read, command, this.timeoutMs).catch(unlessDenied));
      const found = page && readPage(page);
      if (found) return found;
      // Sorting loads the field, unless the live index happens to hold it.
      const reply = options.includes("SORTBY")
        ? sender.whole(command, this.timeoutMs)
        : sender.search(command, this.timeoutMs);
      return readHits(await reply);
    });
  }

  async count(compiled: Compiled): Promise<number> {
    return (await this.search(compiled, ["LIMIT", "0", "0"])).total;
  }

  /** The score of each of these keys that matches. */
  async scores(compiled: Compiled, keys: readonly string[]): Promise<Map<string, number>> {
    const count = String(keys.length);
    const options = ["NOCONTENT", "WITHSCORES", "SCORER", "BM25STD", "INKEYS", count, ...keys, "LIMIT", "0", count];
    const args = this.searchArguments(compiled, options);
    return readScores(
      await this.#index.using(this, (index) =>
        this.#index.sender.search(["FT.SEARCH", index, ...args], this.timeoutMs),
      ),
    );
  }

  /** The rows of each aggregation, and whether they all saw the documents of one moment. */
  aggregateEach(aggregations: readonly Aggregation[]): Promise<{ lists: Row[][]; isOneMoment: boolean }> {
    return this.onSameIndex(async (index, sender) => {
      const commands = aggregations.map((aggregation) => this.aggregateCommand(index, aggregation));
      const { replies, isOneMoment } = await sender.wholeEach(commands, this.timeoutMs);
      return { lists: replies.map((reply) => readRows(reply).map(toMap)), isOneMoment };
    });
  }

  /** Reads every group of a pipeline that ends in GROUPBY. `start` is called again if the read restarts. */
  groups<Result>(
    aggregation: Aggregation,
    start: () => Result,
    add: (result: Result, row: unknown[]) => void,
  ): Promise<Result> {
    return this.onSameIndex(async (index, sender) => {
      const result = start();
      for await (const rows of sender.groups(this.aggregateCommand(index, aggregation), this.timeoutMs))
        for (const row of rows) add(result, row);
      return result;
    });
  }

  allKeys({ compiled, steps }: Aggregation): Promise<string[]> {
    const addKey = (keys: string[], [, key]: unknown[]): void => {
      if (typeof key === "string") keys.push(key);
    };
    const grouping = [...steps, "LOAD", "1", "@__key", "GROUPBY", "1", "@__key"];
    return this.groups({ compiled, steps: grouping }, () => [], addKey);
  }

  aggregateCommand(index: string, { compiled, steps, options = [] }: Aggregation): string[] {
    return ["FT.AGGREGATE", index, ...this.searchArguments(compiled, options), ...steps];
  }

  /** For commands that depend on which attributes the index holds. */
  onSameIndex<Result>(work: (index: string, sender: Sender) => Promise<Result>): Promise<Result> {
    return this.#index.using(this, async (index) => {
      if (index !== this.#live.name) throw new IndexReplaced();
      return work(index, this.#index.sender).catch((error) => {
        const lacksValue = error instanceof RedisOmError && error.message.includes("consider using EXISTS");
        throw lacksValue ? new MissingValue(error.message, { cause: error.cause }) : error;
      });
    });
  }
}

/** For work that can also be done with other commands, which the user may be allowed. */
export function unlessDenied(error: unknown): undefined {
  if (/ACL failure|NOPERM/.test(replyOf(error))) return undefined;
  throw error;
}
