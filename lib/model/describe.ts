import { z } from "zod";
import { SchemaError } from "../errors.js";
import { canGiveNothing, takesAbsence } from "./absence.js";
import { isAsyncSchema, needsAsyncParse, outputCheck, overwriteOf, ownChecks, parseNow } from "./checks.js";
import { isGeoPointShape } from "./geo-point.js";
import { checksOfSides, joinedSides, overwriteOfSides, stripsOf } from "./intersection.js";
import { isUntyped, type Overwrite, type Primitive, type SchemaNode, type Shape } from "./node.js";
import { isCorner } from "./polygon.js";
import { dimensionsOf } from "./vector.js";
import { checkZodVersion, defOf, type Schema } from "./zod-schema.js";

const ISO_FORMATS = ["date", "datetime"] as const;

export { isZodSchema } from "./zod-schema.js";

interface Wrappers {
  optional: boolean;
  nullable: boolean;
  defaulted: boolean;
  defaultValue?: () => unknown;
  piped: boolean;
  /** An option of a union of strings or numbers has an overwrite. */
  optionOverwrites?: boolean;
  /** The overwrites of the sides of an intersection, which run before its own checks. */
  innerOverwrite?: Overwrite | undefined;
  /** The refinements of those sides. */
  innerChecks?: readonly z.core.$ZodCheck<unknown>[];
  checks: z.core.$ZodCheck<unknown>[];
}

/** Schemas being described, so that one which contains itself becomes a `recursive` node. */
type Ancestors = Map<Schema, { node?: SchemaNode }>;

/** Describes what a schema puts out. Throws a `SchemaError` that names the path of anything that cannot be stored. */
export function describeSchema(schema: Schema, path: string): SchemaNode {
  checkZodVersion(schema, path);
  return describeNode(schema, path, new Map());
}

function describeNode(schema: Schema, path: string, ancestors: Ancestors): SchemaNode {
  const wrappers: Wrappers = { optional: false, nullable: false, defaulted: false, piped: false, checks: [] };
  const core = unwrap(schema, wrappers, path);
  const ownPipe = wrappers.piped;
  const ancestor = ancestors.get(core);
  const slot: { node?: SchemaNode } = {};
  const shape: Shape = ancestor
    ? { type: "recursive", target: () => ancestor.node as SchemaNode }
    : shapeOf(core, wrappers, path, new Map(ancestors).set(core, slot));
  const { optional, nullable, piped, innerOverwrite, innerChecks = [] } = wrappers;
  const checks = [...innerChecks, ...wrappers.checks];
  const untyped = isUntyped({ ...shape, piped });
  const bare = { fallback: undefined, piped: false, ownPipe: false, overwrite: innerOverwrite };
  // A schema that contains itself does so without the wrappers that it has here.
  slot.node = { schema: core, optional, nullable, ...bare, check: outputCheck(innerChecks, false), ...shape };
  const isDefaulted = wrappers.defaulted || (untyped && takesAbsence(schema));
  const node: SchemaNode = {
    schema,
    optional,
    nullable,
    fallback: isDefaulted ? () => parseAbsent(schema, wrappers) : undefined,
    piped,
    ownPipe,
    overwrite: wrappers.optionOverwrites ? { amongChecks: schema, alone: schema } : overwriteOf(checks, innerOverwrite),
    check: outputCheck(checks),
    ...shape,
  };
  // Finding this out runs the user's transform, so it waits until a value is found to be absent.
  if (untyped && !optional) Object.defineProperty(node, "optional", { get: () => canGiveNothing(schema) });
  return Object.freeze(node);
}

function parseAbsent(schema: Schema, { defaultValue }: Wrappers): unknown {
  try {
    if (!isAsyncSchema(schema)) return parseNow(schema, () => undefined).data;
  } catch (error) {
    if (!needsAsyncParse(error)) throw error;
  }
  return defaultValue?.();
}

