import { ANY_CHARACTER, ANY_TEXT, type PatternPart } from "../query/expression.js";
import type { Deadline } from "../text/deadline.js";
import type { EditCounter } from "../text/edit-distance.js";
import type { Vocabulary } from "../text/vocabulary.js";

/** Backtracks to the last `*` only, so that no pattern can take exponential time as a regular expression could. */
export function fitsPattern(text: string, parts: readonly PatternPart[], deadline: Deadline): boolean {
  const widthAt = (index: number): number => ((text.codePointAt(index) as number) > 0xffff ? 2 : 1);
  let [place, next] = [0, 0];
  let retry: { place: number; next: number } | undefined;
  while (next < parts.length || place < text.length) {
    deadline.spend(1);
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

/** Where some words stand in a text, counted in words and in rising order. */
export type WordPlaces = ReadonlyMap<string, readonly number[]>;

export function placesOf(
  batches: Iterable<readonly string[]>,
  wanted: ReadonlySet<string>,
  deadline: Deadline,
): WordPlaces {
  const places = new Map<string, number[]>();
  let place = 0;
  for (const words of batches) {
    deadline.spend(words.length);
    for (const word of words) {
      if (wanted.has(word) && !places.has(word)) places.set(word, []);
      places.get(word)?.push(place);
      place++;
    }
  }
  return places;
}

/**
 * Offers the places of the words of each occurrence of a phrase to `accept`, until that returns true. An occurrence has
 * at most `slop` other words among its own.
 */
export function somePhrase(
  places: WordPlaces,
  { words, slop }: { readonly words: readonly string[]; readonly slop: number },
  deadline: Deadline,
  accept: (occurrence: readonly number[]) => boolean = () => true,
): boolean {
  deadline.spend(words.length);
  if (!words.every((word) => places.has(word))) return false;
  // A later start never finds a word at an earlier place, so each cursor only moves on.
  const cursors = words.map((word) => ({ list: places.get(word) as readonly number[], at: 0 }));
  let earliest = 0;
  for (;;) {
    const occurrence: number[] = [];
    let from = earliest;
    for (const cursor of cursors) {
      const { list, at: before } = cursor;
      while (cursor.at < list.length && (list[cursor.at] as number) < from) cursor.at++;
      deadline.spend(1 + cursor.at - before);
      const place = list[cursor.at];
      if (place === undefined) return false;
      const first = occurrence[0] ?? place;
      const firstInReach = place - occurrence.length - slop;
      earliest = Math.max(first + 1, firstInReach);
      if (first < firstInReach) break;
      occurrence.push(place);
      from = place + 1;
    }
    if (occurrence.length === words.length && accept(occurrence)) return true;
  }
}

/** What a word has to be like: near the sought one, or else start with it. */
export interface WordTest {
  readonly counter: EditCounter;
  readonly prefix: string | undefined;
}

export function wordsFor({ counter, prefix }: WordTest, vocabulary: Vocabulary): string[] {
  const words = new Set<string>();
  const note = (word: string): boolean => !words.add(word);
  vocabulary.someNear(counter, note);
  if (prefix !== undefined) vocabulary.someStartingWith(prefix, note);
  return [...words];
}

/** How close together some words stand in one text. */
export interface Closeness {
  /** Side by side, and in order. */
  readonly isPhrase: boolean;
  /** The fewest other words among them. */
  readonly slop: number;
}

/** It is given the places of each word. */
export function closenessOf(places: readonly (readonly number[])[]): Closeness {
  const sets = places.map((own) => new Set(own));
  const isPhrase = !!places[0]?.some((start) => sets.every((own, at) => own.has(start + at)));
  const inOrder = places
    .flatMap((own, word) => own.map((place) => ({ place, word })))
    .sort((a, b) => a.place - b.place);
  const latest = places.map(() => Number.NEGATIVE_INFINITY);
  let slop = Number.POSITIVE_INFINITY;
  for (const { place, word } of inOrder) {
    latest[word] = place;
    slop = Math.min(slop, place - Math.min(...latest) + 1 - places.length);
  }
  return { isPhrase, slop };
}
