import type { z } from "zod";
import type { InputOf, Model } from "../model/model.js";
import type { Comparable, PropertyPath, ValueAt } from "../model/paths.js";
import type { Models } from "./relation-types.js";
import type { Id, MayOmit } from "./types.js";

type Output<M extends Model> = z.output<M["schema"]>;

type ScopeValue<Value> = NonNullable<Value> | ([Extract<Value, null | undefined>] extends [never] ? never : null);

/** The values that the documents of a model must have. `null` stands for null or absent. */
export type ScopeOf<M extends Model> = ScopeTypes<M, unknown>["values"];

/**
 * Looked up by name, so that a generic helper can make a scope by the fields that its bound has. It also keeps a
 * declaration build from unfolding the input of an unknown model, which runs out of memory.
 */
export type ScopeTypes<M extends Model, Given> = M extends unknown ? ScopeTypesIn<M, Given> : never;

/** @hidden */
interface ScopeTypesIn<M extends Model, Given> {
  values: ValuesIn<M>;
  input: MayOmit<InputOf<M>, keyof Given>;
  checked: {
    readonly [Path in keyof Given]-?: Path extends keyof ValuesIn<M> ? NonNullable<unknown> | null : never;
  };
}

type ValuesIn<M extends Model> = {
  readonly [Path in PropertyPath<Output<M>, Comparable>]?: ScopeValue<ValueAt<Output<M>, Path>>;
} & { readonly id?: Id<M> };

/** What `db.scope` takes. */
export type Scopes<All extends Models> = { readonly [Name in keyof All]?: ScopeOf<All[Name]> };

/** Inference lets unknown names through, and `undefined` too. This turns them into compile errors. */
export type CheckedScopes<All extends Models, Given> = {
  readonly [Name in keyof Given]: Name extends keyof All
    ? ScopeTypes<All[Name], NonNullable<Given[Name]>>["checked"]
    : never;
};

export type Unscoped = Record<never, never>;

/** What a save takes in a scope, which fills in its own fields. */
export type InputIn<M extends Model, Scoped, Name> = [keyof Scoped] extends [never]
  ? InputOf<M>
  : Name extends keyof Scoped
    ? ScopeTypes<M, Scoped[Name]>["input"]
    : InputOf<M>;
