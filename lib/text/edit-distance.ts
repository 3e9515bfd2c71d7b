/**
 * Counts the edits (Levenshtein, by code point) between a sought word and another that is fed in letter by letter.
 * Words that start alike share the rows for that start. Only cells within `limit` of the diagonal are worked out.
 */
export class EditCounter {
  readonly #sought: readonly number[];
  readonly #limit: number;
  /** Row n holds the edits from the first n letters fed in to each start of the sought word. */
  readonly #rows: number[][];

  /** The letters fed in, if two that are swapped count as one edit. */
  readonly #fed: number[] | undefined;

  constructor(sought: string, limit: number, forgivesSwaps = false) {
    this.#fed = forgivesSwaps ? [] : undefined;
    this.#sought = Array.from(sought, (letter) => letter.codePointAt(0) as number);
    this.#limit = limit;
    this.#rows = [Array.from({ length: this.#sought.length + 1 }, (_, edits) => edits)];
  }

  /** Sets the letter that follows the first `count`. Returns whether a word that starts so can still be near enough. */
  feed(count: number, letter: number): boolean {
    const sought = this.#sought;
    const limit = this.#limit;
    this.#rows[count + 1] ??= new Array<number>(sought.length + 1).fill(limit + 1);
    const above = this.#rows[count] as number[];
    const row = this.#rows[count + 1] as number[];
    const before = this.#fed?.[count - 1];
    if (this.#fed) this.#fed[count] = letter;
    let fewest = count + 1;
    row[0] = fewest;
    const last = Math.min(sought.length, count + 1 + limit);
    for (let at = Math.max(1, count + 1 - limit); at <= last; at++) {
      const replacing = (above[at - 1] as number) + (sought[at - 1] === letter ? 0 : 1);
      let edits = Math.min(replacing, (above[at] as number) + 1, (row[at - 1] as number) + 1);
      if (before === sought[at - 1] && letter === sought[at - 2])
        edits = Math.min(edits, (this.#rows[count - 1]?.[at - 2] as number) + 1);
      row[at] = edits;
      fewest = Math.min(fewest, edits);
    }
    return fewest <= limit;
  }

  /** Whether the first `count` letters are near enough to the whole sought word. */
  isNear(count: number): boolean {
    return (this.#rows[count]?.[this.#sought.length] as number) <= this.#limit;
  }
}

export function isWithinEdits(word: string, sought: string, limit: number, forgivesSwaps = false): boolean {
  const counter = new EditCounter(sought, limit, forgivesSwaps);
  let count = 0;
  for (const letter of word) if (!counter.feed(count++, letter.codePointAt(0) as number)) return false;
  return counter.isNear(count);
}

/** The word with each two neighbouring letters swapped, in turn. */
export function swapsOf(word: string): string[] {
  const letters = [...word];
  const swaps = letters.slice(1).map((letter, at) => letters.with(at + 1, letters[at] as string).with(at, letter));
  return swaps.map((swapped) => swapped.join("")).filter((swapped) => swapped !== word);
}