function unwrap(schema: Schema, wrappers: Wrappers, path: string): Schema {
  const def = defOf(schema);
  let core = schema;
  switch (def.type) {
    case "optional":
    case "nullable":
      core = unwrap(def.innerType, wrappers, path);
      wrappers[def.type] = true;
      break;
    case "default":
    case "prefault":
    case "catch":
      core = unwrap(def.innerType, wrappers, path);
      wrappers.defaulted = true;
      if (def.type === "default") Object.assign(wrappers, { optional: false, defaultValue: () => def.defaultValue });
      break;
    case "nonoptional":
      core = unwrap(def.innerType, wrappers, path);
      wrappers.optional = false;
      break;
    case "readonly":
      core = unwrap(def.innerType, wrappers, path);
      break;
    case "lazy":
      core = unwrap((schema as z.core.$ZodLazy)._zod.innerType, wrappers, path);
      break;
    case "pipe":
      wrappers.piped = true;
      if (!(def.reverseTransform && isOpaque(def.out))) core = unwrap(def.out, wrappers, path);
      wrappers.defaulted ||= ["default", "prefault"].includes(defOf(def.in).type);
      break;
    case "union": {
      const present = def.options.filter((option) => !["null", "undefined"].includes(defOf(option).type));
      if (present.length === 1) core = unwrap(present[0] as Schema, wrappers, path);
      break;
    }
  }
  if (def.type === "union") {
    wrappers.nullable ||= def.options.some((option) => defOf(option).type === "null");
    wrappers.optional ||= def.options.some((option) => defOf(option).type === "undefined");
  }
  wrappers.checks.push(...ownChecks(schema));
  return core;
}

function shapeOf(schema: Schema, wrappers: Wrappers, path: string, ancestors: Ancestors): Shape {
  const def = defOf(schema);
  const child = (inner: Schema, name?: string | number): SchemaNode =>
    describeNode(inner, name === undefined ? path : `${path}.${name}`, ancestors);
  switch (def.type) {
    case "string":
      return { type: "string", isoDate: ISO_FORMATS.find((format) => "format" in def && def.format === format) };
    case "template_literal":
      wrappers.checks.push(z.regex((schema as z.core.$ZodTemplateLiteral)._zod.pattern) as z.core.$ZodCheck<unknown>);
      return { type: "string" };
    case "number":
      return {
        type: "number",
        integer: ownChecks(schema).some(({ _zod }) => /int/.test((_zod.def as { format?: string }).format ?? "")),
      };
    case "boolean":
    case "bigint":
    case "date":
      return { type: def.type };
    case "null":
    case "enum":
    case "literal": {
      // In older versions of Zod, z.partialRecord() wipes the values of its key schema. A copy has them again.
      const values = [...(schema._zod.values ?? z.core.clone(schema)._zod.values ?? [])];
      wrappers.nullable ||= values.includes(null);
      wrappers.optional ||= values.includes(undefined);
      return { type: "enum", values: values.filter((value) => value != null) as Primitive[] };
    }
    case "array":
      return {
        type: "array",
        element: child(def.element),
        dimensions: dimensionsOf(def.element),
        isPolygon: isCorner(def.element),
      };
    case "set":
      return { type: "set", element: child(def.valueType) };
    case "tuple":
      return { type: "tuple", items: def.items.map(child), rest: def.rest ? child(def.rest) : undefined };
    case "map":
      return { type: "map", key: child(def.keyType), value: child(def.valueType) };
    case "record": {
      const { mode, partial } = def as { mode?: string; partial?: boolean };
      return {
        type: "record",
        key: child(def.keyType),
        value: child(def.valueType),
        rest: mode === "loose" ? child(z.unknown()) : undefined,
        requiredKeys: partial ? [] : [...(def.keyType._zod.values ?? [])].map(String),
      };
    }
    case "object": {
      if (isGeoPointShape(def.shape) && (!def.catchall || defOf(def.catchall).type === "never")) return { type: "geo" };
      const fields = new Map(Object.entries(def.shape).map(([name, inner]) => [name, child(inner, name)]));
      if (fields.has("__proto__")) throw new SchemaError(`${path}.__proto__ cannot be stored: Zod drops that field`);
      const rest = def.catchall && defOf(def.catchall).type !== "never" ? child(def.catchall) : undefined;
      return { type: "object", fields, rest, strips: !def.catchall };
    }
    case "union":
      return unionShape(def, wrappers, child);
    case "intersection": {
      const [left, right] = [child(def.left), child(def.right)];
      const sides = joinedSides(left, right);
      if (!sides) return { type: "dynamic", allOf: [left, right] };
      wrappers.innerChecks = checksOfSides(sides);
      wrappers.innerOverwrite = overwriteOfSides(sides);
      const fields = new Map(sides.flatMap((side) => [...side.fields]));
      return { type: "object", fields, rest: undefined, strips: stripsOf(sides) };
    }
    case "any":
    case "unknown":
      wrappers.optional = wrappers.nullable = true;
      return { type: "dynamic" };
    case "transform":
      wrappers.nullable = wrappers.piped = true;
      return { type: "dynamic" };
    case "pipe":
      return {
        type: "encoded",
        stored: child(def.in),
        toStored: (value) => z.encode(schema, value),
        fromStored: (stored) => z.decode(schema, stored),
      };
    case "custom":
      if (!isOpaque(schema)) return { type: "bytes", asBuffer: !accepts(schema, new Uint8Array(1)) };
      throw new SchemaError(`${path} cannot be stored: wrap a custom type in z.codec(), from a type that can be`);
    default:
      throw new SchemaError(`${path} cannot be stored: Redis has no form for a Zod ${def.type}`);
  }
}

