import { isDeepStrictEqual } from "node:util";
import { valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import { isPlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { toPlainInput, withDefault } from "../model/parts.js";
import { snapshot } from "../model/snapshot.js";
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
  for (const [given, value] of sought) {
    const steps = (isById ? (primaryKey ?? "id") : given).split(".");
    input = withDefault(input, steps, value);
    if (!isDeepStrictEqual(valuesAt(input, steps)[0], value))
      throw refusal(name, steps, "has another value in create than the one that upsert looks for");
  }
  return { target, create: snapshot(input), update: snapshot(update), options: snapshot(options) };
}

/** Changes the document in a slot, or creates it there. */
async function stageUpsert(slot: Slot, { create, update, options }: Upsert): Promise<PlainObject> {
  if (slot.exists) return update === undefined ? (slot.document() as PlainObject) : stageUpdate(slot, update, options);
  const draft = await toDraft(slot.store, create, options, true);
  if (draft.key !== slot.key)
    throw refusal(slot.store.table.name, ["id"], "is changed by the schema, so upsert needs it as it is stored");
  return stageSave(slot, draft);
}

/** The claims of a new document for the same constraint, which differ from those sought if the schema changes a value. */
export function lookupOf({ claims }: Store, { document }: Draft, { constraint }: Lookup): Lookup {
  const held = [...claims.of(document)].filter(([, other]) => other === constraint);
  return { constraint, claims: held.map(([claim]) => claim) };
}

export function upsertTask(key: string, upsert: Upsert): Task<PlainObject> {
  return { key, work: (slot) => stageUpsert(slot, upsert), hasUpdateFunction: typeof upsert.update === "function" };
}
