import type { z } from "zod";

/** How far `saveMany` got. Rows are counted from 0. */
export interface BulkProgress {
  /** How many rows were taken from the input. Those that `failures` does not list were written. */
  readonly attempted: number;
  readonly written: number;
  readonly failures: readonly { readonly index: number; readonly error: unknown }[];
}

export interface FailureOptions extends ErrorOptions {
  readonly outcomeUnknown?: boolean;
}

/** The base of every error that the library throws. `code` is stable; the message is not. */
export class RedisOmError extends Error {
  override readonly name: string = "RedisOmError";
  readonly code: string;
  /** A write was sent but not confirmed, so it may have been applied. Read before you repeat it. */
  readonly outcomeUnknown: boolean;
  /** Set when the error stopped `saveMany`. */
  declare readonly progress?: BulkProgress;

  constructor(code: string, message: string, options?: FailureOptions) {
    super(message, options);
    this.code = code;
    this.outcomeUnknown = options?.outcomeUnknown ?? false;
  }
}

/** A value does not fit its schema or cannot be stored. `key` is set when the value came from Redis. */
export class ValidationError extends RedisOmError {
  override readonly name: string = "ValidationError";
  readonly issues: readonly z.core.$ZodIssue[];
  readonly key: string | undefined;

  constructor(subject: string, issues: readonly z.core.$ZodIssue[], options?: ErrorOptions & { key?: string }) {
    const problems = issues.map(({ path, message }) =>
      path.length > 0 ? `${path.map(String).join(".")}: ${message}` : message,
    );
    super("VALIDATION", `${subject}: ${problems.join("; ")}`, options);
    this.issues = issues;
    this.key = options?.key;
  }
}

/** A model or database is defined in a way that cannot work. */
export class SchemaError extends RedisOmError {
  override readonly name: string = "SchemaError";

  constructor(message: string, options?: ErrorOptions) {
    super("SCHEMA", message, options);
  }
}

/** A query names a field, operator or value that the model does not allow. */
export class QueryError extends RedisOmError {
  override readonly name: string = "QueryError";

  constructor(message: string, options?: ErrorOptions) {
    super("QUERY", message, options);
  }
}

/** The document that an operation needs does not exist. */
export class NotFoundError extends RedisOmError {
  override readonly name: string = "NotFoundError";
  readonly key: string;

  constructor(key: string) {
    super("NOT_FOUND", `There is no document at ${key}`);
    this.key = key;
  }
}

/** Another document already holds the value of a unique field, or of a unique group of fields. */
export class UniqueError extends RedisOmError {
  override readonly name: string = "UniqueError";
  readonly fields: readonly string[];

  constructor(model: string, fields: readonly string[]) {
    super("UNIQUE", `Another ${model} already has this ${fields.join(" and ")}`);
    this.fields = fields;
  }
}

/** The id is taken, the version is stale, or other writers kept changing the document. */
export class ConflictError extends RedisOmError {
  override readonly name: string = "ConflictError";

  constructor(message: string, options?: ErrorOptions) {
    super("CONFLICT", message, options);
  }
}

/** The server could not give the whole answer, usually because the query timed out. */
export class IncompleteResultError extends RedisOmError {
  override readonly name: string = "IncompleteResultError";

  constructor(message: string, options?: ErrorOptions) {
    super("INCOMPLETE_RESULT", message, options);
  }
}

/** The index, or a field of it, is not on the server: run `db.migrate()`. */
export class MissingIndexError extends RedisOmError {
  override readonly name: string = "MissingIndexError";

  constructor(message: string, options?: ErrorOptions) {
    super("MISSING_INDEX", message, options);
  }
}

/** The server lacks a module, version or set-up that the operation needs. */
export class UnsupportedServerError extends RedisOmError {
  override readonly name: string = "UnsupportedServerError";

  constructor(message: string, options?: ErrorOptions) {
    super("UNSUPPORTED_SERVER", message, options);
  }
}

/** The server cannot be reached, refused the login, went away, or did not answer in time. */
export class ConnectionError extends RedisOmError {
  override readonly name: string = "ConnectionError";

  constructor(message: string, options?: FailureOptions) {
    super("CONNECTION", message, options);
  }
}

/** The signal given to `db.withSignal` was aborted. `cause` is its reason. */
export class AbortError extends RedisOmError {
  override readonly name: string = "AbortError";

  constructor(message: string, options?: FailureOptions) {
    super("ABORTED", message, options);
  }
}

/** A migration could not finish. Documents are left whole. */
export class MigrationError extends RedisOmError {
  override readonly name: string = "MigrationError";
  /** The groups of documents that break a new unique constraint. */
  readonly duplicates: readonly { readonly fields: readonly string[]; readonly keys: readonly string[] }[];

  constructor(message: string, options?: ErrorOptions & Partial<Pick<MigrationError, "duplicates">>) {
    super("MIGRATION", message, options);
    this.duplicates = options?.duplicates ?? [];
  }
}

/** An encrypted value was altered, moved, or written with a key that is not configured. */
export class DecryptionError extends RedisOmError {
  override readonly name: string = "DecryptionError";

  constructor(message: string, options?: ErrorOptions) {
    super("DECRYPTION", message, options);
  }
}
