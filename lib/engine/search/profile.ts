import { toMap } from "../../connection/replies.js";

/** The search's own reply, out of that of FT.PROFILE. */
export function profiledReply(reply: unknown[]): unknown[] {
  if (Array.isArray(reply[0])) return reply[0];
  // Stack 7.4 puts the profile among the members of the search's reply.
  return (toMap(reply).get("Results") ?? reply) as unknown[];
}

/** The words and numbers of the profile alone, so that users' values among the results cannot be taken for them. */
function profileWords(reply: unknown[]): unknown[] {
  const members = toMap(reply);
  const profile = Array.isArray(reply[0]) ? reply[1] : (members.get("Profile") ?? members.get("profile"));
  return [profile].flat(Number.POSITIVE_INFINITY as 1);
}

/** In RESP2 a search above the memory limit has no warning, but it has no profile either. */
export function hasRun(reply: unknown[]): boolean {
  return profileWords(reply).includes("Iterators profile");
}

/** Whether a step that loads fields passed on fewer rows than it was given, on any shard. */
export function hasDroppedRows(reply: unknown[]): boolean {
  const words = profileWords(reply);
  let [isLoader, rowsBefore] = [false, 0];
  for (const [at, word] of words.entries()) {
    if (word === "Type") isLoader = /Loader$/.test(String(words[at + 1]));
    if (word !== "Counter" && word !== "Results processed") continue;
    const rows = Number(words[at + 1]);
    if (isLoader && rows < rowsBefore) return true;
    rowsBefore = rows;
  }
  return false;
}

export interface Expansion {
  /** The values that a pattern was expanded into, on all shards together. */
  readonly terms: readonly string[];
  readonly shards: number;
  /** The server says that there are more, or does not show the expansion. */
  readonly isCutShort: boolean;
}

export function readExpansion(reply: unknown[]): Expansion {
  const words = profileWords(reply);
  const shards = words.filter((word) => word === "Iterators profile").length;
  const isWarning = (word: unknown): boolean => /^(Max prefix expansion|Timeout limit)/.test(String(word));
  const terms = words.flatMap((word, at) => (word === "Term" && words[at - 2] === "Type" ? String(words[at + 1]) : []));
  return { terms, shards, isCutShort: shards === 0 || words.some(isWarning) };
}
