import type { z } from "zod";
import { SchemaError } from "../errors.js";
import type { CheckedOptions, ModelOptions } from "./options.js";
import { patchSchemaOf } from "./patch-schema.js";
import type { PatchSchema } from "./patch-types.js";
import type { NamedKeys, Simplify } from "./paths.js";
import { buildTable, type ModelTable, type StorageKind } from "./table.js";

// A registered symbol, so that a model made by the CommonJS build works with the ES module build, and the reverse.
const TABLE = Symbol.for("redis-zod-om.table");

type NoOptions = Record<never, never>;

/**
 * A description of one kind of document. It holds no connection.
 *
 * @example const names = (models: Model[]) => models.map((model) => model.name);
 */
export abstract class Model<Schema extends z.core.$ZodObject = z.core.$ZodObject, Options = unknown> {
  /**
   * The name that the model was given. It is part of each document's key.
   *
   * @example Ticket.name // "ticket"
   */
  readonly name: string;
  /**
   * The Zod schema that the model was given, for checking a whole document.
   *
   * @example Ticket.schema.safeParse(form)
   */
  readonly schema: Schema;
  /**
   * The options that the model was given.
   *
   * @example Ticket.options.index // { status: true }
   */
  readonly options: Options;

  protected constructor(kind: StorageKind, name: string, schema: Schema, options: object = {}) {
    this.name = name;
    this.schema = schema;
    this.options = options as Options;
    Object.defineProperty(this, TABLE, { value: buildTable(kind, name, schema, options) });
  }

  /**
   * A Zod schema for the body of a PATCH request. Every field is optional, and no default fills in one that is left
   * out. It lacks the id and the other fields that the library sets. Values are checked and returned as they came,
   * because `update` runs their transforms.
   *
   * @example await db.tickets.update(id, Ticket.patchSchema.omit({ tenant: true }).parse(body))
   */
  get patchSchema(): PatchSchema<Schema, Options> {
    return patchSchemaOf(tableOf(this, "The owner of patchSchema")) as unknown as PatchSchema<Schema, Options>;
  }
}

/**
 * Documents stored as Redis hashes, with one hash field for each top-level property. Reads and writes need no module.
 *
 * @example new HashModel("visit", z.object({ path: z.string() }), { index: { path: true }, ttl: 3600 })
 */
export class HashModel<
  Schema extends z.core.$ZodObject,
  const Options extends ModelOptions<z.output<Schema>> = NoOptions,
> extends Model<Schema, Options> {
  /**
   * How the documents are stored.
   *
   * @example Visit.kind // "hash"
   */
  readonly kind = "hash";

  constructor(name: string, schema: Schema, options?: CheckedOptions<z.output<Schema>, Options>) {
    super("hash", name, schema, options);
  }
}

/**
 * Documents stored with the Redis JSON module.
 *
 * @example new JsonModel("customer", z.object({ age: z.int() }), { index: { age: { sortable: true } } })
 */
export class JsonModel<
  Schema extends z.core.$ZodObject,
  const Options extends ModelOptions<z.output<Schema>> = NoOptions,
> extends Model<Schema, Options> {
  /**
   * How the documents are stored.
   *
   * @example Customer.kind // "json"
   */
  readonly kind = "json";

  constructor(name: string, schema: Schema, options?: CheckedOptions<z.output<Schema>, Options>) {
    super("json", name, schema, options);
  }
}

export function tableOf(model: unknown, label: string): ModelTable {
  const table = (model as { [TABLE]?: ModelTable } | undefined)?.[TABLE];
  if (!table) throw new SchemaError(`${label} is not a HashModel or a JsonModel`);
  return table;
}

type ManagedFields<Options> = (Options extends { timestamps: true } ? { createdAt: Date; updatedAt: Date } : unknown) &
  (Options extends { versioned: true } ? { version: number } : unknown);

type ComputedFields<Options> = Options extends { computed: infer Computed }
  ? { readonly [Name in keyof Computed]: Computed[Name] extends { schema: infer Schema } ? z.output<Schema> : never }
  : unknown;

// Zod types an object without fields as one that can have none, which would rule out `id`.
type OwnFields<T> = string extends keyof T ? ([T[keyof T]] extends [never] ? unknown : T) : T;

/** In a generic helper, the fields that its `ModelWithIndex` bound names. For a model itself, it adds nothing. */
type BoundFields<M extends Model> = M extends { "~fields"?: infer Fields } ? Fields : unknown;

type IdOf<Output> = "id" extends NamedKeys<Output> ? NonNullable<Output["id" & keyof Output]> : string;

/**
 * What reads return.
 *
 * @example type Ticket = DocumentOf<typeof Ticket>;
 */
export type DocumentOf<M extends Model> = Simplify<
  { id: IdOf<z.output<M["schema"]>> } & OwnFields<z.output<M["schema"]>> &
    ManagedFields<M["options"]> &
    ComputedFields<M["options"]> &
    BoundFields<M>
>;

/**
 * What `save` takes.
 *
 * @example const draft: InputOf<typeof Ticket> = { title: "No toner" };
 */
export type InputOf<M extends Model> = Simplify<
  ("id" extends NamedKeys<z.input<M["schema"]>> ? unknown : { id?: string | undefined }) &
    OwnFields<z.input<M["schema"]>> &
    Partial<ManagedFields<M["options"]> & ComputedFields<M["options"]>>
>;
