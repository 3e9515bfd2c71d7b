import { BadDocumentsError, sortedByKey } from "./bad-documents.js";
import type { Lock } from "./journal.js";
import type { BadDocument, MigrationProgress, RollbackOptions } from "./types.js";

/** One migration or rollback, while it holds the lock. */
export class Run {
  readonly lock: Lock;
  readonly #options: RollbackOptions;
  readonly #skipped = new Map<string, BadDocument>();

  constructor(lock: Lock, options: RollbackOptions) {
    this.lock = lock;
    this.#options = options;
  }

  get skipped(): BadDocument[] {
    return sortedByKey([...this.#skipped.values()]);
  }

  /** Reports progress, then makes sure that this process may go on. */
  async reach(progress: MigrationProgress): Promise<void> {
    this.#options.onProgress?.(progress);
    await this.lock.confirm();
  }

  /** Stops the run if there are any bad documents, unless the caller has chosen to pass over them. */
  refuse(model: string, documents: readonly BadDocument[]): void {
    if (documents.length > 0 && !this.#options.skipBadDocuments) {
      throw new BadDocumentsError(
        `${documents.length} document(s) of ${model} cannot be indexed. Mend or delete them, and try again`,
        sortedByKey(documents),
      );
    }
    this.skip(documents);
  }

  skip(documents: readonly BadDocument[]): void {
    for (const document of documents) if (!this.#skipped.has(document.key)) this.#skipped.set(document.key, document);
  }
}
