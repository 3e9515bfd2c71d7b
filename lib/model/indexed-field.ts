import { SchemaError } from "../errors.js";
import { rejectUnknownOptions } from "../options.js";
import { type FieldLanguage, isFieldLanguage, LANGUAGES, type Language } from "../text/language.js";
import { bareWord, type Speller, wholeWord } from "../text/words.js";
import { type Field, isScalar, resolvePath } from "./field.js";
import { isPlainObject, type ObjectNode } from "./node.js";
import type { StringIndexOptions, VectorIndexOptions } from "./options.js";
import type { VectorIndex } from "./vector.js";

export interface TextIndex {
  readonly weight: number;
  readonly stem: boolean;
  readonly phonetic: StringIndexOptions["phonetic"];
  readonly keepsAccents: boolean;
  /** Set if the field is stemmed in another language than the model's, and so by the client. */
  readonly language: FieldLanguage | undefined;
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
  /** It is sorted and compared in the natural order. */
  readonly isNatural: boolean;
  /** Set for a whole record: what its values are like. */
  readonly values?: Field | undefined;
  /** The id, which is read from the key and has no place in the index. */
  readonly isKey?: boolean;
  /** Set for a field that stands for part of another: one key of a record, or the value in one element of an array. */
  readonly part?: { readonly kind: "entry" | "element"; readonly of: IndexedField };
}

/** What an indexed field has beside its path, if no option is set. */
export const PLAIN_INDEX = {
  exact: true,
  text: undefined,
  vector: undefined,
  sortable: false,
  autocomplete: false,
  patterns: false,
  encrypted: false,
  revision: undefined,
  isNatural: false,
} as const;

/** The indexed field that a part belongs to, or else the field itself. */
export const wholeOf = (field: IndexedField): IndexedField => (field.part ? wholeOf(field.part.of) : field);

/** One key of a record that is indexed whole. */
export function entryOf(record: IndexedField, key: string): IndexedField {
  const values = record.values as Field;
  const steps = [...record.steps, key, ...values.steps.slice(record.steps.length + 1)];
  const part = { kind: "entry", of: record } as const;
  return Object.freeze({ ...values, ...PLAIN_INDEX, path: `${record.path}.${key}`, steps, part });
}

export const keyOfEntry = (entry: IndexedField): string => entry.steps[wholeOf(entry).steps.length] as string;

/** How the words of a text field are compared. */
export const spellerOf = ({ text }: IndexedField): Speller => (text?.keepsAccents ? wholeWord : bareWord);

interface Origin {
  readonly encrypted: boolean;
  readonly revision: number | undefined;
  /** The model's. */
  readonly language: Language;
  /** Redis OM's documents are indexed as they are. */
  readonly isShared: boolean;
}

type Fail = (reason: string) => never;

const TEXT_OPTIONS = ["weight", "stem", "phonetic", "accentSensitive", "language"] as const;
const FLAGS = [
  "sortable",
  "caseSensitive",
  "text",
  "exact",
  "autocomplete",
  "patterns",
  "stem",
  "accentSensitive",
] as const;
export const INDEX_OPTIONS: readonly string[] = [...FLAGS, "weight", "phonetic", "language", "order"];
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
  const field = resolvePath(root, model, path, options.caseSensitive ?? true);
  const isVector = field.valueType === "vector";
  const isRecord = field.valueType === "record";
  const known = isVector ? VECTOR_OPTIONS : isRecord ? ["caseSensitive"] : INDEX_OPTIONS;
  rejectUnknownOptions(`The index of ${model}.${path}`, options, known);

  const { text = false, sortable = false, autocomplete = false, patterns = false, exact = !text } = options;
  const notBoolean = FLAGS.find((name) => !["boolean", "undefined"].includes(typeof options[name]));
  if (notBoolean) fail(`needs true or false for ${notBoolean}`);
  const isString = field.valueType === "string" || field.valueType === "enum";
  const isSpatial = !isScalar({ ...field, multiple: false });
  if ((text || autocomplete) && !isString) fail("is not a string, so it has no words");
  if (!text && !exact) fail("is neither exact nor text, so nothing would be indexed");
  if ((sortable || autocomplete) && !isScalar(field))
    fail(`is not a single value, so it cannot ${sortable ? "be sortable" : "autocomplete"}`);
  if (isRecord && (origin.encrypted || field.multiple))
    fail(`is ${origin.encrypted ? "encrypted" : "in a list"}, so its keys can only be indexed singly`);
  if (field.multiple && isSpatial)
    fail(`cannot be indexed: a ${field.valueType} field holds one value in each document`);
  if (origin.encrypted && (text || sortable || autocomplete || patterns || isSpatial))
    fail("is encrypted, so it can be indexed for equality only");
  if (patterns && (field.valueType !== "string" || field.multiple))
    fail("is not a single string, so it has no patterns");
  if (patterns && !exact) fail("needs exact: true beside text, since a pattern is about the whole value");
  if (options.order !== undefined && options.order !== "natural") fail('can have the order "natural" only');
  if (options.order && (!isString || field.multiple || origin.encrypted))
    fail("is not a single, unencrypted string, so it has no natural order");
  const stray = TEXT_OPTIONS.find((name) => !text && options[name] !== undefined);
  if (stray) fail(`has the option ${stray}, which needs text: true`);
  return Object.freeze({
    ...field,
    encrypted: origin.encrypted,
    revision: origin.revision,
    isNatural: options.order === "natural",
    values: isRecord ? resolvePath(root, model, path, field.caseSensitive, true) : undefined,
    exact,
    sortable,
    autocomplete,
    patterns,
    text: text ? describeText(options, origin, fail) : undefined,
    vector: isVector ? describeVector(field, options, fail) : undefined,
  });
}

function describeText(options: StringIndexOptions, origin: Origin, fail: Fail): TextIndex {
  const { weight = 1, stem = true, phonetic, accentSensitive = origin.isShared } = options;
  const language = options.language === origin.language ? undefined : options.language;
  if (language !== undefined && !isFieldLanguage(language))
    fail(`can have one of these languages: ${LANGUAGES.filter(isFieldLanguage).join(", ")}`);
  if (language && (!stem || phonetic)) fail("has its own language, so it needs stemming and cannot be phonetic");
  if (origin.isShared && (language || !accentSensitive))
    fail("is shared with Redis OM, so it keeps its accents and has the model's language");
  if (!(Number.isFinite(weight) && weight > 0)) fail("needs a positive weight");
  if (phonetic !== undefined && !["en", "es", "fr", "pt"].includes(phonetic))
    fail('can be phonetic in "en", "es", "fr" or "pt"');
  if (phonetic && !stem) fail("cannot be phonetic without stemming: the server would stem the search all the same");
  return { weight, stem, phonetic, keepsAccents: accentSensitive, language };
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
