import { SchemaError } from "../errors.js";
import { foldSpelling } from "../text/words.js";
import { recordValueNode } from "./members.js";
import {
  childrenOf,
  getOwn,
  isUntyped,
  type ObjectNode,
  type PlainObject,
  type RecordNode,
  type SchemaNode,
} from "./node.js";

/** A step into every element of an array or set. */
export const EACH: unique symbol = Symbol("each");
export type Step = string | typeof EACH;

export type ValueType =
  | ("string" | "enum" | "bigint" | "boolean" | "number" | "date" | "isoDate" | "geo" | "polygon" | "vector")
  /** A whole `z.record` or an object in one, and a value in one that allows several types. */
  | ("record" | "mixed");

/** A path that ends at values which can be compared. */
export interface Field {
  readonly path: string;
  readonly steps: readonly Step[];
  /** The top-level property that the path starts at. */
  readonly property: string;
  readonly valueType: ValueType;
  /** The values of a string enum. */
  readonly choices: readonly string[] | undefined;
  /** A number that is always whole. */
  readonly integer: boolean;
  readonly dimensions: number | undefined;
  /** The path ends at an array, or goes through one. */
  readonly multiple: boolean;
  /** The value, or an object on the way to it, may be absent or null. */
  readonly optional: boolean;
  /** The value itself may be null. */
  readonly nullable: boolean;
  /** The path goes through one array, and has a value in each of its elements. */
  readonly inEveryElement: boolean;
  /** An ISO date that has no time. */
  readonly isCalendarDate: boolean;
  /** A read may supply the value from a default, where the stored document has none. */
  readonly defaulted: boolean;
  readonly caseSensitive: boolean;
  /** The variants on the way that lack the field, by their discriminators. A read ignores what they store there. */
  readonly lackedBy?: readonly string[];
}

/** A value in the form in which it is indexed and compared. */
export type Term = string | number;

export function resolveField(root: ObjectNode, model: string, path: string, caseSensitive: boolean): Field {
  const field = resolvePath(root, model, path, caseSensitive);
  if (field.valueType === "record") throw new SchemaError(`${model}.${path} cannot be compared: it is a record value`);
  return field;
}

/** The same, but the path may also end at a record. With `anyKey`, it goes on to the values of that. */
export function resolvePath(
  root: ObjectNode,
  model: string,
  path: string,
  caseSensitive: boolean,
  anyKey = false,
): Field {
  const fail = (reason: string): never => {
    throw new SchemaError(`${model}.${path} ${reason}`);
  };
  const steps: Step[] = [];
  const flags = { optional: false, nullable: false, defaulted: false };
  let nodes: readonly SchemaNode[] = [root];
  let mayBeAbsentInElement = false;
  const lackedBy: string[] = [];
  const discriminators = new Map<SchemaNode, string>();
  const noteAbsence = (): void => {
    if (steps.includes(EACH)) mayBeAbsentInElement = true;
    else flags.optional = true;
  };

  function arrive(): void {
    flags.defaulted ||= nodes.some((node) => node.fallback);
    if (!steps.includes(EACH)) flags.nullable = nodes.some((node) => node.nullable);
    if (nodes.some((node) => node.nullable || node.optional)) noteAbsence();
    for (const node of nodes) for (const [value, option] of optionsOf(node)) discriminators.set(option, String(value));
    nodes = nodes.flatMap(alternatives);
    if (!nodes.every((node) => (node.type === "array" || node.type === "set") && !valueTypeOf(node))) return;
    steps.push(EACH);
    nodes = nodes.map((node) => (node as { element: SchemaNode }).element);
    arrive();
  }

  function descend(name: string, children: readonly SchemaNode[]): void {
    if (children.length === 0) fail("is not in the schema");
    if (children.length < nodes.length || nodes.some((node) => node.type === "record")) noteAbsence();
    steps.push(name);
    nodes = children;
    arrive();
  }

  for (const name of path.split(".")) {
    if (!nodes.every((node) => node.type === "object" || node.type === "record"))
      fail("cannot be reached: a path goes through objects, records, arrays and discriminated unions only");
    for (const node of nodes) if (!memberOf(node, name)) lackedBy.push(`${name} ${discriminators.get(node) ?? ""}`);
    descend(
      name,
      nodes.flatMap((node) => memberOf(node, name) ?? []),
    );
  }
  if (anyKey)
    descend(
      "",
      nodes.flatMap((node) =>
        childrenOf(node)
          .slice(1)
          .concat((node as RecordNode).rest ?? []),
      ),
    );

  const typeOf = (node: SchemaNode): ValueType =>
    valueTypeOf(node) ?? (anyKey ? (node.type === "object" ? "record" : "mixed") : fail(whyNotComparable(node)));
  const types = new Set(nodes.map(typeOf));
  if (types.has("string")) types.delete("enum");
  const valueType = types.size === 1 ? [...types][0] : anyKey ? "mixed" : undefined;
  if (!valueType) return fail("has different types in different variants");
  if (!caseSensitive && !["string", "enum", "record", "mixed"].includes(valueType))
    fail("is not a string, so it has no letter case");
  const choices =
    valueType === "enum"
      ? nodes.flatMap((node) => (node as { values: readonly unknown[] }).values.map(String))
      : undefined;
  return {
    path,
    steps,
    property: steps[0] as string,
    valueType,
    choices,
    integer: nodes.every((node) => node.type === "number" && node.integer),
    dimensions: nodes[0]?.type === "array" ? nodes[0].dimensions : undefined,
    multiple: steps.includes(EACH),
    inEveryElement: steps.filter((step) => step === EACH).length === 1 && !mayBeAbsentInElement,
    isCalendarDate: nodes.some((node) => node.type === "string" && node.isoDate === "date"),
    caseSensitive,
    ...(lackedBy.length > 0 && { lackedBy: lackedBy.sort() }),
    ...flags,
  };
}

