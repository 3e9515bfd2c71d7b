import type { z } from "zod";
import type { DocumentOf, InputOf, Model } from "../model/model.js";
import type { Collection, NamedKeys, PropertyPath, Simplify, ValueAt } from "../model/paths.js";
import type { Refused } from "../query/refusals.js";
import type { ExpiryOptions } from "../write/expiry.js";

type Output<M extends Model> = z.output<M["schema"]>;

/** A string, or the value of the model's primary key. */
export type Id<M extends Model> =
  | string
  | (M["options"] extends { primaryKey: infer Name extends keyof Output<M> } ? Output<M>[Name] : never)
  | ("id" extends NamedKeys<Output<M>> ? NonNullable<Output<M>["id" & keyof Output<M>]> : never);

/** The optional top-level fields of a HashModel. */
export type ExpirableField<M extends Model> = M extends { kind: "hash" }
  ? { [Name in keyof Output<M>]-?: undefined extends Output<M>[Name] ? Name : never }[keyof Output<M>] & string
  : never;

export interface SaveOptions<M extends Model> extends ExpiryOptions {
  /** Seconds until single hash fields expire, or `null` for never. Needs Redis 7.4. */
  readonly fieldTtl?: [ExpirableField<M>] extends [never]
    ? never
    : { readonly [Name in ExpirableField<M>]?: number | null };
}

export interface SaveManyOptions<M extends Model> extends SaveOptions<M> {
  /** Called as each row is written, with its place in the input. */
  readonly onSaved?: (document: DocumentOf<M>, index: number) => void;
}

export type NumberPath<M extends Model> = PropertyPath<Output<M>, number | bigint>;
export type NumberAt<M extends Model, Path extends string> =
  NonNullable<ValueAt<Output<M>, Path>> extends bigint ? bigint : number;

export type CollectionPath<M extends Model> = PropertyPath<Output<M>, Collection<unknown>>;
export type ItemAt<M extends Model, Path extends string> =
  NonNullable<ValueAt<z.input<M["schema"]>, Path>> extends Collection<infer Item> ? Item : never;

type UniqueGroups<M extends Model> = M["options"] extends { unique: readonly (infer Option)[] }
  ? Option extends string
    ? [Option]
    : Option extends { fields: infer Paths }
      ? Paths
      : Option
  : never;

/** The paths that are unique by themselves. */
export type UniquePath<M extends Model> = Extract<UniqueGroups<M>, readonly [string]>[0];

type Under<Path, Name> = Path extends `${Name & string}.${infer Rest}` ? Rest : never;

/** `T`, in which the properties at the given dotted paths may be left out. */
export type MayOmit<T, Path> = Simplify<
  { [Key in keyof T as IsOmittable<T, Key, Path> extends true ? never : Key]: MayOmitIn<T[Key], Under<Path, Key>> } & {
    [Key in keyof T as IsOmittable<T, Key, Path> extends true ? Key : never]?:
      | MayOmitIn<T[Key], Under<Path, Key>>
      | undefined;
  }
>;

type MayOmitIn<Value, Path> = [Path] extends [never] ? Value : Value extends object ? MayOmit<Value, Path> : Value;

/** An object may be left out as well, once nothing in it is needed. */
type IsOmittable<T, Key extends keyof T, Path> = Key extends Path
  ? true
  : [Under<Path, Key>] extends [never]
    ? false
    : Record<never, never> extends MayOmitIn<T[Key], Under<Path, Key>>
      ? true
      : false;

/** The properties that a model needs, and that `Input` may leave to a scope. */
type FilledIn<M extends Model, Input> = {
  [Name in keyof Input]-?: undefined extends Input[Name]
    ? undefined extends InputOf<M>[Name & keyof InputOf<M>]
      ? never
      : Name
    : never;
}[keyof Input];

/** A value for each path of one unique constraint. */
export type UniqueValues<M extends Model, Input = InputOf<M>, Group = UniqueGroups<M>> = Group extends readonly string[]
  ? MayOmit<{ readonly [Path in Group[number]]: NonNullable<ValueAt<Output<M>, Path>> }, FilledIn<M, Input>>
  : never;

type PrimaryKey<M extends Model> = M["options"] extends { primaryKey: infer Name extends keyof Output<M> }
  ? Name
  : never;

/** What `upsert` can look a document up by. */
export type UpsertKey<M extends Model, Input> =
  | { readonly id: Id<M> }
  | ([PrimaryKey<M>] extends [never] ? never : Readonly<Pick<Output<M>, PrimaryKey<M>>>)
  | UniqueValues<M, Input>;

/** Inference lets more fields through than one key has. This turns them into a compile error. */
export type OnlyOneKey<Keys, Where> = keyof Where extends "id"
  ? unknown
  : true extends (Keys extends unknown ? (keyof Where extends keyof Keys ? true : false) : never)
    ? unknown
    : Refused<"upsert takes the id, or the fields of one unique constraint">;

/** The primary key, where `Where` gives it as `id`. */
export type KeyNamedBy<M extends Model, Where> = "id" extends keyof Where ? PrimaryKey<M> : never;
