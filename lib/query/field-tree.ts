import { QueryError } from "../errors.js";
import { entryOf, type IndexedField } from "../model/indexed-field.js";
import { inElement, type List } from "../model/lists.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { type Operators, wrong } from "./arguments.js";
import { expressionOf, toCondition } from "./condition.js";
import { checked, leavesOf, someElement } from "./expression.js";
import { indexedField } from "./indexed-paths.js";
import { checkKey, operatorsFor } from "./operators.js";
import { noteField, noteMade, noteUsed } from "./slips.js";
import { textOperators } from "./text-operators.js";

// The objects that a filter function is given: `c`, and the element in `c.variants.some((v) => …)`.

/** A whole document, or one element of a list. */
interface Scope {
  readonly table: ModelTable;
  /** A field of the model, as it is in this scope. */
  see(field: IndexedField): IndexedField;
}

const trees = new WeakMap<ModelTable, object>();

export function fieldsOf(table: ModelTable): object {
  let tree = trees.get(table);
  if (!tree) {
    const scope: Scope = { table, see: (field) => field };
    const members = childrenAt(scope, "");
    const texts = [...table.indexed.values()].filter((field) => field.text);
    if (texts.length > 0) members.$text ??= reference("$text", textOperators(table, texts));
    members.id ??= reference("id", operatorsFor(table, table.id));
    tree = strict(members, (name) => indexedField(table, name));
    trees.set(table, tree);
  }
  return tree;
}

function childrenAt(scope: Scope, prefix: string): PlainObject {
  const children: PlainObject = Object.create(null);
  for (const path of scope.table.indexed.keys()) {
    if (!path.startsWith(prefix)) continue;
    const name = path.slice(prefix.length).split(".")[0] as string;
    children[name] ??= nodeAt(scope, prefix + name);
  }
  return children;
}

/** With `isElement`, the path is that of the scope's own list. A field comes before an operator of the same name. */
function nodeAt(scope: Scope, path: string, isElement = false): object {
  const { table } = scope;
  const field = table.indexed.get(path);
  const list = isElement ? undefined : table.lists.get(path);
  const operators = {
    ...(field && operatorsFor(table, scope.see(field))),
    ...(list && scope.see(list.field).multiple && listOperators(scope, list)),
  };
  const children = childrenAt(scope, `${path}.`);
  const at = (given: unknown): unknown => {
    const key = checkKey({ path }, given);
    const own = table.indexed.has(`${path}.${key}`) || !field;
    if (own) return noteField(children[key] ?? indexedField(table, `${path}.${key}`));
    // It is made anew in each run of the filter, as a condition is.
    return noteMade(reference(`${path}.${key}`, operatorsFor(table, entryOf(field, key))));
  };
  const hasKeys = field?.values || Object.keys(children).length > 0;
  const members = Object.assign(asConditions(path, operators), hasKeys && { at }, children);
  return strict(members, (name) => (field ? noOperator(path, members, name) : indexedField(table, `${path}.${name}`)));
}

function listOperators(outer: Scope, { field: list }: List): Operators {
  const field = outer.see(list);
  const seen = new Map<IndexedField, IndexedField>();
  function see(member: IndexedField): IndexedField {
    if (!seen.has(member)) seen.set(member, inElement(field, outer.see(member)));
    return seen.get(member) as IndexedField;
  }
  let element: object | undefined;
  return {
    isEmpty: () => checked({ kind: "empty", field }),
    some(filter) {
      if (typeof filter !== "function") throw wrong({ path: field.path }, "a function of an element", filter);
      element ??= nodeAt({ table: outer.table, see }, field.path, true);
      const test = expressionOf(filter(element), "The result of the function in some()");
      const own = [...seen.values()];
      if (leavesOf(test).some((leaf) => leaf.kind === "raw" || !own.includes(leaf.field)))
        throw new QueryError(`A condition inside ${field.path}.some() must be about its element. Put others beside it`);
      return someElement(field, test);
    },
  };
}

function asConditions(path: string, operators: Operators): PlainObject {
  const members: PlainObject = Object.create(null);
  for (const [name, operator] of Object.entries(operators)) {
    members[name] = (...args: unknown[]) => {
      const expression = operator(...args);
      // Other extra arguments are let be, since `names.map(c.name.eq)` passes some.
      if (args.slice(operator.length).some(isPlainObject)) throw new QueryError(`${path}.${name}() takes no options`);
      return toCondition(expression);
    };
  }
  return members;
}

function reference(path: string, operators: Operators): object {
  const members = asConditions(path, operators);
  return strict(members, (name) => noOperator(path, members, name));
}

function noOperator(path: string, members: PlainObject, name: string): never {
  throw new QueryError(`${path} has no operator "${name}". It has: ${Object.keys(members).join(", ")}`);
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
