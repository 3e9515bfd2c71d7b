import { randomUUID } from "node:crypto";
import { isPlainName } from "../../codec/json-format.js";
import type { Attribute, Layout } from "../../codec/layout.js";
import { EACH, isNumeric, valuesAt } from "../../model/field.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { Grouping, GroupKey, Measure } from "../../query/state.js";
import type { Slice } from "../engine.js";
import { exists, filterStep } from "./filters.js";
import { slicesOfTime } from "./time-slices.js";

export interface GroupPipeline {
  readonly attributes: readonly Attribute[];
  /** `isReady` tells the attributes that need no loading. */
  steps(isReady: (attribute: Attribute) => boolean): string[];
  toSlice(row: ReadonlyMap<string, unknown>): Slice;
  /** Set if each row of the pipeline is one whole group. */
  readonly whole: WholeGroups | undefined;
}

/** A key or a measure as the server has it after the grouping. */
export interface GroupValue {
  readonly expression: string;
  /** The client sees only 12 digits of it. */
  readonly isRounded: boolean;
  /** For a key that may be null: a property that is 1 where it is not. */
  readonly presence?: string | undefined;
}

export interface WholeGroups {
  /** By name, the keys and those measures that the server works out. */
  readonly values: ReadonlyMap<string, GroupValue>;
  readonly keyNames: readonly string[];
  /** The first key, if rows can be told apart by it before they are grouped. */
  readonly firstKey: Attribute | undefined;
}

/** How the server loads a field's values so that they come back whole. */
interface Column {
  readonly attribute: Attribute;
  readonly source: string;
  /** What the rows are grouped by, if not the loaded value itself. */
  readonly expression?: string | undefined;
  read(text: string): unknown[];
}

const SUMMED = ["sum", "avg", "min", "max"];

function fromStored({ valueType }: IndexedField, value: unknown): unknown {
  if (valueType === "boolean") return value === true || value === "true" || value === "1";
  if (valueType === "bigint") return BigInt(value as string);
  if (valueType === "date") return new Date(Number(value));
  return valueType === "number" ? Number(value) : value;
}

/** The server makes two groups of 0 and -0. Adding 0 joins them, but is an error on a missing value. */
const mayHoldMinusZero = ({ kind }: Layout, { valueType }: IndexedField): boolean =>
  kind === "hash" && valueType === "number";

function columnFor(layout: Layout, { field, bucket, zone }: GroupKey): Column | undefined {
  const attribute = layout.exact.get(field.path) as Attribute;
  const single = (text: string): unknown[] => [fromStored(field, text)];
  const inText = (steps: IndexedField["steps"]) => (text: string) =>
    valuesAt({ root: JSON.parse(text) }, ["root", ...steps]).map((value) => fromStored(field, value));
  if (bucket && !field.multiple) {
    const source = `@${attribute.name}`;
    // Arithmetic on a missing value is an error.
    if (field.optional) return { attribute, source, read: (text) => [new Date(Number(text))] };
    const { expression, timeOf } = slicesOfTime(source, bucket, zone);
    return { attribute, source, expression, read: (text) => [new Date(timeOf(Number(text)))] };
  }
  // Replies round a fraction to 12 digits, and JSON alters some.
  const isFraction = field.valueType === "number" && !field.integer;
  if (!field.multiple && (attribute.copy === undefined || attribute.copy.startsWith("value"))) {
    const source = `@${attribute.name}`;
    const expression = mayHoldMinusZero(layout, field) && !field.optional ? `${source} + 0` : undefined;
    return isFraction ? undefined : { attribute, source, expression, read: single };
  }
  const names = field.multiple ? field.steps.slice(0, field.steps.indexOf(EACH)) : field.steps;
  if (field.revision !== undefined || !names.every((name) => isPlainName(name as string))) return undefined;
  if (layout.kind === "json") {
    const read = field.multiple ? inText(field.steps.slice(names.length)) : single;
    return isFraction ? undefined : { attribute, source: `$.${names.join(".")}`, read };
  }
  const stored = layout.stored.get(field.path);
  if (!stored && attribute.name === field.property) return undefined;
  return {
    attribute: stored ?? attribute,
    source: `@${stored?.name ?? field.property}`,
    read: field.steps.length > 1 ? inText(field.steps.slice(1)) : single,
  };
}

/** Whether the stored values are equal and ordered exactly as the groups are. */
function isOneGroupEach(layout: Layout, { field, bucket, zone }: GroupKey): boolean {
  if (field.optional && mayHoldMinusZero(layout, field)) return false;
  if (zone || field.isNatural || field.multiple || !field.caseSensitive || field.valueType === "bigint") return false;
  return bucket ? !field.optional && (bucket === "hour" || bucket === "day") : field.valueType !== "isoDate";
}

/** Servers differ in what they make of no values, so a field that may lack them is left to the client. */
function measureValue(measure: Measure, totalled: readonly Attribute[]): GroupValue | undefined {
  if (measure.kind === "count") return { expression: "@__documents", isRounded: false };
  const { kind, field } = measure;
  const at = totalled.findIndex((attribute) => attribute.field === field);
  if (at < 0 || field.optional || !SUMMED.includes(kind)) return undefined;
  const isWholeNumber = field.valueType === "date" || field.integer;
  // A sum of whole numbers can pass 2^63, from where it is printed like a fraction.
  const isRounded = !isWholeNumber || kind === "sum" || kind === "avg";
  return { expression: kind === "avg" ? `(@__sum${at} / @__documents)` : `@__${kind}${at}`, isRounded };
}

