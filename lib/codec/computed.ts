import { SchemaError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { parserFor } from "../model/parse.js";
import type { ModelTable } from "../model/table.js";

/** Adds the computed fields to a document. They are stored only as search copies, so a read never sees an old one. */
export function addComputed(table: ModelTable, document: PlainObject): void {
  const source = { ...document };
  for (const [name, { node, value }] of table.computed) {
    const isSafe = table.encrypted.has(name) || (table.encrypted.size === 0 && !table.hashedIds);
    const visible = isSafe ? source : withoutSecrets(table, name, source);
    const result = parserFor(node)(value(visible), table.name, [name]);
    if (result instanceof Promise)
      throw new SchemaError(`The computed field ${table.name}.${name} must be synchronous`);
    if (result !== undefined) document[name] = result;
  }
}

/** A plain search copy made from an encrypted field would carry its text to Redis. */
function withoutSecrets(table: ModelTable, computed: string, source: PlainObject): PlainObject {
  const visible = { ...source };
  for (const name of table.hashedIds ? [...table.encrypted, "id"] : table.encrypted) {
    Object.defineProperty(visible, name, {
      enumerable: false,
      get() {
        throw new SchemaError(`${table.name}.${computed} reads the secret ${name}, so list it under \`encrypted\` too`);
      },
    });
  }
  return visible;
}
