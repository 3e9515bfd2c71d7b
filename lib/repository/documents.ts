import { NotFoundError } from "../errors.js";
import { incrementEdit, pullEdit, pushEdit } from "../model/edits.js";
import { valuesAt } from "../model/field.js";
import type { DocumentOf, InputOf, Model } from "../model/model.js";
import type { PlainObject } from "../model/node.js";
import type { Change } from "../model/patch-types.js";
import type { ValueAt } from "../model/paths.js";
import { snapshot } from "../model/snapshot.js";
import { stageChange, stageUpdate } from "../write/changes.js";
import type { DirectWrite } from "../write/direct-script.js";
import { type Draft, toDraft, type WriteOptions } from "../write/draft.js";
import { type Expiry, expiryAt, NEVER, toMilliseconds } from "../write/expiry.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import type { Lookup } from "../write/unique-lookup.js";
import { toLookup } from "../write/unique-lookup.js";
import type { Upsert } from "../write/upsert.js";
import { toUpsert, upsertTask } from "../write/upsert.js";
import type { Task } from "../write/writer.js";
import type {
  CollectionPath,
  Id,
  ItemAt,
  KeyNamedBy,
  MayOmit,
  NumberAt,
  NumberPath,
  OnlyOneKey,
  SaveOptions,
  UniquePath,
  UniqueValues,
  UpsertKey,
} from "./types.js";

/** How operations reach the documents: at once, or as part of a transaction. */
export interface Access {
  read(key: string): Promise<PlainObject | null>;
  readBy(lookup: Lookup): Promise<PlainObject | null>;
  upsertBy(lookup: Lookup, upsert: Upsert): Promise<PlainObject>;
  /** `input` is what the draft is made from. It tells the key while an asynchronous schema is still at work. */
  save(draft: () => Draft | Promise<Draft>, input?: unknown): Promise<PlainObject>;
  /** `task` is called at once. */
  change<Result>(task: () => Task<Result>): Promise<Result>;
  delete(key: () => string): Promise<boolean>;
  expire(key: () => string, expiry: () => Expiry): Promise<boolean>;
}

/** The operations on single documents. They are the same inside a transaction and outside. */
export class Documents<M extends Model, Input = InputOf<M>> {
  readonly #store: Store;
  readonly #access: Access;

  /** @internal */
  constructor(store: Store, access: Access) {
    this.#store = store;
    this.#access = access;
  }

  /**
   * Validates and stores a document, replacing any with the same id. An existing expiry stays unless one is given.
   *
   * @example const ann = await db.customers.save({ name: "Ann" }, { ttl: 60 })
   */
  save(document: Input, options?: SaveOptions<M>): Promise<DocumentOf<M>> {
    return this.#save(document, options, false);
  }

  /**
   * Like `save`, but throws `ConflictError` if the id exists.
   *
   * @example await db.customers.create({ id: "ann", name: "Ann" })
   */
  create(document: Input, options?: SaveOptions<M>): Promise<DocumentOf<M>> {
    return this.#save(document, options, true);
  }

