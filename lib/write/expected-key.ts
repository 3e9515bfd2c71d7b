import { isAsyncSchema } from "../model/checks.js";
import type { PlainObject } from "../model/node.js";
import { parserFor } from "../model/parse.js";
import type { Store } from "./store.js";

/** The key that a document will have, as far as can be told before it has been validated. */
export function expectedKey(store: Store, input: unknown): string | undefined {
  const { name, primaryKey, root } = store.table;
  try {
    const given = (input as PlainObject)[primaryKey ?? "id"] ?? store.scope?.valueAt(primaryKey ?? "id");
    const field = primaryKey === undefined ? undefined : root.fields.get(primaryKey);
    const id = field && !isAsyncSchema(field.schema) ? parserFor(field)(given, name) : given;
    if (id instanceof Promise) id.catch(() => {});
    return id === undefined ? undefined : store.keyOf(id instanceof Promise ? given : id);
  } catch {
    // The validation of the whole document reports it.
    return undefined;
  }
}
