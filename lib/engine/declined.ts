import { IncompleteResultError } from "../errors.js";

/** The server cannot give this answer whole, because of a cap or of other writers. The client may still work it out. */
export class Declined extends IncompleteResultError {}

export function unlessDeclined(error: unknown): undefined {
  if (error instanceof Declined) return undefined;
  throw error;
}
