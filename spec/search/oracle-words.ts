// Random texts, and the text operators in plain JavaScript.
import fc from "fast-check";
import { leaf } from "./oracle-cases.js";

// Only these share a stem, so the tests need no stemmer.
export const stem = (one: string) => (one === "running" || one === "runs" ? "run" : one);

const SHORT_WORDS = [
  ..."to be or Cat car c 007 1e5 inf x9 run runs running cart care carp 😀".split(" "),
  // The mark on "й" makes another letter.
  ..."Москва москва мой мои ÉCOLE école e\u0301cole ecole São sao Łódź lodz".split(" "),
];
// The index holds 60 letters of a word.
const LONG = "ab".repeat(30);
const LONG_WORDS = [
  LONG.slice(16),
  LONG.slice(1),
  LONG,
  `${LONG}x`,
  `${LONG}cdcdo`,
  `${LONG}cdcdõ`,
  `${LONG}dccdo`,
  `ã${LONG}`,
];
export const word = fc.oneof(
  { weight: 8, arbitrary: fc.constantFrom(...SHORT_WORDS) },
  { weight: 1, arbitrary: fc.constantFrom(...LONG_WORDS) },
);
export const prose = fc
  .array(fc.tuple(word, fc.constantFrom(" ", "\n", "—", ", ", "\\", "@", "”", "-")), { maxLength: 6 })
  .map((pairs) => pairs.flat().join(""));

const PLAIN: Record<string, string> = { é: "e", ã: "a", õ: "o", ł: "l", ó: "o", ź: "z" };

const known = new Map<string, readonly string[]>();

/** The same texts are asked about for every term, field and query. */
export function wordsOf(source: string | null | undefined, keepsAccents: boolean): readonly string[] {
  const name = `${keepsAccents} ${source ?? ""}`;
  if (!known.has(name)) known.set(name, split(source, keepsAccents));
  return known.get(name)!;
}

function split(source: string | null | undefined, keepsAccents: boolean): string[] {
  const lower = source?.normalize("NFC").toLowerCase() ?? "";
  const letters = keepsAccents ? lower : lower.replace(/./gu, (letter) => PLAIN[letter] ?? letter);
  return letters.match(/[\p{L}\d]+|😀/gu) ?? [];
}

export function isEditsAway(first: string, second: string, edits: number, forgivesSwaps = false): boolean {
  // An edit changes the length by two code units at most.
  if (Math.abs(first.length - second.length) > 2 * edits) return false;
  const [a, b] = [[...first], [...second]];
  function isNear(i: number, j: number, left: number): boolean {
    if (left < 0) return false;
    if (i === a.length || j === b.length) return a.length - i + b.length - j <= left;
    if (a[i] === b[j]) return isNear(i + 1, j + 1, left);
    if (forgivesSwaps && a[i] === b[j + 1] && a[i + 1] === b[j] && isNear(i + 2, j + 2, left - 1)) return true;
    return isNear(i + 1, j + 1, left - 1) || isNear(i + 1, j, left - 1) || isNear(i, j + 1, left - 1);
  }
  return isNear(0, 0, edits);
}

const KEEPS_ACCENTS = { bio: false, motto: true };
const FIELDS = { bio: ["bio"], motto: ["motto"], $text: ["bio", "motto"] } as const;

/** Each piece of the input has to be in one of the fields. */
function textSearch(
  operator: string,
  input: fc.Arbitrary<string[]>,
  holds: (found: readonly string[], wanted: readonly string[]) => boolean,
  ...options: unknown[]
) {
  return fc.tuple(fc.constantFrom("bio", "bio", "motto", "$text"), input).map(([path, pieces]) => {
    const isIn = (row: any, piece: string) =>
      FIELDS[path].some((name) => holds(wordsOf(row[name], KEEPS_ACCENTS[name]), wordsOf(piece, KEEPS_ACCENTS[name])));
    const args = [pieces.join(" "), ...options];
    return leaf(path, operator, args, (row) => pieces.length > 0 && pieces.every((piece) => isIn(row, piece)));
  });
}

const start = fc
  .tuple(word, fc.constantFrom(1, 1, 2, 2, 3, 3, 4, 50, 60, 61, 63))
  .map(([whole, length]) => [...whole].slice(0, length).join(""));
const phrase = fc.array(word, { minLength: 1, maxLength: 3 }).map((words) => [words.join(" ")]);

export const textLeaves = [
  textSearch("matches", fc.array(word, { maxLength: 3 }), (found, [wanted]) => found.map(stem).includes(stem(wanted!))),
  textSearch("matchesPhrase", phrase, (found, wanted) =>
    found.some((_, from) => wanted.every((one, step) => found[from + step] === one)),
  ),
  textSearch("matchesPrefix", fc.tuple(start), (found, [wanted]) => found.some((one) => one.startsWith(wanted!))),
  ...[1, 2].map((edits) =>
    textSearch(
      "matchesFuzzy",
      fc.tuple(fc.oneof(word, start)),
      (found, [wanted]) => found.some((one) => isEditsAway(one, wanted!, edits)),
      edits,
    ),
  ),
].flatMap((one) => [one, one]);
