import { warnOfUnconfirmedRemoval } from "../connection/replica-wait.js";
import { NotFoundError } from "../errors.js";
import { Executor } from "../execute/executor.js";
import type { Relations } from "../execute/relations.js";
import { type Misspelling, spellcheck } from "../execute/spelling.js";
import type { DocumentOf, InputOf, Model } from "../model/model.js";
import { getOwn } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { snapshot } from "../model/snapshot.js";
import { checkNoMore } from "../query/arguments.js";
import { EVERYTHING } from "../query/expression.js";
import type { CheckedFilter, Filter } from "../query/field-types.js";
import type { Include, Included, NoLinks, OnlyKnownLinks } from "../query/include.js";
import { Query } from "../query/query.js";
import { readWriteOptions, toDraft, type WriteOptions } from "../write/draft.js";
import { checkExpirable, fieldTtlsFrom } from "../write/expiry.js";
import { saveInPlaces } from "../write/row-places.js";
import { type RowSaver, saveRows } from "../write/save-many.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import { Writer } from "../write/writer.js";
import { type DirectAccess, directAccess } from "./direct-access.js";
import { Documents } from "./documents.js";
import { readThrough } from "./read-through.js";
import type { ExpirableField, Id, SaveManyOptions, SaveOptions } from "./types.js";
import type { ChangeEvent, WatchOptions } from "./watch.js";
import { watchChanges } from "./watch.js";

type Loader<Input> = (id: string) => Input | null | undefined | Promise<Input | null | undefined>;

/** Reads, writes and queries the documents of one model. */
export class Repository<M extends Model, Links = NoLinks, Input = InputOf<M>> extends Documents<M, Input> {
  readonly #store: Store;
  readonly #writer: Writer;
  readonly #access: DirectAccess;
  readonly #relations: Relations;
  readonly #executor: Executor;
  #forTaking: Documents<M> | undefined;

  /** @internal */
  constructor(store: Store, relations: Relations) {
    const writer = new Writer(store);
    const access = directAccess(store, writer);
    super(store, access);
    this.#store = store;
    this.#writer = writer;
    this.#access = access;
    this.#relations = relations;
    this.#executor = new Executor(store, relations);
  }

