import type { Attribute } from "../../codec/layout.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { LeafOf } from "../../query/expression.js";
import { HEAD_LENGTH, toHeadTag } from "../../text/heads.js";
import { MAX_START_LENGTH, toStartTerm } from "../../text/words.js";
import { allOf, type Clause } from "./clauses.js";
import { allHold, anyHolds, exists, toLiteral } from "./filters.js";
import { MAX_EXPANDED_LENGTH } from "./pattern-clauses.js";
import { type Context, exactly, type Translation, UNDECIDED } from "./translation.js";

export const isVerbatim = ({ text }: IndexedField): boolean => !text?.stem && !text?.phonetic;

/** The server's word dictionary holds 16-bit characters. */
const isExpandable = (word: string): boolean => word.length <= MAX_EXPANDED_LENGTH && !/[\ud800-\udfff]/.test(word);

/** Words hold no syntax. Quotes keep one from being stemmed, and for a stem only a wildcard does. */
function anyTerm({ name }: Attribute, terms: readonly string[]): Clause {
  const spelt = terms.map((term) => (term.startsWith("+") ? `w'${term}'` : `"${term}"`));
  return terms.length > 0 && `@${name}:(${spelt.join("|")})`;
}

export function translateWords({ parameters }: Context, leaf: LeafOf<"words">, { name }: Attribute): Translation {
  const words = leaf.words.map((word) => (isVerbatim(leaf.field) ? `"${word}"` : parameters.word(word)));
  return exactly(`@${name}:(${words.join(" ")})`);
}

/** For inside a negation, where Stack 7.4 does not stem. No query can spell out the code of a sound. */
export function translateWordForms(context: Context, leaf: LeafOf<"words">, attribute: Attribute): Translation {
  const terms = leaf.field.text?.phonetic ? undefined : context.termsOf(leaf);
  return terms ? exactly(allOf(terms.map((forms) => anyTerm(attribute, forms)))) : UNDECIDED;
}

export function translatePhrase(
  { codec }: Context,
  { words, slop }: LeafOf<"phrase">,
  attribute: Attribute,
): Translation {
  const { name } = attribute;
  if (slop > 0) return { clause: `@${name}:(${words.map((word) => `"${word}"`).join(" ")})`, exact: false };
  const phrase = words.join(" ");
  const clause = `@${name}:("${phrase}")`;
  // The server lets one word in the text stand for a repeated word in the phrase.
  if (new Set(words).size < words.length) return { clause, exact: false };
  if (words.length === 1 || codec.layout.text.size === 1) return exactly(clause);
  // It is also content if this field has the words anywhere, and another has them side by side.
  const filter = allHold([exists(name), `contains(format(" %s ", @${name}), ${toLiteral(` ${phrase} `)})`]);
  return { clause, exact: true, test: { filter, attributes: [attribute] } };
}

export function translateStart(context: Context, leaf: LeafOf<"start">, attribute: Attribute): Translation {
  const term = toStartTerm(leaf.word);
  const isWhole = [...leaf.word].length + leaf.distance <= MAX_START_LENGTH;
  if (leaf.distance === 0) return { clause: `@${attribute.name}:("${term}")`, exact: isWhole };
  if (leaf.skipsIndex || !isExpandable(leaf.word)) return UNDECIDED;
  if (context.findings.overflowing.has(leaf)) {
    const [starts] = (isWhole && !context.findings.hasStale && context.termsOf(leaf)) || [];
    return starts ? exactly(anyTerm(attribute, starts)) : UNDECIDED;
  }
  // Cutting a word short can turn one edit into two.
  const clause = fuzzyClause(context, attribute, term, leaf.distance * (isWhole ? 1 : 2));
  return { clause: context.expanding(leaf, attribute, clause), exact: isWhole };
}

/** A prefix is expanded over the words. If it fits too many, the heads of the words find its first letters. */
export function translatePrefix(context: Context, leaf: LeafOf<"wordPrefix">, attribute: Attribute): Translation {
  const { codec, findings, parameters } = context;
  const length = [...leaf.word].length;
  const overflows = findings.overflowing.has(leaf);
  if (length > 1 && isExpandable(leaf.word) && !overflows)
    return exactly(context.expanding(leaf, attribute, `@${attribute.name}:(${parameters.add(leaf.word)}*)`));

  const heads = context.shortcut(codec.layout.heads.get(leaf.field.path));
  const head = toHeadTag(leaf.word);
  if (!heads) return UNDECIDED;
  if (length < HEAD_LENGTH && !overflows)
    return exactly(context.expanding(leaf, heads, `@${heads.name}:{${parameters.literal(head)}*}`));
  const clause = length < HEAD_LENGTH || parameters.tags(heads.name, [head]);
  if (length === HEAD_LENGTH) return exactly(clause);
  const words = `@${attribute.name}`;
  const startsWord = anyHolds([
    `startswith(${words}, ${toLiteral(leaf.word)})`,
    `contains(${words}, ${toLiteral(` ${leaf.word}`)})`,
  ]);
  const filter = allHold([exists(attribute.name), startsWord]);
  return { clause, exact: true, test: { filter, attributes: [attribute] } };
}

/** The words that are near enough are looked up first. Left to itself, the server would count stems as words. */
export function translateFuzzy(context: Context, leaf: LeafOf<"fuzzyWord">, attribute: Attribute): Translation {
  if (leaf.skipsIndex || !isExpandable(leaf.word)) return UNDECIDED;
  const { codec, findings } = context;
  // A repair adds words that a list would lack, and the terms of an index on Redis OM's own texts are not always words.
  if (findings.hasStale || codec.layout.compat) {
    if (findings.overflowing.has(leaf) || fitsAnyLetter(leaf)) return UNDECIDED;
    const clause = fuzzyClause(context, attribute, leaf.word, leaf.distance);
    return { clause: context.expanding(leaf, attribute, clause), exact: false };
  }
  const [words] = context.termsOf(leaf) ?? [];
  if (words) return exactly(anyTerm(attribute, words));
  // This only shows in `toCommand()`, which cannot look the words up.
  const isUnasked = !findings.terms.has(leaf);
  return isUnasked ? { clause: fuzzyClause(context, attribute, leaf.word, leaf.distance), exact: false } : UNDECIDED;
}

/** An emoji is near enough to such a word, and no expansion has one. */
export const fitsAnyLetter = ({ word, distance }: LeafOf<"fuzzyWord">): boolean => word.length <= distance;

export function fuzzyClause(
  { parameters }: Pick<Context, "parameters">,
  { name }: Attribute,
  word: string,
  distance: number,
): string {
  const marks = "%".repeat(distance);
  return `@${name}:(${marks}${parameters.add(word)}${marks})`;
}
