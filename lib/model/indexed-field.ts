import { SchemaError } from "../errors.js";
import { type Field, resolveField } from "./field.js";
import { isPlainObject, type ObjectNode } from "./node.js";
import type { StringIndexOptions } from "./options.js";

export interface IndexedField extends Field {
  /** Whole values can be compared. */
  readonly exact: boolean;
  /** Words can be searched. */
  readonly text: boolean;
  readonly sortable: boolean;
  readonly encrypted: boolean;
  /** Set for a computed field. */
  readonly revision: number | undefined;
}

interface Origin {
  readonly encrypted: boolean;
  readonly revision: number | undefined;
}

export function describeIndex(
  root: ObjectNode,
  model: string,
  path: string,
  given: unknown,
  origin: Origin,
): IndexedField {
  const fail = (reason: string): never => {
    throw new SchemaError(`${model}.${path} ${reason}`);
  };
  if (given !== true && !isPlainObject(given)) fail("needs `true` or an object of index options");
  const options: StringIndexOptions = given === true ? {} : (given as StringIndexOptions);
  rejectUnknownOptions(`The index of ${model}.${path}`, options, ["sortable", "caseSensitive", "text", "exact"]);

  const field = resolveField(root, model, path, options.caseSensitive ?? true);
  const { text = false, sortable = false, exact = !text } = options;
  if (text && field.valueType !== "string" && field.valueType !== "enum") fail("is not a string, so it is not text");
  if (!text && !exact) fail("is neither exact nor text, so nothing would be indexed");
  if (sortable && (field.multiple || field.valueType === "geo"))
    fail("is not a single value, so it cannot be sortable");
  if (field.multiple && field.valueType === "geo")
    fail("cannot be indexed: a document has one point for each geo field");
  if (origin.encrypted && (text || sortable || field.valueType === "geo")) {
    fail("is encrypted, so it can be indexed for equality only");
  }
  return Object.freeze({ ...field, exact, text, sortable, ...origin });
}

export function rejectUnknownOptions(owner: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new SchemaError(`${owner} has no option "${unknown}". The options are ${known.join(", ")}`);
  }
}
