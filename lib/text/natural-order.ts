import { withoutAccents } from "./accents.js";
import { firstLetters, foldCase } from "./words.js";

/** What follows these is not looked at. */
const MAX_ORDERED_LENGTH = 500;

/** A longer number is a greater one, so it goes by its length first, and that by the length of its own digits. */
function numberKey(digits: string): string {
  const significant = digits.replace(/^0+(?=\d)/, "");
  const length = String(significant.length);
  return `${length.length}${length}${significant}`;
}

/** Sorts by code point as the text would in a dictionary: spaces, signs, numbers by size, and then letters. */
export function naturalKey(text: string): string {
  const bare = withoutAccents(foldCase(firstLetters(text, MAX_ORDERED_LENGTH).normalize("NFKC")));
  const key = bare
    .replace(/[\s\p{Cc}]+/gu, " ")
    .trim()
    .replace(/[\p{P}\p{S}]/gu, "!$&")
    .replace(/\d+/g, numberKey);
  // The index does not hold an empty text on every server.
  return `_${key}`;
}
