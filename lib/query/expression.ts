import { QueryError } from "../errors.js";
import type { Term } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";

export interface Bound {
  readonly value: number;
  readonly inclusive: boolean;
}

export interface TextBound {
  readonly value: string;
  readonly inclusive: boolean;
  /** The text as it was given, to print in place of a key of the natural order. */
  readonly given?: string;
}

export const ANY_TEXT: unique symbol = Symbol("*");
export const ANY_CHARACTER: unique symbol = Symbol("?");
export type PatternPart = string | typeof ANY_TEXT | typeof ANY_CHARACTER;

interface NearWord {
  readonly field: IndexedField;
  readonly word: string;
  readonly distance: number;
  /** Other words find the candidates, and the client alone checks this one. */
  readonly skipsIndex: boolean;
}

/** One word of a search, as it is sought beside the others. */
export interface SoughtWord {
  readonly word: string;
  readonly typos: number;
  readonly isUnfinished: boolean;
}

/** Words are in lower case, with the accents that they were typed with. */
export type Leaf =
  /** The value, or some element, is one of the terms. */
  | { readonly kind: "oneOf"; readonly field: IndexedField; readonly terms: readonly Term[] }
  | { readonly kind: "range"; readonly field: IndexedField; readonly min?: Bound; readonly max?: Bound }
  | { readonly kind: "pattern"; readonly field: IndexedField; readonly parts: readonly PatternPart[] }
  /** The bounds are in the form that `orderedAs` gives. */
  | { readonly kind: "textRange"; readonly field: IndexedField; readonly min?: TextBound; readonly max?: TextBound }
  | { readonly kind: "null"; readonly field: IndexedField }
  | { readonly kind: "hasKey"; readonly field: IndexedField; readonly key: string }
  | { readonly kind: "empty"; readonly field: IndexedField }
  /** One element of the list meets `test`, which is about the fields of `inElement`. */
  | { readonly kind: "some"; readonly field: IndexedField; readonly test: Expression }
  | { readonly kind: "within"; readonly field: IndexedField; readonly center: GeoPoint; readonly meters: number }
  | { readonly kind: "inPolygon"; readonly field: IndexedField; readonly corners: readonly GeoPoint[] }
  | { readonly kind: "covers"; readonly field: IndexedField; readonly point: GeoPoint }
  /** Every word, in any form and order. */
  | { readonly kind: "words"; readonly field: IndexedField; readonly words: readonly string[] }
  /** The words as given and in order, with at most `slop` others among them. */
  | { readonly kind: "phrase"; readonly field: IndexedField; readonly words: readonly string[]; readonly slop: number }
  /** For autocomplete: some word starts with this, give or take `distance` edits. */
  | ({ readonly kind: "start" } & NearWord)
  /** With `joins`, the joins of compounds count as words. */
  | { readonly kind: "wordPrefix"; readonly field: IndexedField; readonly word: string; readonly joins?: boolean }
  /** For `search`: a word or a join is within some typos of this. */
  | { readonly kind: "typed"; readonly field: IndexedField; readonly word: string; readonly typos: number }
  /** These three only rank. The text has this word with these very accents. */
  | { readonly kind: "accented"; readonly field: IndexedField; readonly word: string }
  /** The text has this shape, and with `chunks` is just those, with each compound run together. An index skips them. */
  | {
      readonly kind: "shape";
      readonly field: IndexedField;
      readonly shape: string;
      readonly chunks?: readonly SoughtWord[];
    }
  /** A word for each slot, with at most `slop` others among them. */
  | {
      readonly kind: "near";
      readonly field: IndexedField;
      readonly slots: readonly SoughtWord[];
      readonly slop: number;
      readonly inOrder: boolean;
    }
  | ({ readonly kind: "fuzzyWord" } & NearWord)
  | { readonly kind: "raw"; readonly query: string; readonly params: Readonly<Record<string, string>> };

export type FieldLeaf = Exclude<Leaf, { kind: "raw" }>;
export type LeafOf<Kind extends Leaf["kind"]> = Extract<Leaf, { kind: Kind }>;

export type Expression =
  | Leaf
  | { readonly kind: "and" | "or"; readonly operands: readonly Expression[] }
  | { readonly kind: "not"; readonly operand: Expression };

export const EVERYTHING: Expression = Object.freeze({ kind: "and", operands: [] });
export const NOTHING: Expression = Object.freeze({ kind: "or", operands: [] });

/** The server's parser has a fixed stack. */
const MAX_CONDITION_DEPTH = 32;
export const MAX_CONDITION_TERMS = 100_000;

const sizes = new WeakMap<Expression, { depth: number; terms: number }>();

