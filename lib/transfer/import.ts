import { MigrationError, ValidationError } from "../errors.js";
import type { Internals } from "../internals.js";
import { Journal, type Records } from "../migrate/journal.js";
import { isPlainObject } from "../model/node.js";
import { invalid } from "../model/parse.js";
import { RESERVED } from "../model/table.js";
import { BATCH_SIZE } from "../storage/batches.js";
import type { Store } from "../write/store.js";
import { ABSENT, atomically } from "../write/unit-of-work.js";
import { ExportedRow, lastStep } from "./format.js";
import type { ReviveOptions } from "./revive.js";
import { fromExported, fromPlain, type Incoming } from "./rows.js";

export interface Row {
  /** Where it starts in the file, counted from 1. */
  readonly line: number;
  readonly value: unknown;
  /** Its JSON text, if `value` may have lost digits of it. */
  readonly text?: string;
  readonly isFromSheet?: boolean;
}

export interface ImportOptions extends ReviveOptions {
  /** The model of plain documents. Exported rows of other models are passed over. */
  readonly model: string | undefined;
  readonly existing: "fail" | "replace" | "skip";
}

type Outcome = "imported" | "existing" | "expired";

/** `unfit` is how many of the imported documents fail the schema, if any do. */
export type ImportCounts = Record<Outcome | "otherModels", number> & { unfit?: number };

const MAX_BATCH_LENGTH = 16 * 2 ** 20;

/** Checks and writes rows: the lines of an export, or plain documents. */
export class Importer {
  readonly counts: ImportCounts = { imported: 0, existing: 0, expired: 0, otherModels: 0 };
  readonly #database: Internals;
  readonly #options: ImportOptions;
  #records: Records | undefined;

  constructor(database: Internals, options: ImportOptions) {
    this.#database = database;
    this.#options = options;
  }

  /** Fails at the first bad row, and writes nothing. Returns how many rows there are. */
  async check(rows: AsyncIterable<Row>, onProgress: (done: number) => void): Promise<number> {
    let done = 0;
    for await (const row of rows) {
      await this.#prepare(row);
      if (++done % BATCH_SIZE === 0) onProgress(done);
    }
    return done;
  }

  /** Stops after the first batch that has a failure. `counts` says how far it got. */
  async write(rows: AsyncIterable<Row>, onProgress: (done: number) => void): Promise<void> {
    const batch = new Map<string, { line: number; incoming: Incoming }>();
    let [done, length] = [0, 0];
    const flush = async (): Promise<void> => {
      const stores = new Set([...batch.values()].map(({ incoming }) => incoming.store));
      await this.#checkSameSteps(stores);
      const writes = [...batch.values()].map(({ line, incoming }) =>
        this.#put(incoming).then(
          (outcome) => {
            this.counts[outcome]++;
            if (outcome === "imported" && !incoming.fitsSchema) this.counts.unfit = (this.counts.unfit ?? 0) + 1;
          },
          (error) => Promise.reject(atLine(line, error)),
        ),
      );
      batch.clear();
      length = 0;
      for (const outcome of await Promise.allSettled(writes)) if (outcome.status === "rejected") throw outcome.reason;
      await this.#checkSameSteps(stores);
      onProgress(done);
    };
    for await (const row of rows) {
      const incoming = await this.#prepare(row);
      // Rows with the same id are written in the file's order.
      if (batch.size === BATCH_SIZE || length > MAX_BATCH_LENGTH || (incoming && batch.has(incoming.key)))
        await flush();
      done++;
      if (incoming) batch.set(incoming.key, { line: row.line, incoming });
      else this.counts.otherModels++;
      length += incoming?.length ?? 0;
    }
    await flush();
  }

  /** The name of the model that plain documents belong to. */
  plainModel(): string {
    const names = [...this.#database.stores.keys()];
    const model = this.#options.model ?? (names.length === 1 ? names[0] : undefined);
    if (model === undefined) throw new Error(`a plain document needs --model: one of ${names.join(", ")}`);
    return model;
  }

  async #prepare({ line, value, text, isFromSheet }: Row): Promise<Incoming | undefined> {
    const { connection, namespace, migrations } = this.#database;
    this.#records ??= await new Journal(connection, namespace).read();
    const chosen = this.#options.model;
    try {
      if (!isPlainObject(value)) throw new Error("expected a document, in { }");
      if (RESERVED in value) {
        const { data: row, error } = ExportedRow.safeParse(value);
        if (!row) throw invalid("row", error.issues, []);
        if (chosen !== undefined && row.model !== chosen) return undefined;
        return fromExported(this.#storeAt(row.model, row.step), row);
      }
      const model = this.plainModel();
      const step = migrations.findLast((migration) => migration.model === model)?.name;
      return await fromPlain(this.#storeAt(model, step), value, { ...this.#options, isFromSheet }, text);
    } catch (error) {
      throw atLine(line, error);
    }
  }

  /** Rows are checked against the steps as they were at the start. One that begins later may not list them. */
  async #checkSameSteps(stores: ReadonlySet<Store>): Promise<void> {
    if (stores.size === 0) return;
    const now = await new Journal(this.#database.connection, this.#database.namespace).read();
    const moved = [...stores].find((store) => lastStep(now, store) !== lastStep(this.#records as Records, store));
    if (moved) {
      throw new MigrationError(
        `a data step of ${moved.table.name} ran or was rolled back during the import, and may have missed the latest rows`,
      );
    }
  }

  /** A row in another shape than the stored documents would miss a data step, or go through one twice. */
  #storeAt(model: string, step: string | undefined): Store {
    const { stores } = this.#database;
    const store = stores.get(model);
    if (!store) throw new Error(`there is no model "${model}". The models are ${[...stores.keys()].join(", ")}`);
    const reached = lastStep(this.#records as Records, store);
    if (reached === step) return store;
    const stage = (name: string | undefined | null): string =>
      name === null ? "in the middle of a data step" : name ? `at the data step "${name}"` : "before any data step";
    throw new MigrationError(
      `the row is ${stage(step)}, and ${model} on this server is ${stage(reached)}. Migrate or roll back to match, then import`,
    );
  }

  #put(incoming: Incoming): Promise<Outcome> {
    const { store, key, expiry, fieldsExpireAt } = incoming;
    if (expiry?.mode === "at" && expiry.ms <= Date.now()) return Promise.resolve("expired");
    let attempts = 0;
    return atomically(store.connection, async (unit) => {
      await store.claims.ensureBuilt();
      // Embedding may be paid for, so it is not spent on a row that is then passed over.
      const slot = await unit.slot(
        store,
        key,
        attempts++ === 0 && store.table.embeddings.length === 0 ? ABSENT : undefined,
      );
      if (slot.exists) {
        if (this.#options.existing === "skip") return "existing";
        if (this.#options.existing === "fail")
          throw new Error(`${key} exists already. Use --replace or --skip-existing`);
      }
      const { body, claims } = await incoming.content(slot.lastVersion);
      // Starting afresh clears the expiry of the old document and of its fields.
      if (slot.exists) slot.delete();
      slot.put(body, claims);
      // With no time left, the server deletes the field.
      slot.expire(expiry, new Map(fieldsExpireAt.map(([name, at]) => [name, Math.max(0, at - Date.now())])));
      return "imported";
    });
  }
}

function atLine(line: number, error: unknown): Error {
  const { message } = error as Error;
  // A row is not stored yet, so its key would only mislead.
  const problem =
    error instanceof ValidationError && error.key
      ? message.replace(`The document at ${error.key}`, "The row")
      : message;
  return new Error(`line ${line}: ${problem}`, { cause: error });
}
