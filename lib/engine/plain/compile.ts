import { intervalAround, toInterval } from "../../codec/bounds.js";
import type { DocumentCodec } from "../../codec/document-codec.js";
import { boxAround } from "../../model/distance.js";
import { isNumeric, isScalar, type Term } from "../../model/field.js";
import type { GeoPoint } from "../../model/geo-point.js";
import { type IndexedField, keyOfEntry, spellerOf, wholeOf } from "../../model/indexed-field.js";
import { boundsOf, cellsAround } from "../../model/polygon.js";
import {
  ANY_CHARACTER,
  type Bound,
  type Expression,
  type FieldLeaf,
  type LeafOf,
  type TextBound,
} from "../../query/expression.js";
import { firstLetters, MAX_WORD_LENGTH, shortened } from "../../text/words.js";
import { EMPTY, escaped, numberCell, resemblesEscape, textCell, VALUE } from "./cells.js";
import type { Column, Columns, Role } from "./columns.js";
import { ALWAYS, allOf, anyOf, type Lookup, NEVER, noneOf, type Test } from "./lookups.js";
import type { NearWords } from "./near-words.js";
import { HAS_NULL, HAS_VALUE, hasTerms, termCell, underKey } from "./rows.js";
import { between, NULLS, only, type Span, startingWith, unionOf } from "./spans.js";
import { JOIN, WORD, Wording } from "./words.js";

/** It finds every match of a leaf. If it is exact, it finds nothing else. */
interface Translation {
  readonly test: Test;
  readonly isExact: boolean;
}

const exactly = (test: Test): Translation => ({ test, isExact: true });
const roughly = (test: Test): Translation => ({ test, isExact: false });
const UNDECIDED = roughly(ALWAYS);

/** The index cuts long words short, so it cannot tell what is near a word of about that length. */
const LONGEST_NEAR_WORD = MAX_WORD_LENGTH - 10;
/** More than a point moves on its way to the grid that conditions judge it on. */
const DEGREES_TO_SPARE = 1e-9;

/** Gives the cells near a word, or nothing if they are not known. */
export type Dictionary = (question: NearWords) => readonly Span[] | undefined;

/** Turns the condition of one query into look-ups. */
export class Compiler {
  /** The leaves that the client has to check. */
  readonly inexact: Set<FieldLeaf> = new Set();
  readonly #codec: DocumentCodec;
  readonly #columns: Columns;
  readonly #dictionary: Dictionary;

  constructor(codec: DocumentCodec, columns: Columns, dictionary: Dictionary) {
    this.#codec = codec;
    this.#columns = columns;
    this.#dictionary = dictionary;
  }

  /** Where the index cannot be exact, the test passes too much if `isGenerous`, and too little if not. */
  compile(expression: Expression, isGenerous = true): Test {
    if (expression.kind === "not") return noneOf(this.compile(expression.operand, !isGenerous));
    if ("operands" in expression) {
      const operands = expression.operands.map((operand) => this.compile(operand, isGenerous));
      return expression.kind === "and" ? allOf(operands) : anyOf(operands);
    }
    const { test, isExact } = this.#translate(expression as FieldLeaf);
    if (!isExact) this.inexact.add(expression as FieldLeaf);
    return isExact || isGenerous ? test : NEVER;
  }

