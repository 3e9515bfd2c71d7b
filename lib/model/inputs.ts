import { describeSchema } from "./describe.js";
import type { SchemaNode } from "./node.js";
import { defOf, innerOf, type Schema } from "./zod-schema.js";

/** A kind of single value that a schema takes, whatever it goes on to make of it. */
export interface Input {
  readonly node: SchemaNode;
  /** It also takes text, and leaves `Number`, `Boolean`, `BigInt` or `Date` to read it. */
  readonly coerces: boolean;
}

const SINGLE_VALUES = ["string", "template_literal", "number", "bigint", "boolean", "date", "enum", "literal"];
const known = new WeakMap<Schema, readonly Input[] | undefined>();

/**
 * What a schema takes, in the order in which Zod tries it. There is no answer if that may be more than a single value,
 * or if a function gets it first.
 */
export function inputsOf(schema: Schema): readonly Input[] | undefined {
  if (!known.has(schema)) {
    const first = firstSchemas(schema);
    const isKnown = first.every((inner) => SINGLE_VALUES.includes(defOf(inner).type));
    known.set(schema, isKnown ? first.map(toInput) : undefined);
  }
  return known.get(schema);
}

/** Whether a schema says that it takes null. A coercion takes it too, but as zero, false or "null". */
export function namesNull(schema: Schema): boolean {
  const def = defOf(schema);
  if (def.type === "nullable" || schema._zod.values?.has(null)) return true;
  if (def.type === "union") return def.options.some(namesNull);
  const inner = def.type === "pipe" ? def.in : innerOf(schema);
  return inner !== undefined && namesNull(inner);
}

function firstSchemas(schema: Schema): Schema[] {
  const def = defOf(schema);
  if (def.type === "null" || def.type === "undefined") return [];
  if (def.type === "union") return def.options.flatMap(firstSchemas);
  const inner = def.type === "pipe" ? def.in : innerOf(schema);
  return inner ? firstSchemas(inner) : [schema];
}

function toInput(schema: Schema): Input {
  const def = defOf(schema);
  return { node: describeSchema(schema, "input"), coerces: def.type !== "string" && "coerce" in def && !!def.coerce };
}
