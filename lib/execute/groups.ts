import type { Slice } from "../engine/engine.js";
import { type Term, toTerm } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { compareValues } from "../query/compare.js";
import { orderedAs } from "../query/order.js";
import { startOf } from "../query/periods.js";
import type { Grouping, GroupKey, Measure } from "../query/state.js";

/** What a value is compared by. It tells apart exactly the values that `eq` does. */
function rankOf(field: IndexedField, value: unknown): Term | bigint {
  return field.isNatural ? `${orderedAs(field, value)}\0${toTerm(field, value)}` : orderedAs(field, value);
}

/** Counts values. Those that the index takes for equal, such as "Leeds" and "leeds", go under their commonest spelling. */
class Tally {
  readonly #byRank = new Map<Term | bigint, Map<unknown, number>>();

  add(rank: Term | bigint, value: unknown, count: number): void {
    const spellings = this.#byRank.get(rank) ?? new Map<unknown, number>();
    const spelling = typeof value === "string" ? value : (spellings.keys().next().value ?? value);
    this.#byRank.set(rank, spellings.set(spelling, (spellings.get(spelling) ?? 0) + count));
  }

  /** In order. */
  entries(): { value: unknown; count: number }[] {
    return [...this.#byRank]
      .sort(([a], [b]) => compareValues(a, b))
      .map(([, spellings]) => ({
        value: [...spellings].sort(([a, first], [b, second]) => second - first || compareValues(a, b))[0]?.[0],
        count: [...spellings.values()].reduce((sum, count) => sum + count),
      }));
  }
}

/** Gathers one measure of one group. */
class Accumulator {
  readonly #measure: Measure;
  #count = 0;
  #sum = 0;
  #extreme: { rank: unknown; value: unknown } | undefined;
  #tally: Tally | undefined;

  constructor(measure: Measure) {
    this.#measure = measure;
  }

  add(slice: Slice): void {
    if (this.#measure.kind === "count") {
      this.#count += slice.documents;
      return;
    }
    const { kind, field } = this.#measure;
    const needsEveryValue = kind !== "sum" && kind !== "avg" && kind !== "min" && kind !== "max";
    const totals = needsEveryValue ? undefined : slice.totalsOf(field);
    if (totals?.count) {
      const extreme = kind === "max" ? totals.max : totals.min;
      this.#note(totals.count, totals.sum, extreme, field.valueType === "date" ? new Date(extreme) : extreme);
    }
    for (const value of totals ? [] : slice.valuesOf(field)) {
      const rank = rankOf(field, value);
      this.#note(slice.documents, typeof value === "number" ? value * slice.documents : 0, rank, value);
      if (needsEveryValue) this.#tally ??= new Tally();
      this.#tally?.add(rank, value, slice.documents);
    }
  }

  result(): unknown {
    const [count, mean] = [this.#count, this.#sum / this.#count];
    const entries = (this.#tally?.entries() ?? []) as { value: number; count: number }[];
    switch (this.#measure.kind) {
      case "count":
        return count;
      case "sum":
        return this.#sum;
      case "avg":
        return count > 0 ? mean : null;
      case "min":
      case "max":
        return this.#extreme?.value ?? null;
      case "countDistinct":
        return entries.length;
      case "list":
        return entries.map(({ value }) => value);
      case "stddev":
        return count > 1
          ? Math.sqrt(entries.reduce((sum, entry) => sum + entry.count * (entry.value - mean) ** 2, 0) / (count - 1))
          : null;
      case "quantile":
        return count > 0 ? quantile(entries, (count - 1) * (this.#measure.fraction as number)) : null;
    }
  }

  #note(count: number, sum: number, rank: unknown, value: unknown): void {
    this.#count += count;
    this.#sum += sum;
    const order = this.#extreme
      ? compareValues(rank, this.#extreme.rank, this.#measure.kind === "max") ||
        compareValues(value, this.#extreme.value)
      : -1;
    if (order < 0) this.#extreme = { rank, value };
  }
}

function quantile(entries: readonly { value: number; count: number }[], place: number): number {
  const valueAt = (wanted: number): number => {
    let passed = 0;
    for (const { value, count } of entries) {
      passed += count;
      if (passed > wanted) return value;
    }
    return Number.NaN;
  };
  const [low, high] = [valueAt(Math.floor(place)), valueAt(Math.ceil(place))];
  return low + (high - low) * (place % 1);
}

interface KeyValue {
  readonly rank: Term | bigint | null;
  readonly value: unknown;
}

/** The distinct keys of a slice. One without any value is grouped under null. */
function keyValues(slice: Slice, { field, bucket, zone }: GroupKey): KeyValue[] {
  const found = slice
    .valuesOf(field, !!bucket)
    .map((value) => (bucket ? new Date(startOf(bucket, toTerm(field, value) as number, zone)) : value));
  // 0 and -0 share a group, whose key must not depend on which came first.
  const distinct = new Map(found.map((value) => [rankOf(field, value), value === 0 ? 0 : value]));
  return distinct.size > 0 ? [...distinct].map(([rank, value]) => ({ rank, value })) : [{ rank: null, value: null }];
}

interface Group {
  readonly keys: readonly KeyValue[];
  /** For each key that can be spelt in several ways. */
  readonly spellings: readonly (Tally | undefined)[];
  readonly accumulators: readonly Accumulator[];
}

/** Merges slices of documents into the rows of an aggregation. */
export class Groups {
  readonly #grouping: Grouping;
  readonly #groups = new Map<string, Group>();

  constructor(grouping: Grouping) {
    this.#grouping = grouping;
    if (grouping.keys.length === 0) this.#groupFor([]);
  }

  add(slice: Slice): void {
    // Stack answers a search with no matches with one empty group.
    if (!(slice.documents > 0)) return;
    let combinations: KeyValue[][] = [[]];
    for (const key of this.#grouping.keys) {
      const values = keyValues(slice, key);
      combinations = combinations.flatMap((start) => values.map((value) => [...start, value]));
    }
    for (const keys of combinations) {
      const group = this.#groupFor(keys);
      for (const [at, { value }] of keys.entries()) group.spellings[at]?.add(0, value, slice.documents);
      for (const accumulator of group.accumulators) accumulator.add(slice);
    }
  }

  /** In the order of their keys, with null last. */
  rows(): PlainObject[] {
    const { keys, measures } = this.#grouping;
    const byKeys = (a: Group, b: Group): number =>
      a.keys.reduce((order, { rank }, at) => order || compareValues(rank, b.keys[at]?.rank), 0);
    return [...this.#groups.values()]
      .sort(byKeys)
      .map((group) =>
        Object.fromEntries([
          ...keys.map(({ field }, at) => [field.path, (group.spellings[at]?.entries()[0] ?? group.keys[at])?.value]),
          ...Object.keys(measures).map((name, at) => [name, group.accumulators[at]?.result()]),
        ]),
      );
  }

  #groupFor(keys: readonly KeyValue[]): Group {
    const name = JSON.stringify(keys.map(({ rank }) => (rank === null ? null : String(rank))));
    let group = this.#groups.get(name);
    if (!group) {
      group = {
        keys,
        spellings: this.#grouping.keys.map(({ field }) =>
          field.caseSensitive && field.valueType !== "isoDate" ? undefined : new Tally(),
        ),
        accumulators: Object.values(this.#grouping.measures).map((measure) => new Accumulator(measure)),
      };
      this.#groups.set(name, group);
    }
    return group;
  }
}
