import { SchemaError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { parserFor } from "../model/parse.js";
import type { ModelTable } from "../model/table.js";

/** Adds the computed fields to a document. They are stored only as search copies, so a read never sees an old one. */
export function addComputed(table: ModelTable, document: PlainObject): void {
  const source = { ...document };
  for (const [name, { node, value }] of table.computed) {
    const visible = table.encrypted.has(name)
      ? source
      : withoutSecrets(table, source, `${name}, unless it is encrypted too,`);
    const result = parserFor(node)(value(visible), table.name, [name]);
    if (result instanceof Promise)
      throw new SchemaError(`The computed field ${table.name}.${name} must be synchronous`);
    if (result !== undefined) document[name] = result;
  }
}

/** The document for a function whose result goes to Redis unencrypted. Reading a secret from it throws. */
export function withoutSecrets(table: ModelTable, source: PlainObject, reader: string): PlainObject {
  const secrets = table.hashedIds ? [...table.encrypted, "id"] : [...table.encrypted];
  const visible = secrets.length > 0 ? { ...source } : source;
  for (const name of secrets) {
    Object.defineProperty(visible, name, {
      enumerable: false,
      get() {
        throw new SchemaError(`${table.name}.${reader} must not read the secret ${name}`);
      },
    });
  }
  return visible;
}
