import { QueryError } from "../errors.js";
import { isNumeric, isScalar } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { Model } from "../model/model.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import type { Collection, Simplify } from "../model/paths.js";
import type { ModelTable } from "../model/table.js";
import { checkCount, checkOptions, isDescending } from "./arguments.js";
import { compareValues } from "./compare.js";
import type { PathTo } from "./field-types.js";
import { indexedField } from "./filter.js";
import type { GroupPath, ItemOf, KeyOf } from "./row-types.js";
import type { DateUnit, Grouping, GroupKey, Measure } from "./state.js";

declare const RESULT: unique symbol;

/** Something to work out for each group. */
export interface Reducer<Result> {
  readonly [RESULT]: Result;
}

type NumberPath<M extends Model> = GroupPath<M> & PathTo<M, number | Collection<number | null>>;

/** Null and absent values are left out of every measure but `count`. */
export interface Reducers<M extends Model> {
  count(): Reducer<number>;
  countDistinct(path: GroupPath<M>): Reducer<number>;
  /** 0 when there are no values. */
  sum(path: NumberPath<M>): Reducer<number>;
  avg(path: NumberPath<M>): Reducer<number | null>;
  min<Path extends GroupPath<M>>(path: Path): Reducer<ItemOf<M, Path> | null>;
  max<Path extends GroupPath<M>>(path: Path): Reducer<ItemOf<M, Path> | null>;
  /** Of a sample, so null for fewer than two values. */
  stddev(path: NumberPath<M>): Reducer<number | null>;
  /** 0.5 is the median. It interpolates between the two nearest values. */
  quantile(path: NumberPath<M>, fraction: number): Reducer<number | null>;
  /** The distinct values, in order. */
  list<Path extends GroupPath<M>>(path: Path): Reducer<ItemOf<M, Path>[]>;
}

/** A path, or a date with the UTC period to round it down to. Weeks start on Monday. */
export type GroupBy<M extends Model> =
  GroupPath<M> | { readonly date: GroupPath<M> & PathTo<M, Date | string>; readonly by: DateUnit };

export type GroupKeys<M extends Model, Key> = {
  [K in Key as K extends { date: infer Path extends string } ? Path : K & string]: K extends {
    date: infer Path extends string;
  }
    ? Date | Extract<KeyOf<M, Path>, null>
    : KeyOf<M, K & string>;
};

export type Results<Wanted> = {
  -readonly [Name in keyof Wanted]: Wanted[Name] extends Reducer<infer Result> ? Result : never;
};

/** A query's matches in groups, waiting to be told what to work out. */
export interface Grouped<M extends Model, Keys> {
  aggregate<Wanted extends Record<string, Reducer<unknown>>>(
    choose: (reducers: Reducers<M>) => Wanted,
  ): Aggregation<Simplify<Keys & Results<Wanted>>>;
}

interface Refinements {
  readonly tests: readonly ((row: never) => boolean)[];
  readonly sort: readonly { name: string; descending: boolean }[];
  readonly limit?: number;
}

/** Rows of an aggregation, one for each group, in the order of their keys unless sorted. Immutable, like a query. */
export class Aggregation<Row> {
  readonly #run: () => Promise<PlainObject[]>;
  readonly #names: readonly string[];
  readonly #refinements: Refinements;

  /** @internal */
  constructor(
    run: () => Promise<PlainObject[]>,
    names: readonly string[],
    refinements: Refinements = { tests: [], sort: [] },
  ) {
    this.#run = run;
    this.#names = names;
    this.#refinements = refinements;
  }

  /** Keeps the groups that pass a test. */
  having(test: (row: Row) => boolean): Aggregation<Row> {
    if (typeof test !== "function") throw new QueryError("having takes a function of a row");
    return this.#with({ tests: [...this.#refinements.tests, test] });
  }

  /** Sorts by a key or a measure. Call it again to break ties. Nulls come last. */
  sortBy(name: keyof Row & string, direction: "asc" | "desc" = "asc"): Aggregation<Row> {
    if (!this.#names.includes(name))
      throw new QueryError(`The groups have no "${name}". They have: ${this.#names.join(", ")}`);
    return this.#with({ sort: [...this.#refinements.sort, { name, descending: isDescending(direction) }] });
  }

  limit(count: number): Aggregation<Row> {
    return this.#with({ limit: checkCount("A limit", count) });
  }

  async all(): Promise<Row[]> {
    const { tests, sort, limit } = this.#refinements;
    const rows = (await this.#run()).filter((row) => tests.every((test) => test(row as never)));
    for (const { name, descending } of sort.toReversed())
      rows.sort((a, b) => compareValues(a[name], b[name], descending));
    return rows.slice(0, limit) as Row[];
  }

  async first(): Promise<Row | null> {
    return (await this.all())[0] ?? null;
  }

  #with(change: Partial<Refinements>): Aggregation<Row> {
    return new Aggregation(this.#run, this.#names, { ...this.#refinements, ...change });
  }
}

export function groupableField(table: ModelTable, path: unknown): IndexedField {
  const field = indexedField(table, path);
  if (field.exact && !field.encrypted && isScalar({ ...field, multiple: false })) return field;
  throw new QueryError(`${field.path} cannot be aggregated: that takes an exact index on plain, unencrypted values`);
}

export function toGroupKey(table: ModelTable, given: unknown): GroupKey {
  if (!isPlainObject(given)) return { field: groupableField(table, given) };
  checkOptions("A date bucket", given, ["date", "by"]);
  const field = groupableField(table, given.date);
  if (!isNumeric(field) || field.valueType === "number") throw new QueryError(`${field.path} is not a date`);
  if (["hour", "day", "week", "month", "year"].includes(given.by as string))
    return { field, bucket: given.by as DateUnit };
  throw new QueryError('Dates are grouped by "hour", "day", "week", "month" or "year"');
}

export function toGrouping(
  table: ModelTable,
  keys: readonly GroupKey[],
  choose: unknown,
): Grouping & { names: string[] } {
  const made = new Set<unknown>();
  function make(measure: Measure): Measure {
    made.add(measure);
    return measure;
  }
  const reducers: PlainObject = { count: () => make({ kind: "count" }) };
  for (const kind of ["countDistinct", "min", "max", "list", "sum", "avg", "stddev", "quantile"] as const) {
    reducers[kind] = (path: unknown, fraction: number) => {
      const field = groupableField(table, path);
      const needsNumber = kind === "sum" || kind === "avg" || kind === "stddev" || kind === "quantile";
      if (needsNumber && field.valueType !== "number")
        throw new QueryError(`${kind} needs a number, and ${field.path} is not one`);
      if (kind === "quantile" && !(fraction >= 0 && fraction <= 1))
        throw new QueryError("A quantile lies between 0 and 1");
      return make({ kind, field, fraction });
    };
  }
  const measures: unknown = typeof choose === "function" ? choose(reducers) : undefined;
  if (!isPlainObject(measures) || !Object.values(measures).every((measure) => made.has(measure))) {
    throw new QueryError("aggregate takes a function such as (a) => ({ people: a.count() })");
  }
  const names = [...keys.map(({ field }) => field.path), ...Object.keys(measures)];
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new QueryError(`An aggregation cannot have "${repeated}" twice`);
  return { keys, measures: measures as Record<string, Measure>, names };
}
