import type { Attribute } from "../../codec/layout.js";
import { spellerOf } from "../../model/indexed-field.js";
import type { LeafOf } from "../../query/expression.js";
import { JOIN_MARK } from "../../text/compounds.js";
import { shortened } from "../../text/words.js";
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

/**
 * It is rough: the server lets one word fill two slots, and counts places across texts. A slot whose words it will not
 * list, since too many start that way, is left out.
 */
export function translateNear(context: Context, leaf: LeafOf<"near">, { name }: Attribute): Translation {
  const lists = context.termsOf(leaf);
  if (!lists) return UNDECIDED;
  const slots = lists.map((terms) => `(${spellTerms(terms).join("|")})`);
  if (slots.length < 2) return exactly(slots.length === 0 || `@${name}:${slots[0]}`);
  const { slop } = leaf;
  return exactly(`((@${name}:(${slots.join(" ")}))=>{$slop:${slop};$inorder:${leaf.inOrder}})`);
}
