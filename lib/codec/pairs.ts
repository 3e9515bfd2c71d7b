import { type Field, isScalar, type Term, toTerm, valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { getOwn, type PlainObject } from "../model/node.js";
import { digest } from "./hash-tags.js";

// A whole record is indexed as tags: one for each key, and one for each key with each of its values.
// They are digests, so that no key or value is too long or too odd for the index.

const TAG_LENGTH = 24;

export const keyTag = (key: string): string => `k${digest(key, TAG_LENGTH)}`;
export const pairTag = (key: string, term: Term | null): string =>
  `v${digest(JSON.stringify([key, term]), TAG_LENGTH)}`;

export function pairTags({ steps, values }: IndexedField, record: PlainObject): string[] {
  const field = values as Field;
  const below = field.steps.slice(steps.length + 1);
  return Object.keys(record).flatMap((key) => {
    const value = getOwn(record, key);
    if (value === undefined) return [];
    const items = isScalar({ ...field, multiple: false }) ? valuesAt(record, [key, ...below]) : [];
    const terms = value === null ? [null] : items.map((item) => toTerm(field, item));
    return [keyTag(key), ...terms.map((term) => pairTag(key, term))];
  });
}