function unionShape(def: z.core.$ZodUnionDef, wrappers: Wrappers, describe: (option: Schema) => SchemaNode): Shape {
  const nodes = def.options.filter((option) => defOf(option).type !== "undefined").map((option) => describe(option));
  wrappers.nullable ||= nodes.some((node) => node.nullable);
  wrappers.optional ||= nodes.some((node) => !isUntyped(node) && node.optional);
  wrappers.defaulted ||= nodes.some((node) => node.fallback);
  wrappers.piped ||= nodes.some((node) => node.piped);

  const { discriminator } = def as Partial<z.core.$ZodDiscriminatedUnionDef>;
  const options = discriminator === undefined ? undefined : variantsOf(nodes, discriminator);
  if (discriminator !== undefined && options) return { type: "variants", discriminator, options };
  if (nodes.every((node) => node.type === "enum"))
    return { type: "enum", values: nodes.flatMap((node) => node.values) };

  // Unions such as `z.email().or(z.literal(""))` are still plain strings or numbers, and can be indexed.
  for (const type of ["string", "number"] as const) {
    const fits = (node: SchemaNode, value: unknown): boolean =>
      node.type === "enum" ? node.values.includes(value as Primitive) : !node.check?.now(value);
    const isOfType = (node: SchemaNode): boolean =>
      node.type === "enum" ? node.values.every((value) => typeof value === type) : node.type === type;
    if (!nodes.every(isOfType)) continue;
    const oneFits = z.refine((value) => value == null || nodes.some((node) => fits(node, value)), "Invalid input");
    wrappers.checks.unshift(oneFits);
    wrappers.optionOverwrites = nodes.some((node) => node.overwrite);
    return { type };
  }
  const isExclusive = discriminator === undefined && (def as { inclusive?: boolean }).inclusive === false;
  return { type: "dynamic", anyOf: nodes, isExclusive };
}

/** Maps each discriminator value to its option, or gives up when an option is not a simple tagged object. */
function variantsOf(nodes: readonly SchemaNode[], discriminator: string): Map<unknown, SchemaNode> | undefined {
  const options = new Map<unknown, SchemaNode>();
  for (const node of nodes) {
    const tag = node.type === "object" ? node.fields.get(discriminator) : undefined;
    if (tag?.type !== "enum" || tag.values.some((value) => typeof value === "bigint")) return undefined;
    for (const value of tag.values) options.set(value, node);
    if (tag.nullable) options.set(null, node);
    if (tag.optional || tag.fallback) options.set(undefined, node);
  }
  return options;
}

/** A custom type other than bytes: nothing says how to take it apart. */
function isOpaque(schema: Schema): boolean {
  const def = defOf(schema);
  if (def.type !== "custom") return false;
  // A browser has no Buffer.
  const bytes = globalThis.Buffer?.alloc(1) ?? new Uint8Array(1);
  return !accepts(schema, bytes) || accepts(schema, {}) || accepts(schema, [0]);
}

// Asks the type test alone, so that refinements such as a length do not hide what type it is.
function accepts(custom: Schema, value: unknown): boolean {
  try {
    return (custom as z.core.$ZodCustom)._zod.def.fn(value) === true;
  } catch {
    return false;
  }
}
