import { Misfit } from "../codec/wire.js";

/** A spreadsheet saves TRUE and FALSE in its own language. */
const PAIRS = [
  ["true", "false"],
  ["t", "f"],
  ["yes", "no"],
  ["y", "n"],
  ["1", "0"],
  ["veritat", "fals"], // Catalan
  ["pravda", "nepravda"], // Czech, Slovak
  ["sand", "falsk"], // Danish
  ["waar", "onwaar"], // Dutch
  ["tosi", "epätosi"], // Finnish
  ["vrai", "faux"], // French
  ["wahr", "falsch"], // German
  ["σωστό", "λάθος"], // Greek
  ["igaz", "hamis"], // Hungarian
  ["vero", "falso"], // Italian
  ["sann", "usann"], // Norwegian
  ["prawda", "fałsz"], // Polish
  ["verdadeiro", "falso"], // Portuguese
  ["adevărat", "fals"], // Romanian
  ["истина", "ложь"], // Russian
  ["verdadero", "falso"], // Spanish
  ["sant", "falskt"], // Swedish
  ["doğru", "yanlış"], // Turkish
  ["істина", "брехня"], // Ukrainian
] as const;

// In lower case, the Turkish I would gain a dot.
const spelling = (text: string): string => text.trim().toUpperCase();
const WORDS = new Map(PAIRS.flatMap((pair) => pair.map((word) => [spelling(word), word === pair[0]] as const)));

/** Nothing if the text is no word for either. */
export const booleanOf = (text: string): boolean | undefined => WORDS.get(spelling(text));

export function readBoolean(text: string): boolean {
  const value = booleanOf(text);
  if (value === undefined) throw new Misfit("expected true or false, yes or no, or 1 or 0");
  return value;
}
