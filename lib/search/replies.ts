import { toMap } from "../connection/replies.js";
import { IncompleteResultError } from "../errors.js";

export interface Hit {
  readonly key: string;
  /** Names and values in turn. Empty with NOCONTENT, or when the key expired during the search. */
  readonly fields: readonly string[];
}

export interface Hits {
  readonly total: number;
  readonly hits: readonly Hit[];
}

/** A RESP2 reply starts with its total, and a RESP3 one with the name of a member. */
const isResp2 = (reply: unknown[]): boolean => typeof reply[0] === "number";

function readResp3(reply: unknown[]): { total: number; rows: unknown[][] } {
  const members = toMap(reply);
  const warnings = [members.get("warning"), members.get("error")].flat().filter(Boolean);
  if (warnings.length > 0)
    throw new IncompleteResultError(`The server gave only part of the answer: ${warnings.join("; ")}`);
  return { total: Number(members.get("total_results")), rows: members.get("results") as unknown[][] };
}

function member(row: unknown[], name: string): unknown {
  for (let index = 0; index < row.length; index += 2) if (row[index] === name) return row[index + 1];
  return undefined;
}

/** The server can put an error in place of a row. */
function checkRow<Row>(row: Row): Row {
  if (row instanceof Error)
    throw new IncompleteResultError(`The server gave only part of the answer: ${row.message}`, { cause: row });
  return row;
}

export function readHits(reply: unknown[], withContent: boolean): Hits {
  if (!isResp2(reply)) {
    const { total, rows } = readResp3(reply);
    const hits = rows.map((row) => ({
      key: member(checkRow(row), "id") as string,
      fields: (member(row, "extra_attributes") ?? []) as string[],
    }));
    return { total, hits };
  }
  const hits: Hit[] = [];
  for (let index = 1; index < reply.length; index += withContent ? 2 : 1) {
    hits.push({ key: checkRow(reply[index]) as string, fields: ((withContent && reply[index + 1]) || []) as string[] });
  }
  return { total: reply[0] as number, hits };
}

/** The reply to a search with NOCONTENT and WITHSCORES. */
export function readScores(reply: unknown[]): Map<string, number> {
  const pairs = isResp2(reply)
    ? [...toMap(reply.slice(1))]
    : readResp3(reply).rows.map((row) => [member(row, "id"), member(row, "score")]);
  return new Map(pairs.map(([key, score]) => [String(key), Number(score)]));
}

/** The words that FT.SPELLCHECK proposes for a single term. */
export function readSpellings(reply: unknown[]): string[] {
  if (reply[0] === "results") return (((reply[1] as unknown[])[1] ?? []) as unknown[][]).map(([word]) => String(word));
  return (((reply[0] as unknown[] | undefined)?.[2] ?? []) as unknown[][]).map(([, word]) => String(word));
}

/** The rows of FT.AGGREGATE or of one cursor read, each as names and values in turn. */
export function readRows(reply: unknown[]): unknown[][] {
  if (isResp2(reply)) return reply.slice(1).map(checkRow) as unknown[][];
  return readResp3(reply).rows.map((row) => (member(checkRow(row), "extra_attributes") ?? []) as unknown[]);
}

/** How many values a pattern was expanded into, from FT.PROFILE, or nothing if the reply does not show it. */
export function readExpansions(reply: unknown[]): number | undefined {
  const words = reply.flat(Number.POSITIVE_INFINITY as 1);
  const isCutShort = words.some(
    (word) => typeof word === "string" && /^(Max prefix expansions|Timeout limit)/.test(word),
  );
  return isCutShort || !words.includes("Iterators profile")
    ? undefined
    : words.filter((word) => word === "Term").length;
}
