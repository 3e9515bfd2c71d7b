import { toInterval } from "../../codec/bounds.js";
import type { DocumentCodec } from "../../codec/document-codec.js";
import { type Attribute, isShortcut, type Layout } from "../../codec/layout.js";
import { keyTag } from "../../codec/pairs.js";
import { wholeOf } from "../../model/indexed-field.js";
import { cellsAround } from "../../model/polygon.js";
import {
  type Expression,
  type FieldLeaf,
  isAboutWords,
  type Leaf,
  type LeafOf,
  leavesOf,
} from "../../query/expression.js";
import { shortened } from "../../text/words.js";
import { allOf, anyOf, type Clause, noneOf } from "./clauses.js";
import { translateInPlace } from "./compat-clauses.js";
import { translateCircle, translatePolygon } from "./geo-clauses.js";
import { translateOnKey } from "./key-clauses.js";
import { tellingAttribute, translateEmpty, translateSome } from "./list-clauses.js";
import { translatePattern } from "./pattern-clauses.js";
import { translateNear, translateShape, translateTyped } from "./search-clauses.js";
import { Parameters, rangeClause } from "./syntax.js";
import {
  anyTerm,
  isVerbatim,
  translateFuzzy,
  translatePhrase,
  translatePrefix,
  translateStart,
  translateWordForms,
  translateWords,
} from "./text-clauses.js";
import { BEST_CASE, type Context, exactly, type Findings, type Translation, UNDECIDED } from "./translation.js";
import { oneOfClause, translateEntry, translateTextRange } from "./value-clauses.js";

export function attributeOf(layout: Layout, leaf: FieldLeaf): Attribute {
  const { path, isNatural } = wholeOf(leaf.field);
  if (leaf.kind === "textRange" && isNatural) return layout.order.get(path) as Attribute;
  const attributes = leaf.kind === "start" ? layout.starts : isAboutWords(leaf) ? layout.text : layout.exact;
  return (attributes.get(path) ?? layout.text.get(path) ?? layout.pairs.get(path)) as Attribute;
}

/** The attributes that a leaf cannot do without. */
export function neededBy(codec: DocumentCodec, leaf: Leaf): Attribute[] {
  if (leaf.kind === "raw") return codec.layout.attributes.filter((attribute) => !isShortcut(attribute));
  if (leaf.kind === "some") return leavesOf(leaf.test).flatMap((inner) => neededBy(codec, inner));
  if (leaf.field.isKey) return [];
  const attribute = leaf.kind === "empty" ? tellingAttribute(codec, leaf.field) : attributeOf(codec.layout, leaf);
  return attribute ? [attribute] : [];
}

/** Compiles the clauses of one query, and notes what they rest on. */
export class Compiler implements Context {
  readonly codec: DocumentCodec;
  readonly findings: Findings;
  readonly parameters: Parameters = new Parameters();
  /** Leaves for which a clause did not find exactly the matches. */
  readonly inexact: Set<Leaf> = new Set();
  readonly expanded: Map<FieldLeaf, { readonly attribute: Attribute; readonly clause: string }> = new Map();
  readonly shortcuts: Set<Attribute> = new Set();
  /** Leaves whose terms have to be looked up, and compiled again. */
  readonly unresolved: Set<FieldLeaf> = new Set();
  /** They have to find nothing. */
  readonly longLists: Clause[] = [];
  readonly usesScores: boolean;
  readonly #translated = new Map<Leaf, Translation>();

  constructor(codec: DocumentCodec, findings: Findings = BEST_CASE, usesScores = false) {
    this.usesScores = usesScores;
    this.codec = codec;
    this.findings = findings;
  }

  /** Where the index cannot be exact, the clause matches too much if `generous`, and too little if not. */
  clause(expression: Expression, generous = true, isNegated = false): Clause {
    switch (expression.kind) {
      case "and":
        return allOf(expression.operands.map((operand) => this.clause(operand, generous, isNegated)));
      case "or":
        return anyOf(expression.operands.map((operand) => this.clause(operand, generous, isNegated)));
      case "not":
        return noneOf(this.clause(expression.operand, !generous, true));
      default: {
        const { clause, exact, test, sure = false } = this.translate(expression, isNegated);
        if (exact && !test) return clause;
        this.inexact.add(expression);
        // What is sure may be there for its score.
        return generous ? (this.usesScores ? anyOf([sure, clause]) : clause) : sure;
      }
    }
  }