  /**
   * Starts a query, with a function of the indexed fields, an example, or no filter.
   *
   * @example await db.customers.find((c) => c.age.gte(18)).sortBy("age").page(0, 20)
   * @example await db.customers.find({ "address.city": "Leeds" }).all()
   */
  find<Given extends string = never>(filter?: CheckedFilter<M, Given>): Query<M, Links>;
  find(...given: [filter?: Filter<M>, ...extra: unknown[]]): Query<M, Links> {
    checkNoMore("find()", given.slice(1), "Go on with where(), sortBy() or limit()");
    const query = new Query<M, Links>(this.#executor, {
      where: EVERYTHING,
      sort: [],
      lacksFilter: given.length > 0 && given[0] === undefined,
    });
    return given[0] === undefined ? query : query.where(given[0]);
  }

  /**
   * The words of `text` that no document's text fields hold, each with words up to `distance` edits away that some do.
   *
   * @example await db.films.spellcheck("spidr") // [{ word: "spidr", suggestions: ["spider"] }]
   */
  spellcheck(text: string, distance: 1 | 2 | 3 = 2): Promise<Misspelling[]> {
    return spellcheck(this.#store, text, distance);
  }

  /**
   * The document with this id, or null.
   *
   * @example const customer = await db.customers.get(id)
   */
  override get(id: Id<M>): Promise<DocumentOf<M> | null>;
  /**
   * The document with this id and the related documents that `include` names, or null.
   *
   * @example await db.posts.get(id, { include: { author: true, comments: (q) => q.limit(3) } })
   */
  override get<const Wanted extends Include<Links>>(
    id: Id<M>,
    // As a named generic type, this would keep a repository with relations from passing for a `Repository<M>`.
    options: { readonly include: Wanted & OnlyKnownLinks<Links, Wanted> },
  ): Promise<Included<DocumentOf<M>, Links, Wanted> | null>;
  override get(id: Id<M>, options?: { include?: unknown }): Promise<unknown> {
    const unknown = options && Object.keys(options).find((name) => name !== "include");
    if (unknown)
      return Promise.reject(refusal(this.#store.table.name, [], `get has no option "${unknown}". It has include`));
    if (options?.include === undefined) return super.get(id);
    return super.get(id).then(async (document) => {
      await this.#relations.attach(this.#store, document ? [document] : [], options.include);
      return document;
    });
  }

  /**
   * The document for each id, in the same order, with null for one that does not exist.
   *
   * @example const [ann, bob] = await db.customers.getMany([annId, bobId])
   */
  async getMany(ids: Iterable<Id<M>>): Promise<(DocumentOf<M> | null)[]> {
    return this.#access.readMany(this.#keysOf(ids)) as Promise<(DocumentOf<M> | null)[]>;
  }

  /**
   * Gets a document, or calls `loader` and stores what it returns. Concurrent misses in this process share one call.
   * If the loader returns null or nothing, so does this, and nothing is stored.
   *
   * @example await db.rates.getOrLoad("EUR", (currency) => fetchRate(currency), { ttl: 300 })
   */
  getOrLoad(id: Id<M>, loader: Loader<Input>, options?: SaveOptions<M>): Promise<DocumentOf<M> | null> {
    return readThrough(this.#store, this.#access, id, loader, options as WriteOptions) as Promise<DocumentOf<M> | null>;
  }

  /**
   * Reads and deletes a document in one step. Of many callers at once, exactly one gets it.
   *
   * @example const token = await db.resetTokens.take(id)
   */
  override take(id: Id<M>): Promise<DocumentOf<M> | null> {
    const store = this.#store;
    if (!this.#forTaking) {
      const connection = store.connection.view({ onUnconfirmed: warnOfUnconfirmedRemoval });
      this.#forTaking = new Documents(store, directAccess(store, new Writer(store, connection)));
    }
    return this.#forTaking.take(id);
  }

  /**
   * Whether a document has this id.
   *
   * @example await db.customers.exists(id)
   */
  async exists(id: Id<M>): Promise<boolean> {
    const key = this.#store.keyOf(id);
    return (await this.#ask(key, ["EXISTS", key])) === 1;
  }

  /**
   * Yields the id of every document once, in no order. It needs no index.
   *
   * @example for await (const id of db.customers.ids()) console.log(id)
   */
  async *ids(): AsyncGenerator<string, void, undefined> {
    const { table, codec, prefix, reader, scope } = this.#store;
    const read = reader.entries(scope?.paths ?? []);
    for await (const keys of this.#store.keys()) {
      if (!table.hashedIds && !scope) yield* keys.map((key) => key.slice(prefix.length));
      else
        yield* (await read(keys)).flatMap((entry, at) => {
          const key = keys[at] as string;
          return entry && scope?.holds(key, entry) !== false ? codec.idOf(key, entry) : [];
        });
    }
  }

  /**
   * Yields each change to the model's documents, in order, until the loop is left. The model needs `changes: true`.
   *
   * @example for await (const { type, id, document, position } of db.tickets.watch({ after, signal })) {}
   */
  watch(options?: WatchOptions): AsyncGenerator<ChangeEvent<DocumentOf<M>>, void, undefined> {
    return watchChanges(this.#store, options) as never;
  }

  /**
   * Saves any number of rows, holding few at a time, and returns how many. It stops at the first failure, and the
   * error's `progress` says which rows were written.
   *
   * @example await db.customers.saveMany([{ name: "Ann" }, { name: "Bob" }])
   */
  async saveMany(rows: Iterable<Input> | AsyncIterable<Input>, options: SaveManyOptions<M> = {}): Promise<number> {
    const { name } = this.#store.table;
    if (typeof options !== "object" || options === null)
      throw refusal(name, [], "the options of saveMany are an object, such as { ttl: 60 }");
    const { onSaved, ...writeOptions } = snapshot(options);
    if (onSaved != null && typeof onSaved !== "function") throw refusal(name, ["onSaved"], "must be a function");
    readWriteOptions(this.#store, writeOptions as WriteOptions);
    const saver: RowSaver = {
      toDraft: (row) => toDraft(this.#store, row, writeOptions as WriteOptions, false),
      save: (draft) => this.#writer.save(draft),
      onSaved,
    };
    if (Array.isArray(rows)) return saveInPlaces(this.#store, rows, saver, this.#writer.hasHooks);
    return this.#store.connection.holding(() => saveRows(rows, saver));
  }

  /**
   * Deletes the documents with these ids, and returns how many of them existed.
   *
   * @example await db.customers.deleteMany([annId, bobId])
   */
  async deleteMany(ids: Iterable<Id<M>>): Promise<number> {
    return (await this.#access.deleteMany(this.#keysOf(ids))).filter(Boolean).length;
  }

  /**
   * Seconds until the document expires, or null if it never does. Throws `NotFoundError` if there is no document.
   *
   * @example const secondsLeft = await db.sessions.ttl(id)
   */
  async ttl(id: Id<M>): Promise<number | null> {
    const key = this.#store.keyOf(id);
    const milliseconds = (await this.#ask<number>(key, ["PTTL", key])) ?? -2;
    if (milliseconds === -2) throw new NotFoundError(key);
    return toSeconds(milliseconds);
  }

  /**
   * Makes one optional hash field expire in `seconds`, or never for `null`. Returns whether the field has a value.
   *
   * @example await db.users.expireField(id, "loginCode", 300)
   */
  async expireField(id: Id<M>, field: ExpirableField<M>, seconds: number | null): Promise<boolean> {
    const fieldTtls = fieldTtlsFrom(this.#store.codec, { [field]: seconds });
    const work = (slot: Slot): boolean => {
      const hasValue = slot.exists && getOwn(slot.entry.wire, field) != null;
      if (hasValue) slot.expire(undefined, fieldTtls);
      return hasValue;
    };
    return this.#writer.change({ key: this.#store.keyOf(id), work });
  }

  /**
   * Seconds until a hash field expires, or null if it has no value or never does.
   *
   * @example const secondsLeft = await db.users.fieldTtl(id, "loginCode")
   */
  async fieldTtl(id: Id<M>, field: ExpirableField<M>): Promise<number | null> {
    checkExpirable(this.#store.codec, field);
    const key = this.#store.keyOf(id);
    const reply = await this.#ask<number[] | null>(key, ["HPTTL", key, "FIELDS", "1", field]);
    return toSeconds(reply?.[0] ?? -1);
  }

  /** Sends a command that reads one key. Nothing, unless a scope has the document both before and after it. */
  #ask<Reply>(key: string, command: readonly string[]): Promise<Reply | undefined> {
    const { connection, reader, scope } = this.#store;
    if (!scope) return connection.sendInTurn(key, command);
    const read = reader.entries(scope.paths);
    const isInside = async (): Promise<boolean> =>
      (await read([key])).some((entry) => entry && scope.holds(key, entry));
    return connection.inTurn(key, "read", async () => {
      const [before, reply, after] = await Promise.all([
        isInside(),
        connection.send<Reply>(command, { key }),
        isInside(),
      ]);
      return before && after ? reply : undefined;
    });
  }

  #keysOf(ids: Iterable<Id<M>>): string[] {
    // A lone string is iterable too, and would stand for the ids of its letters.
    if (typeof ids === "string" || !(Symbol.iterator in Object(ids)))
      throw refusal(this.#store.table.name, [], "expected a list of ids");
    return Array.from(ids, (id) => this.#store.keyOf(id));
  }
}

const toSeconds = (milliseconds: number): number | null => (milliseconds < 0 ? null : Math.ceil(milliseconds / 1000));
