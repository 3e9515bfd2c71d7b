import type { GeoPoint } from "../model/geo-point.js";
import type { DocumentOf, Model } from "../model/model.js";
import type { Collection, Comparable, ElementOf, IsRecord, ValueAt } from "../model/paths.js";
import type { Condition } from "./condition.js";
import type {
  ArrayOperators,
  ElementOperators,
  EqualityOperators,
  GeoOperators,
  ListOperators,
  NullOperators,
  PolygonOperators,
  RangeOperators,
  RecordOperators,
  StringOperators,
  TextOperators,
} from "./operator-types.js";
import type { Listed, OnlyIndexed, Refused } from "./refusals.js";

type Given<M extends Model, Option extends string> = M["options"] extends { readonly [K in Option]: infer Value }
  ? Value
  : Record<never, never>;

/** The index options of each indexed path. */
export type IndexOf<M extends Model> = Given<M, "index"> & {
  [Name in keyof Given<M, "computed">]: Given<M, "computed">[Name] extends { index: infer Options } ? Options : true;
};

export type IndexedPath<M extends Model> = keyof IndexOf<M> & string;

type IsEncrypted<M extends Model, Path extends string> =
  Given<M, "encrypted"> extends readonly (infer Name extends string)[]
    ? Path extends Name | `${Name}.${string}`
      ? true
      : false
    : false;

/** The schema inside wrappers, pipes, arrays and unions. */
type Core<Schema> = Schema extends { _zod: { def: infer Def } }
  ? Def extends
      | { innerType: infer Inner }
      | { out: infer Inner }
      | { element: infer Inner }
      | { options: readonly (infer Inner)[] }
    ? Core<Inner>
    : Def
  : never;

type DefAt<Schema, Path extends string> =
  Core<Schema> extends infer Def
    ? Def extends { shape: infer Shape }
      ? Path extends `${infer Head}.${infer Rest}`
        ? DefAt<Shape[Head & keyof Shape], Rest>
        : Core<Shape[Path & keyof Shape]>
      : never
    : never;

// TypeScript sees an ISO date as any other string, so this asks the schema.
type IsIsoDate<M extends Model, Path extends string> = [DefAt<M["schema"], Path>] extends [never]
  ? false
  : [DefAt<M["schema"], Path>] extends [{ format: "date" | "datetime" }]
    ? true
    : false;

type ScalarOperators<Value, Iso> = [Value] extends [boolean]
  ? EqualityOperators<boolean>
  : [Value] extends [GeoPoint]
    ? GeoOperators
    : [Value] extends [number | Date]
      ? RangeOperators<Value>
      : Iso extends true
        ? RangeOperators<string | Date>
        : [Value] extends [string]
          ? IsOpenString<Value> extends true
            ? StringOperators<Value>
            : ListOperators<Value>
          : ListOperators<Value>;

// A record over a finite set of strings has required keys; one over `string`, a brand or a template has none.
type IsOpenString<Value extends string> = Record<never, never> extends Record<Value, true> ? true : false;

type SingleOperators<M extends Model, Path extends string, Value> =
  IsEncrypted<M, Path> extends true
    ? [Value] extends [boolean]
      ? EqualityOperators<boolean>
      : ListOperators<Value>
    : ScalarOperators<Value, IsIsoDate<M, Path>>;

type CollectionOperators<M extends Model, Path extends IndexedPath<M>, Element> = IndexOf<M>[Path] extends {
  metric: string;
}
  ? unknown
  : [Element] extends [GeoPoint]
    ? PolygonOperators
    : ArrayOperators<Element> & ElementOperators<SingleOperators<M, Path, Element>>;

type EntryOperators<Value> = ([Value] extends [Collection<unknown>]
  ? ArrayOperators<ElementOf<Value>>
  : ScalarOperators<Value, false>) &
  NullOperators;

type ExactOperators<M extends Model, Path extends IndexedPath<M>, Value> = [Value] extends [Collection<unknown>]
  ? CollectionOperators<M, Path, ElementOf<Value>>
  : IsRecord<Value> extends true
    ? RecordOperators<EntryOperators<NonNullable<Value[keyof Value]>>>
    : SingleOperators<M, Path, Value>;

type IsExact<Options> = Options extends { text: true } ? (Options extends { exact: true } ? true : false) : true;

