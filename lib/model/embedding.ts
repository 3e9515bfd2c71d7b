import { SchemaError } from "../errors.js";
import { rejectUnknownOptions } from "../options.js";
import { type Field, resolveField } from "./field.js";
import type { ObjectNode, SchemaNode } from "./node.js";
import type { EmbedOption } from "./options.js";

/** A vector field that is filled from a text field. */
export interface Embedding {
  readonly name: string;
  readonly node: SchemaNode;
  readonly from: Field;
  readonly using: EmbedOption["using"];
  readonly batchSize: number;
}

export function describeEmbedding(
  root: ObjectNode,
  model: string,
  name: string,
  option: EmbedOption,
  encrypted: ReadonlySet<string>,
): Embedding {
  const fail = (reason: string): never => {
    throw new SchemaError(`${model}.${name} cannot be embedded: ${reason}`);
  };
  rejectUnknownOptions(`The embedding ${model}.${name}`, option, ["from", "using", "batchSize"]);
  const node = root.fields.get(name);
  if (node?.type !== "array" || !node.dimensions || !node.optional)
    return fail("it must be a top-level vector(…).optional()");
  const { using, batchSize = 100 } = option;
  if (typeof using !== "function" || typeof option.from !== "string")
    fail("it needs a path `from` and a function `using`");
  if (!Number.isInteger(batchSize) || batchSize < 1) fail("batchSize must be a positive whole number");
  const from = resolveField(root, model, option.from, true);
  if (from.valueType !== "string") fail(`${from.path} is not a string`);
  if (encrypted.has(from.property) && !encrypted.has(name)) fail(`it would give away the encrypted ${from.path}`);
  return { name, node, from, using, batchSize };
}
