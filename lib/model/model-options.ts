import { SchemaError } from "../errors.js";
import { rejectUnknownOptions } from "../options.js";
import { isPlainObject, type PlainObject } from "./node.js";
import type { ModelOptions } from "./options.js";

type Kind = readonly [description: string, test: (value: unknown) => boolean];

const FLAG: Kind = ["true or false", (value) => typeof value === "boolean"];
const TEXT: Kind = ["a string", (value) => typeof value === "string"];
const OBJECT: Kind = ["an object", isPlainObject];
const TEXTS: Kind = ["a list of strings", (value) => Array.isArray(value) && value.every(TEXT[1])];

const KINDS: Record<keyof ModelOptions<PlainObject>, Kind> = {
  index: OBJECT,
  compound: ["a list of lists of paths", (value) => Array.isArray(value) && value.every(TEXTS[1])],
  unique: ["a list", Array.isArray],
  primaryKey: TEXT,
  generateId: ["a function", (value) => typeof value === "function"],
  timestamps: FLAG,
  versioned: FLAG,
  ttl: ["a positive number of seconds", (value) => typeof value === "number"],
  slidingTtl: FLAG,
  computed: OBJECT,
  encrypted: TEXTS,
  hashedIds: FLAG,
  changes: ["true, false or { maxLength }", (value) => typeof value === "boolean" || isPlainObject(value)],
  embed: OBJECT,
  compat: OBJECT,
  language: TEXT,
  stopWords: TEXTS,
  synonyms: ["a list of lists of strings", (value) => Array.isArray(value) && value.every(TEXTS[1])],
};

/** Refuses an unknown option, and a value of a kind that would be ignored or misread, such as `index: true`. */
export function checkModelOptions(model: string, options: object): void {
  rejectUnknownOptions(`The model ${model}`, options, Object.keys(KINDS));
  for (const [name, [description, test]] of Object.entries(KINDS)) {
    const value = (options as PlainObject)[name];
    if (value != null && !test(value)) throw new SchemaError(`The option ${name} of ${model} must be ${description}`);
  }
}
