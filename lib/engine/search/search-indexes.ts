import { replyOf } from "../../connection/script.js";
import { HOW_TO_GET_MODULES } from "../../connection/translate-error.js";
import { MissingIndexError, UnsupportedServerError } from "../../errors.js";
import type { Keyspace } from "../../storage/keyspace.js";
import type { IndexDefinition, Indexes, IndexState } from "../indexes.js";
import { attributeArguments, prefixOfIndex } from "./definition.js";
import { readIndexInfo } from "./index-info.js";
import { readHits } from "./replies.js";
import type { SearchIndex } from "./search-index.js";
import { checkSortableCount } from "./sortable-limit.js";

const OLDEST_SEARCH_VERSION = 21_000;

/** RediSearch's indexes, as a migration sees them. The live one has the alias. */
export class SearchIndexes implements Indexes {
  readonly wanted: IndexDefinition;
  readonly #space: Keyspace;
  readonly #index: SearchIndex;

  constructor(space: Keyspace, index: SearchIndex, wanted: IndexDefinition) {
    this.#space = space;
    this.#index = index;
    this.wanted = wanted;
  }

  attributes(): { field: string; arguments: string[] }[] {
    const { layout } = this.#space.codec;
    return layout.attributes.map((attribute) => ({
      field: attribute.field.path,
      arguments: attributeArguments(attribute, layout),
    }));
  }

  async checkServer(): Promise<void> {
    const { connection, table } = this.#space;
    // Managed services may hide their modules. Then the commands themselves have to tell.
    const modules = await connection.send<string>(["INFO", "modules"]).then(String, () => "");
    const version = Number(/^module:name=search,ver=(\d+)/m.exec(modules)?.[1]);
    if (version < OLDEST_SEARCH_VERSION) {
      const found = `${Math.floor(version / 10000)}.${Math.floor(version / 100) % 100}`;
      throw new UnsupportedServerError(
        `This server has search ${found}, and 2.10 or later is needed. ${HOW_TO_GET_MODULES}`,
      );
    }
    const sortable = [...table.indexed.values()].filter((field) => field.sortable || field.autocomplete);
    if (connection.newestVersion > 0) checkSortableCount(connection, table.name, sortable.length);
  }

  async listAll(): Promise<{ name: string; prefix: string }[] | undefined> {
    try {
      const names = await this.#space.connection.send<string[]>(["FT._LIST"]);
      return names.flatMap((name) => {
        const prefix = prefixOfIndex(name);
        return prefix === undefined ? [] : { name, prefix };
      });
    } catch (error) {
      if (!(error instanceof UnsupportedServerError) || this.#space.table.indexed.size > 0) throw error;
      return undefined;
    }
  }

  state(name: string = this.#index.alias): Promise<IndexState | undefined> {
    return readIndexInfo(this.#space.connection, name);
  }

  async create(definition: IndexDefinition): Promise<void> {
    await this.#space.connection.send(["FT.CREATE", definition.name, ...definition.arguments]).catch((error) => {
      if (!/already exists/i.test(replyOf(error))) throw error;
    });
  }

  async makeLive(name: string): Promise<void> {
    await this.#space.connection.send(["FT.ALIASUPDATE", this.#index.alias, name]);
  }

  /** Never with `DD`, which would delete the documents. */
  async drop(name: string): Promise<void> {
    await this.#space.connection.send(["FT.DROPINDEX", name]).catch((error) => {
      if (!(error instanceof MissingIndexError)) throw error;
    });
  }

  async absent(name: string, keys: readonly string[], timeoutMs: number): Promise<string[]> {
    if (keys.length === 0) return [];
    const count = String(keys.length);
    const search = ["FT.SEARCH", name, "*", "INKEYS", count, ...keys, "NOCONTENT", "LIMIT", "0", count];
    const reply = await this.#index.sender.search([...search, "TIMEOUT", String(timeoutMs)], timeoutMs);
    const found = new Set(readHits(reply).keys);
    return keys.filter((key) => !found.has(key));
  }

  refresh(): Promise<unknown> {
    return this.#index.refresh();
  }
}
