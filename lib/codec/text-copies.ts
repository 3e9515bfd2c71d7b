import { type IndexedField, spellerOf, type TextIndex } from "../model/indexed-field.js";
import { isAscii } from "../text/accents.js";
import { JOIN_MARK, joinsOf } from "../text/compounds.js";
import { headsOf, LONG_WORD_LENGTH, LONG_WORD_TAG, toHeadTag, toJoinHeadTag } from "../text/heads.js";
import type { FieldLanguage } from "../text/language.js";
import { plainShapeOf, shapesOf } from "../text/shapes.js";
import { stemTerm } from "../text/stems.js";
import { indexedBareWord, indexedWord, isPlainProse, spacedWords, TEXT_BOUNDARY } from "../text/words.js";
import type { Room } from "./size.js";

/** The two search copies of a text field. */
export interface TextCopies {
  readonly words: string;
  readonly heads: string;
}

const BETWEEN = ` ${TEXT_BOUNDARY} `;

/**
 * The words as they are written come first, for the server to stem and for version 0.1.0 to find. After them come what
 * that version lacks: each text again without its accents, if it has any, the joins of compounds, and stems.
 */
export function textCopies(field: IndexedField, texts: readonly string[], room: Room): TextCopies {
  const { keepsAccents, language } = field.text as TextIndex;
  const [first = ""] = texts;
  if (!field.multiple && !language && isPlainProse(first)) return plainCopies(first.toLowerCase(), room);

  const spell = spellerOf(field);
  const take = (part: string): void => room.takeText(part);
  const written = texts.map((text) => spacedWords(text, indexedWord, take));
  const compared = written.map((words, at) => {
    if (keepsAccents || isAscii(texts[at] as string)) return words;
    const bare = spacedWords(texts[at] as string, indexedBareWord, () => {});
    if (bare !== words) take(bare);
    return bare;
  });
  const sequences = [...written, ...compared.filter((words, at) => words !== written[at])];
  const joins = [...joinsOf(texts, spell, take)];
  const stems = language ? stemsOf(sequences, language, keepsAccents, take) : [];
  const added = [...joins.map((join) => JOIN_MARK + join), ...stems].join(" ");

  const heads = headsOf(compared.join(" "));
  const tags = new Set(texts.flatMap((text, at) => shapesOf(text, spell, field.multiple, compared[at])));
  const known = new Set(joins.length > 0 ? heads.split(",") : []);
  for (const join of joins) if (!known.has(toHeadTag(join))) tags.add(toJoinHeadTag(join));
  if (joins.some((join) => join.length >= LONG_WORD_LENGTH) && !known.has(LONG_WORD_TAG)) tags.add(LONG_WORD_TAG);
  return {
    words: (added ? [...sequences, added] : sequences).join(BETWEEN),
    heads: (heads ? [heads, ...tags] : [...tags]).join(","),
  };
}

/** The same for the usual text, with a third of the work. */
function plainCopies(words: string, room: Room): TextCopies {
  room.takeText(words);
  const shape = plainShapeOf(words);
  return { words, heads: shape ? `${headsOf(words)},${shape}` : headsOf(words) };
}

function stemsOf(
  sequences: readonly string[],
  language: FieldLanguage,
  keepsAccents: boolean,
  take: (part: string) => void,
): string[] {
  const words = new Set<string>();
  for (const sequence of sequences) for (const [word] of sequence.matchAll(/[^ ]+/g)) words.add(word);
  const stems = [...new Set([...words].map((word) => stemTerm(word, language, keepsAccents)))];
  take(stems.join(" "));
  return stems;
}
