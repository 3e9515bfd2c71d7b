import { QueryError } from "../errors.js";
import { type IndexedField, wholeOf } from "../model/indexed-field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { hasPath } from "../model/parts.js";
import type { ModelTable } from "../model/table.js";
import { expressionOf, isCondition } from "./condition.js";
import { combine, type Expression, leavesOf } from "./expression.js";
import { fieldsOf } from "./field-tree.js";
import { comparedField } from "./indexed-paths.js";
import { operatorsFor } from "./operators.js";
import { runFilter } from "./slips.js";

export function checkSelectable({ name, root, managed, computed }: ModelTable, path: unknown): void {
  const isTopLevel = path === "id" || [root.fields, managed, computed].some((fields) => fields.has(path as string));
  if (!isTopLevel && !(typeof path === "string" && hasPath(root, path.split(".")))) {
    throw new QueryError(`${name}.${String(path)} cannot be selected: it is not a field, or lies inside an array`);
  }
}

/** Turns any of the forms that `find` and `where` take into an expression over this model's fields. */
export function toExpression(table: ModelTable, filter: unknown): Expression {
  if (isPlainObject(filter) && !isCondition(filter)) return fromExample(table, filter);
  const condition = typeof filter === "function" ? runFilter(() => filter(fieldsOf(table))) : filter;
  const expression = expressionOf(
    condition,
    typeof filter === "function" ? "The result of a filter function" : "A filter",
  );
  for (const leaf of leavesOf(expression)) if (leaf.kind !== "raw") checkOwn(table, leaf.field);
  return expression;
}

function checkOwn({ name, indexed, lists, id }: ModelTable, field: IndexedField): void {
  if (field.part?.kind === "element")
    throw new QueryError(`The condition on an element of ${field.path} can only be used inside its own some()`);
  const whole = wholeOf(field);
  if (whole !== id && indexed.get(whole.path) !== whole && lists.get(whole.path)?.field !== whole)
    throw new QueryError(`The condition on ${field.path} was made for another model than ${name}`);
}

function fromExample(table: ModelTable, example: PlainObject): Expression {
  const conditions = Object.entries(example).map(([path, value]) => {
    const { eq, contains, isNull } = operatorsFor(table, comparedField(table, path));
    const operator = (value === null && isNull) || eq || contains;
    if (operator) return operator(value);
    throw new QueryError(`${table.name}.${path} cannot be matched by example: use a filter function`);
  });
  return combine("and", conditions);
}
