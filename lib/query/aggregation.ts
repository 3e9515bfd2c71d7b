import { QueryError } from "../errors.js";
import { isNumeric, isScalar } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { Model } from "../model/model.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import type { Simplify } from "../model/paths.js";
import type { ModelTable } from "../model/table.js";
import { checkCount, checkOptions, isDescending } from "./arguments.js";
import type { CheckedDatePath, CheckedGroupPath, CheckedNumberPath } from "./checked-paths.js";
import type { GroupPath } from "./field-types.js";
import { indexedField } from "./indexed-paths.js";
import { TimeZone } from "./periods.js";
import { fieldLike, NO_REFINEMENTS, toBound } from "./refinements.js";
import type { ItemOf, KeyOf } from "./row-types.js";
import type {
  Comparison,
  DateUnit,
  Explanation,
  Grouping,
  GroupKey,
  GroupRefinements,
  Measure,
  QueryExecutor,
  QueryState,
} from "./state.js";

declare const RESULT: unique symbol;

/** Something to work out for each group. */
export interface Reducer<Result> {
  readonly [RESULT]: Result;
}

/** Null and absent values are left out of every measure but `count`. */
export interface Reducers<M extends Model> {
  /**
   * How many documents the group has.
   *
   * @example query.aggregate((a) => ({ people: a.count() }))
   */
  count(): Reducer<number>;
  /**
   * How many different values a field has.
   *
   * @example query.aggregate((a) => ({ cities: a.countDistinct("address.city") }))
   */
  countDistinct<Given extends string>(path: CheckedGroupPath<M, Given>): Reducer<number>;
  /**
   * The total of a number, which is 0 when there are no values.
   *
   * @example query.aggregate((a) => ({ revenue: a.sum("total") }))
   */
  sum<Given extends string>(path: CheckedNumberPath<M, Given>): Reducer<number>;
  /**
   * The mean of a number, or null when there are no values.
   *
   * @example query.aggregate((a) => ({ meanAge: a.avg("age") }))
   */
  avg<Given extends string>(path: CheckedNumberPath<M, Given>): Reducer<number | null>;
  /**
   * The lowest value, or null when there are none.
   *
   * @example query.aggregate((a) => ({ firstSale: a.min("soldAt") }))
   */
  min<Path extends GroupPath<M>, Given extends string = string>(
    path: CheckedGroupPath<M, Given, Path>,
  ): Reducer<ItemOf<M, Path> | null>;
  /**
   * The highest value, or null when there are none.
   *
   * @example query.aggregate((a) => ({ oldest: a.max("age") }))
   */
  max<Path extends GroupPath<M>, Given extends string = string>(
    path: CheckedGroupPath<M, Given, Path>,
  ): Reducer<ItemOf<M, Path> | null>;
  /**
   * The standard deviation of a sample, and so null for fewer than two values.
   *
   * @example query.aggregate((a) => ({ spread: a.stddev("age") }))
   */
  stddev<Given extends string>(path: CheckedNumberPath<M, Given>): Reducer<number | null>;
  /**
   * The value that this fraction of the values lie below. It interpolates between the two nearest.
   *
   * @example query.aggregate((a) => ({ medianAge: a.quantile("age", 0.5) }))
   */
  quantile<Given extends string>(path: CheckedNumberPath<M, Given>, fraction: number): Reducer<number | null>;
  /**
   * The distinct values, in order.
   *
   * @example query.aggregate((a) => ({ cities: a.list("address.city") }))
   */
  list<Path extends GroupPath<M>, Given extends string = string>(
    path: CheckedGroupPath<M, Given, Path>,
  ): Reducer<ItemOf<M, Path>[]>;
}

/** A date with the period to round it down to, in UTC or in a zone such as "Europe/Paris". Weeks start on Monday. */
export interface DateBucket<Path> {
  readonly date: Path;
  readonly by: DateUnit;
  readonly timeZone?: string;
}

/** A key of `groupBy`: a path or a date bucket. `Given` is inferred from the last branch, which is never taken. */
export type CheckedGroupBy<M extends Model, Given> = [Given] extends [unknown] ? CheckedKey<M, Given>["key"] : Given;

// Looked up by name, so that a key whose type is a type parameter is checked by its bound.
type CheckedKey<M extends Model, Given> = Given extends { date: infer Path }
  ? { key: DateBucket<CheckedDatePath<M, Path>> }
  : { key: CheckedGroupPath<M, Given> };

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
  /**
   * Works out measures for each group. A row has the group's keys and these measures.
   *
   * @example await query.groupBy("status").aggregate((a) => ({ tickets: a.count() })).all()
   */
  aggregate<Wanted extends Record<string, Reducer<unknown>>>(
    choose: (reducers: Reducers<M>) => Wanted,
  ): Aggregation<Simplify<Keys & Results<Wanted>>>;
}

interface Source {
  readonly executor: QueryExecutor;
  readonly state: QueryState;
  readonly grouping: Grouping;
}

