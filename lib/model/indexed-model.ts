import type { z } from "zod";
import type { Model } from "./model.js";
import type { StringIndexOptions } from "./options.js";

/** Index options under which whole values can be compared, and not only words. */
type ExactIndex = true | (StringIndexOptions & ({ readonly text?: false } | { readonly exact: true }));

/**
 * Any model that has these top-level fields, each with an index. Use it as the bound of a type parameter.
 *
 * @example <M extends ModelWithIndex<{ tenant: string }>>(all: Repository<M>, tenant: string) => all.find({ tenant })
 */
export type ModelWithIndex<Fields extends object> = Model & {
  /** For the types only. */
  readonly "~fields"?: Fields;
  readonly schema: z.core.$ZodType<Fields>;
  readonly options: { readonly index: { readonly [Name in keyof Fields]-?: ExactIndex } };
};
