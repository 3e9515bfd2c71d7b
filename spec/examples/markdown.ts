import { readFileSync } from "node:fs";

export interface Block {
  language: string;
  /** What follows the language on the fence, such as "no-run". */
  tag: string;
  code: string;
  /** How many lines of the page come before the code. */
  firstLine: number;
}

export const FENCED = /^ *(`{3,})(\w*)(.*)\n([\s\S]*?)^ *\1 *$/gm;

/** `name` is a path from the root of the repository. */
export const readPage = (name: string): string =>
  readFileSync(new URL(`../../${name}`, import.meta.url), "utf8").replaceAll("\r\n", "\n");

export function blocksIn(markdown: string): Block[] {
  return [...markdown.matchAll(FENCED)].map(({ 2: language, 3: tag, 4: code, index }) => ({
    language: language!,
    tag: tag!.trim(),
    code: code!,
    firstLine: markdown.slice(0, index).split("\n").length,
  }));
}

/** A block tagged `file` names its file in a comment on its first line. A later block of that name adds to it. */
export function pathOf({ code, firstLine }: Block): string {
  const path = /^\/\/ ([\w/.-]+\.tsx?)\b/.exec(code)?.[1];
  if (!path) throw new Error(`Line ${firstLine + 1} should name a file, such as // db.ts`);
  return path;
}

/** Keeps each block on its own lines, so that errors give line numbers of the page. */
export function moduleOf(blocks: Block[]): string {
  const lines: string[] = [];
  for (const { code, firstLine } of blocks) {
    for (const [offset, line] of code.split("\n").entries()) lines[firstLine + offset] = line;
  }
  return lines.join("\n");
}

/** The text of each file that these blocks make, by its path. */
export function filesIn(blocks: Block[]): Map<string, string> {
  const parts = blocks.filter(({ tag }) => tag === "file");
  return new Map(parts.map(pathOf).map((path) => [path, moduleOf(parts.filter((part) => pathOf(part) === path))]));
}