/** Rows of an aggregation, one for each group, in the order of their keys unless sorted. Immutable, like a query. */
export class Aggregation<Row> {
  readonly #source: Source;
  readonly #grouping: Grouping;
  readonly #refinements: GroupRefinements;

  /** @internal */
  constructor(source: Source, refinements: GroupRefinements = NO_REFINEMENTS) {
    this.#source = source;
    this.#grouping = source.grouping;
    this.#refinements = refinements;
  }

  /**
   * Keeps the groups whose key or measure meets a comparison, which the server can often make.
   *
   * @example groups.having("people", "gte", 10)
   */
  having<Name extends keyof Row & string>(
    name: Name,
    operator: Comparison,
    value: Exclude<Row[Name], null | readonly unknown[]>,
  ): Aggregation<Row>;
  /**
   * Keeps the groups that pass a test, which runs in the client.
   *
   * @example groups.having((row) => row.revenue / row.orders > 50)
   */
  having(test: (row: Row) => boolean): Aggregation<Row>;
  having(given: string | ((row: Row) => boolean), operator?: Comparison, value?: unknown): Aggregation<Row> {
    const { tests, bounds } = this.#refinements;
    if (typeof given === "function") return this.#with({ tests: [...tests, given] });
    if (typeof given !== "string" || operator === undefined)
      throw new QueryError("having takes a function of a row, or a name, a comparison and a value");
    return this.#with({ bounds: [...bounds, toBound(this.#grouping, this.#known(given), operator, value)] });
  }

  /**
   * Sorts by a key or a measure. Call it again to break ties. Nulls come last.
   *
   * @example groups.sortBy("people", "desc")
   */
  sortBy(name: keyof Row & string, direction: "asc" | "desc" = "asc"): Aggregation<Row> {
    const isNatural = fieldLike(this.#grouping, name)?.isNatural ?? false;
    const key = { name: this.#known(name), descending: isDescending(direction), isNatural };
    return this.#with({ sort: [...this.#refinements.sort, key] });
  }

  /**
   * Keeps the first `count` groups.
   *
   * @example groups.sortBy("people", "desc").limit(5)
   */
  limit(count: number): Aggregation<Row> {
    return this.#with({ limit: checkCount("A limit", count) });
  }

  /**
   * Every row.
   *
   * @example const rows = await groups.all()
   */
  async all(): Promise<Row[]> {
    const { executor, state, grouping } = this.#source;
    return (await executor.aggregate(state, grouping, this.#refinements)) as Row[];
  }

  /**
   * The first row, or null.
   *
   * @example const largest = await groups.sortBy("people", "desc").first()
   */
  async first(): Promise<Row | null> {
    return (await this.limit(Math.min(1, this.#refinements.limit ?? 1)).all())[0] ?? null;
  }

  /**
   * Says how `all()` would be answered now, and why.
   *
   * @example (await groups.sortBy("people", "desc").limit(5).explain()).steps
   */
  explain(): Promise<Explanation> {
    const { executor, state, grouping } = this.#source;
    return executor.explain(state, { kind: "groups", grouping, refinements: this.#refinements });
  }

  #known(name: string): string {
    const names = namesOf(this.#grouping);
    if (names.includes(name)) return name;
    throw new QueryError(`The groups have no "${name}". They have: ${names.join(", ")}`);
  }

  #with(change: Partial<GroupRefinements>): Aggregation<Row> {
    return new Aggregation(this.#source, { ...this.#refinements, ...change });
  }
}

const namesOf = ({ keys, measures }: Grouping): string[] => [
  ...keys.map(({ field }) => field.path),
  ...Object.keys(measures),
];

export function groupableField(table: ModelTable, path: unknown): IndexedField {
  const field = indexedField(table, path);
  if (field.isKey) throw new QueryError("The id cannot be aggregated. To count documents, use count()");
  if (field.exact && !field.encrypted && isScalar({ ...field, multiple: false })) return field;
  throw new QueryError(`${field.path} cannot be aggregated: that takes an exact index on plain, unencrypted values`);
}

export function toGroupKey(table: ModelTable, given: unknown): GroupKey {
  if (!isPlainObject(given)) return { field: groupableField(table, given) };
  checkOptions("A date bucket", given, ["date", "by", "timeZone"]);
  const field = groupableField(table, given.date);
  if (!isNumeric(field) || field.valueType === "number") throw new QueryError(`${field.path} is not a date`);
  if (given.timeZone !== undefined && field.isCalendarDate)
    throw new QueryError(`${field.path} is a date without a time, so it takes no timeZone`);
  const zone = given.timeZone === undefined ? undefined : TimeZone.named(given.timeZone);
  if (["hour", "day", "week", "month", "year"].includes(given.by as string))
    return { field, bucket: given.by as DateUnit, zone };
  throw new QueryError('Dates are grouped by "hour", "day", "week", "month" or "year"');
}

export function toGrouping(table: ModelTable, keys: readonly GroupKey[], choose: unknown): Grouping {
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
  const grouping = { keys, measures: measures as Record<string, Measure> };
  const names = namesOf(grouping);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new QueryError(`An aggregation cannot have "${repeated}" twice`);
  return grouping;
}
