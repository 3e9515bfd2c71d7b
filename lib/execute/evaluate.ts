import { holds, intervalAround, toInterval } from "../codec/bounds.js";
import type { Layout } from "../codec/layout.js";
import { indexedDistance } from "../model/distance.js";
import { isNullAt, type Term, toTerm, valuesAt } from "../model/field.js";
import { type GeoPoint, onGrid } from "../model/geo-point.js";
import type { PlainObject } from "../model/node.js";
import { polygonContains } from "../model/polygon.js";
import { type Expression, type FieldLeaf, isJudgedByServer, type Leaf, leavesOf } from "../query/expression.js";
import type { Deadline } from "../text/deadline.js";
import { EditCounter } from "../text/edit-distance.js";
import { DocumentWords } from "./document-words.js";
import { fitsPattern, somePhrase } from "./text-matching.js";

export type Predicate = (document: PlainObject, serverSays: (leaf: Leaf) => boolean, deadline: Deadline) => boolean;

/** One document under test. */
interface Candidate {
  readonly document: PlainObject;
  readonly deadline: Deadline;
  serverSays(leaf: Leaf): boolean;
  words(): DocumentWords;
}

/** Evaluates a condition in the client, with the same outcome as the index. */
export function toPredicate(layout: Layout, expression: Expression): Predicate {
  const test = toTest(layout, expression);
  const phraseWords = new Set(leavesOf(expression).flatMap((leaf) => (leaf.kind === "phrase" ? leaf.words : [])));
  return (document, serverSays, deadline) => {
    let split: DocumentWords | undefined;
    const words = (): DocumentWords => (split ??= new DocumentWords(document, phraseWords, deadline));
    return test({ document, deadline, serverSays, words });
  };
}

function toTest(layout: Layout, expression: Expression): (candidate: Candidate) => boolean {
  switch (expression.kind) {
    case "and":
    case "or": {
      const operands = expression.operands.map((operand) => toTest(layout, operand));
      const method = expression.kind === "and" ? "every" : "some";
      return (candidate) => operands[method]((operand) => operand(candidate));
    }
    case "not": {
      const operand = toTest(layout, expression.operand);
      return (candidate) => !operand(candidate);
    }
    case "null":
      return ({ document }) => isNullAt(document, expression.field);
    case "phrase":
      return ({ words, deadline }) => {
        const texts = words().places(expression.field);
        return texts.some((places) => somePhrase(places, expression, deadline));
      };
    case "wordPrefix":
      return ({ words }) => words().vocabulary(expression.field).someStartingWith(expression.word);
    case "fuzzyWord": {
      const counter = new EditCounter(expression.word, expression.distance);
      return ({ words }) => words().vocabulary(expression.field).someNear(counter);
    }
    case "start": {
      const counter = new EditCounter(expression.word, expression.distance);
      return ({ words }) => words().unaccentedVocabulary(expression.field).hasStartNear(counter);
    }
    default: {
      if (isJudgedByServer(expression)) return ({ serverSays }) => serverSays(expression);
      const leaf = expression as FieldLeaf;
      const test = valueTest(layout, leaf);
      return ({ document, deadline }) => valuesAt(document, leaf.field.steps).some((value) => test(value, deadline));
    }
  }
}

function valueTest(layout: Layout, leaf: FieldLeaf): (value: unknown, deadline: Deadline) => boolean {
  const term = (value: unknown): Term => toTerm(leaf.field, value);
  switch (leaf.kind) {
    case "oneOf": {
      const terms = new Set(leaf.terms);
      const isNumeric = layout.exact.get(leaf.field.path)?.type === "NUMERIC";
      const intervals = isNumeric ? leaf.terms.map((wanted) => intervalAround(layout, wanted as number)) : [];
      const wide = intervals.filter(({ min, max }) => min.value !== max.value);
      return (value) => terms.has(term(value)) || wide.some((interval) => holds(interval, value as number));
    }
    case "range": {
      const interval = toInterval(layout, leaf.min, leaf.max);
      return (value) => holds(interval, term(value) as number);
    }
    case "pattern":
      return (value, deadline) => fitsPattern(term(value) as string, leaf.parts, deadline);
    case "within":
      return (value) => indexedDistance(leaf.center, value as GeoPoint) <= leaf.meters;
    case "inPolygon": {
      const corners = leaf.corners.map(onGrid);
      return (value) => polygonContains(corners, onGrid(value as GeoPoint));
    }
    case "covers":
      return (value) => polygonContains(value as GeoPoint[], leaf.point);
    default:
      throw new TypeError(`A ${leaf.kind} condition is not about one value`);
  }
}
