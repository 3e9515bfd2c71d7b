import type { z } from "zod";
import { SchemaError } from "../errors.js";

export type Schema = z.core.$ZodType;
type Def = z.core.$ZodTypes["_zod"]["def"];

export const defOf = (schema: Schema): Def => schema._zod.def as Def;

export function isZodSchema(value: unknown): value is Schema {
  return typeof value === "object" && value !== null && "_zod" in value;
}

/** The schema inside `.optional()`, `.default()`, `z.lazy()` and their like. */
export function innerOf(schema: Schema): Schema | undefined {
  const def = defOf(schema);
  if (def.type === "lazy") return (schema as z.core.$ZodLazy)._zod.innerType;
  return "innerType" in def ? def.innerType : undefined;
}

/** Whether a schema, or a stage of its pipe, can turn output back into input. */
export function isCodec(schema: Schema): boolean {
  const def = defOf(schema);
  if (def.type === "pipe") return def.reverseTransform !== undefined || isCodec(def.in) || isCodec(def.out);
  const inner = innerOf(schema);
  return inner !== undefined && isCodec(inner);
}

const SCHEMA_SLOTS = [
  "element",
  "keyType",
  "valueType",
  "options",
  "items",
  "rest",
  "catchall",
  "left",
  "right",
  "in",
  "out",
];

/** Zod 4 lets anything stand for a field, and fails only when it is used. */
export function checkZodVersion(schema: unknown, path: string, seen = new Set<unknown>()): void {
  if (!isZodSchema(schema)) {
    const isZod3 = typeof schema === "object" && schema !== null && "_def" in schema;
    throw new SchemaError(`${path} must be a Zod 4 schema${isZod3 ? ", but is from Zod 3" : ""}`);
  }
  if (seen.has(schema)) return;
  seen.add(schema);
  const def = defOf(schema);
  if (def.type === "object")
    for (const [name, field] of Object.entries(def.shape)) checkZodVersion(field, `${path}.${name}`, seen);
  const parts = SCHEMA_SLOTS.flatMap((slot): unknown => Reflect.get(def, slot));
  for (const part of [innerOf(schema), ...parts]) if (part != null) checkZodVersion(part, path, seen);
}
