import type { Connection } from "../connection/connection.js";
import type { Script } from "../connection/script.js";
import type { Turn } from "../connection/turn.js";
import { ASYNC_HOOK, PLAIN_SCHEMA, runUserCode, UPDATE_FUNCTION, type UserCode } from "../connection/user-code.js";
import { isAsyncSchema } from "../model/checks.js";
import type { PlainObject } from "../model/node.js";
import { idTaken, stageSave } from "./changes.js";
import { DirectChanges } from "./direct-changes.js";
import { DirectSaves } from "./direct-saves.js";
import { type DirectWrite, oncePerModel, sendDirect, unlessInvalid } from "./direct-script.js";
import { type Draft, detached } from "./draft.js";
import { expectedKey } from "./expected-key.js";
import { type Expiry, hasPassed, modelExpiry, whyNotExpirable } from "./expiry.js";
import { forgetLoads, forgetStartedLoads } from "./loads.js";
import { replaceHashScript, saveScriptFor } from "./save-script.js";
import type { Slot } from "./slot.js";
import type { Store } from "./store.js";
import { renewTombstone } from "./tombstones.js";
import { ABSENT, atomically, type Snapshot } from "./unit-of-work.js";

type Work<Result> = (slot: Slot) => Result | Promise<Result>;

const directSavesOf = oncePerModel(DirectSaves.of);
const directChangesOf = oncePerModel(DirectChanges.of);

/** A change to one document. */
export interface Task<Result> {
  readonly key: string;
  /** Makes the change to a document that has been read. It runs again if another client's write gets in first. */
  readonly work: Work<Result>;
  /** `work` may itself call the database, and those calls must not wait for it. */
  readonly hasUpdateFunction?: boolean;
  /** The same change without the read, if it can be made so. */
  readonly direct?: (changes: DirectChanges) => DirectWrite<Result> | undefined;
}

/**
 * Writes single documents, each in its turn on the key: with one command where the model allows, and by read, check and
 * write where not.
 */
export class Writer {
  readonly #store: Store;
  readonly #connection: Connection;
  readonly #defaultExpiry: Expiry | undefined;
  readonly #hasClaims: boolean;
  /** A scope has to see the stored document, and so has the change feed. No bare command or direct script does. */
  readonly #readsFirst: boolean;
  /** Nor does one keep up an engine's index. */
  readonly #alwaysCommits: boolean;
  readonly #fieldsCanExpire: boolean;
  #hasAsyncSchema: boolean;

  constructor(store: Store, connection: Connection = store.connection) {
    this.#store = store;
    this.#connection = connection;
    this.#defaultExpiry = modelExpiry(store.table, "ifNew");
    this.#hasClaims = store.table.unique.length > 0;
    this.#readsFirst = store.scope !== undefined || store.feed !== undefined;
    this.#alwaysCommits = this.#readsFirst || store.engine.upkeep !== undefined;
    this.#fieldsCanExpire = [...store.table.root.fields.keys()].some((name) => !whyNotExpirable(store.codec, name));
    this.#hasAsyncSchema = isAsyncSchema(store.table.root.schema);
  }

  /** Whether a write is known to run asynchronous code of the application's. */
  get hasHooks(): boolean {
    return this.#hasAsyncSchema || this.#store.table.embeddings.length > 0;
  }

