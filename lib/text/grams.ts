// A string is indexed as its pairs of letters, in order, so that a phrase of pairs finds exactly a piece of it.
// A pair says whether its place is odd or even, since the server lets one word stand for the same word repeated.
// It also has its field's mark, since the server keeps one list of places for a term, whatever fields it is in.

/** The server lower-cases terms and splits them at punctuation. */
const spell = (letter: string): string =>
  /[a-z\d]/.test(letter) ? letter : `_${(letter.codePointAt(0) as number).toString(36)}_`;

const firstGram = (letter: string): string => `__2${letter}`;
const letterGram = (letter: string): string => `__3${letter}`;

/** The last letter has no partner, which marks the end. */
function pairsOf(letters: readonly string[], firstPlace: number, mark: string): string[] {
  return letters.map((letter, at) => `__${(firstPlace + at) % 2}${mark}${letter}${letters[at + 1] ?? ""}`);
}

/** The terms that a string is indexed under, with spaces between. */
export function gramsOf(text: string, mark: string): string {
  const letters = Array.from(text, spell);
  const first = letters.slice(0, 1).map(firstGram);
  return [...first, ...pairsOf(letters, 0, mark), ...new Set(letters.map(letterGram))].join(" ");
}

export interface Piece {
  readonly text: string;
  readonly isAtStart: boolean;
  readonly isAtEnd: boolean;
}

/** A string holds the piece, which is not empty, exactly if its grams hold one of these phrases. */
export function phrasesFor({ text, isAtStart, isAtEnd }: Piece, mark: string): string[][] {
  const letters = Array.from(text, spell);
  const first = letters[0] as string;
  const pairsFrom = (place: number): string[] => pairsOf(letters, place, mark).slice(0, isAtEnd ? undefined : -1);
  if (isAtStart) return [[firstGram(first), ...pairsFrom(0)]];
  return letters.length === 1 && !isAtEnd ? [[letterGram(first)]] : [pairsFrom(0), pairsFrom(1)];
}
