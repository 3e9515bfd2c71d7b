/** Takes JSON text apart without parsing its values, so that each keeps its spelling. The text must be valid. */

/** RedisJSON refuses more levels. */
const MAX_SERVER_DEPTH = 127;

const LONE_SURROGATE = /(?<!\\)(?:\\\\)*\\ud[89a-f]/;

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); ; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === "\\") backslashes++;
    if (backslashes % 2 === 0) return end;
  }
}

/** Visits each bracket, comma and colon outside the strings. A bracket counts as inside what it encloses. */
function eachMark(text: string, visit: (at: number, depth: number) => void): void {
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const mark = text[at];
    if (mark === '"') at = endOfString(text, at);
    else if (mark === "{" || mark === "[") visit(at, ++depth);
    else if (mark === "}" || mark === "]") visit(at, depth--);
    else if (mark === "," || mark === ":") visit(at, depth);
  }
}

/** The elements of an array, or the names and values of an object in turn. */
export function partsOf(text: string): string[] {
  const parts: string[] = [];
  let start: number | undefined;
  eachMark(text, (at, depth) => {
    if (depth > 1) return;
    const part = start === undefined ? "" : text.slice(start, at).trim();
    if (part !== "") parts.push(part);
    start = at + 1;
  });
  return parts;
}

export function membersOf(text: string): Map<string, string> {
  const parts = partsOf(text);
  const members = new Map<string, string>();
  for (let at = 0; at < parts.length; at += 2) members.set(JSON.parse(parts[at] as string), parts[at + 1] as string);
  return members;
}

export function objectText(members: Iterable<readonly [name: string, text: string]>): string {
  return `{${Array.from(members, ([name, text]) => `${JSON.stringify(name)}:${text}`)}}`;
}

/** Why RedisJSON would refuse a text that `JSON.stringify` made, if it would. */
export function whyRefused(text: string): string | undefined {
  if (text.includes("\\ud") && LONE_SURROGATE.test(text))
    return "has half of a surrogate pair, which UTF-8 cannot hold";
  let deepest = 0;
  if (text.length > MAX_SERVER_DEPTH * 2) {
    eachMark(text, (_, depth) => {
      deepest = Math.max(deepest, depth);
    });
  }
  return deepest > MAX_SERVER_DEPTH ? `is stored more than ${MAX_SERVER_DEPTH} levels deep` : undefined;
}
