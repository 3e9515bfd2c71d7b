import type { Layout } from "../codec/layout.js";
import { isNullAt, type Term, toTerm, valuesAt } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { PlainObject } from "../model/node.js";
import { polygonContains } from "../model/polygon.js";
import { splitWords, startsOf, unaccentedWords } from "../model/words.js";
import type { Expression, Leaf } from "../query/expression.js";
import { holds, intervalAround, toInterval } from "./bounds.js";
import { attributeOf, type FieldLeaf } from "./compile.js";
import { indexedDistance } from "./geo.js";
import { findPhrase, fitsPattern, isWithinEdits } from "./text-matching.js";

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
    case "inPolygon":
      return (value) => polygonContains(leaf.corners, value as GeoPoint);
    case "covers":
      return (value) => polygonContains(value as GeoPoint[], leaf.point);
    case "phrase":
      return (value) => findPhrase(splitWords(value as string), leaf.words, leaf.slop).length > 0;
    case "start":
      return (value) =>
        unaccentedWords(value as string)
          .flatMap(startsOf)
          .some((start) => isWithinEdits(start, leaf.word, leaf.distance));
    case "wordPrefix":
      return (value) => splitWords(value as string).some((word) => word.startsWith(leaf.word));
    case "fuzzyWord":
      return (value) => splitWords(value as string).some((word) => isWithinEdits(word, leaf.word, leaf.distance));
    default:
      throw new TypeError(`A ${leaf.kind} condition is not about one value`);
  }
}