function sizeOf(expression: Expression): { depth: number; terms: number } {
  const terms = "terms" in expression ? expression.terms : "words" in expression ? expression.words : [expression];
  return sizes.get(expression) ?? { depth: 0, terms: terms.length };
}

/** Freezes a node, and refuses it at once if it makes the condition too large. */
export function checked(expression: Expression): Expression {
  const children = (expression.kind === "some" ? [expression.test] : childrenOf(expression)).map(sizeOf);
  if (children.length > 0) {
    const depth = children.reduce((deepest, child) => Math.max(deepest, child.depth), 0) + 1;
    sizes.set(expression, { depth, terms: children.reduce((sum, child) => sum + child.terms, 0) });
  }
  const { depth, terms } = sizeOf(expression);
  if (depth > MAX_CONDITION_DEPTH)
    throw new QueryError(`A condition can nest at most ${MAX_CONDITION_DEPTH} levels deep`);
  if (terms > MAX_CONDITION_TERMS) throw new QueryError(`A condition can hold at most ${MAX_CONDITION_TERMS} values`);
  return Object.freeze(expression);
}

/** The expressions with a group in them, or merged into them, whose conditions were all `undefined`. */
const withEmptiedGroup = new WeakSet<Expression>();

export function emptied(kind: "and" | "or"): Expression {
  const group = checked({ kind, operands: [] });
  withEmptiedGroup.add(group);
  return group;
}

function madeFrom(parts: readonly Expression[], whole: Expression): Expression {
  if (parts.some((part) => withEmptiedGroup.has(part))) withEmptiedGroup.add(whole);
  return whole;
}

export function combine(kind: "and" | "or", expressions: readonly Expression[]): Expression {
  const operands = expressions.flatMap((operand) => (operand.kind === kind ? operand.operands : operand));
  return operands.length === 1 ? (operands[0] as Expression) : madeFrom(expressions, checked({ kind, operands }));
}

export function negate(operand: Expression): Expression {
  return operand.kind === "not" ? operand.operand : madeFrom([operand], checked({ kind: "not", operand }));
}

export const someElement = (field: IndexedField, test: Expression): Expression =>
  madeFrom([test], checked({ kind: "some", field, test }));

/** Whether a condition holds, given leaves of which some cannot be judged. Nothing, if it depends on those. */
export function decide(expression: Expression, judge: (leaf: Leaf) => boolean | undefined): boolean | undefined {
  if (expression.kind === "not") {
    const verdict = decide(expression.operand, judge);
    return verdict === undefined ? undefined : !verdict;
  }
  if (!("operands" in expression)) return judge(expression);
  const verdicts = expression.operands.map((operand) => decide(operand, judge));
  const decisive = expression.kind === "or";
  if (verdicts.includes(decisive)) return decisive;
  return verdicts.includes(undefined) ? undefined : !decisive;
}

/** Whether it matches every document because conditions were `undefined`, which may be variables that were never set. */
export function isEmptiedOut(expression: Expression): boolean {
  // A test that every element meets narrows no more than the want of one does.
  const judge = (leaf: Leaf): boolean | undefined => (leaf.kind === "some" ? decide(leaf.test, judge) : undefined);
  return withEmptiedGroup.has(expression) && decide(expression, judge) === true;
}

function childrenOf(expression: Expression): readonly Expression[] {
  if (expression.kind === "not") return [expression.operand];
  return "operands" in expression ? expression.operands : [];
}

/** The leaves that a match satisfies, as opposed to those that it must fail. */
export function positiveLeavesOf(expression: Expression, isPositive = true): Leaf[] {
  if (expression.kind === "not") return positiveLeavesOf(expression.operand, !isPositive);
  if ("operands" in expression) return expression.operands.flatMap((operand) => positiveLeavesOf(operand, isPositive));
  return isPositive ? [expression] : [];
}

/** Stemming and raw syntax are the server's to judge. All else can be decided from the document. */
export const isJudgedByServer = (leaf: Leaf): boolean => leaf.kind === "words" || leaf.kind === "raw";

export const isAboutWords = (leaf: Leaf): boolean =>
  "words" in leaf || "word" in leaf || leaf.kind === "shape" || leaf.kind === "near";

/** Unsorted, with a text condition: the best matches come first. Lacking a word makes no match better than another. */
export function isRanked({ where, sort }: { readonly where: Expression; readonly sort: readonly unknown[] }): boolean {
  return sort.length === 0 && positiveLeavesOf(where).some((leaf) => leaf.kind === "raw" || isAboutWords(leaf));
}

export function leavesOf(expression: Expression): Leaf[] {
  const isLeaf = expression.kind !== "not" && !("operands" in expression);
  return isLeaf ? [expression as Leaf] : childrenOf(expression).flatMap(leavesOf);
}
