import { compareText } from "../../query/compare.js";
import { END, NULL, VALUE } from "./cells.js";

/** The texts from one up to another, which is left out. A list of spans is in order, and none overlap. */
export type Span = readonly [from: string, before: string];

const LAST_CHARACTER = 0x10ffff;
const [BEFORE_SURROGATES, AFTER_SURROGATES] = [0xd7ff, 0xe000];

/** The first text after all that start with this one, which must begin with a letter of our own. */
export function pastAll(start: string): string {
  const characters = [...start];
  while (characters.at(-1)?.codePointAt(0) === LAST_CHARACTER) characters.pop();
  const last = characters.pop()?.codePointAt(0) as number;
  return characters.join("") + String.fromCodePoint(last === BEFORE_SURROGATES ? AFTER_SURROGATES : last + 1);
}

export const startingWith = (start: string): Span => [start, pastAll(start)];

/** One cell, with whatever id follows it. */
export const only = (cell: string): Span => [cell + END, `${cell}\x03`];

export const isOneCell = ([from, before]: Span): boolean => from.endsWith(END) && before === only(from.slice(0, -1))[1];

export const VALUES: Span = startingWith(VALUE);
export const NULLS: Span = only(NULL);

interface End {
  readonly cell: string;
  readonly inclusive: boolean;
}

export function between(min: End | undefined, max: End | undefined): Span[] {
  const from = min ? only(min.cell)[min.inclusive ? 0 : 1] : VALUES[0];
  const before = max ? only(max.cell)[max.inclusive ? 1 : 0] : VALUES[1];
  return compareText(from, before) < 0 ? [[from, before]] : [];
}

const later = (a: string, b: string): string => (compareText(a, b) > 0 ? a : b);
const earlier = (a: string, b: string): string => (compareText(a, b) < 0 ? a : b);

/** The spans may be in any order, and overlap. */
export function unionOf(spans: readonly Span[]): Span[] {
  const merged: Span[] = [];
  for (const span of spans.toSorted(([a], [b]) => compareText(a, b))) {
    const last = merged.at(-1);
    if (last && compareText(span[0], last[1]) <= 0) merged[merged.length - 1] = [last[0], later(last[1], span[1])];
    else merged.push(span);
  }
  return merged;
}

export function overlapOf(first: readonly Span[], second: readonly Span[]): Span[] {
  const shared: Span[] = [];
  for (let [i, j] = [0, 0]; i < first.length && j < second.length; ) {
    const [a, b] = [first[i] as Span, second[j] as Span];
    const [from, before] = [later(a[0], b[0]), earlier(a[1], b[1])];
    if (compareText(from, before) < 0) shared.push([from, before]);
    if (before === a[1]) i++;
    else j++;
  }
  return shared;
}

/** The other cells of a column in which each document has a value or null. */
export function complementOf(spans: readonly Span[]): Span[] {
  const ends = [NULLS[0], ...spans.flat(), VALUES[1]];
  const gaps = Array.from({ length: spans.length + 1 }, (_, at) => ends.slice(at * 2, at * 2 + 2) as [string, string]);
  return overlapOf(gaps, [NULLS, VALUES]);
}
