import { intervalAround, toInterval } from "../../codec/bounds.js";
import type { DocumentCodec } from "../../codec/document-codec.js";
import { insideEdges } from "../../codec/geo-text.js";
import { elementTag, isOdd, oddFlag, valueFlag } from "../../codec/hash-tags.js";
import { type Attribute, FLAGS_ATTRIBUTE, type Layout, MARKER_ATTRIBUTE } from "../../codec/layout.js";
import { MAX_INDEXED_BYTES } from "../../codec/search-copies.js";
import type { Term } from "../../model/field.js";
import type { IndexedField } from "../../model/indexed-field.js";
import { cellsAround } from "../../model/polygon.js";
import { ANY_TEXT, type Expression, isAboutWords, type Leaf, type PatternPart } from "../../query/expression.js";
import { MAX_START_LENGTH, toStartTerm } from "../../text/words.js";
import { inSeconds, isDecidableInPlace, toStoredTag } from "./compat-clauses.js";
import { type Circle, circleAround, safeRadius } from "./geo.js";
import { allOf, anyOf, type Clause, noneOf, numberLiteral, Parameters, rangeClause, toQuery } from "./syntax.js";

export type FieldLeaf = Exclude<Leaf, { kind: "raw" }>;

/** A query in the server's terms. */
export interface Compiled {
  readonly query: string;
  /** `PARAMS …`, or nothing. */
  readonly params: readonly string[];
}

/** What a probe found, or what is hoped before one. */
export interface Trust {
  /** Patterns that match more distinct values than the server will expand. */
  readonly overflowing: ReadonlySet<Leaf>;
  /** Some documents are indexed wrongly, or under a mangled tag that a pattern cannot judge. */
  readonly doubtfulDocuments: boolean;
}

export const FULL_TRUST: Trust = { overflowing: new Set(), doubtfulDocuments: false };

export function attributeOf(layout: Layout, leaf: FieldLeaf): Attribute {
  const { path } = leaf.field;
  const attributes = leaf.kind === "start" ? layout.starts : isAboutWords(leaf) ? layout.text : layout.exact;
  return (attributes.get(path) ?? layout.text.get(path)) as Attribute;
}

/** Compiles the clauses of one query. */
export class Compiler {
  /** Leaves whose clause does not match exactly what was asked. */
  readonly inexact: Leaf[] = [];
  /** Leaves that the server expands into a list of values, which it cuts short without a word. */
  readonly expanded: Set<FieldLeaf> = new Set();
  readonly #parameters = new Parameters();
  readonly #codec: DocumentCodec;
  readonly #overflowing: ReadonlySet<Leaf>;

  constructor(codec: DocumentCodec, trust: Trust = FULL_TRUST) {
    this.#codec = codec;
    this.#overflowing = trust.overflowing;
  }

