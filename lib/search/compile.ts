import type { DocumentCodec } from "../codec/document-codec.js";
import { insideEdges } from "../codec/geo-text.js";
import { elementTag, isOdd, oddFlag, valueFlag } from "../codec/hash-tags.js";
import { type Attribute, FLAGS_ATTRIBUTE, type Layout, MARKER_ATTRIBUTE } from "../codec/layout.js";
import { MAX_INDEXED_BYTES } from "../codec/search-copies.js";
import type { Term } from "../model/field.js";
import { ANY_TEXT, type Expression, type Leaf, type PatternPart } from "../query/expression.js";
import { intervalAround, toInterval } from "./bounds.js";
import { safeRadius } from "./geo.js";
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
  const isAboutWords = "words" in leaf || "word" in leaf;
  return ((!isAboutWords && layout.exact.get(leaf.field.path)) || layout.text.get(leaf.field.path)) as Attribute;
}

/** Compiles the clauses of one query. */
export class Compiler {
  /** Stays true while the clauses match exactly what was asked, and no more. */
  exact = true;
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
  clause(expression: Expression, generous = true): Clause {
    switch (expression.kind) {
      case "and":
        return allOf(expression.operands.map((operand) => this.clause(operand, generous)));
      case "or":
        return anyOf(expression.operands.map((operand) => this.clause(operand, generous)));
      case "not":
        return noneOf(this.clause(expression.operand, !generous));
      case "raw": {
        if (expression.query.trim() === "*") return true;
        const { params } = expression;
        const bind = (match: string, name?: string): string =>
          name !== undefined && Object.hasOwn(params, name) ? this.#parameters.add(params[name] as string) : match;
        return `(${expression.query.replace(/\\.|\$(\w+)/g, bind)})`;
      }
      default: {
        const { clause, exact } = this.#leaf(expression);
        this.exact &&= exact;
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

  #leaf(leaf: FieldLeaf): { clause: Clause; exact: boolean } {
    const { layout } = this.#codec;
    const attribute = attributeOf(layout, leaf);
    const { name } = attribute;
    const exactly = (clause: Clause) => ({ clause, exact: true });
    const unknown = { clause: true, exact: false };
    if (this.#overflowing.has(leaf)) return unknown;
    switch (leaf.kind) {
      case "oneOf":
        return exactly(this.#oneOf(attribute, leaf.terms));
      case "range":
        return exactly(rangeClause(name, toInterval(layout, leaf.min, leaf.max)));
      case "null": {
        const nullIsIndexed = layout.kind === "json" && leaf.field.nullable && !attribute.copy;
        return exactly(nullIsIndexed ? noneOf(rangeClause(name, toInterval(layout))) : `ismissing(@${name})`);
      }
      case "within": {
        const center = insideEdges(leaf.center);
        const radius = safeRadius(center, leaf.meters);
        if (radius === undefined) return unknown;
        const circle = [center.longitude, center.latitude, radius].map(numberLiteral).join(" ");
        return { clause: `@${name}:[${circle} m]`, exact: radius === leaf.meters };
      }
      case "words":
        return exactly(`@${name}:(${leaf.words.map((word) => this.#parameters.word(word)).join(" ")})`);
      case "phrase":
        // The server lets one word in the text stand for a repeated word in the phrase. Words hold no syntax.
        return {
          clause: `@${name}:("${leaf.words.join(" ")}")`,
          exact: new Set(leaf.words).size === leaf.words.length,
        };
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
    // The server ignores a one-byte prefix, but not the same thing as a wildcard.
    if (Buffer.byteLength(literal) < 2)
      return /\w/.test(literal) ? { text: `w'${before}${literal}${after}'`, exact } : undefined;
    return { text: `${before}${this.#parameters.add(literal.replaceAll("\\", "\\\\"))}${after}`, exact };
  }
}

const MAX_EXPANDED_LENGTH = 50;

/** The server's word dictionary holds 16-bit characters. */
const isExpandable = (word: string): boolean => word.length <= MAX_EXPANDED_LENGTH && !/[\ud800-\udfff]/.test(word);

/** Folding can make a string half as long again. */
const canBeIndexed = (text: string): boolean =>
  !text.includes("\0") && Buffer.byteLength(text) <= MAX_INDEXED_BYTES * 1.5;
