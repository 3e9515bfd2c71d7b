import { z } from "zod";
import { SchemaError } from "../errors.js";
import { rejectUnknownOptions } from "../options.js";
import { withoutAccents } from "../text/accents.js";
import { LANGUAGES, type Language } from "../text/language.js";
import { splitWords } from "../text/words.js";
import { type Compat, describeCompat } from "./compat.js";
import { describeCompound } from "./compound.js";
import { describeSchema, isZodSchema } from "./describe.js";
import { describeEmbedding, type Embedding } from "./embedding.js";
import { type Field, isScalar, resolveField } from "./field.js";
import { describeId } from "./id-field.js";
import { describeIndex, INDEX_OPTIONS, type IndexedField, VECTOR_OPTIONS } from "./indexed-field.js";
import { type List, listsOf } from "./lists.js";
import { checkModelOptions } from "./model-options.js";
import { isPlainObject, type ObjectNode, type PlainObject, type SchemaNode } from "./node.js";
import type { CompatOptions, ComputedOption, EmbedOption, ModelOptions, UniqueOption } from "./options.js";

export type StorageKind = "hash" | "json";

/** Property names that start with this are the library's own, inside a stored document. */
export const RESERVED = "__om";

const DEFAULT_FEED_LENGTH = 10_000;

export interface UniqueConstraint {
  /** Identifies the constraint in Redis. Any change to its meaning changes the name. */
  readonly name: string;
  readonly fields: readonly Field[];
}

export interface ComputedField {
  readonly node: SchemaNode;
  readonly value: (document: PlainObject) => unknown;
}

/** All that the rest of the library knows of a model. */
export interface ModelTable {
  readonly name: string;
  readonly kind: StorageKind;
  /** The user's schema. */
  readonly root: ObjectNode;
  /** Timestamps and version: stored beside the schema's fields, and set by the library. */
  readonly managed: ReadonlyMap<string, SchemaNode>;
  readonly computed: ReadonlyMap<string, ComputedField>;
  readonly indexed: ReadonlyMap<string, IndexedField>;
  /** For conditions and orders on an id that is not indexed. */
  readonly id: IndexedField;
  readonly lists: ReadonlyMap<string, List>;
  readonly compounds: readonly (readonly IndexedField[])[];
  readonly unique: readonly UniqueConstraint[];
  readonly embeddings: readonly Embedding[];
  readonly compat: Compat | undefined;
  readonly language: Language;
  readonly stopWords: ReadonlySet<string>;
  /** Groups of phrases, each as its words. */
  readonly synonyms: readonly (readonly (readonly string[])[])[];
  readonly encrypted: ReadonlySet<string>;
  readonly primaryKey: string | undefined;
  readonly generateId: ((document: PlainObject) => string) | undefined;
  readonly hashedIds: boolean;
  readonly timestamps: boolean;
  readonly versioned: boolean;
  readonly ttl: number | undefined;
  readonly slidingTtl: boolean;
  /** How many entries the change feed keeps, if there is one. */
  readonly feedLength: number | undefined;
}

type Options = Omit<ModelOptions<PlainObject>, "index" | "unique" | "primaryKey" | "embed" | "compat"> & {
  readonly compat?: CompatOptions;
  readonly embed?: Readonly<Record<string, EmbedOption>>;
  readonly index?: PlainObject;
  readonly unique?: readonly UniqueOption[];
  readonly primaryKey?: string;
};

