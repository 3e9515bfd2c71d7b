import { existsSync } from "node:fs";
import { posix } from "node:path";
import { FENCED, readPage } from "./markdown.js";

const CODE_SPAN = /(`+).+?\1/g;
const LINK_TARGET = /\]\(<?([^\s)>]+)|^\[[^\]^]+\]: +(\S+)/gm;
const HAS_SCHEME = /^[a-z][a-z\d+.-]*:/i;

/** The anchor that GitHub gives a heading. */
function slugOf(heading: string): string {
  const text = heading.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").replace(/(?<![\w`\\])_([^_]+)_(?!\w)/g, "$1");
  return text
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}_ -]/gu, "")
    .replaceAll(" ", "-");
}

function anchorsIn(markdown: string): Set<string> {
  const prose = markdown.replace(FENCED, "");
  const anchors = new Set<string>();
  for (const [, heading] of prose.matchAll(/^#{1,6} +(.*?) *$/gm)) {
    const slug = slugOf(heading!);
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  for (const [, id] of prose.matchAll(/<a (?:id|name)="([^"]+)"/g)) anchors.add(id!);
  return anchors;
}

/** The relative links of a page that lead to no file, or to no heading in it. */
export function brokenLinks(name: string, markdown: string): string[] {
  function leadsSomewhere(target: string): boolean {
    const [file, anchor] = target.split("#").map(decodeURIComponent);
    if (!file) return anchorsIn(markdown).has(anchor!);
    const path = posix.join(posix.dirname(name), file);
    if (!existsSync(new URL(`../../${path}`, import.meta.url))) return false;
    return !anchor || !path.endsWith(".md") || anchorsIn(readPage(path)).has(anchor);
  }

  const prose = markdown.replace(FENCED, "").replace(CODE_SPAN, "");
  const targets = [...prose.matchAll(LINK_TARGET)].map(([, inline, defined]) => (inline ?? defined)!);
  return targets.filter((to) => !HAS_SCHEME.test(to) && !leadsSomewhere(to)).map((to) => `${name}: ${to}`);
}
