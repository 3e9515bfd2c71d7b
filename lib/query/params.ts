// URL parameters come from strangers. So an error says what was wrong with the parameter, and nothing else of the model.

import { QueryError, SchemaError } from "../errors.js";
import { isScalar } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { isPlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import type { Operator, Operators } from "./arguments.js";
import { checkOptions } from "./arguments.js";
import type { Expression } from "./expression.js";
import { combine, negate } from "./expression.js";
import { comparedField, sortableField } from "./indexed-paths.js";
import { operatorsFor } from "./operators.js";
import { readFlag, readParam } from "./param-values.js";
import { toSearch } from "./search.js";
import type { SortKey } from "./state.js";

/** What `url.searchParams` gives, or a framework's object of the same. */
export type Params = Iterable<readonly [string, string]> | { readonly [name: string]: unknown };

export interface ParamsOptions<FilterPath, SortPath, Search> {
  /** The fields that parameters may filter by. */
  readonly filter?: readonly FilterPath[];
  /** The fields that the parameter `sort` may name. */
  readonly sort?: readonly SortPath[];
  /** Makes the parameter `q` a search, with these options if it is an object. */
  readonly search?: boolean | Search;
}

export interface Asked {
  /** A condition for each field and operator. */
  readonly conditions: Expression[];
  readonly sort: SortKey[];
  readonly text: string | undefined;
}

const SORT = "sort";
const SEARCH = "q";
const WITH_OPERATOR = /^([^[]*)\[(.*)\]$/s;
const RANGES = ["gt", "gte", "lt", "lte"];
const ONE_VALUE = [...RANGES, "startsWith", "endsWith", "includes"];
const MAX_VALUES = 1000;
const MAX_SHOWN = 60;

/** A name that a stranger sent, cut short and with its control characters escaped. */
const quoted = (text: string): string =>
  JSON.stringify(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text);

export function readParams(table: ModelTable, params: unknown, given: unknown): Asked {
  const { filters, sorts, searches } = readOptions(table, given);
  const asked = valuesByName(params);
  const take = (name: string): string[] => {
    const texts = textsOf(name, asked.get(name) ?? []);
    asked.delete(name);
    return texts;
  };
  const order = sorts ? take(SORT).flatMap((text) => text.split(",")) : [];
  const [text, ...more] = searches ? take(SEARCH) : [];
  if (more.length > 0) throw new QueryError(`The parameter ${quoted(SEARCH)} can be given only once`);

  const conditions = [...asked].flatMap(([name, values]) => {
    const [path, operator] = pathAndOperator(name, filters);
    const field = filters.get(path);
    if (field) return toCondition(operatorsFor(table, field), field, name, operator, textsOf(name, values)) ?? [];
    if (namesField(table, name))
      throw new QueryError(`The parameter ${quoted(name)} cannot be used. ${choicesOf("Filter", filters)}`);
    return [];
  });
  return { conditions, sort: order.map((item) => toSortKey(sorts as Fields, item)), text };
}

type Fields = ReadonlyMap<string, IndexedField>;

/** The key of a record may have brackets of its own, so the longest path that is listed wins. */
function pathAndOperator(name: string, filters: Fields): [path: string, operator: string] {
  if (filters.has(name)) return [name, ""];
  const last = name.lastIndexOf("[");
  if (last >= 0 && name.endsWith("]") && filters.has(name.slice(0, last)))
    return [name.slice(0, last), name.slice(last + 1, -1)];
  const [, path = name, operator = ""] = WITH_OPERATOR.exec(name) ?? [];
  return [path, operator];
}

function readOptions(
  table: ModelTable,
  given: unknown,
): { filters: Fields; sorts: Fields | undefined; searches: boolean } {
  if (!isPlainObject(given))
    throw new SchemaError('fromParams needs the fields that it may use, such as { filter: ["status"] }');
  // A mistake here is the programmer's. It must not pass for a QueryError, which callers are shown.
  try {
    checkOptions("fromParams", given, ["filter", "sort", "search"]);
    const fieldsOf = (paths: unknown, find: (path: unknown) => IndexedField): Fields => {
      if (Array.isArray(paths)) return new Map(paths.map((path) => [path, find(path)]));
      throw new QueryError("filter and sort are lists of paths");
    };
    const { filter = [], sort, search } = given;
    if (search) toSearch(table, "", search === true ? undefined : search);
    return {
      filters: fieldsOf(filter, (path) => filterableField(table, path)),
      sorts: sort === undefined ? undefined : fieldsOf(sort, (path) => sortableField(table, path)),
      searches: !!search,
    };
  } catch (error) {
    throw error instanceof QueryError
      ? new SchemaError(`The options of fromParams are wrong: ${error.message}`)
      : error;
  }
}

function filterableField(table: ModelTable, path: unknown): IndexedField {
  const field = comparedField(table, String(path));
  // Where a value can have several types, nothing says whether "1" is a number.
  if (field.exact && field.valueType !== "mixed" && isScalar({ ...field, multiple: false })) return field;
  throw new QueryError(`${field.path} has no value that a parameter could give`);
}

function valuesByName(params: unknown): Map<string, unknown[]> {
  if (typeof params !== "object" || params === null || params instanceof Promise || params instanceof URL)
    throw new SchemaError("fromParams needs the parameters of a URL, such as url.searchParams");
  const pairs =
    Symbol.iterator in params ? (params as Iterable<[string, unknown]>) : Object.entries(params).flatMap(toPairs);
  const byName = new Map<string, unknown[]>();
  for (const [given, value] of pairs) {
    // Some clients write a list as status[]=open.
    const name = given.replace(/\[\]$/, "");
    if (!byName.get(name)?.push(value)) byName.set(name, [value]);
  }
  return byName;
}

/** Frameworks give a repeated name as an array, and some give priority[gte] as an object. */
function toPairs([name, value]: [string, unknown]): [string, unknown][] {
  if (isPlainObject(value))
    return Object.entries(value).flatMap(([inner, item]) => toPairs([`${name}[${inner}]`, item]));
  return [value].flat().map((item) => [name, item]);
}

/** A form sends its empty inputs too, and they ask for nothing. */
function textsOf(name: string, values: readonly unknown[]): string[] {
  const texts = values.filter((value) => value !== "" && value !== undefined);
  if (texts.length > MAX_VALUES)
    throw new QueryError(`The parameter ${quoted(name)} can have at most ${MAX_VALUES} values`);
  if (texts.every((text) => typeof text === "string")) return texts;
  throw new QueryError(`The parameter ${quoted(name)} must be text`);
}

function namesField({ root, managed, computed }: ModelTable, name: string): boolean {
  const [property = ""] = name.split(/[.[]/);
  return (
    property === "id" || [root.fields, managed, computed].some((fields) => fields.has(property) || fields.has(name))
  );
}

const choicesOf = (verb: string, fields: Fields): string =>
  fields.size > 0 ? `${verb} by ${[...fields.keys()].join(", ")}` : `There is no field to ${verb.toLowerCase()} by`;

function toSortKey(fields: Fields, item: string): SortKey {
  // In a URL, a plus stands for a space.
  const path = item.trim().replace(/^[-+]/, "");
  const field = fields.get(path);
  if (field) return { field, descending: item.trim().startsWith("-") };
  throw new QueryError(`The parameter ${quoted(SORT)} cannot name ${quoted(path)}. ${choicesOf("Sort", fields)}`);
}

function toCondition(
  operators: Operators,
  field: IndexedField,
  name: string,
  operator: string,
  texts: readonly string[],
): Expression | undefined {
  const values = (): unknown[] => texts.map((text) => readParam(field, quoted(name), text));
  const anyOf = (): Expression =>
    operators.containsAny?.(values()) ??
    operators.in?.(values()) ??
    combine(
      "or",
      [...new Set(values())].map((value) => (operators.eq as Operator)(value)),
    );
  const once = (make: (text: string) => Expression) => (): Expression => {
    if (texts.length > 1) throw new QueryError(`The parameter ${quoted(name)} can be given only once`);
    const text = texts[0] as string;
    if (RANGES.includes(operator) && text.includes("\0"))
      throw new QueryError(`The parameter ${quoted(name)} must be text without NUL`);
    return make(text);
  };
  const makers = new Map([
    ["eq", anyOf],
    ["ne", () => negate(anyOf())],
  ]);
  const { containsAll, isNull } = operators;
  if (containsAll) makers.set("all", () => containsAll(values()));
  for (const own of ONE_VALUE) {
    const compare = operators[own];
    if (compare)
      makers.set(
        own,
        once(() => compare(values()[0])),
      );
  }
  if (isNull)
    makers.set(
      "isNull",
      once((text) => (readFlag(quoted(name), text) ? isNull() : negate(isNull()))),
    );

  const make = makers.get(operator || "eq");
  if (make) return texts.length > 0 ? make() : undefined;
  throw new QueryError(
    `The parameter ${quoted(name)} has an operator that ${field.path} does not take. It takes ${[...makers.keys()].join(", ")}`,
  );
}
