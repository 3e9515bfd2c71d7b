import { isUnreadable } from "../codec/readable.js";
import { QueryError } from "../errors.js";
import { expectedType, toTerm } from "../model/field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import type { Store } from "./store.js";

type Read = (key: string) => Promise<PlainObject | null>;

/** Finds the document that holds a unique value, through its claim and with no index. */
export async function findByUnique(store: Store, values: unknown, read: Read): Promise<PlainObject | null> {
  const { table, claims, connection } = store;
  const paths = isPlainObject(values) ? Object.keys(values) : [];
  const constraint = table.unique.find(
    ({ fields }) => fields.length === paths.length && fields.every(({ path }) => paths.includes(path)),
  );
  if (!constraint)
    throw new QueryError(`${table.name} has no unique constraint on ${paths.join(" and ") || "nothing"}`);
  const terms = constraint.fields.map((field) => {
    const value = (values as PlainObject)[field.path];
    const wanted = expectedType(field, value);
    if (wanted) throw new QueryError(`getBy needs ${wanted} for ${field.path}`);
    return toTerm(field, value);
  });
  await claims.ensureBuilt(constraint);

  const key = claims.keyFor(constraint, terms);
  // The value may pass to another document between the two reads. A claim that stays put without its value is left over.
  for (let previous: string | null = null; ; ) {
    const owner = await connection.send<string | null>(["GET", key], { key });
    if (owner === null || owner === previous) return null;
    const document = await readHolder(store, owner, key, read);
    if (document) return document;
    previous = owner;
  }
}

/** The document that a claim names, if it has the value. It may be a later one with the same id. */
async function readHolder(store: Store, owner: string, claim: string, read: Read): Promise<PlainObject | null> {
  // The read would renew the expiry, which only the holder should get.
  if (store.table.slidingTtl && !(await mayHold(store, owner, claim))) return null;
  try {
    const document = await read(owner);
    return document && store.claims.of(document).has(claim) ? document : null;
  } catch (error) {
    if (isUnreadable(error) && !(await mayHold(store, owner, claim))) return null;
    throw error;
  }
}

async function mayHold({ connection, reader, claims }: Store, owner: string, claim: string): Promise<boolean> {
  const [entry] = await connection.inTurn(owner, "read", () => reader.entries()([owner]));
  return entry != null && claims.mayHold(owner, entry, claim);
}