  #translate(leaf: FieldLeaf): Translation {
    const { field } = leaf;
    if (field.part?.kind === "entry" && !hasTerms(field) && leaf.kind !== "null") return UNDECIDED;
    switch (leaf.kind) {
      case "oneOf":
        return exactly(this.#lookup("value", field, unionOf(leaf.terms.flatMap((term) => this.#equal(field, term)))));
      case "range":
        return exactly(
          this.#lookup("value", field, numbersBetween(toInterval(this.#codec.layout, leaf.min, leaf.max))),
        );
      case "textRange": {
        const spans = between(leaf.min && textEnd(leaf.min), leaf.max && textEnd(leaf.max));
        return exactly(this.#lookup(field.isNatural ? "order" : "value", field, spans));
      }
      case "pattern":
        return this.#pattern(leaf);
      case "null":
        return exactly(field.part ? noneOf(this.#lookup("value", field, [only(HAS_VALUE)])) : this.#mark(field, NULLS));
      case "empty":
        return this.#codec.table.indexed.has(field.path) ? exactly(this.#mark(field, only(EMPTY))) : UNDECIDED;
      case "hasKey":
        return exactly(this.#cells("value", field, [HAS_VALUE, HAS_NULL], underKey(leaf.key)));
      case "some":
        return this.#some(leaf.test);
      case "within":
        return roughly(this.#box(field, boxAround(leaf)));
      case "inPolygon":
        return roughly(this.#box(field, boundsOf(leaf.corners)));
      case "covers":
        return roughly(this.#cells("value", field, cellsAround(leaf.point).map(textCell)));
      default:
        return this.#words(leaf);
    }
  }

  #equal(field: IndexedField, term: Term): Span[] {
    const codec = this.#codec;
    if (field.isKey && field.encrypted) return [only(textCell(codec.keyOf(String(term)).slice(codec.prefix.length)))];
    const mayDrift = isNumeric(field) && !field.encrypted && !field.isKey && field.part?.kind !== "entry";
    if (mayDrift) return numbersBetween(intervalAround(codec.layout, term as number));
    return [only(termCell(codec, field, term))];
  }

  #pattern({ field, parts }: LeafOf<"pattern">): Translation {
    const textAt = (place: number): string => (typeof parts.at(place) === "string" ? (parts.at(place) as string) : "");
    const [start, end] = [textAt(0), textAt(-1)];
    const inner = parts.slice(1, -1).filter((part) => typeof part === "string");
    const lookup = this.#lookup("value", field, [startingWith(textCell(start))]);
    const isExact = !parts.includes(ANY_CHARACTER) && ![...inner, end].some(resemblesEscape);
    if (inner.length === 0 && end === "") return { test: lookup, isExact };
    return {
      test: { ...lookup, pieces: { start: textCell(start), inner: inner.map(escaped), end: escaped(end) } },
      isExact,
    };
  }

  /** The index knows the values of a list, but not which of them lie in one element. */
  #some(test: Expression): Translation {
    if (test.kind === "not" || test.kind === "null" || test.kind === "empty") return UNDECIDED;
    if (!("operands" in test)) return this.#translate(test as FieldLeaf);
    const operands = test.operands.map((operand) => this.#some(operand));
    const tests = operands.map((operand) => operand.test);
    if (test.kind === "and") return roughly(allOf(tests));
    return { test: anyOf(tests), isExact: operands.every(({ isExact }) => isExact) };
  }

  /** Its longitudes may run past ±180. */
  #box(field: IndexedField, [low, high]: readonly [GeoPoint, GeoPoint]): Test {
    const degrees = (from: number, to: number): Span[] =>
      numbersBetween({
        min: { value: from - DEGREES_TO_SPARE, inclusive: true },
        max: { value: to + DEGREES_TO_SPARE, inclusive: true },
      });
    const longitudes = [-360, 0, 360].flatMap((turn) => degrees(low.longitude + turn, high.longitude + turn));
    return allOf([
      this.#lookup("value", field, degrees(low.latitude, high.latitude)),
      this.#lookup("east", field, unionOf(longitudes)),
    ]);
  }

  #words(leaf: FieldLeaf): Translation {
    const { field } = leaf;
    const spell = spellerOf(field);
    const having = (word: string): Test => this.#cells("words", field, [WORD + shortened(spell(word))]);
    switch (leaf.kind) {
      case "words": {
        const wording = new Wording(field, this.#codec.table.language);
        return exactly(allOf(leaf.words.map((word) => this.#cells("words", field, wording.cellsSought(word)))));
      }
      case "phrase":
        return { test: allOf(leaf.words.map(having)), isExact: leaf.words.length === 1 };
      case "accented":
        return roughly(having(leaf.word));
      case "wordPrefix": {
        const start = firstLetters(spell(leaf.word), MAX_WORD_LENGTH);
        const spans = (leaf.joins ? [JOIN, WORD] : [WORD]).map((kind) => startingWith(kind + start));
        return { test: this.#lookup("words", field, spans), isExact: start === spell(leaf.word) };
      }
      case "start":
        if (leaf.distance === 0) return exactly(this.#lookup("starts", field, [startingWith(textCell(leaf.word))]));
        return leaf.skipsIndex ? UNDECIDED : this.#near("starts", field, [VALUE], leaf.word, leaf.distance, "start");
      case "fuzzyWord":
        return leaf.skipsIndex
          ? UNDECIDED
          : this.#near("words", field, [WORD], spell(leaf.word), leaf.distance, "edits");
      case "typed": {
        const word = spell(leaf.word);
        if (leaf.typos === 0) return exactly(this.#cells("words", field, [JOIN + word, WORD + shortened(word)]));
        return this.#near("words", field, [JOIN, WORD], word, leaf.typos, "typos");
      }
      default:
        return UNDECIDED;
    }
  }

  #near(
    role: Role,
    field: IndexedField,
    kinds: readonly string[],
    word: string,
    distance: number,
    measure: NearWords["measure"],
  ): Translation {
    if (word.length > LONGEST_NEAR_WORD) return UNDECIDED;
    const column = this.#columns.of(role, field) as Column;
    const found = kinds.map((kind) => this.#dictionary({ column, kind, word, distance, measure }));
    if (!found.every((spans) => spans !== undefined)) return UNDECIDED;
    return exactly(this.#lookup(role, field, unionOf(found.flat())));
  }

  #mark(field: IndexedField, span: Span): Test {
    return this.#lookup((this.#columns.main(field) as Column).role, field, [span]);
  }

  #cells(role: Role, field: IndexedField, cells: readonly string[], before = ""): Lookup {
    return this.#lookup(role, field, unionOf(cells.map((cell) => only(before + cell))));
  }

  #lookup(role: Role, field: IndexedField, spans: readonly Span[]): Lookup {
    const column = this.#columns.of(role, wholeOf(field)) as Column;
    if (field.part?.kind === "entry")
      return { kind: "lookup", column, stem: column.tag + underKey(keyOfEntry(field)), spans, cells: "many" };
    const isOne = isScalar(column.field) && role !== "words" && role !== "starts";
    return { kind: "lookup", column, stem: column.tag, spans, cells: isOne ? "one" : "many" };
  }
}

const textEnd = ({ value, inclusive }: TextBound) => ({ cell: textCell(value), inclusive });
const numberEnd = ({ value, inclusive }: Bound) => ({ cell: numberCell(value), inclusive });
const numbersBetween = ({ min, max }: { min: Bound; max: Bound }): Span[] => between(numberEnd(min), numberEnd(max));