// The result of a conditional type has no name. An error would print the name with `M`, and so the whole schema.
type Operators<M extends Model, Path extends IndexedPath<M>, Value = ValueAt<DocumentOf<M>, Path>, Base = ""> =
  IsExact<IndexOf<M>[Path]> extends true
    ? ExactOperators<M, Path, NonNullable<Value>> & WordOperators<IndexOf<M>[Path], Base> & AbsenceOperators<Value>
    : WordOperators<IndexOf<M>[Path], Base> & AbsenceOperators<Value>;

/** Words are indexed for a whole document, so an element has no text operators. */
type WordOperators<Options, Base> = [Options, Base] extends [{ text: true }, ""] ? TextOperators : unknown;

type AbsenceOperators<Value> = [Extract<Value, null | undefined>] extends [never] ? unknown : NullOperators;

type Head<Path extends string> = Path extends `${infer Name}.${string}` ? Name : Path;
type Below<Path extends string, Prefix extends string> = Path extends `${Prefix}${infer Rest}` ? Rest : never;

/** `Root` is the document, or else an element of the list at `Base`. */
type FieldsBelow<M extends Model, Prefix extends string, Root, Base extends string> = {
  readonly [Name in Head<Below<IndexedPath<M>, Prefix>>]: FieldAt<M, `${Prefix}${Name}`, Root, Base>;
};

type FieldAt<
  M extends Model,
  Path extends string,
  Root,
  Base extends string,
  Value = ValueAt<Root, Below<Path, Base>>,
> = [Below<IndexedPath<M>, `${Path}.`>] extends [never]
  ? Operators<M, Path & IndexedPath<M>, Value, Base>
  : OnlyIndexed<
      FieldsBelow<M, `${Path}.`, Root, Base> &
        BranchOperators<M, Path, NonNullable<Value>, FieldsBelow<M, `${Path}.`, Root, Base>> &
        (Path extends IndexedPath<M> ? Operators<M, Path, Value, Base> : unknown)
    >;

type BranchOperators<M extends Model, Path extends string, Value, Fields> = [Value] extends [Collection<unknown>]
  ? Omit<ElementOperators<OnlyIndexed<FieldsBelow<M, `${Path}.`, ElementOf<Value>, `${Path}.`>>>, keyof Fields>
  : IsRecord<Value> extends true
    ? Omit<
        {
          /**
           * The value under one of the keys that are indexed.
           *
           * @example c.labels.at("colour").eq("red")
           */
          at<Key extends keyof Fields>(key: Key): Fields[Key];
        },
        keyof Fields
      >
    : unknown;

type IdValue<M extends Model> = (DocumentOf<M> & { id: unknown })["id"];
type HasHashedIds<M extends Model> = M["options"] extends { hashedIds: true } ? true : false;
type IdOperators<M extends Model> =
  HasHashedIds<M> extends true ? ListOperators<IdValue<M>> : ScalarOperators<IdValue<M>, false>;

/** The indexed fields of a model and its id, each with the operators that suit it. `$text` stands for all text fields. */
export type FieldsOf<M extends Model> = M extends unknown ? OnlyIndexed<TopFields<M>> : never;

type TopFields<M extends Model> = FieldsBelow<M, "", DocumentOf<M>, ""> &
  ("id" extends IndexedPath<M> ? unknown : { readonly id: IdOperators<M> }) &
  ([PathWith<M, { text: true }>] extends [never] ? unknown : { readonly $text: TextOperators });

/** The indexed paths that have these index options. */
export type PathWith<M extends Model, Options> = Listed<
  {
    [Path in IndexedPath<M>]: IndexOf<M>[Path] extends Options ? Path : never;
  }[IndexedPath<M>]
>;

/** The indexed paths, other than encrypted ones, whose value is a `Wanted`. */
export type PathTo<M extends Model, Wanted> = string &
  ([M] extends [infer Known extends Model] ? PathIn<Known, Wanted> : never);

// Behind `infer`, this is not unfolded for a model that is not known yet, which would take the compiler minutes.
type PathIn<M extends Model, Wanted> = {
  [Path in IndexedPath<M>]: NonNullable<ValueAt<DocumentOf<M>, Path>> extends Wanted
    ? IsEncrypted<M, Path> extends true
      ? never
      : Path
    : never;
}[IndexedPath<M>];

