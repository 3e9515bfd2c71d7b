import { QueryError } from "../errors.js";
import { expectedType, isScalar, resolveField, toTerm, valuesAt } from "../model/field.js";
import { valueForId } from "../model/id-field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { PLAIN_INDEX } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { isPlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { hasPath, toPlainInput, withDefault } from "../model/parts.js";
import type { ModelTable } from "../model/table.js";
import { typeNameOf } from "../query/arguments.js";
import type { Expression } from "../query/expression.js";
import { checked, combine } from "../query/expression.js";
import type { DocumentCodec } from "./document-codec.js";
import { survivesJson } from "./doubles.js";
import type { Body, Entry } from "./format.js";
import { ifReadable, isUnreadable } from "./readable.js";
import { salvage } from "./salvage.js";

/** One field of a scope, and the value that it must have. Null stands for absent too. */
interface Fixed {
  readonly field: IndexedField;
  readonly value: unknown;
}

/** The documents of one model that exist for a scoped database: those with the given value in each of some fields. */
export class Scope {
  readonly paths: readonly string[];
  readonly #codec: DocumentCodec;
  readonly #fixed: readonly Fixed[];
  #where: Expression | undefined;

  /** `name` is the model's in the database, and `outer` a scope that this one narrows. */
  constructor(codec: DocumentCodec, name: string, given: unknown, outer: Scope | undefined) {
    if (!isPlainObject(given) || Object.keys(given).length === 0)
      throw new QueryError(`The scope of ${name} needs an object with a field or more, such as { tenant: "acme" }`);
    const own = Object.entries(given).map(([path, value]) => toFixed(codec.table, name, path, value));
    const inherited = outer ? outer.#fixed : [];
    const clash = own.find((one) =>
      inherited.some((other) => other.field.path === one.field.path && !isMet(other, one.value)),
    );
    if (clash) throw new QueryError(`The scope of ${name} has another value for ${clash.field.path} already`);
    this.#codec = codec;
    this.#fixed = [...inherited, ...own];
    this.paths = this.#fixed.map(({ field }) => field.path);
  }

  /** The condition that every query gets. Only that needs the fields to be indexed. */
  get where(): Expression {
    const toCondition = ({ field, value }: Fixed): Expression => {
      const { name, kind } = this.#codec.table;
      if (!field.exact) throw new QueryError(`A query in a scope needs an index on ${name}.${field.path}`);
      // The index would take the numbers next to it for the same one.
      if (kind === "json" && typeof value === "number" && value !== 0 && !survivesJson(value))
        throw new QueryError(
          `A query in a scope cannot go by this number in ${name}.${field.path}, which JSON does not keep exactly. Make the field a string or a bigint`,
        );
      return checked(
        value === null ? { kind: "null", field } : { kind: "oneOf", field, terms: [toTerm(field, value)] },
      );
    };
    this.#where ??= combine("and", this.#fixed.map(toCondition));
    return this.#where;
  }

  /** The value that every document has at a path, if the scope gives one. */
  valueAt(path: string): unknown {
    return this.#fixed.find(({ field }) => field.path === path)?.value ?? undefined;
  }

