import type { Attribute } from "../codec/layout.js";
import type { Searcher } from "./searcher.js";
import { Parameters } from "./syntax.js";

const WORDS_AT_ONCE = 500;

/**
 * Returns a test of whether one of `words` is a form of one of `sought`. Only the server knows stems and sounds.
 * FT.EXPLAIN shows them, as the terms that it expands each word into.
 */
export async function loadWordForms(
  searcher: Searcher,
  attribute: Attribute,
  sought: readonly string[],
  words: Iterable<string>,
  language: readonly string[],
): Promise<(word: string) => boolean> {
  const { stem, phonetic } = attribute.field.text ?? {};
  const forms = new Map<string, string[]>();
  const distinct = stem || phonetic ? [...new Set([...sought, ...words])] : [];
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
  const soughtWords = new Set(sought);
  const soughtForms = new Set(sought.flatMap((word) => forms.get(word) ?? []));
  return (word) => soughtWords.has(word) || !!forms.get(word)?.some((form) => soughtForms.has(form));
}
