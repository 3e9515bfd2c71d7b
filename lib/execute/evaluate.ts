import { holds, intervalAround, toInterval } from "../codec/bounds.js";
import type { Layout } from "../codec/layout.js";
import { indexedDistance } from "../model/distance.js";
import { isNullAt, isNumeric, type Term, toTerm, valuesAt } from "../model/field.js";
import { type GeoPoint, onGrid } from "../model/geo-point.js";
import { spellerOf } from "../model/indexed-field.js";
import { asDocument, isEmptyAt } from "../model/lists.js";
import { getOwn, type PlainObject } from "../model/node.js";
import { polygonContains } from "../model/polygon.js";
import { compareText } from "../query/compare.js";
import {
  type Expression,
  type FieldLeaf,
  isAboutWords,
  isJudgedByServer,
  type Leaf,
  type LeafOf,
  leavesOf,
  type SoughtWord,
  type TextBound,
} from "../query/expression.js";
import { orderedAs } from "../query/order.js";
import type { Criterion } from "../query/relevance.js";
import type { Deadline } from "../text/deadline.js";
import { EditCounter, isWithinEdits } from "../text/edit-distance.js";
import { DocumentWords } from "./document-words.js";
import { type Closeness, fitsPattern, somePhrase } from "./text-matching.js";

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
  const phraseWords = phraseWordsOf([expression]);
  return (document, serverSays, deadline) => test(toCandidate(document, serverSays, deadline, phraseWords));
}

/** Gives a document's cost under each criterion. */
export function toCosts(layout: Layout, criteria: readonly Criterion[]): (...given: Parameters<Predicate>) => number[] {
  const tests = criteria.map(({ ladders }) => ladders.map((ladder) => ladder.map((rung) => toTest(layout, rung))));
  const phraseWords = phraseWordsOf(criteria.flatMap(({ ladders }) => ladders.flat()));
  return (document, serverSays, deadline) => {
    const candidate = toCandidate(document, serverSays, deadline, phraseWords);
    const costOn = (ladder: readonly Test[]): number => {
      const met = ladder.findIndex((test) => test(candidate));
      return met < 0 ? ladder.length : met;
    };
    return tests.map((ladders) => ladders.reduce((sum, ladder) => sum + costOn(ladder), 0));
  };
}

type Test = (candidate: Candidate) => boolean;

function phraseWordsOf(expressions: readonly Expression[]): Set<string> {
  return new Set(expressions.flatMap(leavesOf).flatMap((leaf) => (leaf.kind === "phrase" ? comparedWords(leaf) : [])));
}

export const comparedWords = ({ field, words }: LeafOf<"phrase">): string[] =>
  words.map((word) => spellerOf(field)(word));

function toCandidate(
  document: PlainObject,
  serverSays: Candidate["serverSays"],
  deadline: Deadline,
  phraseWords: ReadonlySet<string>,
): Candidate {
  let split: DocumentWords | undefined;
  return {
    document,
    deadline,
    serverSays,
    words: () => (split ??= new DocumentWords(document, phraseWords, deadline)),
  };
}

function toTest(layout: Layout, expression: Expression): Test {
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
    case "empty":
      return ({ document }) => isEmptyAt(document, expression.field);
    case "some": {
      const test = toTest(layout, expression.test);
      return (candidate) =>
        valuesAt(candidate.document, expression.field.steps).some((element) =>
          test({ ...candidate, document: asDocument(element) }),
        );
    }
    default: {
      if (isJudgedByServer(expression)) return ({ serverSays }) => serverSays(expression);
      const leaf = expression as FieldLeaf;
      if (isAboutWords(leaf)) return wordsTest(leaf);
      const test = valueTest(layout, leaf);
      return ({ document, deadline }) => valuesAt(document, leaf.field.steps).some((value) => test(value, deadline));
    }
  }
}

function wordsTest(leaf: FieldLeaf): Test {
  const { field } = leaf;
  const spell = spellerOf(field);
  switch (leaf.kind) {
    case "phrase": {
      const phrase = { words: comparedWords(leaf), slop: leaf.slop };
      return ({ words, deadline }) =>
        words()
          .places(field)
          .some((places) => somePhrase(places, phrase, deadline));
    }
    case "wordPrefix": {
      const prefix = spell(leaf.word);
      return ({ words }) =>
        words().vocabulary(field).someStartingWith(prefix) ||
        (!!leaf.joins && words().joins(field).someStartingWith(prefix));
    }
    case "fuzzyWord": {
      const counter = new EditCounter(spell(leaf.word), leaf.distance);
      return ({ words }) => words().vocabulary(field).someNear(counter);
    }
    case "start": {
      const counter = new EditCounter(leaf.word, leaf.distance);
      return ({ words }) => words().unaccentedVocabulary(field).hasStartNear(counter);
    }
    case "typed": {
      const counter = new EditCounter(spell(leaf.word), leaf.typos, true);
      return ({ words }) => words().vocabulary(field).someNear(counter) || words().joins(field).someNear(counter);
    }
    case "accented":
      return ({ words }) => words().writtenWords(field).has(leaf.word);
    case "shape": {
      const { shape, chunks } = leaf;
      const fits = ({ word, typos, isUnfinished }: SoughtWord, own = ""): boolean =>
        (isUnfinished && own.startsWith(spell(word))) || isWithinEdits(own, spell(word), typos, true);
      return ({ words }) =>
        words().shapes(field).includes(shape) &&
        (!chunks || chunks.every((chunk, at) => fits(chunk, words().chunks(field)[at])));
    }
    case "near": {
      const slots = leaf.slots.map(({ word, typos, isUnfinished }) => ({
        counter: new EditCounter(spell(word), typos, true),
        prefix: isUnfinished ? spell(word) : undefined,
      }));
      const isClose = ({ isPhrase, slop }: Closeness): boolean => (leaf.inOrder ? isPhrase : slop <= leaf.slop);
      return ({ words }) => words().closeness(field, slots).some(isClose);
    }
    default:
      throw new TypeError(`A ${leaf.kind} condition is not about words`);
  }
}

function valueTest(layout: Layout, leaf: FieldLeaf): (value: unknown, deadline: Deadline) => boolean {
  const term = (value: unknown): Term => toTerm(leaf.field, value);
  switch (leaf.kind) {
    case "oneOf": {
      const terms = new Set(leaf.terms);
      // The index holds these as numbers, which in JSON may have drifted.
      const mayDrift =
        isNumeric(leaf.field) && !leaf.field.encrypted && !leaf.field.isKey && leaf.field.part?.kind !== "entry";
      const intervals = mayDrift ? leaf.terms.map((wanted) => intervalAround(layout, wanted as number)) : [];
      const wide = intervals.filter(({ min, max }) => min.value !== max.value);
      return (value) => terms.has(term(value)) || wide.some((interval) => holds(interval, value as number));
    }
    case "range": {
      const interval = toInterval(layout, leaf.min, leaf.max);
      return (value) => holds(interval, term(value) as number);
    }
    case "textRange": {
      const { field, min, max } = leaf;
      const isInside = (text: string, end: TextBound | undefined, sign: number): boolean =>
        !end || sign * compareText(text, end.value) > 0 || (end.inclusive && text === end.value);
      return (value) => {
        const text = orderedAs(field, value) as string;
        return isInside(text, min, 1) && isInside(text, max, -1);
      };
    }
    case "hasKey":
      return (record) => getOwn(record as PlainObject, leaf.key) !== undefined;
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
