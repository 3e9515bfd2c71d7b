import type { Attribute } from "../../codec/layout.js";
import { spellerOf } from "../../model/indexed-field.js";
import type { LeafOf } from "../../query/expression.js";
import { JOIN_MARK } from "../../text/compounds.js";
import { shortened } from "../../text/words.js";
import { anyOf } from "./clauses.js";
import { amongLongWords, anyTerm, fuzzyClause, isExpandable, spellTerms } from "./text-clauses.js";
import { type Context, exactly, type Translation, UNDECIDED } from "./translation.js";

// The leaves of `search()`.

export function translateTyped(context: Context, leaf: LeafOf<"typed">, attribute: Attribute): Translation {
  const { codec, findings } = context;
  const word = spellerOf(leaf.field)(leaf.word);
  // Redis OM's own texts are indexed without their joins.
  if (codec.layout.compat) return UNDECIDED;
  if (leaf.typos === 0) return exactly(anyTerm(attribute, [shortened(word), JOIN_MARK + shortened(word)]));
  if (!isExpandable(word)) return amongLongWords(context, leaf, leaf.typos);
  // A repair adds words that a list would lack.
  const [terms] = (!findings.hasStale && context.termsOf(leaf)) || [];
  if (terms) return exactly(anyTerm(attribute, terms));
  // This only shows in `toCommand()`, which cannot look the words up.
  const isUnasked = !findings.hasStale && !findings.terms.has(leaf);
  return isUnasked ? { clause: fuzzyClause(context, attribute, word, leaf.typos * 2), exact: false } : UNDECIDED;
}

export function translateShape(context: Context, { field, shape }: LeafOf<"shape">): Translation {
  const heads = context.shortcut(context.codec.layout.heads.get(field.path));
  return heads ? exactly(context.parameters.tags(heads.name, [shape])) : UNDECIDED;
}

/** Each way to spell the slots makes the query longer. */
const MAX_SPELLINGS = 4;

/**
 * It is rough: the server lets one word fill two slots, and counts places across texts. A slot whose words it will not
 * list, since too many start that way, is left out.
 */
export function translateNear(context: Context, leaf: LeafOf<"near">, attribute: Attribute): Translation {
  const lists = context.termsOf(leaf);
  if (!lists) return UNDECIDED;
  if (lists.length < 2) return exactly(!lists[0] || anyTerm(attribute, lists[0]));
  const options = `{$slop:${leaf.slop};$inorder:${leaf.inOrder}}`;
  return exactly(anyOf(spellingsOf(leaf, lists).map((terms) => `((@${attribute.name}:(${terms}))=>${options})`)));
}

/**
 * A slot must not be a union. Whether the server sees all the places of one depends on how it came to the document,
 * which could then meet both the clause and its negation, or neither. Beyond a few spellings, only the typed word counts.
 */
function spellingsOf({ field, slots }: LeafOf<"near">, lists: readonly (readonly string[])[]): string[] {
  const choices = lists.map(spellTerms);
  while (choices.reduce((product, { length }) => product * length, 1) > MAX_SPELLINGS) {
    const lengths = choices.map(({ length }) => length);
    const at = lengths.lastIndexOf(Math.max(...lengths));
    const typed = spellerOf(field)(slots[at]?.word ?? "");
    choices[at] = spellTerms(lists[at]?.filter((term) => term === typed) ?? []);
  }
  return choices.reduce((starts, terms) => starts.flatMap((start) => terms.map((term) => `${start} ${term}`)));
}
