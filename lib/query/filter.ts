import { QueryError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { hasPath } from "../model/parts.js";
import type { ModelTable } from "../model/table.js";
import type { Operators } from "./arguments.js";
import { expressionOf, isCondition, toCondition } from "./condition.js";
import { combine, type Expression, leavesOf } from "./expression.js";
import { operatorsFor } from "./operators.js";
import { noteField, noteUsed, runFilter } from "./slips.js";
import { textOperators } from "./text-operators.js";

export function indexedField(table: ModelTable, path: unknown): IndexedField {
  const field = table.indexed.get(path as string);
  if (field) return field;
  const known = [...table.indexed.keys()].join(", ") || "none";
  throw new QueryError(`${table.name}.${String(path)} is not an indexed field. The indexed fields are: ${known}`);
}

export function checkSelectable({ name, root, managed, computed }: ModelTable, path: unknown): void {
  const isTopLevel = path === "id" || [root.fields, managed, computed].some((fields) => fields.has(path as string));
  if (!isTopLevel && !(typeof path === "string" && hasPath(root, path.split(".")))) {
    throw new QueryError(`${name}.${String(path)} cannot be selected: it is not a field, or lies inside an array`);
  }
}

/** Turns any of the forms that `find` and `where` take into an expression over this model's fields. */
export function toExpression(table: ModelTable, filter: unknown): Expression {
  if (isPlainObject(filter) && !isCondition(filter)) return fromExample(table, filter);
  const expression =
    typeof filter === "function"
      ? expressionOf(
          runFilter(() => filter(fieldsOf(table))),
          "The result of a filter function",
        )
      : expressionOf(filter, "A filter");
  for (const leaf of leavesOf(expression)) {
    if (leaf.kind !== "raw" && table.indexed.get(leaf.field.path) !== leaf.field) {
      throw new QueryError(`The condition on ${leaf.field.path} was made for another model than ${table.name}`);
    }
  }
  return expression;
}

function fromExample(table: ModelTable, example: PlainObject): Expression {
  const conditions = Object.entries(example).map(([path, value]) => {
    const { eq, contains, isNull } = operatorsFor(table, indexedField(table, path));
    const operator = (value === null && isNull) || eq || contains;
    if (operator) return operator(value);
    throw new QueryError(`${table.name}.${path} cannot be matched by example: use a filter function`);
  });
  return combine("and", conditions);
}

const fieldTrees = new WeakMap<ModelTable, object>();

function fieldsOf(table: ModelTable): object {
  let tree = fieldTrees.get(table);
  if (!tree) {
    tree = branch(table, "");
    fieldTrees.set(table, tree);
  }
  return tree;
}

function branch(table: ModelTable, prefix: string): object {
  const members: PlainObject = Object.create(null);
  for (const [path, field] of table.indexed) {
    if (!path.startsWith(prefix)) continue;
    const name = path.slice(prefix.length).split(".")[0] as string;
    members[name] ??=
      path === prefix + name ? reference(path, operatorsFor(table, field)) : branch(table, `${prefix}${name}.`);
  }
  const texts = [...table.indexed.values()].filter((field) => field.text);
  if (prefix === "" && texts.length > 0) members.$text ??= reference("$text", textOperators(table, texts));
  return strict(members, (name) => indexedField(table, prefix + name));
}

function reference(path: string, operators: Operators): object {
  const members: PlainObject = Object.create(null);
  for (const [name, operator] of Object.entries(operators)) {
    members[name] = (...args: unknown[]) => {
      const expression = operator(...args);
      // Other extra arguments are let be, since `names.map(c.name.eq)` passes some.
      if (args.slice(operator.length).some(isPlainObject)) throw new QueryError(`${path}.${name}() takes no options`);
      return toCondition(expression);
    };
  }
  return strict(members, (name) => {
    throw new QueryError(`${path} has no operator "${name}". It has: ${Object.keys(members).join(", ")}`);
  });
}

/** Gives JavaScript callers an error that names the mistake, in place of `undefined`. */
function strict(members: PlainObject, onUnknown: (name: string) => unknown): object {
  // A proxy must give the very members of a frozen target, and a trial run replaces fields.
  return new Proxy(Object.seal(members), {
    get(target, name, self) {
      if (typeof name === "symbol") return undefined;
      noteUsed(self);
      const member = target[name] ?? onUnknown(name);
      return typeof member === "object" && member ? noteField(member) : member;
    },
    set: () => false,
    defineProperty: () => false,
  });
}
