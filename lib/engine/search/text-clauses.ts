import type { Attribute } from "../../codec/layout.js";
import { type IndexedField, spellerOf } from "../../model/indexed-field.js";
import type { LeafOf } from "../../query/expression.js";
import { JOIN_MARK } from "../../text/compounds.js";
import { isWithinEdits } from "../../text/edit-distance.js";
import { HEAD_LENGTH, LONG_WORD_LENGTH, LONG_WORD_TAG, toHeadTag, toJoinHeadTag } from "../../text/heads.js";
import { firstLetters, MAX_START_LENGTH, MAX_WORD_LENGTH, shortened, toStartTerm } from "../../text/words.js";
import { allOf, anyOf, type Clause, faint } from "./clauses.js";
import { allHold, anyHolds, exists, toLiteral } from "./filters.js";
import { MAX_EXPANDED_LENGTH } from "./pattern-clauses.js";
import { type Context, exactly, type Translation, UNDECIDED } from "./translation.js";
import { indexedSpellings, ownStemOf } from "./word-forms.js";

/** Whether the terms for a word are known without the server's stemmer. */
export const isVerbatim = ({ text }: IndexedField): boolean => !!text?.language || (!text?.stem && !text?.phonetic);

/** The server's word dictionary holds 16-bit characters. */
export const isExpandable = (word: string): boolean =>
  word.length <= MAX_EXPANDED_LENGTH && !/[\ud800-\udfff]/.test(word);

/** Words hold no syntax. Quotes keep one from being stemmed, and for a stem only a wildcard does. */
export const spellTerms = (terms: readonly string[]): string[] =>
  [...new Set(terms)].map((term) => (term.startsWith("+") ? `w'${term}'` : `"${term}"`));

export function anyTerm({ name }: Attribute, terms: readonly string[]): string | false {
  return terms.length > 0 && `@${name}:(${spellTerms(terms).join("|")})`;
}

/** `wider` finds the word itself too. */
function withWordFirst(context: Context, attribute: Attribute, word: string, wider: string | boolean): Clause {
  return context.usesScores ? anyOf([anyTerm(attribute, [shortened(word)]), faint(wider, 1)]) : wider;
}

export function translateWords(context: Context, { field, words }: LeafOf<"words">, attribute: Attribute): Translation {
  const clauses = words.map((word) => {
    const spellings = indexedSpellings(field, word);
    const terms = [...spellings, ...spellings.flatMap((spelling) => ownStemOf(field, spelling))];
    if (isVerbatim(field) && terms.length === 1) return anyTerm(attribute, terms);
    const stemmed = (): string =>
      `@${attribute.name}:(${spellings.map((one) => context.parameters.word(one)).join("|")})`;
    return withWordFirst(context, attribute, word, isVerbatim(field) ? anyTerm(attribute, terms) : stemmed());
  });
  return exactly(allOf(clauses));
}

/** For inside a negation, where Stack 7.4 does not stem. No query can spell out the code of a sound. */
export function translateWordForms(context: Context, leaf: LeafOf<"words">, attribute: Attribute): Translation {
  const terms = leaf.field.text?.phonetic ? undefined : context.termsOf(leaf);
  return terms ? exactly(allOf(terms.map((forms) => anyTerm(attribute, forms)))) : UNDECIDED;
}

