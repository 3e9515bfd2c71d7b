import { valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import type { Deadline } from "../text/deadline.js";
import { Vocabulary } from "../text/vocabulary.js";
import { unaccentedWords, wordBatches } from "../text/words.js";
import { placesOf, type WordPlaces } from "./text-matching.js";

type Splitter = (text: string) => Iterable<readonly string[]>;

export function distinctWords(
  texts: readonly string[],
  deadline: Deadline,
  split: Splitter = wordBatches,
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

function remembered<Value>(known: Map<IndexedField, Value>, field: IndexedField, make: () => Value): Value {
  if (!known.has(field)) known.set(field, make());
  return known.get(field) as Value;
}

/** The words of one document, split once however many conditions ask about them. */
export class DocumentWords {
  readonly #document: PlainObject;
  readonly #phraseWords: ReadonlySet<string>;
  readonly #deadline: Deadline;
  readonly #vocabularies = new Map<IndexedField, Vocabulary>();
  readonly #unaccented = new Map<IndexedField, Vocabulary>();
  readonly #places = new Map<IndexedField, WordPlaces[]>();

  /** `phraseWords` are the only words whose places will be asked for. */
  constructor(document: PlainObject, phraseWords: ReadonlySet<string>, deadline: Deadline) {
    this.#document = document;
    this.#phraseWords = phraseWords;
    this.#deadline = deadline;
  }

  vocabulary(field: IndexedField): Vocabulary {
    return remembered(this.#vocabularies, field, () => this.#distinct(field, wordBatches));
  }

  unaccentedVocabulary(field: IndexedField): Vocabulary {
    return remembered(this.#unaccented, field, () => this.#distinct(field, (text) => [unaccentedWords(text)]));
  }

  /** One for each text of the field, since no phrase runs from one into the next. */
  places(field: IndexedField): WordPlaces[] {
    return remembered(this.#places, field, () =>
      this.#texts(field).map((text) => placesOf(wordBatches(text), this.#phraseWords, this.#deadline)),
    );
  }

  #texts(field: IndexedField): string[] {
    return valuesAt(this.#document, field.steps) as string[];
  }

  #distinct(field: IndexedField, split: Splitter): Vocabulary {
    return new Vocabulary(distinctWords(this.#texts(field), this.#deadline, split), this.#deadline);
  }
}