type ExampleValue<Ops> =
  | (Ops extends { eq(value: infer Value): Condition } | { contains(value: infer Value): Condition } ? Value : never)
  | (Ops extends NullOperators ? null : never);

/** Paths with the values that they must equal. An array must contain the value, and `null` means `isNull`. */
type Example<M extends Model> = QueryTypes<M>["example"];

type ExampleIn<M extends Model> = {
  readonly [Path in IndexedPath<M> | "id"]?: Path extends IndexedPath<M>
    ? ExampleValue<Operators<M, Path>>
    : IdValue<M>;
} & ([RecordPath<M>] extends [never] ? unknown : EntryExample<M>);

type RecordPath<M extends Model> = {
  [Path in IndexedPath<M>]: IsRecord<NonNullable<ValueAt<DocumentOf<M>, Path>>> extends true ? Path : never;
}[IndexedPath<M>];

// The second part keeps a function from passing for an example.
type EntryExample<M extends Model> = {
  readonly [Path in RecordPath<M> as `${Path}.${string}`]?: Operators<M, Path> extends RecordOperators<infer Entry>
    ? ExampleValue<Entry>
    : never;
} & { readonly [Symbol.hasInstance]?: never };

/** What `find` and `where` take: a function of the indexed fields, a condition, or paths with their values. */
export type Filter<M extends Model> = ((fields: FieldsOf<M>) => Condition) | Condition | Example<M>;

/** A `Filter` as a parameter. `Given` is the paths of an example, so that an error can name one that is not indexed. */
export type CheckedFilter<M extends Model, Given extends string> = [Given] extends [unknown]
  ? ((fields: FieldsOf<M>) => Condition) | Condition | Example<M> | GivenExample<M, Given>
  : never;

type GivenExample<M extends Model, Given extends string> = [Given] extends [never]
  ? never
  : string extends Given
    ? never
    : { readonly [Path in Given]: GivenValue<M, Path>["value"] };

// Looked up by name for the same reason as `QueryTypes`.
type GivenValue<M extends Model, Path extends string> = M extends unknown
  ? { value: Path extends keyof ExampleIn<M> ? ExampleIn<M>[Path] : Refused<`${Path} is not indexed`> }
  : never;

/** The id, and indexed paths that hold one comparable value. */
export type SortablePath<M extends Model> = QueryTypes<M>["sortable"];

/** Indexed paths whose values can be grouped and counted. */
export type GroupPath<M extends Model> = QueryTypes<M>["groupable"];

/** Those of them that hold numbers. */
export type SummablePath<M extends Model> = QueryTypes<M>["summable"];

/** Those of them that may hold a date. */
export type DatePath<M extends Model> = QueryTypes<M>["date"];

/** The id, and indexed paths that can be compared with a value from a URL. */
export type ParamPath<M extends Model> = QueryTypes<M>["param"];

/**
 * What queries take. Where `M` is a type parameter, the compiler checks an argument against a property of this by
 * putting the parameter's bound in its place. That is what lets a generic helper name the fields that its bound has.
 */
type QueryTypes<M extends Model> = M extends unknown ? QueryTypesIn<M> : never;

/** @hidden */
interface QueryTypesIn<M extends Model> {
  example: ExampleIn<M>;
  sortable: Listed<PathTo<M, Comparable> | (HasHashedIds<M> extends true ? never : "id")>;
  groupable: Listed<GroupPathIn<M>>;
  summable: GroupPathIn<M> & PathTo<M, number | Collection<number | null>>;
  date: GroupPathIn<M> & PathTo<M, Date | string>;
  param: Listed<"id" | ParamPathIn<M> | `${RecordPath<M>}.${string}`>;
}

type GroupPathIn<M extends Model> = Exclude<
  PathTo<M, Comparable | Collection<Comparable | null>>,
  PathWith<M, { metric: string }> | Exclude<PathWith<M, { text: true }>, PathWith<M, { exact: true }>>
>;

type ParamPathIn<M extends Model> = {
  [Path in IndexedPath<M>]: [ExampleValue<Operators<M, Path>>] extends [null] ? never : Path;
}[IndexedPath<M>];
