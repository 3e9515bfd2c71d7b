// What a search module would say of a text, worked out from the documents.

import type { DocumentCodec } from "../../codec/document-codec.js";
import { salvage } from "../../codec/salvage.js";
import { valuesAt } from "../../model/field.js";
import { type IndexedField, spellerOf } from "../../model/indexed-field.js";
import type { PlainObject } from "../../model/node.js";
import { type Expression, type Leaf, type LeafOf, positiveLeavesOf } from "../../query/expression.js";
import { inBatches } from "../../storage/batches.js";
import type { Reader } from "../../storage/reader.js";
import { isWithinEdits } from "../../text/edit-distance.js";
import { wordBatches } from "../../text/words.js";
import { distinctWordsOf, Wording } from "./words.js";

/** Beside the word as it was typed, another form, a longer word or a near miss counts this much. */
const OTHER_FORM = 0.25;

/** One word of a condition. */
interface Sought {
  readonly field: IndexedField;
  readonly word: string;
  standsFor(word: string): boolean;
}

const textsOf = (document: PlainObject | undefined, { steps }: IndexedField): string[] =>
  valuesAt(document ?? {}, steps) as string[];

export class Texts {
  readonly #codec: DocumentCodec;
  readonly #reader: Reader;

  constructor(codec: DocumentCodec, reader: Reader) {
    this.#codec = codec;
    this.#reader = reader;
  }

  /** A test of whether a word is a form of one of `sought`. */
  formsOf(field: IndexedField, sought: readonly string[]): (word: string) => boolean {
    const wording = new Wording(field, this.#codec.table.language);
    const wanted = new Set(sought.flatMap((word) => wording.cellsSought(word)));
    const known = new Map<string, boolean>();
    return (word) => {
      if (!known.has(word))
        known.set(
          word,
          wording.cellsOfWord(word).some((cell) => wanted.has(cell)),
        );
      return known.get(word) as boolean;
    };
  }

  judge({ field, words }: LeafOf<"words">, documents: readonly (PlainObject | undefined)[]): boolean[] {
    const tests = words.map((word) => this.formsOf(field, [word]));
    return documents.map((document) => {
      const own = [...distinctWordsOf(textsOf(document, field))];
      return tests.every((isForm) => own.some(isForm));
    });
  }

  async keysMatching(leaf: LeafOf<"words">, keys: readonly string[]): Promise<Set<string>> {
    const verdicts = this.judge(leaf, await this.#read(leaf.field, keys));
    return new Set(keys.filter((_, at) => verdicts[at]));
  }

  /** Each word that is sought adds the weight of its field, and up to as much again if it fills much of the text. */
  async scores(where: Expression, keys: readonly string[]): Promise<Map<string, number>> {
    const sought = positiveLeavesOf(where).flatMap((leaf) => this.#soughtBy(leaf));
    const scores = new Map(keys.map((key) => [key, 0]));
    for (const field of new Set(sought.map((one) => one.field))) {
      const own = sought.filter((one) => one.field === field);
      for (const batch of inBatches(keys)) {
        for (const [at, document] of (await this.#read(field, batch)).entries()) {
          const key = batch[at] as string;
          const words = textsOf(document, field).flatMap((text) => [...wordBatches(text)].flat());
          const score = own.reduce((sum, one) => sum + scoreOf(one, words), 0) * (field.text?.weight ?? 1);
          scores.set(key, (scores.get(key) as number) + score);
        }
      }
    }
    return scores;
  }

  #soughtBy(leaf: Leaf): Sought[] {
    if (leaf.kind === "raw") return [];
    const { field } = leaf;
    const spell = spellerOf(field);
    switch (leaf.kind) {
      case "words":
        return leaf.words.map((word) => ({ field, word, standsFor: this.formsOf(field, [word]) }));
      case "phrase":
        return leaf.words.map((word) => ({ field, word, standsFor: (own) => spell(own) === spell(word) }));
      case "wordPrefix":
        return [{ ...leaf, standsFor: (own) => spell(own).startsWith(spell(leaf.word)) }];
      case "fuzzyWord":
        return [{ ...leaf, standsFor: (own) => isWithinEdits(spell(own), spell(leaf.word), leaf.distance) }];
      default:
        return [];
    }
  }

  async #read(field: IndexedField, keys: readonly string[]): Promise<(PlainObject | undefined)[]> {
    const entries = await this.#reader.entries([field.path])(keys);
    return entries.map((entry, at) => (entry ? salvage(this.#codec, keys[at] as string, entry, field) : undefined));
  }
}

function scoreOf({ field, word, standsFor }: Sought, words: readonly string[]): number {
  const spell = spellerOf(field);
  const found = words.filter(standsFor);
  if (found.length === 0) return 0;
  const share = found.length / (found.length + Math.sqrt(words.length));
  if (found.includes(word)) return 1 + share;
  const differsInAccents = found.some((own) => spell(own) === spell(word));
  return (1 + share) * OTHER_FORM * (differsInAccents ? 2 : 1);
}
