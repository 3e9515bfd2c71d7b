import type { Deadline } from "./deadline.js";
import type { EditCounter } from "./edit-distance.js";

/** Sorting costs about as much as this many passes over the words. */
const PASSES_BEFORE_SORTING = 16;

/** The distinct words of some text. Once they are sorted, a search skips all that start in a way that cannot match. */
export class Vocabulary {
  readonly #words: string[];
  readonly #deadline: Deadline;
  #searches = 0;

  constructor(words: ReadonlySet<string>, deadline: Deadline) {
    this.#words = [...words];
    this.#deadline = deadline;
  }

  /** Offers each word that starts with `prefix` to `accept`, until that returns true. */
  someStartingWith(prefix: string, accept: (word: string) => boolean = () => true): boolean {
    const words = this.#words;
    const isSorted = this.#sortIfWorthwhile();
    const first = isSorted ? this.#firstWhere(0, words.length, (word) => word >= prefix) : 0;
    for (let at = first; at < words.length; at++) {
      const word = words[at] as string;
      this.#deadline.spend(1);
      if (word.startsWith(prefix)) {
        if (accept(word)) return true;
      } else if (isSorted) break;
    }
    return false;
  }

  /** Offers each word that is near enough to the sought one to `accept`, until that returns true. */
  someNear(counter: EditCounter, accept: (word: string) => boolean = () => true): boolean {
    return this.#walk(counter, (word, offset) => word.length === offset && accept(word));
  }

  hasStartNear(counter: EditCounter): boolean {
    return this.#walk(counter, () => true);
  }

  /** Calls `accept` for each start that is near enough, with its length and the first word that has it. */
  #walk(counter: EditCounter, accept: (word: string, offset: number) => boolean): boolean {
    const words = this.#words;
    const isSorted = this.#sortIfWorthwhile();
    // The words from `from` up to `to` share their first `count` letters, which take `offset` UTF-16 units.
    const visit = (from: number, to: number, count: number, offset: number): boolean => {
      for (let at = from, end = from; at < to; at = end) {
        this.#deadline.spend(1);
        const word = words[at] as string;
        const letter = word.codePointAt(offset);
        end = isSorted ? this.#firstWhere(at + 1, to, (other) => other.codePointAt(offset) !== letter) : at + 1;
        if (letter === undefined || !counter.feed(count, letter)) continue;
        const next = offset + (letter > 0xffff ? 2 : 1);
        if ((counter.isNear(count + 1) && accept(word, next)) || visit(at, end, count + 1, next)) return true;
      }
      return false;
    };
    return visit(0, words.length, 0, 0);
  }

  /** Returns whether the words are sorted. */
  #sortIfWorthwhile(): boolean {
    if (this.#searches === PASSES_BEFORE_SORTING) this.#words.sort();
    return this.#searches++ >= PASSES_BEFORE_SORTING;
  }

  /** A binary search: `test` must hold for all words from some place on. */
  #firstWhere(from: number, to: number, test: (word: string) => boolean): number {
    let low = from;
    let high = to;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (test(this.#words[middle] as string)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