export function translatePhrase(
  { codec }: Context,
  { field, words: typed, slop }: LeafOf<"phrase">,
  attribute: Attribute,
): Translation {
  const { name } = attribute;
  const words = typed.map((word) => shortened(spellerOf(field)(word)));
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
  const prefix = spellerOf(leaf.field)(leaf.word);
  const length = [...prefix].length;
  const overflows = findings.overflowing.has(leaf);
  // A join that starts with one letter has a first word that does.
  const starts = leaf.joins && length > 1 && !codec.layout.compat ? [prefix, JOIN_MARK + prefix] : [prefix];
  const ranked = (clause: string | boolean): Clause => withWordFirst(context, attribute, leaf.word, clause);
  if (length > 1 && starts.every(isExpandable) && !overflows) {
    const patterns = starts.map((start) => `${parameters.add(start)}*`);
    return exactly(ranked(context.expanding(leaf, attribute, `@${attribute.name}:(${patterns.join("|")})`)));
  }

  const heads = context.shortcut(codec.layout.heads.get(leaf.field.path));
  if (!heads) return UNDECIDED;
  if (length < HEAD_LENGTH && !overflows)
    return exactly(
      ranked(context.expanding(leaf, heads, `@${heads.name}:{${parameters.literal(toHeadTag(prefix))}*}`)),
    );
  const tags = starts.length > 1 ? [toHeadTag(prefix), toJoinHeadTag(prefix)] : [toHeadTag(prefix)];
  const byHead =
    length < HEAD_LENGTH || parameters.tags(heads.name, prefix.length < LONG_WORD_LENGTH ? tags : [LONG_WORD_TAG]);
  if (length === HEAD_LENGTH) return exactly(ranked(byHead));

  const words = `@${attribute.name}`;
  // The index has only the start of a very long word.
  const held = starts.map((start) => firstLetters(start, MAX_WORD_LENGTH));
  const startsWord = anyHolds([
    `startswith(${words}, ${toLiteral(held[0] as string)})`,
    ...held.map((start) => `contains(${words}, ${toLiteral(` ${start}`)})`),
  ]);
  return {
    clause: context.usesScores ? faint(byHead, 1) : byHead,
    sure: context.usesScores && anyTerm(attribute, [shortened(leaf.word)]),
    exact: held.at(-1) === starts.at(-1),
    test: { filter: allHold([exists(attribute.name), startsWord]), attributes: [attribute], isEnough: true },
  };
}

/** For a word that the server cannot expand. Only a long word can be near a long one. */
export function amongLongWords(
  context: Context,
  { field, word }: LeafOf<"fuzzyWord" | "typed">,
  edits: number,
): Translation {
  const isLong = [...spellerOf(field)(word)].length - edits >= LONG_WORD_LENGTH;
  const heads = isLong && context.shortcut(context.codec.layout.heads.get(field.path));
  return heads ? { clause: context.parameters.tags(heads.name, [LONG_WORD_TAG]), exact: false } : UNDECIDED;
}

/** The words that are near enough are looked up first. Left to itself, the server would count stems as words. */
export function translateFuzzy(context: Context, leaf: LeafOf<"fuzzyWord">, attribute: Attribute): Translation {
  const { codec, findings } = context;
  const { distance } = leaf;
  const word = spellerOf(leaf.field)(leaf.word);
  if (leaf.skipsIndex) return UNDECIDED;
  if (!isExpandable(word)) return amongLongWords(context, leaf, distance);
  // A repair adds words that a list would lack, and the terms of an index on Redis OM's own texts are not always words.
  if (findings.hasStale || codec.layout.compat) {
    if (findings.overflowing.has(leaf) || fitsAnyLetter(word, distance)) return UNDECIDED;
    const clause = context.expanding(leaf, attribute, fuzzyClause(context, attribute, word, distance));
    return { clause: withWordFirst(context, attribute, leaf.word, clause), exact: false };
  }

  const [near] = context.termsOf(leaf) ?? [];
  if (near && !context.usesScores) return exactly(anyTerm(attribute, near));
  if (near) {
    const editsTo = (term: string): number => [0, 1, 2, 3].findIndex((edits) => isWithinEdits(term, word, edits));
    const byEdits = [0, 1, 2, 3].map((edits) =>
      faint(
        anyTerm(
          attribute,
          near.filter((term) => editsTo(term) === edits),
        ),
        edits,
      ),
    );
    return exactly(anyOf([leaf.word !== word && anyTerm(attribute, [shortened(leaf.word)]), ...byEdits]));
  }
  // This only shows in `toCommand()`, which cannot look the words up.
  const isUnasked = !findings.terms.has(leaf);
  return isUnasked ? { clause: fuzzyClause(context, attribute, word, distance), exact: false } : UNDECIDED;
}

/** An emoji is near enough to such a word, and no expansion has one. */
export const fitsAnyLetter = (word: string, distance: number): boolean => word.length <= distance;

export function fuzzyClause(
  { parameters }: Pick<Context, "parameters">,
  { name }: Attribute,
  word: string,
  distance: number,
): string {
  const marks = "%".repeat(distance);
  return `@${name}:(${marks}${parameters.add(word)}${marks})`;
}
