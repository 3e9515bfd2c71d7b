import type { Connection } from "../../connection/connection.js";
import { UnsupportedServerError } from "../../errors.js";

/** Stack 7.4 takes more, but counts them in one byte and then sorts wrongly. */
const MAX_SORTABLE_FIELDS = 255;
const FIRST_VERSION_WITHOUT_LIMIT = 0x080000;

/** Call it once the server has answered some command. */
export function checkSortableCount(connection: Connection, model: string, count: number): void {
  if (count <= MAX_SORTABLE_FIELDS || connection.newestVersion >= FIRST_VERSION_WITHOUT_LIMIT) return;
  throw new UnsupportedServerError(
    `${model} has ${count} sortable or autocomplete fields, and this server can sort by at most ${MAX_SORTABLE_FIELDS}. sortBy also works on an indexed field that is not sortable`,
  );
}
