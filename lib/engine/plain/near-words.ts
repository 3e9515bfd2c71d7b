import { type Asker, linesOf } from "./asker.js";
import type { Column } from "./columns.js";
import { nearWordsScript } from "./near-words-script.js";

/** The words of a column that are within some edits of one. */
export interface NearWords {
  readonly column: Column;
  /** The first letter of their cells. */
  readonly kind: string;
  readonly word: string;
  readonly distance: number;
  /** `typos` counts a swap as one edit. `start` asks for the starts of words instead. */
  readonly measure: "edits" | "typos" | "start";
}

export async function findNearWords(asker: Asker, question: NearWords, work: number): Promise<string[]> {
  const { column, kind, word, distance, measure } = question;
  const checkTime = asker.startClock();
  const found: string[][] = [];
  for (let from: string | undefined = ""; from !== undefined; ) {
    if (found.length > 0) checkTime();
    const asked: object = { stem: column.tag + kind, word, distance, measure, work, from };
    const [words, next] = await asker.ask<[string, string?]>(nearWordsScript, asked);
    found.push(linesOf(words));
    from = next;
  }
  return found.flat();
}
