import { firstLetters } from "./words.js";

/** How many letters of a word make its head. */
export const HEAD_LENGTH = 2;

/** The letter in front makes even one letter a prefix that the server will expand. */
export const toHeadTag = (word: string): string => `h${firstLetters(word, HEAD_LENGTH)}`;

/** For a join that starts unlike any word, as "oneill" does. */
export const toJoinHeadTag = (join: string): string => `j${toHeadTag(join)}`;

/** A text with a word of this length has the tag. The server's own fuzzy search does not reach much further. */
export const LONG_WORD_LENGTH = 45;
export const LONG_WORD_TAG = "l";

/** The tags of the heads that are ASCII, by their two codes, each with the number of the last text that had it. */
const asciiHeads = new Map<number, { readonly tag: string; lastText: number }>();
let textCount = 0;

/** The distinct heads of words that have one space between each, with commas between. */
export function headsOf(words: string): string {
  const text = ++textCount;
  let others: Set<string> | undefined;
  let heads = "";
  let hasLongWord = false;
  for (let start = 0, end = 0; start < words.length; start = end + 1) {
    const space = words.indexOf(" ", start);
    end = space < 0 ? words.length : space;
    hasLongWord ||= end - start >= LONG_WORD_LENGTH;
    const first = end > start ? words.charCodeAt(start) : 0;
    const second = end > start + 1 ? words.charCodeAt(start + 1) : 0;
    if ((first | second) < 128) {
      const codes = first * 128 + second;
      let head = asciiHeads.get(codes);
      if (!head) {
        head = { tag: `,${toHeadTag(words.slice(start, end))}`, lastText: 0 };
        asciiHeads.set(codes, head);
      }
      if (head.lastText !== text) heads += head.tag;
      head.lastText = text;
    } else {
      const tag = toHeadTag(words.slice(start, Math.min(end, start + 2 * HEAD_LENGTH)));
      others ??= new Set();
      if (!others.has(tag)) heads += `,${tag}`;
      others.add(tag);
    }
  }
  return (hasLongWord ? `${heads},${LONG_WORD_TAG}` : heads).slice(1);
}