  finish(clause: Clause): Compiled {
    return { query: toQuery(clause), params: this.#parameters.toArguments() };
  }

  /** Where the index cannot be exact, the clause matches too much if `generous`, and too little if not. */
  clause(expression: Expression, generous = true, isNegated = false): Clause {
    // Stack 7.4 does not stem the words inside a negation.
    const isStemmed =
      expression.kind === "words"
        ? !isVerbatim(expression.field)
        : expression.kind === "raw" && this.#codec.layout.text.size > 0;
    if (isNegated && isStemmed) {
      this.inexact.push(expression as Leaf);
      return generous;
    }
    switch (expression.kind) {
      case "and":
        return allOf(expression.operands.map((operand) => this.clause(operand, generous, isNegated)));
      case "or":
        return anyOf(expression.operands.map((operand) => this.clause(operand, generous, isNegated)));
      case "not":
        return noneOf(this.clause(expression.operand, !generous, true));
      case "raw": {
        if (expression.query.trim() === "*") return true;
        const { params } = expression;
        const bind = (match: string, name?: string): string =>
          name !== undefined && Object.hasOwn(params, name) ? this.#parameters.literal(params[name] as string) : match;
        return `(${expression.query.replace(/\\.|\$(\w+)/g, bind)})`;
      }
      default: {
        const { clause, exact } = this.#codec.layout.compat ? this.#leafInPlace(expression) : this.#leaf(expression);
        if (!exact) this.inexact.push(expression);
        return exact || generous ? clause : false;
      }
    }
  }

  /** Matches the documents that the index may have wrong for these attributes. */
  staleDocuments(attributes: readonly Attribute[]): Clause {
    const names = attributes.flatMap(({ name, staleWithout }) =>
      staleWithout ? (staleWithout === "marker" ? MARKER_ATTRIBUTE : name) : [],
    );
    return anyOf([...new Set(names)].map((name) => `ismissing(@${name})`));
  }

  /** Matches the hashes whose tag for an expanded pattern is mangled. */
  oddDocuments(leaves: Iterable<FieldLeaf>): Clause {
    const patterns = [...leaves].filter((leaf) => leaf.kind === "pattern" && this.#codec.layout.kind === "hash");
    return this.#tags(FLAGS_ATTRIBUTE, [
      ...new Set(patterns.map((leaf) => oddFlag(attributeOf(this.#codec.layout, leaf).source))),
    ]);
  }

  /** For a model that is shared with Redis OM. */
  #leafInPlace(leaf: FieldLeaf): { clause: Clause; exact: boolean } {
    const { layout } = this.#codec;
    if (!isDecidableInPlace(layout, leaf)) return { clause: true, exact: false };
    const { name, type, field } = attributeOf(layout, leaf);
    let found: { clause: Clause; exact: boolean };
    if (field.valueType === "date" && (leaf.kind === "oneOf" || leaf.kind === "range")) {
      const intervals =
        leaf.kind === "range"
          ? [toInterval(layout, leaf.min, leaf.max)]
          : leaf.terms.map((term) => intervalAround(layout, term as number));
      found = { clause: anyOf(intervals.map((interval) => rangeClause(name, inSeconds(interval)))), exact: true };
    } else if (leaf.kind === "oneOf" && type === "TAG") {
      found = {
        clause: this.#tags(name, leaf.terms.map((term) => toStoredTag(layout, field, term)).filter(canBeIndexed)),
        exact: true,
      };
    } else found = this.#leaf(leaf);
    // A document that lacks the field may match by its default.
    return field.defaulted ? { clause: anyOf([found.clause, `ismissing(@${name})`]), exact: false } : found;
  }

  #leaf(leaf: FieldLeaf): { clause: Clause; exact: boolean } {
    const { layout } = this.#codec;
    const attribute = attributeOf(layout, leaf);
    const { name } = attribute;
    const exactly = (clause: Clause) => ({ clause, exact: true });
    const unknown = { clause: true, exact: false };
    if (this.#overflowing.has(leaf) || ("skipsIndex" in leaf && leaf.skipsIndex)) return unknown;
    switch (leaf.kind) {
      case "oneOf":
        return exactly(this.#oneOf(attribute, leaf.terms));
      case "range":
        return exactly(rangeClause(name, toInterval(layout, leaf.min, leaf.max)));
      case "null":
        return exactly(`ismissing(@${name})`);
      case "within":
        return circleClause(name, leaf) ?? unknown;
      case "inPolygon":
        return { clause: circleClause(name, circleAround(leaf.corners))?.clause ?? true, exact: false };
      case "covers":
        return { clause: this.#tags(name, cellsAround(leaf.point)), exact: false };
      case "words": {
        const words = leaf.words.map((word) => (isVerbatim(leaf.field) ? `"${word}"` : this.#parameters.word(word)));
        return exactly(`@${name}:(${words.join(" ")})`);
      }
      case "phrase":
        // Words hold no syntax. The server lets one word in the text stand for a repeated word in the phrase.
        if (leaf.slop > 0)
          return { clause: `@${name}:(${leaf.words.map((word) => `"${word}"`).join(" ")})`, exact: false };
        return {
          clause: `@${name}:("${leaf.words.join(" ")}")`,
          exact: new Set(leaf.words).size === leaf.words.length,
        };
      case "start": {
        const term = toStartTerm(leaf.word);
        const isWhole = [...leaf.word].length + leaf.distance <= MAX_START_LENGTH;
        if (leaf.distance === 0) return { clause: `@${name}:("${term}")`, exact: isWhole };
        if (!isExpandable(leaf.word)) return unknown;
        this.expanded.add(leaf);
        // Cutting a word short can turn one edit into two.
        const marks = "%".repeat(leaf.distance * (isWhole ? 1 : 2));
        return { clause: `@${name}:(${marks}${this.#parameters.add(term)}${marks})`, exact: isWhole };
      }
      case "wordPrefix":
        if (!isExpandable(leaf.word) || [...leaf.word].length < 2) return unknown;
        this.expanded.add(leaf);
        return exactly(`@${name}:(${this.#parameters.add(leaf.word)}*)`);
      case "fuzzyWord": {
        if (!isExpandable(leaf.word)) return unknown;
        this.expanded.add(leaf);
        const marks = "%".repeat(leaf.distance);
        // The server also counts stems as words, so it finds too much.
        return { clause: `@${name}:(${marks}${this.#parameters.add(leaf.word)}${marks})`, exact: false };
      }
      case "pattern": {
        const pattern = this.#pattern(leaf.parts);
        if (!pattern) return unknown;
        this.expanded.add(leaf);
        return { clause: `@${name}:{${pattern.text}}`, exact: pattern.exact };
      }
    }
  }

  #oneOf({ name, type, field, source }: Attribute, given: readonly Term[]): Clause {
    const { layout, blind } = this.#codec;
    if (type === "NUMERIC")
      return anyOf(given.map((term) => rangeClause(name, intervalAround(layout, term as number))));
    const terms = given.map((term) => (field.encrypted ? blind(field.path, term) : String(term))).filter(canBeIndexed);
    if (layout.kind === "json") return this.#tags(name, terms);
    if (field.multiple) return this.#tags(name, terms.map(elementTag));
    if (field.encrypted || (field.valueType !== "string" && !field.choices?.some(isOdd)))
      return this.#tags(name, terms);
    const plain = this.#tags(
      name,
      terms.filter((term) => !isOdd(term)),
    );
    const odd = this.#tags(
      FLAGS_ATTRIBUTE,
      terms.filter(isOdd).map((term) => valueFlag(source, term)),
    );
    return anyOf([plain && allOf([plain, noneOf(this.#tags(FLAGS_ATTRIBUTE, [oddFlag(source)]))]), odd]);
  }

  #tags(attribute: string, texts: readonly string[]): Clause {
    return texts.length > 0 && `@${attribute}:{${texts.map((text) => this.#parameters.tag(text)).join("|")}}`;
  }

  /** The server's `?` matches one byte, so only a pattern's longest literal part goes to the index. */
  #pattern(parts: readonly PatternPart[]): { text: string; exact: boolean } | undefined {
    const literals = parts.filter((part) => typeof part === "string");
    const literal = literals.reduce((longest, part) => (part.length > longest.length ? part : longest), "");
    if (literal === "" || literal.includes("\0") || literal.length > MAX_EXPANDED_LENGTH) return undefined;
    const [before, after] = [
      parts[0] === literal ? "" : "*",
      parts.at(-1) === literal && parts[0] !== literal ? "" : "*",
    ];
    const exact = literals.length === 1 && parts.every((part) => part === literal || part === ANY_TEXT);
    // The server ignores a one-byte pattern, and its wildcard syntax misses some values.
    if (Buffer.byteLength(literal) < 2) return undefined;
    return { text: `${before}${this.#parameters.literal(literal)}${after}`, exact };
  }
}

function circleClause(attribute: string, circle: Circle): { clause: Clause; exact: boolean } | undefined {
  const center = insideEdges(circle.center);
  const radius = safeRadius(center, circle.meters);
  if (radius === undefined) return undefined;
  const numbers = [center.longitude, center.latitude, radius].map(numberLiteral).join(" ");
  return { clause: `@${attribute}:[${numbers} m]`, exact: radius === circle.meters };
}

const isVerbatim = ({ text }: IndexedField): boolean => !text?.stem && !text?.phonetic;

const MAX_EXPANDED_LENGTH = 50;

/** The server's word dictionary holds 16-bit characters. */
const isExpandable = (word: string): boolean => word.length <= MAX_EXPANDED_LENGTH && !/[\ud800-\udfff]/.test(word);

/** Folding can make a string half as long again. */
const canBeIndexed = (text: string): boolean =>
  !text.includes("\0") && Buffer.byteLength(text) <= MAX_INDEXED_BYTES * 1.5;