function memberOf(node: SchemaNode, name: string): SchemaNode | undefined {
  if (node.type !== "record") return (node as ObjectNode).fields.get(name);
  const isRuledOut = node.key.type === "enum" && !node.key.values.map(String).includes(name);
  return isRuledOut ? node.rest : recordValueNode(node, name);
}

function optionsOf(node: SchemaNode): Iterable<readonly [unknown, SchemaNode]> {
  if (node.type === "recursive") return optionsOf(node.target());
  return node.type === "variants" ? node.options : [];
}

function alternatives(node: SchemaNode): SchemaNode[] {
  if (node.type === "recursive") return alternatives(node.target());
  return node.type === "variants" ? [...new Set(node.options.values())] : [node];
}

function valueTypeOf(node: SchemaNode): ValueType | undefined {
  switch (node.type) {
    case "string":
      return node.isoDate ? "isoDate" : "string";
    case "number":
    case "boolean":
    case "bigint":
    case "date":
    case "geo":
    case "record":
      return node.type;
    case "array":
      return node.dimensions ? "vector" : node.isPolygon ? "polygon" : undefined;
    case "enum": {
      const [type, ...others] = new Set(node.values.map((value) => typeof value));
      if (others.length > 0) return undefined;
      return type === "string" ? "enum" : (type as ValueType | undefined);
    }
    default:
      return undefined;
  }
}

function whyNotComparable(node: SchemaNode): string {
  if (node.type === "object") return "is an object: name one of its fields instead";
  if (isUntyped(node)) return "has a transform of unknown type: add .pipe(z.string()) or its like";
  if (node.type === "dynamic" || node.type === "enum") return "has no single type, so it cannot be compared";
  return `cannot be compared: it is a ${node.type} value`;
}

/** One value for each document, that can be put in order. */
export function isScalar({ valueType, multiple }: Field): boolean {
  return !multiple && !["geo", "polygon", "vector", "record"].includes(valueType);
}

export function isNumeric({ valueType }: Field): boolean {
  return valueType === "number" || valueType === "date" || valueType === "isoDate";
}

/** The values that a path leads to, without nulls. */
export function valuesAt(document: PlainObject, steps: readonly Step[]): unknown[] {
  if (steps.length === 1) {
    const value = getOwn(document, steps[0] as string);
    return value == null ? [] : [value];
  }
  if (steps.length === 2 && steps[1] === EACH) {
    const items = [...((getOwn(document, steps[0] as string) ?? []) as Iterable<unknown>)];
    if (!items.includes(null) && !items.includes(undefined)) return items;
  }
  let values: unknown[] = [document];
  for (const step of steps) {
    const next: unknown[] = [];
    for (const value of values) {
      const children = step === EACH ? (value as Iterable<unknown>) : [getOwn(value as PlainObject, step)];
      for (const child of children) if (child != null) next.push(child);
    }
    values = next;
  }
  return values;
}

/** Whether the field is null or absent. An empty array is neither. */
export function isNullAt(document: PlainObject, { steps, multiple }: Field): boolean {
  if (steps.length === 1 || steps[1] === EACH) return getOwn(document, steps[0] as string) == null;
  return valuesAt(document, multiple ? steps.slice(0, steps.indexOf(EACH)) : steps).length === 0;
}

const HAS_TIME_WITHOUT_ZONE = /T[\d:.]+$/;

export function toTerm(field: Field, value: unknown): Term {
  switch (field.valueType) {
    case "number":
      // Adding zero turns -0 into 0.
      return (value as number) + 0;
    case "date":
    case "isoDate":
      if (typeof value !== "string") return (value as Date).getTime();
      // Date.parse would read a time without a zone in the host's zone.
      return Date.parse(HAS_TIME_WITHOUT_ZONE.test(value) ? `${value}Z` : value);
    case "mixed":
      return mixedTerm(field, value);
    default:
      return field.caseSensitive ? String(value) : foldSpelling(value as string);
  }
}

const MIXED_TYPES = ["string", "number", "boolean", "bigint"];

/** It names the type, so that 1 is not "1". No condition can ask for an object, so they are all alike. */
function mixedTerm({ caseSensitive }: Field, value: unknown): string {
  if (value instanceof Date) return `date ${value.toISOString()}`;
  if (typeof value === "string") return `string ${caseSensitive ? value : foldSpelling(value)}`;
  return MIXED_TYPES.includes(typeof value) ? `${typeof value} ${value}` : "object";
}

/** Says what type the field takes, if `value` is not of it. */
export function expectedType({ valueType }: Field, value: unknown): string | undefined {
  const isDate = value instanceof Date && !Number.isNaN(value.getTime());
  switch (valueType) {
    case "string":
    case "enum":
      return typeof value === "string" && value.isWellFormed() ? undefined : "a well-formed string";
    case "number":
      return typeof value === "number" && !Number.isNaN(value) ? undefined : "a number";
    case "date":
      return isDate ? undefined : "a valid Date";
    case "isoDate":
      return isDate || isIsoDate(value) ? undefined : "an ISO date string or a Date";
    case "mixed":
      return isDate || MIXED_TYPES.includes(typeof value) ? undefined : "a string, number, boolean, bigint or Date";
    default:
      return typeof value === valueType ? undefined : `a ${valueType}`;
  }
}

export function isIsoDate(value: unknown): boolean {
  if (typeof value !== "string" || !/^\d{4}-\d\d-\d\d(T|$)/.test(value) || Number.isNaN(Date.parse(value)))
    return false;
  // Date.parse rolls 30 February over into March.
  return new Date(value.slice(0, 10)).toISOString().startsWith(value.slice(0, 10));
}
