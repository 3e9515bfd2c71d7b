import { isUnreadable } from "../codec/readable.js";
import { QueryError } from "../errors.js";
import { expectedType } from "../model/field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import type { UniqueConstraint } from "../model/table.js";
import { typeNameOf } from "../query/arguments.js";
import type { Slot } from "./slot.js";
import type { Store } from "./store.js";
import type { UnitOfWork } from "./unit-of-work.js";

type Read = (key: string) => Promise<PlainObject | null>;

/** A value for each field of one unique constraint. */
export interface Lookup {
  readonly constraint: UniqueConstraint;
  readonly claims: readonly string[];
}

/** Checks the values that `caller` was given. Those that a scope fixes may be left out. */
export function toLookup({ table, claims, scope }: Store, caller: string, values: unknown): Lookup {
  const given = isPlainObject(values) ? values : {};
  const paths = Object.keys(given);
  const fits = ({ fields }: UniqueConstraint): boolean =>
    paths.length > 0 &&
    paths.every((path) => fields.some((field) => field.path === path)) &&
    fields.every(({ path }) => paths.includes(path) || scope?.valueAt(path) !== undefined);
  const [constraint] = table.unique.filter(fits).sort((a, b) => a.fields.length - b.fields.length);
  if (!constraint)
    throw new QueryError(`${table.name} has no unique constraint on ${paths.join(" and ") || "nothing"}`);
  const inOrder = constraint.fields.map((field) => {
    const value = paths.includes(field.path) ? given[field.path] : scope?.valueAt(field.path);
    const wanted = expectedType(field, value);
    if (wanted) throw new QueryError(`${caller} needs ${wanted} for ${field.path}, but got ${typeNameOf(value)}`);
    return value;
  });
  return { constraint, claims: claims.keysFor(constraint, inOrder) };
}

/** Finds the document that holds a unique value, through its claim and with no index. */
export async function findByUnique(
  store: Store,
  { constraint, claims }: Lookup,
  read: Read,
): Promise<PlainObject | null> {
  await store.claims.ensureBuilt(constraint);
  for (const key of claims) {
    const holder = await holderOf(store, key, read);
    if (holder) return holder;
  }
  return null;
}

/** The key of that document as a unit of work sees it, its own writes included. The commit checks the answer. */
export async function findInUnit(
  store: Store,
  { constraint, claims }: Lookup,
  unit: UnitOfWork,
  slotOf: (key: string) => Promise<Slot>,
): Promise<string | undefined> {
  await store.claims.ensureBuilt(constraint);
  for (const claim of claims) {
    const own = unit.takerOf(claim);
    const owner = own ? null : await unit.ownerOf(store, claim);
    const slot = owner === null ? own : await slotOf(owner);
    if (slot?.mayHold(claim) && slot.exists) return slot.key;
  }
  return undefined;
}

async function holderOf(store: Store, key: string, read: Read): Promise<PlainObject | null> {
  // The value may pass to another document between the two reads. A claim that stays put without its value is left over.
  for (let previous: string | null = null; ; ) {
    const owner = await store.connection.send<string | null>(["GET", key], { key });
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