  /** Takes each leaf's clause for the leaf, also inside a negation, and leaves out its test. */
  roughClause(expression: Expression): Clause {
    if (expression.kind === "not") return noneOf(this.roughClause(expression.operand));
    if ("operands" in expression)
      return (expression.kind === "and" ? allOf : anyOf)(
        expression.operands.map((operand) => this.roughClause(operand)),
      );
    const { clause, exact } = this.translate(expression, true);
    if (clause === true && !exact) this.inexact.add(expression);
    return clause;
  }

  translate(leaf: Leaf, isNegated = false): Translation {
    // Stack 7.4 does not stem the words inside a negation.
    if (isNegated && leaf.kind === "raw" && this.codec.layout.text.size > 0) return UNDECIDED;
    if (isNegated && leaf.kind === "words" && !isVerbatim(leaf.field))
      return this.#onField(leaf, (attribute) => translateWordForms(this, leaf, attribute));
    let translation = this.#translated.get(leaf);
    if (!translation) {
      translation =
        leaf.kind === "raw" ? this.#raw(leaf) : this.#onField(leaf, (attribute) => this.#leaf(leaf, attribute));
      this.#translated.set(leaf, translation);
    }
    return translation;
  }

  shortcut(attribute: Attribute | undefined): Attribute | undefined {
    if (!attribute || this.findings.lacking.has(attribute)) return undefined;
    this.shortcuts.add(attribute);
    return attribute;
  }

  termsOf(leaf: FieldLeaf): readonly (readonly string[])[] | undefined {
    if (!this.findings.terms.has(leaf)) this.unresolved.add(leaf);
    return this.findings.terms.get(leaf) ?? undefined;
  }

  assumeShort(longLists: Clause): void {
    if (!this.findings.hasLongLists) this.longLists.push(longLists);
  }

  expanding(leaf: FieldLeaf, attribute: Attribute, clause: string): string {
    this.expanded.set(leaf, { attribute, clause });
    return clause;
  }

  #raw({ query, params }: LeafOf<"raw">): Translation {
    if (query.trim() === "*") return exactly(true);
    const bind = (match: string, name?: string): string =>
      name !== undefined && Object.hasOwn(params, name) ? this.parameters.literal(params[name] as string) : match;
    return exactly(`(${query.replace(/\\.|\$(\w+)/g, bind)})`);
  }

  #onField(leaf: FieldLeaf, translate: (attribute: Attribute) => Translation): Translation {
    const { layout } = this.codec;
    if (leaf.field.isKey) return translateOnKey(this, leaf);
    if (leaf.kind === "some") return layout.compat ? UNDECIDED : translateSome(this, leaf);
    if (leaf.kind === "empty") return layout.compat ? UNDECIDED : translateEmpty(this, leaf);
    const attribute = attributeOf(layout, leaf);
    if (leaf.field.part) return translateEntry(this, leaf, attribute);
    if (layout.compat) return translateInPlace(this, leaf, attribute, () => translate(attribute));
    const translation = translate(attribute);
    const { test, ...untested } = translation;
    const isTooCostly = test?.attributes.some((tested) => this.findings.tooCostly.has(tested));
    return isTooCostly ? { ...untested, exact: false } : translation;
  }

  #leaf(leaf: FieldLeaf, attribute: Attribute): Translation {
    switch (leaf.kind) {
      case "oneOf":
        return exactly(oneOfClause(this, attribute, leaf.terms));
      case "range":
        return exactly(rangeClause(attribute.name, toInterval(this.codec.layout, leaf.min, leaf.max)));
      case "null":
        return exactly(`ismissing(@${attribute.name})`);
      case "pattern":
        return translatePattern(this, leaf, attribute);
      case "textRange":
        return translateTextRange(leaf, attribute);
      case "hasKey":
        return exactly(this.parameters.tags(attribute.name, [keyTag(leaf.key)]));
      case "within":
        return translateCircle(this, leaf, attribute);
      case "inPolygon":
        return translatePolygon(this, leaf, attribute);
      case "covers":
        return { clause: this.parameters.tags(attribute.name, cellsAround(leaf.point)), exact: false };
      case "words":
        return translateWords(this, leaf, attribute);
      case "phrase":
        return translatePhrase(this, leaf, attribute);
      case "start":
        return translateStart(this, leaf, attribute);
      case "wordPrefix":
        return translatePrefix(this, leaf, attribute);
      case "fuzzyWord":
        return translateFuzzy(this, leaf, attribute);
      case "typed":
        return translateTyped(this, leaf, attribute);
      case "accented":
        return exactly(anyTerm(attribute, [shortened(leaf.word)]));
      case "shape":
        return translateShape(this, leaf);
      case "near":
        return translateNear(this, leaf, attribute);
      case "some":
      case "empty":
        throw new TypeError(`A ${leaf.kind} condition is not about one attribute`);
    }
  }
}