  /** Whether a stored document is inside, even if it does not fit the schema. It throws if there is no telling. */
  holds(key: string, entry: Entry): boolean {
    const codec = this.#codec;
    const readable = ifReadable(() => codec.decodePart(key, entry, this.paths));
    if (readable) return this.has(readable);
    const verdicts = this.#fixed.map((fixed) => {
      const part = salvage(codec, key, entry, fixed.field);
      return part && isMet(fixed, valueIn(part, fixed));
    });
    if (verdicts.includes(false)) return false;
    return !verdicts.includes(undefined) || this.has(codec.decodePart(key, entry, this.paths));
  }

  /** The document, or null if it is outside. The faults of one that is outside stay hidden too. */
  decodeBody(key: string, body: Body): PlainObject | null {
    try {
      const document = this.#codec.decodeBody(key, body);
      return this.has(document) ? document : null;
    } catch (error) {
      if (isUnreadable(error) && !this.holds(key, this.#codec.parse(key, body))) return null;
      throw error;
    }
  }

  /** The input of a save, with the scope's values where it has none. */
  fill(input: object): PlainObject {
    let filled = toPlainInput(this.#codec.table.root, input);
    for (const { field, value } of this.#fixed) {
      const isStored = value !== null || (field.nullable && field.steps.length === 1);
      if (isStored) filled = withDefault(filled, field.steps as string[], value);
    }
    return filled;
  }

  /** Refuses a document that would belong to somebody else. Setting a date that the scope wants null only hides it. */
  checkWrite(document: PlainObject): void {
    const mayLeave = ({ field, value }: Fixed): boolean =>
      value === null && ["date", "isoDate"].includes(field.valueType);
    const broken = this.#fixed.find((fixed) => !mayLeave(fixed) && !isMet(fixed, valueIn(document, fixed)));
    if (broken)
      throw refusal(
        this.#codec.table.name,
        broken.field.steps as string[],
        "must have the value that the scope gives it",
      );
  }

  /** Refuses to let a field expire that keeps the document inside. */
  checkExpiry(property: string): void {
    if (this.#fixed.some(({ field, value }) => field.property === property && value !== null))
      throw refusal(this.#codec.table.name, [property], "cannot expire by itself: the scope goes by it");
  }

  /** Whether another scope of the model has the same documents. */
  equals(other: Scope | undefined): boolean {
    return other !== undefined && this.#liesIn(other) && other.#liesIn(this);
  }

  #liesIn(other: Scope): boolean {
    return other.#fixed.every((wanted) =>
      this.#fixed.some(({ field, value }) => field.path === wanted.field.path && isMet(wanted, value)),
    );
  }

  has(document: PlainObject): boolean {
    return this.#fixed.every((fixed) => isMet(fixed, valueIn(document, fixed)));
  }
}

const valueIn = (document: PlainObject, { field }: Fixed): unknown => valuesAt(document, field.steps)[0];

/** Values are compared as in a query, so that a read by id agrees with one. */
function isMet({ field, value }: Fixed, found: unknown): boolean {
  return value === null || found == null ? value === (found ?? null) : toTerm(field, found) === toTerm(field, value);
}

function toFixed(table: ModelTable, name: string, path: string, given: unknown): Fixed {
  const field = scopeField(table, name, path);
  // As in `get`, a numeric id may come as a number or as its text. A number above 2^53 may have been rounded.
  const isId = path === "id" && (typeof given === "string" || typeof given === "bigint" || Number.isSafeInteger(given));
  const value = isId ? (valueForId(field, String(given)) ?? given) : given;
  if (value === null && field.optional) return { field, value };
  const wanted = expectedType(field, value);
  if (wanted) throw new QueryError(`The scope of ${name} needs ${wanted} for ${path}, but got ${typeNameOf(value)}`);
  return { field, value: value instanceof Date ? new Date(value) : value };
}

function scopeField(table: ModelTable, name: string, path: string): IndexedField {
  if (path === "id") return table.indexed.get(path) ?? table.id;
  const refuse = (reason: string): never => {
    throw new QueryError(`The scope of ${name} cannot go by ${path}: ${reason}`);
  };
  if (!hasPath(table.root, path.split("."))) refuse("it is not a field of the schema, or lies inside an array");
  const field = table.indexed.get(path) ?? unindexedField(table, path);
  return isScalar(field) ? field : refuse("it is not a single value");
}

function unindexedField({ root, name, encrypted }: ModelTable, path: string): IndexedField {
  const field = resolveField(root, name, path, true);
  return { ...PLAIN_INDEX, ...field, exact: false, encrypted: encrypted.has(field.property) };
}
