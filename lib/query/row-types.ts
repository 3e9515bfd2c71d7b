import type { GeoPoint } from "../model/geo-point.js";
import type { DocumentOf, Model } from "../model/model.js";
import type { Collection, ElementOf, Simplify, ValueAt } from "../model/paths.js";
import type { PathTo } from "./field-types.js";
import type { Listed } from "./refusals.js";

type FirstName<Path extends string> = Path extends `${infer Name}.${string}` ? Name : Path;
type Under<Path extends string, Name> = Path extends `${Name & string}.${infer Rest}` ? Rest : never;

/** An object cut down to some dotted paths. */
export type Selected<T, Path extends string> = T extends object
  ? Simplify<{
      [Name in keyof T as Name extends FirstName<Path> | Path ? Name : never]: Name extends Path
        ? T[Name]
        : Selected<T[Name], Under<Path, Name>>;
    }>
  : T;

/** A result: the document itself, or, once anything else is asked for, the document with that beside it. */
export type RowOf<Document, Extras> = [keyof Extras] extends [never]
  ? Document
  : Simplify<{ document: Document } & Extras>;

type Absent<Value> = [Extract<Value, null | undefined>] extends [never] ? never : null;

export type HighlightOf<M extends Model, Path extends string, Value = ValueAt<DocumentOf<M>, Path>> =
  NonNullable<Value> extends Collection<unknown> ? string[] : string | Absent<Value>;

export type DistanceOf<M extends Model, Path extends string> = number | Absent<ValueAt<DocumentOf<M>, Path>>;

export type PointPath<M extends Model> = Listed<PathTo<M, GeoPoint>>;

/** One value at a path: an element, where the path holds many. */
export type ItemOf<M extends Model, Path extends string> = ElementOf<ValueAt<DocumentOf<M>, Path>>;

/** A document without a value is grouped under null. */
export type KeyOf<M extends Model, Path extends string, Value = ValueAt<DocumentOf<M>, Path>> =
  ElementOf<Value> | (NonNullable<Value> extends Collection<unknown> ? null : Absent<Value>);

export type Facets<M extends Model, Path extends string> = { [P in Path]: { value: ItemOf<M, P>; count: number }[] };
