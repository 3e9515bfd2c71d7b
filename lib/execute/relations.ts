import { QueryError, SchemaError } from "../errors.js";
import { type Field, resolveField } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { pickPaths } from "../model/parts.js";
import type { ModelTable } from "../model/table.js";
import type { IncludeState } from "../query/include.js";
import { IncludeQuery, WHOLE_RELATION } from "../query/include.js";
import type { Store } from "../write/store.js";
import type { Related } from "./related.js";
import { loadReferrers, loadTargets } from "./related.js";

/** `target` is the name of a model in the database. */
type Relation =
  | { readonly kind: "one" | "many"; readonly target: string; readonly by: Field }
  | { readonly kind: "from"; readonly target: string; readonly by: IndexedField };

type Given = Readonly<Record<string, Readonly<Record<string, PlainObject>> | undefined>>;

/** The relations of each model by name. All views of a database share it. */
export type RelationTable = ReadonlyMap<ModelTable, ReadonlyMap<string, Relation>>;

export function describeRelations(stores: ReadonlyMap<string, Store>, given: Given = {}): RelationTable {
  const byModel = Object.entries(given).map(([model, relations]) => {
    const store = stores.get(model);
    if (!store) throw new SchemaError(`relations.${model} is not one of the models`);
    const described = Object.entries(relations ?? {}).map(
      ([name, option]) => [name, describe(stores, store, name, option)] as const,
    );
    // An included document may hold decrypted secrets.
    for (const [name] of described) store.codec.unstored.add(name);
    return [store.table, new Map(described)] as const;
  });
  return new Map(byModel);
}

/** Loads the documents that others refer to by id. */
export class Relations {
  readonly #stores: ReadonlyMap<string, Store>;
  readonly #described: RelationTable;

  constructor(stores: ReadonlyMap<string, Store>, described: RelationTable) {
    this.#stores = stores;
    this.#described = described;
  }

  /** The paths of a document that loading these relations reads. */
  pathsFor({ table }: Store, wanted: PlainObject | undefined): string[] {
    const relations = Object.keys(wanted ?? {}).map((name) => this.#described.get(table)?.get(name));
    return relations.flatMap((relation) => (relation && relation.kind !== "from" ? relation.by.path : []));
  }

  /** Adds the wanted relations to each document. All relations of one level load together. */
  async attach({ table }: Store, documents: readonly PlainObject[], wanted: unknown): Promise<void> {
    if (!isPlainObject(wanted)) throw new QueryError("include takes an object, such as { author: true }");
    const loads = Object.entries(wanted).map(async ([name, asked]) => {
      const relation = this.#described.get(table)?.get(name);
      if (!relation) throw new QueryError(`${table.name} has no relation "${name}"`);
      if (asked === undefined) return;
      const lists = await this.#load(name, relation, documents, asked);
      for (const [at, document] of documents.entries())
        document[name] = relation.kind === "one" ? (lists[at]?.[0] ?? null) : lists[at];
    });
    await Promise.all(loads);
  }

  async #load(name: string, relation: Relation, parents: readonly PlainObject[], asked: unknown): Promise<Related> {
    const target = this.#stores.get(relation.target) as Store;
    const state = toState(target.table, name, asked);
    const { select, include = {}, sort } = state;
    const paths = select && [
      ...select,
      "id",
      ...sort.map(({ field }) => field.path),
      ...this.pathsFor(target, include),
    ];
    const lists = await (relation.kind === "from"
      ? loadReferrers(target, relation.by, parents, state, paths)
      : loadTargets(target, relation.by, parents, state, paths));
    await this.attach(
      target,
      [...new Set(lists.flat())].filter((document) => document !== null),
      include,
    );
    if (!select) return lists;
    const shown = [...select, ...Object.keys(include)];
    return lists.map((list) => list.map((document) => document && pickPaths(document, shown)));
  }
}

function toState(table: ModelTable, name: string, asked: unknown): IncludeState {
  if (typeof asked === "function") return IncludeQuery.stateOf(table, name, asked as (query: unknown) => unknown);
  return asked === true ? WHOLE_RELATION : { ...WHOLE_RELATION, include: asked as PlainObject };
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
  const target = option[kind] as string;
  const other = stores.get(target) ?? fail(`points to "${String(target)}", which is not one of the models`);
  if (name === "id" || [table.root.fields, table.managed, table.computed].some((fields) => fields.has(name)))
    fail("has the name of a field");

  const holder = kind === "from" ? other.table : table;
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
