import { valuesAt } from "../model/field.js";
import { type IndexedField, spellerOf } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { chunksOf, joinsOf } from "../text/compounds.js";
import type { Deadline } from "../text/deadline.js";
import { shapesOf } from "../text/shapes.js";
import { Vocabulary } from "../text/vocabulary.js";
import { unaccentedWords, wordBatches } from "../text/words.js";
import { type Closeness, closenessOf, placesOf, type WordPlaces, type WordTest, wordsFor } from "./text-matching.js";

type Splitter = (text: string) => Iterable<readonly string[]>;

export function distinctWords(
  texts: readonly string[],
  deadline: Deadline,
  split: Splitter = (text) => wordBatches(text),
): Set<string> {
  const words = new Set<string>();
  for (const text of texts) {
    for (const batch of split(text)) {
      deadline.spend(batch.length);
      for (const word of batch) words.add(word);
    }
  }
  return words;
}

/** The words of one document, split once however many conditions ask about them. */
export class DocumentWords {
  readonly #document: PlainObject;
  readonly #phraseWords: ReadonlySet<string>;
  readonly #deadline: Deadline;
  readonly #known = new Map<string, unknown>();

  /** `phraseWords` are the only words whose places will be asked for. */
  constructor(document: PlainObject, phraseWords: ReadonlySet<string>, deadline: Deadline) {
    this.#document = document;
    this.#phraseWords = phraseWords;
    this.#deadline = deadline;
  }

  vocabulary(field: IndexedField): Vocabulary {
    return this.#once("words", field, () => this.#distinct(field, (text) => wordBatches(text, spellerOf(field))));
  }

  /** With the accents that they are written with. */
  writtenWords(field: IndexedField): ReadonlySet<string> {
    return this.#once("written", field, () => distinctWords(this.#texts(field), this.#deadline));
  }

  unaccentedVocabulary(field: IndexedField): Vocabulary {
    return this.#once("starts", field, () => this.#distinct(field, (text) => [unaccentedWords(text)]));
  }

  joins(field: IndexedField): Vocabulary {
    const joins = (): Set<string> => joinsOf(this.#texts(field), spellerOf(field), () => this.#deadline.spend(1));
    return this.#once("joins", field, () => new Vocabulary(joins(), this.#deadline));
  }

  shapes(field: IndexedField): string[] {
    return this.#once("shapes", field, () =>
      this.#texts(field).flatMap((text) => shapesOf(text, spellerOf(field), field.multiple)),
    );
  }

  chunks(field: IndexedField): string[] {
    return this.#once("chunks", field, () => this.#texts(field).flatMap((text) => chunksOf(text, spellerOf(field))));
  }

  /** One for each text of the field, since no phrase runs from one into the next. */
  places(field: IndexedField): WordPlaces[] {
    return this.#once("places", field, () => this.#placesOf(field, this.#phraseWords));
  }

  /** One for each text of the field. A query has only one list of slots of each length. */
  closeness(field: IndexedField, slots: readonly WordTest[]): Closeness[] {
    return this.#once(`close ${slots.length}`, field, () => {
      const fillers = slots.map((slot) => wordsFor(slot, this.vocabulary(field)));
      return this.#placesOf(field, new Set(fillers.flat())).map((places) =>
        closenessOf(fillers.map((words) => words.flatMap((word) => places.get(word) ?? []))),
      );
    });
  }

  #placesOf(field: IndexedField, wanted: ReadonlySet<string>): WordPlaces[] {
    return this.#texts(field).map((text) => placesOf(wordBatches(text, spellerOf(field)), wanted, this.#deadline));
  }

  #texts(field: IndexedField): string[] {
    return valuesAt(this.#document, field.steps) as string[];
  }

  #distinct(field: IndexedField, split: Splitter): Vocabulary {
    return new Vocabulary(distinctWords(this.#texts(field), this.#deadline, split), this.#deadline);
  }

  #once<Value>(kind: string, { path }: IndexedField, make: () => Value): Value {
    const name = `${kind} ${path}`;
    if (!this.#known.has(name)) this.#known.set(name, make());
    return this.#known.get(name) as Value;
  }
}
