/** How many letters of a word make its head. */
export const HEAD_LENGTH = 2;

/** The letter in front makes even one letter a prefix that the server will expand. */
export const toHeadTag = (word: string): string => `h${[...word].slice(0, HEAD_LENGTH).join("")}`;

/** The distinct heads of words that have one space between each, with commas between. */
export function headsOf(words: string): string {
  const heads = new Set<string>();
  for (let start = 0; start < words.length; ) {
    const space = words.indexOf(" ", start);
    const end = space < 0 ? words.length : space;
    const head = words.slice(start, Math.min(end, start + HEAD_LENGTH));
    const mayHaveHalves = head.charCodeAt(0) >= 0xd800 || head.charCodeAt(1) >= 0xd800;
    heads.add(mayHaveHalves ? toHeadTag(words.slice(start, end)) : `h${head}`);
    start = end + 1;
  }
  return [...heads].join();
}