  /** Validates `input` with `makeDraft`, and saves it. The save has its turn from now, however long validation takes. */
  validateAndSave(makeDraft: () => Draft | Promise<Draft>, input: unknown): Promise<PlainObject> {
    if (this.#hasAsyncSchema) return this.#saveLater(makeDraft, input, ASYNC_HOOK);
    const draft = makeDraft();
    if (!(draft instanceof Promise)) return this.save(draft);
    this.#hasAsyncSchema = true;
    return this.#saveLater(() => draft, input, PLAIN_SCHEMA);
  }

  /** Throws at once, not through the promise, for a document that cannot be encoded. */
  save(draft: Draft): Promise<PlainObject> {
    const { table, codec, storage } = this.#store;
    const connection = this.#connection;
    const { key, document, isNew, mustCreate } = draft;
    if (this.#needsCommit(draft)) return this.#saveInTurn(detached(draft));
    if (this.#hasClaims || table.versioned || table.embeddings.length > 0 || draft.fieldTtls)
      return this.#saveInTurn(detached(draft));
    if ((table.timestamps || codec.secrets) && !isNew) return this.#saveInTurn(detached(draft));
    if (table.timestamps) {
      const now = new Date();
      Object.assign(document, { createdAt: now, updatedAt: now });
    }
    const body = codec.encode(key, document);
    const expiry = draft.expiry ?? this.#defaultExpiry;
    // Lua can pass on a few thousand arguments at most.
    const canSetAll = !expiry && !this.#fieldsCanExpire && body.length < 4000;
    const way = canSetAll && storage.hasFields ? "wholeHash" : table.kind;
    const { upkeep } = this.#store.engine;
    if (upkeep) {
      const rest = upkeep.argumentsFor(key, body, { document, areFieldsLasting: way === "wholeHash" }).concat(body);
      return this.#saveWith(saveScriptFor(way, upkeep), [key, ...upkeep.keys], draft, rest);
    }
    const command = expiry || (mustCreate && !isNew) ? undefined : storage.writeCommand(key, body, isNew);
    if (command) return connection.sendInTurn(key, command).then(() => document);
    if (canSetAll && !mustCreate) {
      return replaceHashScript.runInTurn(connection, [key], body).then(() => document);
    }
    return this.#saveWith(saveScriptFor(way, undefined), [key], draft, body);
  }

  /** Changes one document atomically. */
  change<Result>({ key, work, hasUpdateFunction, direct }: Task<Result>): Promise<Result> {
    if (hasUpdateFunction) return this.#inTurn(key, work, UPDATE_FUNCTION);
    if (this.hasHooks) return this.#inTurn(key, work, ASYNC_HOOK);
    const changes = this.#alwaysCommits ? undefined : directChangesOf(this.#store);
    return this.#inTurn(key, work, PLAIN_SCHEMA, changes && direct && (() => direct(changes)));
  }

  async delete(key: string): Promise<boolean> {
    if (this.#hasClaims || this.#alwaysCommits || this.#store.table.versioned) return this.#inTurn(key, stageDelete);
    return (await this.#connection.sendInTurn(key, ["UNLINK", key])) === 1;
  }

  /** Returns whether the document exists. */
  async expire(key: string, expiry: Expiry): Promise<boolean> {
    if (hasPassed(expiry)) forgetLoads(this.#store, key);
    if (this.#hasClaims || this.#alwaysCommits || this.#store.table.versioned || expiry.mode === "never")
      return this.#inTurn(key, (slot) => stageExpiry(slot, expiry));
    return (await this.#connection.sendInTurn(key, expiryCommand(key, expiry))) === 1;
  }

  /** Prolongs a sliding expiry, as part of a read that has its turn. */
  renew(key: string, expiry: Expiry): Promise<unknown> {
    if (this.#hasClaims || this.#store.scope)
      return atomically(this.#connection, async (unit) => stageExpiry(await unit.slot(this.#store, key), expiry));
    return Promise.all([
      this.#connection.send(expiryCommand(key, expiry), { key }),
      this.#store.table.versioned && renewTombstone(this.#store, key, expiry.ms),
    ]);
  }

  #saveWith(script: Script, keys: readonly string[], draft: Draft, rest: readonly string[]): Promise<PlainObject> {
    const { key, document, mustCreate, expiry = this.#defaultExpiry } = draft;
    const args = [mustCreate ? "create" : "save", expiry?.mode ?? "", String(expiry?.ms ?? 0)];
    return script
      .runInTurn(this.#connection, keys, args.concat(rest))
      .then((saved) => (saved === 1 ? document : Promise.reject(idTaken(key))));
  }

  /** A save that only creates cannot take over a document outside the scope. */
  #needsCommit({ mustCreate }: Draft): boolean {
    return this.#readsFirst && (!mustCreate || this.#store.feed !== undefined);
  }

  #saveLater(makeDraft: () => Draft | Promise<Draft>, input: unknown, schema: UserCode): Promise<PlainObject> {
    const key = expectedKey(this.#store, input);
    if (key === undefined) return this.#connection.holding(async () => this.save(await makeDraft()));
    return this.#connection.turns.afterValidation(key, schema, makeDraft, (draft) => this.save(draft));
  }

  #saveInTurn(draft: Draft): Promise<PlainObject> {
    const embedding = this.#store.table.embeddings.length > 0 ? ASYNC_HOOK : undefined;
    const direct = () => directSavesOf(this.#store)?.prepare(draft, draft.expiry ?? this.#defaultExpiry);
    const guess = draft.mustCreate ? ABSENT : undefined;
    return this.#inTurn(
      draft.key,
      (slot) => stageSave(slot, draft),
      embedding,
      this.#needsCommit(draft) || this.#store.engine.upkeep ? undefined : direct,
      guess,
    );
  }

  /** `userCode` is what `work` may run of the application's. `guess` stands in for the first read. */
  #inTurn<Result>(
    key: string,
    work: Work<Result>,
    userCode?: UserCode,
    direct?: () => DirectWrite<Result> | undefined,
    guess?: Snapshot,
  ): Promise<Result> {
    return this.#connection.inTurn(key, "write", (turn) => {
      const write = direct && unlessInvalid(direct);
      const commit = (known: Snapshot | undefined) => this.#commit(turn, work, userCode, known);
      return write ? sendDirect(this.#connection, write, commit) : commit(guess);
    });
  }

  #commit<Result>(turn: Turn, work: Work<Result>, userCode?: UserCode, known?: Snapshot): Promise<Result> {
    let attempts = 0;
    return atomically(this.#connection, async (unit) => {
      const slot = await unit.slot(this.#store, turn.key, attempts++ === 0 ? known : undefined);
      if (!userCode) return work(slot);
      // A slow server must not pass for slow user code. If `work` needs this check, it reports the failure.
      if (this.#hasClaims && userCode.givesWay) await this.#store.claims.ensureBuilt().catch(() => {});
      return runUserCode(turn, userCode, () => work(slot));
    });
  }
}

function expiryCommand(key: string, { mode, ms }: Expiry): string[] {
  const command = [mode === "at" ? "PEXPIREAT" : "PEXPIRE", key, String(ms)];
  return mode === "atLeast" ? [...command, "GT"] : command;
}

export function stageDelete(slot: Slot): boolean {
  const { exists } = slot;
  if (exists) slot.delete();
  else forgetStartedLoads(slot.store, slot.key);
  return exists;
}

export function stageExpiry(slot: Slot, expiry: Expiry): boolean {
  const { exists } = slot;
  if (exists) slot.expire(expiry);
  return exists;
}
