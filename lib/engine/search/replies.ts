import { toMap } from "../../connection/replies.js";
import { IncompleteResultError } from "../../errors.js";
import type { Packed } from "../../storage/packing.js";

export interface Found {
  readonly total: number;
  readonly keys: string[];
  /** What the script that read the documents returned for them, if one did. */
  readonly packed?: Packed | undefined;
}

/** A RESP2 reply starts with its total, and a RESP3 one with the name of a member. */
export const isResp2 = (reply: unknown[]): boolean => typeof reply[0] === "number";

/** This one is about the time allowed. If that runs out, there is another. */
const HARMLESS_WARNING = /effective timeout was capped/;

function readResp3(reply: unknown[]): { total: number; rows: unknown[][] } {
  const members = toMap(reply);
  const warnings = [members.get("warning"), members.get("error")]
    .flat()
    .filter((warning) => warning && !HARMLESS_WARNING.test(String(warning)));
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

/** The reply to a search with NOCONTENT. */
export function readHits(reply: unknown[]): Found {
  if (isResp2(reply)) return { total: reply[0] as number, keys: reply.slice(1).map(checkRow) as string[] };
  const { total, rows } = readResp3(reply);
  return { total, keys: rows.map((row) => member(checkRow(row), "id") as string) };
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

/** Whether FT.SPELLCHECK has passed over its term, as it does if that is in the index. */
export function isSpeltRight(reply: unknown[]): boolean {
  return (reply[0] === "results" ? (reply[1] as unknown[]) : reply).length === 0;
}

/** The rows of FT.AGGREGATE or of one cursor read, each as names and values in turn. */
export function readRows(reply: unknown[]): unknown[][] {
  if (isResp2(reply)) return reply.slice(1).map(checkRow) as unknown[][];
  return readResp3(reply).rows.map((row) => (member(checkRow(row), "extra_attributes") ?? []) as unknown[]);
}

/** How many rows there are in all, which a cap may have kept out of the reply. */
export function readTotal(reply: unknown[]): number {
  return isResp2(reply) ? (reply[0] as number) : readResp3(reply).total;
}
