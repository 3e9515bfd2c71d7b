// The ways in which the relevance benchmark types a name. They use nothing of the library.
import { createHash } from "node:crypto";

const SEED = process.env.SEED ?? "1";
const PLAIN_LETTERS = new Map(
  "łl ŁL øo ØO đd ĐD ðd ÐD ħh ĦH ıi ßss æae ÆAe œoe ŒOe".split(" ").map((pair) => [pair.charAt(0), pair.slice(1)]),
);

/** The same number for the same seed and text. */
const chance = (text: string): number => createHash("sha256").update(`${SEED} ${text}`).digest().readUIntBE(0, 6);

/** Each distinct name is as likely as any other, however well known it is. */
export function drawNames(names: readonly string[], count: number): string[] {
  return [...new Set(names)]
    .map((name) => ({ name, place: chance(name) }))
    .sort((a, b) => a.place - b.place)
    .slice(0, count)
    .map(({ name }) => name);
}

export const unaccented = (text: string): string =>
  text
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\0-\x7f]/g, (letter) => PLAIN_LETTERS.get(letter) ?? letter);

export const WAYS = [
  "Exactly",
  "Unaccented",
  "Unfinished",
  "No punctuation",
  "Swapped letters",
  "Dropped letter",
  "Swapped letters, short word",
  "Dropped letter, short word",
] as const;
export type Way = (typeof WAYS)[number];

export interface Typed {
  readonly name: string;
  readonly way: Way;
  readonly text: string;
}

/** A typo that leaves a word shorter than this is counted in a row of its own, since `search` forgives none there. */
const SHORT_WORD = 5;

/** One typo at any place where `pattern` fits, the first letter and short words included. */
function mistyped(
  name: string,
  way: "Swapped letters" | "Dropped letter",
  pattern: RegExp,
  change: (letters: string) => string,
): Typed[] {
  const places = [...name.matchAll(pattern)];
  const place = places[chance(`${way} ${name}`) % places.length];
  if (!place) return [];
  const letters = place[1] as string;
  const before = name.slice(0, place.index) + change(letters);
  const after = name.slice(place.index + letters.length);
  const word = `${/[\p{L}\p{M}]*$/u.exec(before)}${/^[\p{L}\p{M}]*/u.exec(after)}`;
  return [{ name, way: unaccented(word).length < SHORT_WORD ? `${way}, short word` : way, text: before + after }];
}

/** The name as it is, and in each other way that changes it. Each way makes one kind of change. */
export function typings(name: string): Typed[] {
  const changed: Typed[] = [
    { name, way: "Unaccented", text: unaccented(name) },
    { name, way: "Unfinished", text: name.slice(0, Math.ceil(name.length * 0.75)).trimEnd() },
    { name, way: "No punctuation", text: name.replace(/[\p{P}`´ʻʼ]/gu, "") },
    ...mistyped(name, "Swapped letters", /(?=((\p{L})(?!\2)\p{L}))/giu, (pair) => [...pair].reverse().join("")),
    ...mistyped(name, "Dropped letter", /(\p{L})/gu, () => ""),
  ];
  return [{ name, way: "Exactly", text: name }, ...changed.filter(({ text }) => text !== name && text !== "")];
}