/**
 * A pipeline that groups by the stored form of the keys, and of the fields that need more than totals. The client
 * decodes and merges those groups, so keys keep their type and case. Nothing, if some value would not come back whole.
 */
export function toGroupPipeline(layout: Layout, { keys, measures }: Grouping): GroupPipeline | undefined {
  const summed = new Set<IndexedField>();
  const wanted: GroupKey[] = [...keys];
  for (const measure of Object.values(measures)) {
    if (measure.kind === "count") continue;
    const { field, kind } = measure;
    if (SUMMED.includes(kind) && isNumeric(field) && field.valueType !== "isoDate" && !field.multiple)
      summed.add(field);
    else if (!wanted.some((key) => key.field === field && !key.bucket)) wanted.push({ field });
  }
  const columns = wanted.map((key) => columnFor(layout, key));
  if (!columns.every((column) => column !== undefined)) return undefined;
  const totalled = [...summed].map((field) => layout.exact.get(field.path) as Attribute);

  const sources = [...new Set([...columns.map(({ source }) => source), ...totalled.map(({ name }) => `@${name}`)])];
  const nameOf = (source: string): string =>
    source.startsWith("@") ? source.slice(1) : `__loaded${sources.indexOf(source)}`;
  const attributes = [
    ...wanted.map(({ field }) => layout.exact.get(field.path) as Attribute),
    ...columns.map(({ attribute }) => attribute),
    ...totalled,
  ];
  const loadStep = (isReady: (attribute: Attribute) => boolean): string[] => {
    const ready = attributes.filter(isReady).map(({ name }) => `@${name}`);
    const loads = sources
      .filter((source) => !ready.includes(source))
      .flatMap((source) => (source.startsWith("@") ? [source] : [source, "AS", nameOf(source)]));
    if (loads.length === 0) return [];
    // Stack 7.4 loads nothing of a document that has expired, not even its key. It would be grouped under null.
    const withKey = loads.includes("@__key") ? loads : [...loads, "@__key"];
    return ["LOAD", String(withKey.length), ...withKey, ...filterStep(exists("__key"))];
  };
  const steps: string[] = [];
  const columnNames = columns.map(({ source, expression }, at) => {
    if (!expression) return nameOf(source);
    steps.push("APPLY", expression, "AS", `__bucket${at}`);
    return `__bucket${at}`;
  });
  // The server hashes the keys end to end, so ("a", "bc") and ("ab", "c") would be one group.
  const grouped = [...new Set(columnNames)].flatMap((name, at) => {
    if (at === 0) return [`@${name}`];
    steps.push("APPLY", `"${randomUUID()}"`, "AS", `__gap${at}`);
    return [`@__gap${at}`, `@${name}`];
  });
  for (const [at, { name }] of totalled.entries()) steps.push("APPLY", `exists(@${name})`, "AS", `__has${at}`);
  const isWhole = wanted.length === keys.length && keys.length > 0 && keys.every((key) => isOneGroupEach(layout, key));
  const optionalKeys = isWhole ? columnNames.filter((_, at) => keys[at]?.field.optional) : [];
  for (const name of optionalKeys) steps.push("APPLY", `exists(@${name})`, "AS", `${name}___has`);
  steps.push("GROUPBY", String(grouped.length), ...grouped, "REDUCE", "COUNT", "0", "AS", "__documents");
  for (const name of optionalKeys) steps.push("REDUCE", "MAX", "1", `@${name}___has`, "AS", `${name}___present`);
  for (const [at, { name }] of totalled.entries()) {
    steps.push("REDUCE", "SUM", "1", `@__has${at}`, "AS", `__count${at}`);
    for (const reducer of ["sum", "min", "max"])
      steps.push("REDUCE", reducer.toUpperCase(), "1", `@${name}`, "AS", `__${reducer}${at}`);
  }

  const values = new Map<string, GroupValue>();
  for (const [at, { field }] of keys.entries()) {
    const name = columnNames[at];
    const presence = field.optional ? `@${name}___present` : undefined;
    values.set(field.path, { expression: `@${name}`, isRounded: false, presence });
  }
  for (const [name, measure] of Object.entries(measures)) {
    const value = measureValue(measure, totalled);
    if (value) values.set(name, value);
  }
  const [first] = columns;
  const firstKey = first?.source === `@${first?.attribute.name}` && !keys[0]?.bucket ? first.attribute : undefined;

  return {
    attributes,
    steps: (isReady) => [...loadStep(isReady), ...steps],
    whole: isWhole ? { values, keyNames: keys.map(({ field }) => field.path), firstKey } : undefined,
    toSlice: (row) => ({
      documents: Number(row.get("__documents")),
      valuesOf(field, asBucket = false) {
        const at = wanted.findIndex((key) => key.field === field && !!key.bucket === asBucket);
        const text = row.get(columnNames[at] as string);
        return text == null ? [] : (columns[at] as Column).read(String(text));
      },
      totalsOf(field) {
        const at = totalled.findIndex((attribute) => attribute.field === field);
        const [count = 0, sum = 0, min = 0, max = 0] = ["count", "sum", "min", "max"].map((name) =>
          Number(row.get(`__${name}${at}`)),
        );
        return at < 0 ? undefined : { count, sum, min, max };
      },
    }),
  };
}
