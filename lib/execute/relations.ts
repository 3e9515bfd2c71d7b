import { QueryError, SchemaError } from "../errors.js";
import { type Field, resolveField, toTerm, valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { checked, MAX_CONDITION_TERMS } from "../query/expression.js";
import { inBatches } from "../storage/batches.js";
import type { Store } from "../write/store.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import { Run, withRun } from "./run.js";

type Relation =
  | { readonly kind: "one" | "many"; readonly target: Store; readonly by: Field }
  | { readonly kind: "from"; readonly target: Store; readonly by: IndexedField };

type Given = Readonly<Record<string, Readonly<Record<string, PlainObject>> | undefined>>;

/** Loads the documents that others refer to by id. */
export class Relations {
  readonly #byStore = new Map<Store, Map<string, Relation>>();

  constructor(stores: ReadonlyMap<string, Store>, given: Given = {}) {
    for (const [model, relations] of Object.entries(given)) {
      const store = stores.get(model);
      if (!store) throw new SchemaError(`relations.${model} is not one of the models`);
      const described = Object.entries(relations ?? {}).map(
        ([name, option]) => [name, describe(stores, store, name, option)] as const,
      );
      // An included document may hold decrypted secrets.
      for (const [name] of described) store.codec.unstored.add(name);
      this.#byStore.set(store, new Map(described));
    }
  }

  /** The paths of a document that loading these relations reads. */
  pathsFor(store: Store, wanted: PlainObject | undefined): string[] {
    const relations = Object.keys(wanted ?? {}).map((name) => this.#byStore.get(store)?.get(name));
    return relations.flatMap((relation) => (relation && relation.kind !== "from" ? relation.by.path : []));
  }

  /** Adds the wanted relations to each document. All relations of one level load together. */
  async attach(store: Store, documents: readonly PlainObject[], wanted: unknown): Promise<void> {
    if (!isPlainObject(wanted)) throw new QueryError("include takes an object, such as { author: true }");
    const loads = Object.entries(wanted).map(async ([name, deeper]) => {
      const relation = this.#byStore.get(store)?.get(name);
      if (!relation) throw new QueryError(`${store.table.name} has no relation "${name}"`);
      if (deeper === undefined) return;
      const load =
        relation.kind === "from"
          ? attachReferrers(relation, name, documents)
          : attachTargets(relation, name, documents);
      await this.attach(relation.target, await load, deeper === true ? {} : deeper);
    });
    await Promise.all(loads);
  }
}

function describe(stores: ReadonlyMap<string, Store>, { table }: Store, name: string, option: PlainObject): Relation {
  const fail = (reason: string): never => {
    throw new SchemaError(`The relation ${table.name}.${name} ${reason}`);
  };
  const [kind, ...others] = (["one", "many", "from"] as const).filter((key) => key in Object(option));
  if (!kind || others.length > 0 || typeof option.by !== "string")
    return fail("needs `by` and one of `one`, `many` and `from`");
  const unknown = Object.keys(option).find((key) => key !== kind && key !== "by");
  if (unknown !== undefined) fail(`has no option "${unknown}"`);
  const target =
    stores.get(option[kind] as string) ?? fail(`points to "${String(option[kind])}", which is not one of the models`);
  if (name === "id" || [table.root.fields, table.managed, table.computed].some((fields) => fields.has(name)))
    fail("has the name of a field");

  const holder = kind === "from" ? target.table : table;
  const by = resolveField(holder.root, holder.name, option.by, true);
  if (!["string", "enum", "number", "bigint"].includes(by.valueType))
    fail(`goes by ${by.path}, which cannot hold an id`);
  if (kind !== "from") {
    return by.multiple === (kind === "many")
      ? { kind, target, by }
      : fail(`needs ${by.multiple ? "`many`" : "`one`"} for ${by.path}`);
  }
  const indexed = holder.indexed.get(by.path);
  return indexed?.exact ? { kind, target, by: indexed } : fail(`needs an index on ${holder.name}.${by.path}`);
}

async function attachTargets(
  { kind, target, by }: Relation,
  name: string,
  documents: readonly PlainObject[],
): Promise<PlainObject[]> {
  const references = documents.map((document) => valuesAt(document, by.steps).map(String));
  const ids = [...new Set(references.flat())];
  const loaded = await target.reader.documents(ids.map((id) => target.codec.keyOf(id)));
  const byId = new Map(ids.map((id, index) => [id, loaded[index]]));
  for (const [index, document] of documents.entries()) {
    const found = references[index]?.map((id) => byId.get(id) ?? null) ?? [];
    document[name] = kind === "many" ? found : (found[0] ?? null);
  }
  return loaded.filter((document) => document !== null);
}

async function attachReferrers(
  { target, by }: Relation & { kind: "from" },
  name: string,
  documents: readonly PlainObject[],
): Promise<PlainObject[]> {
  const referenceTo = (id: unknown): string | number => (by.valueType === "number" ? Number(id) : String(id));
  // An index that ignores case also finds the referrers of other ids, so they are sorted out by the value itself.
  const lists = new Map(documents.map(({ id }) => [String(id), new Map<unknown, PlainObject>()]));
  const wanted = new Set(
    [...lists.keys()].map((id) => toTerm(by, referenceTo(id))).filter((term) => !Number.isNaN(term)),
  );
  const isWanted = (referrer: PlainObject): boolean => valuesAt(referrer, by.steps).some((id) => lists.has(String(id)));
  // Those of other ids are not read whole, since one that does not fit the schema would fail the query.
  const paths = by.valueType === "string" && !by.caseSensitive ? [by.path] : undefined;
  const wholeOf = (parts: readonly PlainObject[]): Promise<(PlainObject | null)[]> =>
    target.reader.documents(parts.filter(isWanted).map(({ id }) => target.codec.keyOf(String(id))));
  for (const terms of inBatches([...wanted], MAX_CONDITION_TERMS)) {
    const state = { where: checked({ kind: "oneOf", field: by, terms }), sort: [] };
    const goal = { kind: "each", mayStop: false } as const;
    await withRun(Run.start(target, state, goal), async (run) => {
      for await (const batch of matchesOf(run, new Matcher(run, paths), !paths)) {
        const referrers = paths ? (await wholeOf(batch)).filter((referrer) => referrer !== null) : batch;
        for (const referrer of referrers)
          for (const id of valuesAt(referrer, by.steps)) lists.get(String(id))?.set(referrer.id, referrer);
      }
    });
  }
  const byId = (a: PlainObject, b: PlainObject): number => ((a.id as string) < (b.id as string) ? -1 : 1);
  for (const document of documents) document[name] = [...(lists.get(String(document.id))?.values() ?? [])].sort(byId);
  return [...new Set(documents.flatMap((document) => document[name] as PlainObject[]))];
}
