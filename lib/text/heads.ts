/** How many letters of a word make its head. */
export const HEAD_LENGTH = 2;

/** The letter in front makes even one letter a prefix that the server will expand. */
export const toHeadTag = (word: string): string => `h${[...word].slice(0, HEAD_LENGTH).join("")}`;

/** The tags of the heads that are ASCII, by their two codes, each with the number of the last text that had it. */
const asciiHeads = new Map<number, { readonly tag: string; lastText: number }>();
let textCount = 0;

/** The distinct heads of words that have one space between each, with commas between. */
export function headsOf(words: string): string {
  const text = ++textCount;
  let others: Set<string> | undefined;
  let heads = "";
  for (let start = 0, end = 0; start < words.length; start = end + 1) {
    const space = words.indexOf(" ", start);
    end = space < 0 ? words.length : space;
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
  return heads.slice(1);
}
