import { isDeepStrictEqual } from "node:util";
import { valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import { isPlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { toPlainInput, withDefault } from "../model/parts.js";
import { snapshot } from "../model/snapshot.js";
import type { ModelTable } from "../model/table.js";
import { stageSave, stageUpdate } from "./changes.js";
import type { Draft, WriteOptions } from "./draft.js";
import { readWriteOptions, toDraft } from "./draft.js";
import type { Slot } from "./slot.js";
import type { Store } from "./store.js";
import type { Lookup } from "./unique-lookup.js";
import { toLookup } from "./unique-lookup.js";
import type { Task } from "./writer.js";

/** The checked arguments of `upsert`. */
export interface Upsert {
  readonly target: { readonly key: string } | { readonly lookup: Lookup };
  /** The input of a new document, with the values that it was sought by. */
  readonly create: PlainObject;
  /** A path at which `create` gives the value in another form. Only its draft shows whether it is the same value. */
  readonly respelt: string[] | undefined;
  readonly update: unknown;
  readonly options: WriteOptions | undefined;
}

export function toUpsert(store: Store, where: unknown, actions: unknown, options: WriteOptions | undefined): Upsert {
  const { name, root, primaryKey } = store.table;
  const { create, update, ...others } = isPlainObject(actions) ? actions : ({} as PlainObject);
  if (typeof create !== "object" || create === null || Array.isArray(create) || Object.keys(others).length > 0)
    throw refusal(name, [], "upsert takes { create, update }, where create is an object and update may be left out");
  if (update !== undefined && typeof update !== "function" && !isPlainObject(update))
    throw refusal(name, [], "the update of an upsert is a patch or a function");
  readWriteOptions(store, options);

  const sought = isPlainObject(where) ? Object.entries(where) : [];
  const [path, id] = sought[0] ?? [];
  const isById = sought.length === 1 && (path === "id" || path === primaryKey);
  const target = isById ? { key: store.keyOf(id) } : { lookup: toLookup(store, "upsert", where) };
  let input = toPlainInput(root, create);
  let respelt: string[] | undefined;
  for (const [given, found] of sought) {
    const steps = (isById ? (primaryKey ?? "id") : given).split(".");
    const value = isById ? asPrimaryKey(store.table, found) : found;
    input = withDefault(input, steps, value);
    if (!isDeepStrictEqual(valuesAt(input, steps)[0], value)) respelt ??= steps;
  }
  return { target, create: snapshot(input), respelt, update: snapshot(update), options: snapshot(options) };
}

/** Documents have their ids as strings, even if the primary key is a number. */
function asPrimaryKey({ root, primaryKey }: ModelTable, id: unknown): unknown {
  const node = primaryKey === undefined ? undefined : root.fields.get(primaryKey);
  if (typeof id !== "string" || !node || node.piped) return id;
  if (node.type === "bigint") return /^-?\d+$/.test(id) ? BigInt(id) : id;
  return node.type === "number" ? Number(id) : id;
}

const contradiction = ({ table }: Store, steps: string[]): Error =>
  refusal(table.name, steps, "has another value in create than the one that upsert looks for");

/** Changes the document in a slot, or creates it there. */
async function stageUpsert(slot: Slot, { create, respelt, update, options }: Upsert): Promise<PlainObject> {
  if (slot.exists) return update === undefined ? (slot.document() as PlainObject) : stageUpdate(slot, update, options);
  const draft = await toDraft(slot.store, create, options, true);
  if (draft.key !== slot.key && respelt) throw contradiction(slot.store, respelt);
  if (draft.key !== slot.key)
    throw refusal(slot.store.table.name, ["id"], "is changed by the schema, so upsert needs it as it is stored");
  return stageSave(slot, draft);
}

/** The claims of a new document for the same constraint, which differ from those sought if the schema changes a value. */
export function lookupOf(store: Store, { respelt }: Upsert, { document }: Draft, sought: Lookup): Lookup {
  const { constraint } = sought;
  const claims = [...store.claims.of(document)].flatMap(([claim, other]) => (other === constraint ? claim : []));
  if (respelt && !claims.some((claim) => sought.claims.includes(claim))) throw contradiction(store, respelt);
  if (claims.length === 0)
    throw refusal(store.table.name, [], `the schema drops the value of ${constraint.name} that upsert looks for`);
  return { constraint, claims };
}

export function upsertTask(key: string, upsert: Upsert): Task<PlainObject> {
  return { key, work: (slot) => stageUpsert(slot, upsert), hasUpdateFunction: typeof upsert.update === "function" };
}
