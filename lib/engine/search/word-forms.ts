import type { Attribute, Layout } from "../../codec/layout.js";
import { valuesAt } from "../../model/field.js";
import { type IndexedField, spellerOf } from "../../model/indexed-field.js";
import type { PlainObject } from "../../model/node.js";
import type { LeafOf } from "../../query/expression.js";
import { languageArguments } from "../../text/language.js";
import { stemTerm } from "../../text/stems.js";
import { shortened, splitWords } from "../../text/words.js";
import type { Searcher } from "./searcher.js";
import { Parameters } from "./syntax.js";

const WORDS_AT_ONCE = 500;

/** In bytes. The index keeps no stem for a shorter word. */
const SHORTEST_STEMMED = 4;

/** A word as it is written and as its field compares it, in the forms that the index holds. */
export function indexedSpellings(field: IndexedField, word: string): string[] {
  const compared = spellerOf(field)(word);
  return compared === word ? [shortened(word)] : [shortened(word), shortened(compared)];
}

/** The stem that the client makes for a field with its own language, if it has one. */
export const ownStemOf = ({ text }: IndexedField, word: string): string[] =>
  text?.language ? [stemTerm(word, text.language, text.keepsAccents)] : [];

/** For each word, the terms that a search for it finds. */
export async function soughtTerms(searcher: Searcher, layout: Layout, leaf: LeafOf<"words">): Promise<string[][]> {
  const attribute = layout.text.get(leaf.field.path) as Attribute;
  const spellings = leaf.words.map((word) => indexedSpellings(leaf.field, word));
  const forms = await formsOf(searcher, attribute, spellings.flat(), languageArguments(layout.language));
  return spellings.map((ofWord) => ofWord.flatMap((spelling) => soughtAs(forms, spelling)));
}

/** A search also looks for its stem as a plain word. */
function soughtAs(forms: ReadonlyMap<string, string[]>, word: string): string[] {
  return [word, ...(forms.get(word) ?? []).flatMap((form) => (form.startsWith("+") ? [form, form.slice(1)] : form))];
}

/** Returns a test of whether one of `words` is a form of one of `sought`. */
export async function loadWordForms(
  searcher: Searcher,
  attribute: Attribute,
  sought: readonly string[],
  words: Iterable<string>,
  language: readonly string[],
): Promise<(word: string) => boolean> {
  const spellingsOf = (word: string): string[] => indexedSpellings(attribute.field, word);
  const forms = await formsOf(searcher, attribute, [...sought, ...words].flatMap(spellingsOf), language);
  const termsOf = (word: string): string[] =>
    spellingsOf(word).flatMap((spelling) => [spelling, ...(forms.get(spelling) ?? [])]);
  const wanted = new Set(sought.flatMap(termsOf));
  return (word) => wanted.size > 0 && termsOf(word).some((term) => wanted.has(term));
}

/** For each document, whether the index would find it for these words if it had the document's search copy. */
export async function judgeWords(
  searcher: Searcher,
  layout: Layout,
  { field, words: sought }: LeafOf<"words">,
  documents: readonly PlainObject[],
): Promise<boolean[]> {
  const attribute = layout.text.get(field.path) as Attribute;
  const spellingsOf = (word: string): string[] => indexedSpellings(field, word);
  const vocabularies = documents.map((document) =>
    [...new Set((valuesAt(document, field.steps) as string[]).flatMap((text) => splitWords(text)))].flatMap(
      spellingsOf,
    ),
  );
  const forms = await formsOf(
    searcher,
    attribute,
    [...sought.flatMap(spellingsOf), ...vocabularies.flat()],
    languageArguments(layout.language),
  );
  const indexedAs = (word: string): string[] => [
    word,
    ...(forms.get(word) ?? []).filter((form) => !form.startsWith("+") || Buffer.byteLength(word) >= SHORTEST_STEMMED),
  ];
  return vocabularies.map((vocabulary) => {
    const terms = new Set(vocabulary.flatMap(indexedAs));
    const isFound = (spelling: string): boolean => soughtAs(forms, spelling).some((term) => terms.has(term));
    return sought.every((word) => spellingsOf(word).some(isFound));
  });
}

/** Only the server knows stems and sounds. FT.EXPLAIN shows them, as the terms that it expands each word into. */
async function formsOf(
  searcher: Searcher,
  attribute: Attribute,
  words: readonly string[],
  language: readonly string[],
): Promise<Map<string, string[]>> {
  const { stem, phonetic } = attribute.field.text ?? {};
  if (attribute.field.text?.language) return new Map(words.map((word) => [word, ownStemOf(attribute.field, word)]));
  const forms = new Map<string, string[]>();
  const distinct = stem || phonetic ? [...new Set(words)] : [];
  const batches = Array.from({ length: Math.ceil(distinct.length / WORDS_AT_ONCE) }, async (_, batch) => {
    const parameters = new Parameters();
    const terms = distinct
      .slice(batch * WORDS_AT_ONCE, (batch + 1) * WORDS_AT_ONCE)
      .map((word) => parameters.word(word));
    const query = `@${attribute.name}:(${terms.join(" ")})`;
    const reply = await searcher.send((index) => [
      "FT.EXPLAIN",
      index,
      query,
      ...language,
      ...parameters.toArguments(),
      "DIALECT",
      "2",
    ]);
    let current: string[] = [];
    for (const [, term = "", expanded] of String(reply).matchAll(/^\s*(?:@\w+:)?([^\s{}(]+)(\(expanded\))?$/gm)) {
      if (!expanded) {
        current = [];
        forms.set(term, current);
      } else if (term.startsWith("<") || (stem && term.startsWith("+"))) current.push(term);
    }
  });
  await Promise.all(batches);
  return forms;
}
