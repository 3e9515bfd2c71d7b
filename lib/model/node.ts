import type { z } from "zod";
import type { Limits } from "./limits.js";

export type Primitive = string | number | boolean | bigint;
export type PlainObject = Record<string, unknown>;

/** What kind of value a schema puts out. */
export type Shape =
  | { readonly type: "string"; readonly isoDate?: "date" | "datetime" | undefined }
  | { readonly type: "number"; readonly integer?: boolean }
  | { readonly type: "boolean" | "bigint" | "date" | "geo" }
  | { readonly type: "bytes"; readonly asBuffer: boolean }
  | { readonly type: "enum"; readonly values: readonly Primitive[] }
  /** `dimensions` marks a vector. */
  | {
      readonly type: "array";
      readonly element: SchemaNode;
      readonly dimensions?: number | undefined;
      readonly isPolygon?: boolean;
    }
  | { readonly type: "set"; readonly element: SchemaNode }
  | { readonly type: "tuple"; readonly items: readonly SchemaNode[]; readonly rest: SchemaNode | undefined }
  | { readonly type: "map"; readonly key: SchemaNode; readonly value: SchemaNode }
  | {
      readonly type: "record";
      readonly key: SchemaNode;
      readonly value: SchemaNode;
      /** In a loose record, the values under keys that `key` refuses. */
      readonly rest: SchemaNode | undefined;
      /** A record whose keys are an enum has them all, unless it is partial. */
      readonly requiredKeys: readonly string[];
    }
  | {
      readonly type: "object";
      readonly fields: ReadonlyMap<string, SchemaNode>;
      readonly rest: SchemaNode | undefined;
      /** Parsing drops unknown keys, and neither keeps nor refuses them. */
      readonly strips?: boolean | undefined;
    }
  | { readonly type: "variants"; readonly discriminator: string; readonly options: ReadonlyMap<unknown, SchemaNode> }
  /** The schema does not say what it puts out, or allows several kinds, so the stored value names its own type. */
  | {
      readonly type: "dynamic";
      readonly anyOf?: readonly SchemaNode[];
      /** Input must fit exactly one of `anyOf`. */
      readonly isExclusive?: boolean;
      readonly allOf?: readonly SchemaNode[];
    }
  /** A codec whose output cannot be stored, such as a `URL`. Its input side is stored instead. */
  | {
      readonly type: "encoded";
      readonly stored: SchemaNode;
      readonly toStored: (value: unknown) => unknown;
      readonly fromStored: (stored: unknown) => unknown;
    }
  | { readonly type: "recursive"; readonly target: () => SchemaNode };

/** Runs a schema's checks and refinements on its output, without its defaults and transforms. */
export interface OutputCheck {
  readonly checks: readonly z.core.$ZodCheck<unknown>[];
  /** Set if every check is a plain one. */
  readonly limits: Readonly<Limits> | undefined;
  /** Leaves out asynchronous refinements, which a read cannot afford. */
  now(value: unknown): readonly z.core.$ZodIssue[] | undefined;
  fully(value: unknown): Promise<readonly z.core.$ZodIssue[] | undefined>;
}

/** Schemas that run a value's own overwrites, and leave its members' alone. */
export interface Overwrite {
  readonly amongChecks: z.core.$ZodType;
  readonly alone: z.core.$ZodType;
}

/** One schema, with its wrappers (optional, default, pipe …) folded into plain facts. */
export type SchemaNode = Shape & {
  /** The user's own schema, wrappers included, for parsing input. */
  readonly schema: z.core.$ZodType;
  readonly optional: boolean;
  readonly nullable: boolean;
  /** Gives the value of an absent field. */
  readonly fallback: (() => unknown) | undefined;
  /** The output may not be valid input. */
  readonly piped: boolean;
  /** The pipe is around this very schema, and not only around an option of its union. */
  readonly ownPipe: boolean;
  /** Set if the value has `.trim()`, `.overwrite()` or their like. */
  readonly overwrite: Overwrite | undefined;
  readonly check: OutputCheck | undefined;
};

export type ObjectNode = SchemaNode & { readonly type: "object" };
export type RecordNode = SchemaNode & { readonly type: "record" };

/** The result of a transform that does not name its type, or a union that has one. */
export const isUntyped = (node: Shape & { readonly piped: boolean }): boolean => node.type === "dynamic" && node.piped;

export function childrenOf(node: SchemaNode): readonly SchemaNode[] {
  switch (node.type) {
    case "array":
    case "set":
      return [node.element];
    case "tuple":
      return node.rest ? [...node.items, node.rest] : node.items;
    case "map":
    case "record":
      return [node.key, node.value];
    case "object":
      return node.rest ? [...node.fields.values(), node.rest] : [...node.fields.values()];
    case "variants":
      return [...node.options.values()];
    case "dynamic":
      return node.anyOf ?? node.allOf ?? [];
    case "recursive":
      return [node.target()];
    default:
      return [];
  }
}

/** Whether `test` holds for the node or for any node inside it. */
export function someNode(node: SchemaNode, test: (node: SchemaNode) => boolean, seen = new Set<SchemaNode>()): boolean {
  if (seen.has(node)) return false;
  seen.add(node);
  return test(node) || childrenOf(node).some((child) => someNode(child, test, seen));
}

/** `someNode` with a fixed test, remembering its answer for each node. */
export function holds(test: (node: SchemaNode) => boolean): (node: SchemaNode) => boolean {
  const answers = new WeakMap<SchemaNode, boolean>();
  return (node) => {
    if (!answers.has(node)) answers.set(node, someNode(node, test));
    return answers.get(node) as boolean;
  };
}

export function isPlainObject(value: unknown): value is PlainObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // The second test admits objects from another realm, as Jest makes them.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Assigns a property whose name may be `__proto__`. */
export function setOwn(target: PlainObject, name: string, value: unknown): void {
  if (name !== "__proto__") target[name] = value;
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
}

/** Reads a property whose name may be one that every object inherits, such as `constructor`. */
export function getOwn(source: PlainObject, name: string): unknown {
  return Object.hasOwn(source, name) ? source[name] : undefined;
}

export interface FieldList {
  readonly names: readonly string[];
  readonly nodes: readonly SchemaNode[];
  /** No name is one that every object inherits, so each can be read directly. */
  readonly isPlain: boolean;
}

const fieldLists = new WeakMap<ObjectNode["fields"], FieldList>();

/** An object's fields in the form that is quickest to loop over. */
export function fieldListOf({ fields }: ObjectNode): FieldList {
  let list = fieldLists.get(fields);
  if (!list) {
    const names = [...fields.keys()];
    list = { names, nodes: [...fields.values()], isPlain: !names.some((name) => name in Object.prototype) };
    fieldLists.set(fields, list);
  }
  return list;
}