  /**
   * The document with this id, or null.
   *
   * @example const customer = await db.customers.get(id)
   */
  get(id: Id<M>): Promise<DocumentOf<M> | null> {
    // Not async, which would cost every read two more turns of the microtask queue.
    try {
      return this.#access.read(this.#store.keyOf(id)) as Promise<DocumentOf<M> | null>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Like `get`, but throws `NotFoundError` in place of returning null.
   *
   * @example const { name } = await db.customers.getOrThrow(id)
   */
  async getOrThrow(id: Id<M>): Promise<DocumentOf<M>> {
    const document = await this.get(id);
    if (document) return document;
    throw new NotFoundError(this.#store.keyOf(id));
  }

  /**
   * The document with a unique value, or null.
   *
   * @example await db.users.getBy("email", "ann@example.com")
   */
  getBy<Path extends UniquePath<M>>(
    path: Path,
    value: NonNullable<ValueAt<DocumentOf<M>, Path>>,
  ): Promise<DocumentOf<M> | null>;
  /**
   * The document with the values of a unique group of fields, or null.
   *
   * @example await db.members.getBy({ team: "red", number: 7 })
   */
  getBy(values: UniqueValues<M, Input>): Promise<DocumentOf<M> | null>;
  async getBy(pathOrValues: unknown, value?: unknown): Promise<unknown> {
    const values = typeof pathOrValues === "string" ? { [pathOrValues]: value } : pathOrValues;
    return this.#access.readBy(toLookup(this.#store, "getBy", values));
  }

  /**
   * Changes the document that has an id or a unique value, or creates it, in one atomic step. Without `update`, one
   * that exists is returned as it is.
   *
   * @example await db.users.upsert({ email }, { create: { name: "Ann" }, update: { seenAt: new Date() } })
   */
  upsert<Where extends UpsertKey<M, Input>>(
    where: Where & NoInfer<OnlyOneKey<UpsertKey<M, Input>, Where>>,
    actions: {
      readonly create: NoInfer<Input | MayOmit<Input, keyof Where | KeyNamedBy<M, Where>>>;
      readonly update?: Change<M> | undefined;
    },
    options?: SaveOptions<M>,
  ): Promise<DocumentOf<M>>;
  upsert(where: unknown, actions: unknown, options?: WriteOptions): Promise<unknown> {
    let upsert: Upsert;
    try {
      upsert = toUpsert(this.#store, where, actions, options);
    } catch (error) {
      // Through `change`, the failure sinks a transaction like that of any other write.
      return this.#access.change(() => {
        throw error;
      });
    }
    const { target } = upsert;
    if ("lookup" in target) return this.#access.upsertBy(target.lookup, upsert);
    return this.#access.change(() => upsertTask(target.key, upsert));
  }

  /**
   * Changes part of a document atomically and returns the result, which must satisfy the whole schema.
   * Throws `NotFoundError` if there is no document.
   *
   * @example await db.customers.update(id, { address: { city: "York" }, bio: undefined })
   * @example await db.customers.update(id, (customer) => ({ ...customer, name: customer.name.trim() }))
   */
  update(id: Id<M>, change: Change<M>, options?: SaveOptions<M>): Promise<DocumentOf<M>> {
    return this.#update(id, () => snapshot(change), options as WriteOptions);
  }

  /**
   * Adds to a number atomically, within the schema's bounds, and returns the new value. An absent one counts from 0.
   *
   * @example const stock = await db.products.increment(id, "stock", -1)
   */
  increment<Path extends NumberPath<M>>(
    id: Id<M>,
    path: Path,
    by?: NumberAt<M, Path> | number,
  ): Promise<NumberAt<M, Path>> {
    // The key of a record may have dots of its own, or go through a transform.
    let names: readonly string[] = [];
    const amount = by === undefined ? 1 : by;
    const edit = incrementEdit(this.#store.table.name, amount, (found) => {
      names = found;
    });
    const work = async (slot: Slot) => {
      const document = await stageChange(slot, { [path]: edit });
      return valuesAt(document, names)[0] as NumberAt<M, Path>;
    };
    return this.#access.change(() => {
      const key = this.#store.keyOf(id);
      return { key, work, direct: (changes) => changes.increment(key, path, amount) as DirectWrite<NumberAt<M, Path>> };
    });
  }

  /**
   * Appends to an array, or adds to a set, atomically.
   *
   * @example await db.customers.push(id, "skills", "drums", "bass")
   */
  push<Path extends CollectionPath<M>>(id: Id<M>, path: Path, ...items: ItemAt<M, Path>[]): Promise<DocumentOf<M>> {
    return this.#update(id, () => ({ [path]: pushEdit(this.#store.table.name, snapshot(items)) }));
  }

  /**
   * Removes every element that equals one of the items from an array or set, atomically.
   *
   * @example await db.customers.pull(id, "skills", "drums")
   */
  pull<Path extends CollectionPath<M>>(id: Id<M>, path: Path, ...items: ItemAt<M, Path>[]): Promise<DocumentOf<M>> {
    return this.#update(id, () => ({ [path]: pullEdit(this.#store.table.name, snapshot(items)) }));
  }

  /**
   * Deletes a document, and returns whether there was one.
   *
   * @example await db.customers.delete(id)
   */
  delete(id: Id<M>): Promise<boolean> {
    return this.#access.delete(() => this.#store.keyOf(id));
  }

  /**
   * Reads and deletes a document in one step. Of many callers at once, exactly one gets it.
   *
   * @example const token = await db.resetTokens.take(id)
   */
  take(id: Id<M>): Promise<DocumentOf<M> | null> {
    const work = (slot: Slot): DocumentOf<M> | null => {
      const document = slot.document();
      if (document) slot.delete();
      return document as DocumentOf<M> | null;
    };
    return this.#access.change(() => ({ key: this.#store.keyOf(id), work }));
  }

  /**
   * Makes the document expire in `seconds`. Returns whether it exists.
   *
   * @example await db.sessions.expire(id, 3600)
   */
  expire(id: Id<M>, seconds: number): Promise<boolean> {
    return this.#expire(id, () => ({ mode: "in", ms: toMilliseconds(this.#store.table.name, seconds) }));
  }

  /**
   * Makes the document expire at `date`, or at once if that has passed. Returns whether it existed.
   *
   * @example await db.offers.expireAt(id, new Date("2030-01-01"))
   */
  expireAt(id: Id<M>, date: Date): Promise<boolean> {
    return this.#expire(id, () => expiryAt(this.#store.table.name, date));
  }

  /**
   * Removes the document's expiry. Returns whether it exists.
   *
   * @example await db.sessions.persist(id)
   */
  persist(id: Id<M>): Promise<boolean> {
    return this.#expire(id, () => NEVER);
  }

  /** `takeChange` copies what the caller gave, which the caller may alter before the document has been read. */
  #update(id: Id<M>, takeChange: () => unknown, givenOptions?: WriteOptions): Promise<DocumentOf<M>> {
    return this.#access.change((): Task<PlainObject> => {
      const [key, change, options] = [this.#store.keyOf(id), takeChange(), snapshot(givenOptions)];
      const work = (slot: Slot): Promise<PlainObject> => stageUpdate(slot, change, options);
      const hasUpdateFunction = typeof change === "function";
      return { key, work, hasUpdateFunction, direct: (changes) => changes.update(key, change, options) };
    }) as Promise<DocumentOf<M>>;
  }

  #expire(id: Id<M>, expiry: () => Expiry): Promise<boolean> {
    return this.#access.expire(() => this.#store.keyOf(id), expiry);
  }

  #save(document: unknown, options: SaveOptions<M> | undefined, create: boolean): Promise<DocumentOf<M>> {
    return this.#access.save(
      () => toDraft(this.#store, document, options as WriteOptions, create),
      document,
    ) as Promise<DocumentOf<M>>;
  }
}
