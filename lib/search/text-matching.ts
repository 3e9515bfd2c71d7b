import { ANY_CHARACTER, ANY_TEXT, type PatternPart } from "../query/expression.js";

/** Backtracks to the last `*` only, so that no pattern can take exponential time as a regular expression could. */
export function fitsPattern(text: string, parts: readonly PatternPart[]): boolean {
  const widthAt = (index: number): number => ((text.codePointAt(index) as number) > 0xffff ? 2 : 1);
  let [place, next] = [0, 0];
  let retry: { place: number; next: number } | undefined;
  while (next < parts.length || place < text.length) {
    const part = parts[next++];
    if (part === ANY_TEXT) {
      if (next === parts.length) return true;
      retry = { place, next };
    } else if (part === ANY_CHARACTER && place < text.length) place += widthAt(place);
    else if (typeof part === "string" && text.startsWith(part, place)) place += part.length;
    else {
      if (!retry || retry.place >= text.length) return false;
      retry.place += widthAt(retry.place);
      ({ place, next } = retry);
    }
  }
  return true;
}

/** Levenshtein distance, by code point. */
export function isWithinEdits(first: string, second: string, limit: number): boolean {
  const [a, b] = [[...first], [...second]];
  if (Math.abs(a.length - b.length) > limit) return false;
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, character] of a.entries()) {
    const next = [i + 1];
    for (const [j, other] of b.entries()) {
      next.push(
        Math.min(
          (row[j] as number) + (character === other ? 0 : 1),
          (row[j + 1] as number) + 1,
          (next[j] as number) + 1,
        ),
      );
    }
    row = next;
  }
  return (row[b.length] as number) <= limit;
}

/** The places of the words of every occurrence of a phrase that has at most `slop` other words among its own. */
export function findPhrase(words: readonly string[], phrase: readonly string[], slop: number): number[] {
  return words.flatMap((word, first) => {
    if (word !== phrase[0]) return [];
    const places: number[] = [];
    const end = Math.min(words.length, first + phrase.length + slop);
    for (let place = first; place < end && places.length < phrase.length; place++) {
      if (words[place] === phrase[places.length]) places.push(place);
    }
    return places.length === phrase.length ? places : [];
  });
}
