import { DecryptionError, MigrationError, ValidationError } from "../errors.js";
import type { BadDocument } from "./types.js";

const EXAMPLES = 5;

/** Stored documents stand in the way of a migration. `documents` lists them all. */
export class BadDocumentsError extends MigrationError {
  readonly documents: readonly BadDocument[];

  constructor(problem: string, documents: readonly BadDocument[], options?: ErrorOptions) {
    const examples = documents.slice(0, EXAMPLES).map(({ key, reason }) => `${key} (${reason})`);
    if (documents.length > EXAMPLES) examples.push(`and ${documents.length - EXAMPLES} more`);
    super(`${problem}: ${examples.join(", ")}`, options);
    this.documents = documents;
  }
}

/** Describes an error that is the fault of a stored document. Any other is thrown again. */
export function blame(key: string, error: unknown): BadDocument {
  if (error instanceof DecryptionError) return { key, reason: error.message };
  if (!(error instanceof ValidationError)) throw error;
  const issues = error.issues.map(({ path, message }) =>
    path.length > 0 ? `${path.map(String).join(".")}: ${message}` : message,
  );
  return { key, reason: issues.join("; ") };
}

export function sortedByKey(documents: readonly BadDocument[]): BadDocument[] {
  return documents.toSorted((a, b) => (a.key < b.key ? -1 : 1));
}
