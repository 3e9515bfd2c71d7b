import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection/connection.js";
import { replyOf } from "../connection/script.js";
import { HOW_TO_GET_MODULES, unsupportedCommand } from "../connection/translate-error.js";
import { MigrationError, SchemaError, UnsupportedServerError } from "../errors.js";
import { internalsOf } from "../internals.js";
import { allFinished } from "../repository/batches.js";
import { repair } from "../repository/repair.js";
import type { Store } from "../repository/store.js";
import { type IndexInfo, readIndexInfo } from "../search/index-info.js";
import { migrateConstraints } from "./constraints.js";
import { defineIndex, prefixOfIndex } from "./definition.js";
import type { MigrateOptions } from "./types.js";

export function checkPrefixes(first: string, second: string): void {
  if (first.startsWith(second) || second.startsWith(first)) {
    throw new SchemaError(
      `The key prefixes "${first}" and "${second}" overlap, so one model would see the other's documents`,
    );
  }
}

/** Brings the server's indexes and unique constraints in line with the models. */
export class Migrator {
  readonly #connection: Connection;
  readonly #stores: readonly Store[];

  constructor(database: object) {
    const { connection, stores } = internalsOf(database);
    this.#connection = connection;
    this.#stores = [...stores.values()];
  }

  async migrate(_options?: MigrateOptions): Promise<void> {
    const existing = await this.#checkServer();
    for (const { prefix } of this.#stores) {
      for (const other of existing?.map(prefixOfIndex) ?? [])
        if (other && other !== prefix) checkPrefixes(prefix, other);
    }
    for (const store of this.#stores) {
      await migrateConstraints(store);
      if (existing) await this.#migrateIndex(store);
    }
  }

  /** Returns the server's indexes, or nothing if it has no search module and no model needs one. */
  async #checkServer(): Promise<string[] | undefined> {
    // Managed services may hide their modules. Then the commands themselves have to tell.
    const modules = await this.#connection.send<string>(["INFO", "modules"]).then(String, () => "");
    const version = Number(/^module:name=search,ver=(\d+)/m.exec(modules)?.[1]);
    if (version < 21000) {
      const found = `${Math.floor(version / 10000)}.${Math.floor(version / 100) % 100}`;
      throw new UnsupportedServerError(
        `This server has search ${found}, and 2.10 or later is needed. ${HOW_TO_GET_MODULES}`,
      );
    }
    const json = this.#stores.find(({ table }) => table.kind === "json");
    if (json) await this.#connection.send(["JSON.TYPE", json.ownKey("none")], { key: json.ownKey("none") });
    try {
      return await this.#connection.send<string[]>(["FT._LIST"]);
    } catch (error) {
      if (!(error instanceof UnsupportedServerError)) throw error;
      if (this.#stores.some(({ table }) => table.indexed.size > 0)) throw unsupportedCommand("FT.CREATE");
      return undefined;
    }
  }

  async #migrateIndex(store: Store): Promise<void> {
    const { name, arguments: args } = defineIndex(store.prefix, store.codec.layout);
    const live = await readIndexInfo(this.#connection, store.index.alias);
    if (live?.name !== name) {
      await this.#addSearchCopies(store);
      await this.#connection.send(["FT.CREATE", name, ...args]).catch((error) => {
        if (!/already exists/i.test(replyOf(error))) throw error;
      });
    }
    const built = await this.#untilComplete(name);
    if (live?.name !== name) {
      if (built.failures > 0) {
        await this.#connection.send(["FT.DROPINDEX", name]);
        const { key, reason } = built.lastFailure;
        throw new MigrationError(
          `${built.failures} document(s) of ${store.table.name} could not be indexed, such as ${key}: ${reason}`,
        );
      }
      await this.#connection.send(["FT.ALIASUPDATE", store.index.alias, name]);
      if (live) await this.#connection.send(["FT.DROPINDEX", live.name]);
    }
    await store.index.refresh();
  }

  async #addSearchCopies(store: Store): Promise<void> {
    if (!store.codec.layout.attributes.some(({ staleWithout }) => staleWithout)) return;
    const read = store.entryReader();
    for await (const keys of store.keys()) {
      const entries = await read(keys);
      const stale = keys.filter((_, index) => entries[index] && store.codec.isStale(entries[index]));
      await allFinished(stale.map((key) => repair(store, key)));
    }
  }

  async #untilComplete(name: string): Promise<IndexInfo> {
    for (let pause = 1; ; pause = Math.min(pause * 2, 100)) {
      const info = await readIndexInfo(this.#connection, name);
      if (!info) throw new MigrationError(`The index ${name} was dropped while it was being built`);
      if (!info.isScanning) return info;
      await sleep(pause);
    }
  }
}
