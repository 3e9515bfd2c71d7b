import type { Attribute } from "../../codec/layout.js";
import type { Connection } from "../../connection/connection.js";
import { Script } from "../../connection/script.js";
import type { LeafOf } from "../../query/expression.js";
import { isWithinEdits } from "../../text/edit-distance.js";
import { toStartTerm } from "../../text/words.js";
import { expansionOf } from "./expansions.js";
import { readSpellings } from "./replies.js";
import { type Searcher, unlessDenied } from "./searcher.js";
import { Parameters } from "./syntax.js";
import { fitsAnyLetter, fuzzyClause } from "./text-clauses.js";

/** Stems, sounds and the library's own terms start otherwise. */
export const isWord = (term: string): boolean => /^[^+<_]/.test(term);

/** The reply has a score for each word, which is most of its size. */
const spellingsScript = new Script(
  `
local reply = redis.pcall(unpack(ARGV, 2))
if reply.err then return reply end
local words = {}
for at, proposal in ipairs(reply[1] and reply[1][3] or {}) do words[at] = proposal[2] end
return { table.concat(words, ' ') }
`,
  { readOnly: true },
);

/** Every indexed word within some edits of one. Nothing, if the server will not list them all. */
export async function nearWords(
  connection: Connection,
  searcher: Searcher,
  attribute: Attribute,
  leaf: LeafOf<"fuzzyWord">,
): Promise<string[] | undefined> {
  const { word, distance } = leaf;
  const parameters = new Parameters();
  const pattern = parameters.finish(fuzzyClause({ parameters }, attribute, word, distance));
  const expanded = fitsAnyLetter(leaf) ? undefined : await expansionOf(connection, searcher, attribute, pattern);
  const terms = expanded ?? (await proposals(searcher, attribute, word, distance))?.flatMap(withWideSpellings);
  return terms && [...new Set(terms)].filter((term) => isWord(term) && isWithinEdits(term, word, distance));
}

/** The same for the starts of words, once they are known to be too many to expand. */
export async function nearStarts(
  searcher: Searcher,
  attribute: Attribute,
  { word, distance }: LeafOf<"start">,
): Promise<string[] | undefined> {
  const start = toStartTerm(word);
  const terms = await proposals(searcher, attribute, start, distance);
  return terms?.filter((term) => term.startsWith("_") && isWithinEdits(term, start, distance));
}

/** FT.SPELLCHECK has no cap, but says nothing about a word that is indexed. So one more edit makes it another. */
async function proposals(
  searcher: Searcher,
  { name }: Attribute,
  word: string,
  distance: number,
): Promise<string[] | undefined> {
  const options = [`@${name}:("${word}_")`, "DISTANCE", String(distance + 1), "DIALECT", "2"];
  try {
    return await searcher.onSameIndex(async (index, sender) => {
      const command = ["FT.SPELLCHECK", index, ...options];
      const packed = await sender.inScript(spellingsScript, [], command, searcher.timeoutMs);
      return packed ? String(packed[0]).split(" ") : readSpellings(await sender.send(command, searcher.timeoutMs));
    });
  } catch (error) {
    return unlessDenied(error);
  }
}

/** The dictionary keeps 16 bits of each character, so a short term may stand for an emoji, a flag or a rare ideograph. */
function withWideSpellings(term: string): string[] {
  if (!/^[^\0-\x7f]{1,2}$/.test(term)) return [term];
  const inPlane = (plane: number): string =>
    String.fromCodePoint(...Array.from(term, (letter) => plane * 0x10000 + letter.charCodeAt(0)));
  return [term, ...[1, 2].map(inPlane).filter((wide) => /^[\p{L}\p{Extended_Pictographic}\p{RI}]+$/u.test(wide))];
}
