/** A value as Redis holds it, in JSON's terms: a date is a number of milliseconds, a bigint is a string, and so on. */
export type StoredValue = string | number | boolean | null | StoredValue[] | { [name: string]: StoredValue };

/** A document as it is stored, decrypted, and not checked against any schema. */
export type StoredDocument = { [name: string]: StoredValue };

/**
 * Returns the new document, or changes the given one in place. It is called again if another writer gets in first, so
 * it should have no other effects.
 */
export type DocumentChange = (document: StoredDocument, context: { readonly id: string }) => unknown;

/** A step that changes the stored documents of one model. */
export type DataMigration = {
  /** Recorded in Redis, so it must never change. */
  readonly name: string;
  /** The model's name in `models`. */
  readonly model: string;
} & (
  | { readonly up: DocumentChange; readonly down?: DocumentChange | undefined }
  /** Top-level fields, from the old name to the new. */
  | { readonly rename: Readonly<Record<string, string>> }
  /** Fields that were stored plain and are now listed under `encrypted`. */
  | { readonly encrypt: readonly string[] }
  /** Fields that are no longer listed under `encrypted`. */
  | { readonly decrypt: readonly string[] }
  /** Moves every encrypted value to the current key. */
  | { readonly reencrypt: true }
);

export interface MigrationProgress {
  readonly phase: "waiting" | "listing" | "step" | "constraint" | "documents" | "index" | "swap" | "cleanup";
  /** Unset while waiting for another process. */
  readonly model?: string;
  /** Of the step, constraint or index. */
  readonly name?: string;
  /** Documents so far. */
  readonly done: number;
  readonly total?: number;
}

export interface RollbackOptions {
  readonly onProgress?: ((progress: MigrationProgress) => void) | undefined;
  /** Goes on when some documents cannot be indexed, and lists them in the result. Queries may miss or refuse them. */
  readonly skipBadDocuments?: boolean | undefined;
  /** How long the lock outlasts a process that has died. The default is 10,000. */
  readonly lockLeaseMs?: number | undefined;
}

export interface MigrateOptions extends RollbackOptions {
  /**
   * Declares that no other version of the code is running: these models become the current ones even if newer ones
   * were migrated, every document is checked again, and indexes and constraints kept for other versions are dropped.
   */
  readonly finalize?: boolean | undefined;
}

export interface BadDocument {
  readonly key: string;
  readonly reason: string;
}

export interface FieldChange {
  readonly field: string;
  readonly change: "added" | "removed" | "changed";
  /** The field's part of the index schema. */
  readonly from?: string;
  readonly to?: string;
}

/** What `migrate()` does for one model. */
export interface ModelPlan {
  /** The model's name in `models`. */
  readonly model: string;
  /** The data steps to run, in order. */
  readonly steps: readonly string[];
  /** `restore`: the recorded index is missing or not live. `beside`: an index for these older models is added. */
  readonly index: "none" | "create" | "rebuild" | "restore" | "beside";
  /** How these models differ from the current index. */
  readonly fields: readonly FieldChange[];
  readonly buildConstraints: readonly string[];
  readonly dropConstraints: readonly string[];
  readonly dropIndexes: readonly string[];
}

export interface MigrationResult {
  /** The models that this call changed. Empty if there was nothing to do, or another process did it. */
  readonly changes: readonly ModelPlan[];
  /** The documents that `skipBadDocuments` passed over. */
  readonly skipped: readonly BadDocument[];
}

export interface RollbackResult {
  /** The data steps that were undone, the latest first. */
  readonly steps: readonly string[];
  /** The models that went back to their previous definition. */
  readonly models: readonly string[];
  readonly skipped: readonly BadDocument[];
}

export interface ModelStatus {
  readonly model: string;
  /** `superseded`: these models were migrated once, and others have been since. */
  readonly state: "current" | "pending" | "superseded";
  /** What `migrate()` would do. */
  readonly plan: ModelPlan | null;
  readonly index: { readonly name: string; readonly documents: number; readonly complete: boolean } | null;
  /** Indexes and constraints that only other versions of the code use. `finalize` drops them. */
  readonly kept: readonly string[];
  readonly appliedSteps: readonly string[];
  /** Documents that the server has left out of the live index. */
  readonly unindexed: readonly BadDocument[];
}

export interface MigrationStatus {
  /** Every model is current, and every index is complete and holds every document. */
  readonly inSync: boolean;
  /** Some process holds the migration lock. */
  readonly running: boolean;
  readonly models: readonly ModelStatus[];
  /** The unique fields and data steps that the server's eviction policy endangers. No migration mends these. */
  readonly problems: readonly { readonly model?: string; readonly code: string; readonly message: string }[];
  /** What matters but could not be read, and so is not known to be right. Absent if there is nothing. */
  readonly unchecked?: readonly string[];
}