/** Checks a model name or namespace. `#` marks the library's own keys, which must never fall under a model's prefix. */
export function checkKeyPart(what: string, name: unknown): void {
  if (typeof name !== "string" || !/^[^#\p{Cc}\p{Cs}]+$/u.test(name)) {
    throw new SchemaError(`${what} must be a non-empty string without "#" or control characters`);
  }
}

export function buildTable(kind: StorageKind, name: string, schema: unknown, given: object): ModelTable {
  const options = given as Options;
  checkKeyPart("A model's name", name);
  checkModelOptions(name, options);
  const root = isZodSchema(schema) ? describeSchema(schema, name) : undefined;
  if (root?.type !== "object" || root.piped || root.optional || root.nullable) {
    throw new SchemaError(`The schema of ${name} must be a Zod 4 object, such as z.object({ … })`);
  }
  const { ttl, slidingTtl = false, timestamps = false, versioned = false, hashedIds = false } = options;
  if (ttl !== undefined && !(Number.isFinite(ttl) && ttl > 0)) {
    throw new SchemaError(`The ttl of ${name} must be a positive number of seconds`);
  }
  if (slidingTtl && ttl === undefined) throw new SchemaError(`${name} has slidingTtl but no ttl`);
  const { language = "english", stopWords = [] } = options;
  if (!LANGUAGES.includes(language))
    throw new SchemaError(`The language of ${name} must be one of ${LANGUAGES.join(", ")}`);

  const managed = new Map<string, SchemaNode>();
  // Documents from before the option was turned on read as version 0, made at the start of 1970.
  const addManaged = (field: string, fieldSchema: z.ZodType): unknown =>
    managed.set(field, describeSchema(fieldSchema, field));
  if (timestamps)
    for (const field of ["createdAt", "updatedAt"])
      addManaged(
        field,
        z.date().default(() => new Date(0)),
      );
  if (versioned) addManaged("version", z.int().default(0));
  const computed = new Map(
    Object.entries(options.computed ?? {}).map(([field, option]) => [field, describeComputed(name, field, option)]),
  );

  const whole = withAddedFields(name, root, [
    ...managed,
    ...[...computed].map(([field, { node }]) => [field, node] as const),
  ]);
  const encrypted = new Set(options.encrypted);
  const primaryKey = resolvePrimaryKey(name, root, options);
  for (const field of encrypted) {
    if (!root.fields.has(field) && !computed.has(field)) {
      throw new SchemaError(`${name}.${field} cannot be encrypted: it is not a top-level or computed field`);
    }
    if (field === primaryKey && !hashedIds) {
      throw new SchemaError(`${name}.${field} is the id, which is part of the key: set hashedIds to hide it`);
    }
  }
  if (hashedIds && primaryKey !== undefined) encrypted.add(primaryKey);

  const wanted = { ...options.index };
  for (const [field, option] of Object.entries(options.computed ?? {})) wanted[field] ??= option.index ?? true;
  const indexed = new Map<string, IndexedField>();
  for (const [path, option] of Object.entries(wanted)) {
    if (option === undefined) continue;
    const property = path.split(".")[0] as string;
    const revision = computed.has(property) ? (options.computed?.[property]?.revision ?? 0) : undefined;
    const origin = { encrypted: encrypted.has(property), revision, language, isShared: !!options.compat };
    indexed.set(path, describeIndex(whole, name, path, option, origin));
  }

  return Object.freeze({
    name,
    kind,
    root,
    managed,
    computed,
    indexed,
    id: describeId(root, name, hashedIds),
    lists: listsOf(indexed.values()),
    compounds: (options.compound ?? []).map((paths) => describeCompound(name, indexed, paths)),
    unique: (options.unique ?? []).map((option) => describeUnique(root, name, option)),
    embeddings: Object.entries(options.embed ?? {}).map(([field, option]) =>
      describeEmbedding(root, name, field, option, encrypted),
    ),
    compat: describeCompat(name, kind, root, options),
    language,
    stopWords: describeStopWords(stopWords, [...indexed.values()]),
    synonyms: (options.synonyms ?? []).map((group) => describeSynonyms(name, group)),
    encrypted,
    primaryKey,
    generateId: options.generateId,
    hashedIds,
    timestamps,
    versioned,
    ttl,
    slidingTtl,
    feedLength: describeFeed(name, options.changes),
  });
}

function describeFeed(model: string, option: Options["changes"]): number | undefined {
  if (!option) return undefined;
  if (option === true) return DEFAULT_FEED_LENGTH;
  rejectUnknownOptions(`The option changes of ${model}`, option, ["maxLength"]);
  if (Number.isSafeInteger(option.maxLength) && option.maxLength > 0) return option.maxLength;
  throw new SchemaError(`changes.maxLength of ${model} must be a whole number, 1 or more`);
}

/** Where accents are ignored, "fur" is the stop word "für". But "thé" is not "the": it was typed so on purpose. */
function describeStopWords(given: readonly string[], indexed: readonly IndexedField[]): Set<string> {
  const words = given.flatMap((word) => splitWords(word));
  const keepsAccents = indexed.some(({ text }) => text?.keepsAccents);
  return new Set(keepsAccents ? words : [...words, ...words.map(withoutAccents)]);
}

function describeSynonyms(model: string, group: readonly string[]): string[][] {
  const phrases = group.map((text) => splitWords(text));
  if (phrases.length > 1 && phrases.every((words) => words.length > 0)) return phrases;
  throw new SchemaError(`Each group of synonyms of ${model} needs two or more entries, each with a word in it`);
}

function describeComputed(model: string, field: string, option: ComputedOption<PlainObject>): ComputedField {
  rejectUnknownOptions(`The computed field ${model}.${field}`, option, ["schema", "value", "index", "revision"]);
  if (!isZodSchema(option.schema) || typeof option.value !== "function") {
    throw new SchemaError(`The computed field ${model}.${field} needs a Zod \`schema\` and a \`value\` function`);
  }
  if (isPlainObject(option.index))
    rejectUnknownOptions(`The index of ${model}.${field}`, option.index, [...INDEX_OPTIONS, ...VECTOR_OPTIONS]);
  return { node: describeSchema(option.schema, `${model}.${field}`), value: option.value };
}

function withAddedFields(
  model: string,
  root: ObjectNode,
  added: readonly (readonly [string, SchemaNode])[],
): ObjectNode {
  const fields = new Map(root.fields);
  for (const [field, node] of added) {
    if (fields.has(field) || field === "id")
      throw new SchemaError(`${model}.${field} is defined twice, once by an option`);
    fields.set(field, node);
  }
  for (const field of fields.keys()) {
    if (field.startsWith(RESERVED))
      throw new SchemaError(`${model}.${field}: names starting with ${RESERVED} are reserved`);
  }
  return { ...root, fields };
}

function resolvePrimaryKey(model: string, root: ObjectNode, options: Options): string | undefined {
  const name = options.primaryKey ?? (root.fields.has("id") ? "id" : undefined);
  if (name === undefined) return undefined;
  if (name !== "id" && root.fields.has("id")) throw new SchemaError(`${model} has both an id field and a primaryKey`);
  if (name !== "id" && options.generateId) throw new SchemaError(`${model} has both a primaryKey and generateId`);
  const field = resolveField(root, model, name, true);
  const allowed = ["string", "enum", "isoDate", "number", "bigint"];
  if (
    field.steps.length > 1 ||
    !allowed.includes(field.valueType) ||
    field.nullable ||
    (field.optional && name !== "id")
  ) {
    throw new SchemaError(
      `${model}.${name} cannot be the id: that takes a required top-level string, number or bigint`,
    );
  }
  return name;
}

function describeUnique(root: ObjectNode, model: string, option: UniqueOption): UniqueConstraint {
  const owner = `A unique constraint of ${model}`;
  const isPaths = typeof option === "string" || Array.isArray(option);
  const constraint = (isPaths ? { fields: [option].flat() } : option) as Extract<UniqueOption, { fields: unknown }>;
  rejectUnknownOptions(owner, constraint, ["fields", "caseSensitive"]);
  const { fields: paths, caseSensitive = true } = constraint;
  if (!Array.isArray(paths) || !paths.every((path) => typeof path === "string"))
    throw new SchemaError(`${owner} needs a list of paths as its fields`);
  if (typeof caseSensitive !== "boolean") throw new SchemaError(`${owner} needs true or false for caseSensitive`);
  if (paths.length === 0) throw new SchemaError(`${owner} names no fields`);
  const fields = paths.map((path) => {
    const field = resolveField(root, model, path, true);
    if (!isScalar(field)) throw new SchemaError(`${model}.${path} is not a single value, so it cannot be unique`);
    return field.valueType === "string" || field.valueType === "enum" ? { ...field, caseSensitive } : field;
  });
  return { name: `${paths.map(encodeURIComponent).join(",")}${caseSensitive ? "" : "/i"}`, fields };
}
