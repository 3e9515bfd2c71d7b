import { EACH, type Step, valuesAt } from "./field.js";
import { type IndexedField, PLAIN_INDEX } from "./indexed-field.js";
import type { PlainObject } from "./node.js";

/** A path with many values: an array or a set, or anything inside one, that is indexed or leads to indexed fields. */
export interface List {
  /** Its steps lead to the elements. */
  readonly field: IndexedField;
  /** The indexed fields at or below it. */
  readonly members: readonly IndexedField[];
}

/** The lists of a model, by path. */
export function listsOf(indexed: Iterable<IndexedField>): Map<string, List> {
  const lists = new Map<string, { field: IndexedField; members: IndexedField[] }>();
  for (const member of indexed) {
    for (const at of member.steps.keys()) {
      const steps = member.steps.slice(0, at + 1);
      if (!steps.includes(EACH) || member.steps[at + 1] === EACH) continue;
      const path = steps.filter((name) => name !== EACH).join(".");
      const { encrypted, revision } = member;
      const field = path === member.path ? member : { ...member, ...PLAIN_INDEX, encrypted, revision, path, steps };
      const list = lists.get(path) ?? { field, members: [] };
      list.members.push(member);
      lists.set(path, list);
    }
  }
  return lists;
}

const ELEMENT = "element";

/** An element in the form that the fields of `inElement` read. */
export const asDocument = (element: unknown): PlainObject => ({ [ELEMENT]: element });

/** A field as it is in one element of a list. Both may themselves be part of an element of another. */
export function inElement(list: IndexedField, member: IndexedField): IndexedField {
  const steps: Step[] = [ELEMENT, ...member.steps.slice(list.steps.length)];
  return Object.freeze({
    ...member,
    steps,
    multiple: steps.includes(EACH),
    optional: steps.length > 1,
    text: undefined,
    part: { kind: "element", of: member } as const,
  });
}

/** An array that holds only null is not empty, although it has no value. */
export function isEmptyAt(document: PlainObject, { steps }: IndexedField): boolean {
  if (steps.at(-1) !== EACH) return valuesAt(document, steps).length === 0;
  const lists = valuesAt(document, steps.slice(0, -1)) as (unknown[] | Set<unknown>)[];
  return lists.every((list) => (Array.isArray(list) ? list.length : list.size) === 0);
}
