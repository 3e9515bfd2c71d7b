import type { Attribute } from "../../codec/layout.js";
import type { Connection } from "../../connection/connection.js";
import { Script } from "../../connection/script.js";
import type { LeafOf } from "../../query/expression.js";
import { JOIN_MARK } from "../../text/compounds.js";
import { isWithinEdits, swapsOf } from "../../text/edit-distance.js";
import { toStartTerm } from "../../text/words.js";
import { anyOf } from "./clauses.js";
import { expansionOf } from "./expansions.js";
import { readSpellings } from "./replies.js";
import { type Searcher, unlessDenied } from "./searcher.js";
import { Parameters } from "./syntax.js";
import { anyTerm, fitsAnyLetter, fuzzyClause } from "./text-clauses.js";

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

/** Every term of a field within some edits of a word, and perhaps others. Nothing, if the server will not list them all. */
export async function nearTerms(
  connection: Connection,
  searcher: Searcher,
  attribute: Attribute,
  word: string,
  distance: number,
): Promise<readonly string[] | undefined> {
  const parameters = new Parameters();
  const pattern = parameters.finish(fuzzyClause({ parameters }, attribute, word, distance));
  const expanded = fitsAnyLetter(word, distance)
    ? undefined
    : await expansionOf(connection, searcher, attribute, pattern);
  return expanded ?? (await proposals(searcher, attribute, word, distance))?.flatMap(withWideSpellings);
}

/**
 * The same for typos, among words and joins. To the server a swap is two edits, so each swap of the word is looked up
 * too, with one edit fewer.
 */
export async function mistypedTerms(
  connection: Connection,
  searcher: Searcher,
  attribute: Attribute,
  word: string,
  typos: number,
): Promise<readonly string[] | undefined> {
  const swaps = swapsOf(word);
  const withJoins = (words: readonly string[]): string[] => words.flatMap((one) => [one, JOIN_MARK + one]);
  const literal = withJoins([...new Set(typos > 1 ? swaps.flatMap(swapsOf) : swaps)]);
  const fuzzy = [
    ...withJoins([word]).map((term) => ({ term, distance: typos })),
    ...withJoins(typos > 1 ? swaps : []).map((term) => ({ term, distance: 1 })),
  ];
  const parameters = new Parameters();
  const patterns = fuzzy.map(({ term, distance }) => fuzzyClause({ parameters }, attribute, term, distance));
  const together = parameters.finish(anyOf([anyTerm(attribute, literal), ...patterns]));
  const expanded = await expansionOf(connection, searcher, attribute, together);
  if (expanded) return expanded;
  const lists = await Promise.all(
    fuzzy.map(({ term, distance }) => nearTerms(connection, searcher, attribute, term, distance)),
  );
  return lists.every((list) => list !== undefined) ? [...literal, ...lists.flat()] : undefined;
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

/** A sign that is in no term. An underscore would not do: the starts of "abc++" include `_abc_`. */
export const UNINDEXED_SIGN = "¬";

/** FT.SPELLCHECK has no cap, but says nothing about a word that is indexed. So one more edit makes it another. */
async function proposals(
  searcher: Searcher,
  { name }: Attribute,
  word: string,
  distance: number,
): Promise<string[] | undefined> {
  const options = [`@${name}:("${word}${UNINDEXED_SIGN}")`, "DISTANCE", String(distance + 1), "DIALECT", "2"];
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
