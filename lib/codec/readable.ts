import { DecryptionError, ValidationError } from "../errors.js";

/** Whether an error says that a stored document does not fit the schema, or cannot be decrypted. */
export const isUnreadable = (error: unknown): boolean =>
  error instanceof ValidationError || error instanceof DecryptionError;

export function ifReadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (isUnreadable(error)) return undefined;
    throw error;
  }
}
