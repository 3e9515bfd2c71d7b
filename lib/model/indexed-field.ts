import { SchemaError } from "../errors.js";
import { rejectUnknownOptions } from "../options.js";
import { type Field, isScalar, resolveField } from "./field.js";
import { isPlainObject, type ObjectNode } from "./node.js";
import type { StringIndexOptions, VectorIndexOptions } from "./options.js";
import type { VectorIndex } from "./vector.js";

export interface TextIndex {
  readonly weight: number;
  readonly stem: boolean;
  readonly phonetic: StringIndexOptions["phonetic"];
}

export interface IndexedField extends Field {
  /** Whole values can be compared. */
  readonly exact: boolean;
  /** Set when words can be searched. */
  readonly text: TextIndex | undefined;
  readonly vector: VectorIndex | undefined;
  readonly sortable: boolean;
  readonly autocomplete: boolean;
  readonly patterns: boolean;
  readonly encrypted: boolean;
  /** Set for a computed field. */
  readonly revision: number | undefined;
}

interface Origin {
  readonly encrypted: boolean;
  readonly revision: number | undefined;
}

type Fail = (reason: string) => never;

const TEXT_OPTIONS = ["weight", "stem", "phonetic"] as const;
const FLAGS = ["sortable", "caseSensitive", "text", "exact", "autocomplete", "patterns", "stem"] as const;
export const INDEX_OPTIONS: readonly string[] = [...FLAGS, "weight", "phonetic"];
export const VECTOR_OPTIONS: readonly string[] = ["metric", "algorithm"];

export function describeIndex(
  root: ObjectNode,
  model: string,
  path: string,
  given: unknown,
  origin: Origin,
): IndexedField {
  const fail: Fail = (reason) => {
    throw new SchemaError(`${model}.${path} ${reason}`);
  };
  if (given !== true && !isPlainObject(given)) fail("needs `true` or an object of index options");
  const options = (given === true ? {} : given) as StringIndexOptions & Partial<VectorIndexOptions>;
  const field = resolveField(root, model, path, options.caseSensitive ?? true);
  const isVector = field.valueType === "vector";
  rejectUnknownOptions(`The index of ${model}.${path}`, options, isVector ? VECTOR_OPTIONS : INDEX_OPTIONS);

  const { text = false, sortable = false, autocomplete = false, patterns = false, exact = !text } = options;
  const notBoolean = FLAGS.find((name) => !["boolean", "undefined"].includes(typeof options[name]));
  if (notBoolean) fail(`needs true or false for ${notBoolean}`);
  const isString = field.valueType === "string" || field.valueType === "enum";
  const isSpatial = !isScalar({ ...field, multiple: false });
  if ((text || autocomplete) && !isString) fail("is not a string, so it has no words");
  if (!text && !exact) fail("is neither exact nor text, so nothing would be indexed");
  if ((sortable || autocomplete) && !isScalar(field))
    fail(`is not a single value, so it cannot ${sortable ? "be sortable" : "autocomplete"}`);
  if (field.multiple && isSpatial)
    fail(`cannot be indexed: a ${field.valueType} field holds one value in each document`);
  if (origin.encrypted && (text || sortable || autocomplete || patterns || isSpatial))
    fail("is encrypted, so it can be indexed for equality only");
  if (patterns && (field.valueType !== "string" || field.multiple))
    fail("is not a single string, so it has no patterns");
  if (patterns && !exact) fail("needs exact: true beside text, since a pattern is about the whole value");
  const stray = TEXT_OPTIONS.find((name) => !text && options[name] !== undefined);
  if (stray) fail(`has the option ${stray}, which needs text: true`);
  return Object.freeze({
    ...field,
    ...origin,
    exact,
    sortable,
    autocomplete,
    patterns,
    text: text ? describeText(options, fail) : undefined,
    vector: isVector ? describeVector(field, options, fail) : undefined,
  });
}

function describeText({ weight = 1, stem = true, phonetic }: StringIndexOptions, fail: Fail): TextIndex {
  if (!(Number.isFinite(weight) && weight > 0)) fail("needs a positive weight");
  if (phonetic !== undefined && !["en", "es", "fr", "pt"].includes(phonetic))
    fail('can be phonetic in "en", "es", "fr" or "pt"');
  if (phonetic && !stem) fail("cannot be phonetic without stemming: the server would stem the search all the same");
  return { weight, stem, phonetic };
}

function describeVector(
  field: Field,
  { metric, algorithm = "flat" }: Partial<VectorIndexOptions>,
  fail: Fail,
): VectorIndex {
  if (metric !== "cosine" && metric !== "l2" && metric !== "ip")
    fail('is a vector, so it needs a metric: "cosine", "l2" or "ip"');
  if (algorithm !== "flat" && algorithm !== "hnsw") fail('needs the algorithm "flat" or "hnsw"');
  return { dimensions: field.dimensions as number, metric, algorithm };
}
