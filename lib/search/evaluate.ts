import type { Layout } from "../codec/layout.js";
import { isNullAt, type Term, toTerm, valuesAt } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { PlainObject } from "../model/node.js";
import { splitWords } from "../model/words.js";
import { ANY_CHARACTER, ANY_TEXT, type Expression, type Leaf, type PatternPart } from "../query/expression.js";
import { holds, intervalAround, toInterval } from "./bounds.js";
import { attributeOf, type FieldLeaf } from "./compile.js";
import { indexedDistance } from "./geo.js";

/** Stemming and raw syntax are the server's to judge. All else can be decided from the document. */
export const needsServer = (leaf: Leaf): boolean => leaf.kind === "words" || leaf.kind === "raw";

export type Predicate = (document: PlainObject, serverSays: (leaf: Leaf) => boolean) => boolean;

/** Evaluates a condition in the client, with the same outcome as the index. */
export function toPredicate(layout: Layout, expression: Expression): Predicate {
  switch (expression.kind) {
    case "and":
    case "or": {
      const operands = expression.operands.map((operand) => toPredicate(layout, operand));
      const method = expression.kind === "and" ? "every" : "some";
      return (document, serverSays) => operands[method]((operand) => operand(document, serverSays));
    }
    case "not": {
      const operand = toPredicate(layout, expression.operand);
      return (document, serverSays) => !operand(document, serverSays);
    }
    case "null":
      return (document) => isNullAt(document, expression.field);
    default: {
      if (needsServer(expression)) return (_, serverSays) => serverSays(expression);
      const leaf = expression as FieldLeaf;
      const test = valueTest(layout, leaf);
      return (document) => valuesAt(document, leaf.field.steps).some(test);
    }
  }
}

function valueTest(layout: Layout, leaf: FieldLeaf): (value: unknown) => boolean {
  const term = (value: unknown): Term => toTerm(leaf.field, value);
  switch (leaf.kind) {
    case "oneOf": {
      const terms = new Set(leaf.terms);
      const isNumeric = attributeOf(layout, leaf).type === "NUMERIC";
      const intervals = isNumeric ? leaf.terms.map((wanted) => intervalAround(layout, wanted as number)) : [];
      const wide = intervals.filter(({ min, max }) => min.value !== max.value);
      return (value) => terms.has(term(value)) || wide.some((interval) => holds(interval, value as number));
    }
    case "range": {
      const interval = toInterval(layout, leaf.min, leaf.max);
      return (value) => holds(interval, term(value) as number);
    }
    case "pattern":
      return (value) => fitsPattern(term(value) as string, leaf.parts);
    case "within":
      return (value) => indexedDistance(leaf.center, value as GeoPoint) <= leaf.meters;
    case "phrase":
      return (value) => ` ${splitWords(value as string).join(" ")} `.includes(` ${leaf.words.join(" ")} `);
    case "wordPrefix":
      return (value) => splitWords(value as string).some((word) => word.startsWith(leaf.word));
    case "fuzzyWord":
      return (value) => splitWords(value as string).some((word) => isWithinEdits(word, leaf.word, leaf.distance));
    default:
      throw new TypeError(`A ${leaf.kind} condition is not about one value`);
  }
}

/** Backtracks to the last `*` only, so that no pattern can take exponential time as a regular expression could. */
function fitsPattern(text: string, parts: readonly PatternPart[]): boolean {
  const widthAt = (index: number): number => ((text.codePointAt(index) as number) > 0xffff ? 2 : 1);
  let [place, next] = [0, 0];
  let retry: { place: number; next: number } | undefined;
  while (next < parts.length || place < text.length) {
    const part = parts[next++];
    if (part === ANY_TEXT) {
      if (next === parts.length) return true;
      retry = { place, next };
    } else if (part === ANY_CHARACTER && place < text.length) place += widthAt(place);
    else if (typeof part === "string" && text.startsWith(part, place)) place += part.length;
    else {
      if (!retry || retry.place >= text.length) return false;
      retry.place += widthAt(retry.place);
      ({ place, next } = retry);
    }
  }
  return true;
}

/** Levenshtein distance, by code point. */
export function isWithinEdits(first: string, second: string, limit: number): boolean {
  const [a, b] = [[...first], [...second]];
  if (Math.abs(a.length - b.length) > limit) return false;
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, character] of a.entries()) {
    const next = [i + 1];
    for (const [j, other] of b.entries()) {
      next.push(
        Math.min(
          (row[j] as number) + (character === other ? 0 : 1),
          (row[j + 1] as number) + 1,
          (next[j] as number) + 1,
        ),
      );
    }
    row = next;
  }
  return (row[b.length] as number) <= limit;
}
