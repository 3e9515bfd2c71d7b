/** A piece of a query. `true` matches every document and `false` none; the server has no way to nest either. */
export type Clause = boolean | Node;

/** A negation holds no other negation, and a group no group of its own kind. */
type Node =
  | string
  | { readonly kind: "not"; readonly operand: Node }
  | { readonly kind: "and" | "or"; readonly operands: readonly Node[]; readonly hasNegation: boolean }
  | { readonly kind: "faint"; readonly operand: string; readonly level: number };

/** No indexed word is spelt so. */
const NO_WORD = "__nothing";
/** Stack 7.4 has another way to read a union of more than 20, which goes wrong on a negation or never ends. */
const WIDEST_WITH_NEGATION = 16;

const hasNegation = (node: Node): boolean =>
  typeof node !== "string" && node.kind !== "faint" && (node.kind === "not" || node.hasNegation);

function grouped(kind: "and" | "or", clauses: readonly Clause[]): Clause {
  const decisive = kind === "or";
  if (clauses.includes(decisive)) return decisive;
  const operands = clauses.flatMap((clause) => {
    if (typeof clause === "boolean") return [];
    return typeof clause !== "string" && clause.kind === kind ? clause.operands : clause;
  });
  return operands.length > 1 ? { kind, operands, hasNegation: operands.some(hasNegation) } : (operands[0] ?? !decisive);
}

export const allOf = (clauses: readonly Clause[]): Clause => grouped("and", clauses);
export const anyOf = (clauses: readonly Clause[]): Clause => grouped("or", clauses);

/** Each level outweighs any difference in score that the lengths of texts or the rarity of words can make. */
const WEIGHT_PER_LEVEL = 1e-6;

/** The same matches, with scores far below those of the level above. Level 0 leaves them as they are. */
export function faint(clause: string | boolean, level: number): Clause {
  return typeof clause === "string" && level > 0 ? { kind: "faint", operand: clause, level } : clause;
}

/** Stack 7.4 loses documents to a negation inside another, so the outer one is pushed down. */
export function noneOf(clause: Clause): Clause {
  if (typeof clause === "boolean") return !clause;
  if (typeof clause !== "string" && clause.kind === "faint") return noneOf(clause.operand);
  if (typeof clause === "string" || !hasNegation(clause)) return { kind: "not", operand: clause };
  if (clause.kind === "not") return clause.operand;
  return grouped(clause.kind === "and" ? "or" : "and", clause.operands.map(noneOf));
}

export function toQuery(clause: Clause): string {
  if (typeof clause === "boolean") return clause ? "*" : NO_WORD;
  if (typeof clause === "string") return clause.startsWith("(") ? clause.slice(1, -1) : clause;
  if (clause.kind === "not" || clause.kind === "faint") return print(clause);
  return clause.kind === "and" ? clause.operands.map(print).join(" ") : printUnion(clause.operands, clause.hasNegation);
}

function print(node: Node): string {
  if (typeof node === "string") return node;
  if (node.kind === "not") return printNegation(print(node.operand));
  // The servers drop the weight of a word or a union, but keep that of an intersection.
  if (node.kind === "faint")
    return `((${node.operand} ${node.operand})=>{$weight:${(WEIGHT_PER_LEVEL ** node.level).toFixed(24)}})`;
  if (node.kind === "or") return `(${printUnion(node.operands, node.hasNegation)})`;
  const operands = node.operands.map(print).join(" ");
  return node.hasNegation ? guarded(operands) : `(${operands})`;
}

/**
 * Stack 7.4 takes an intersection's place among the documents from its last operand, and a negation that has just
 * failed reports an old place. The union around it then skips matches. This last operand never fails.
 */
const guarded = (operands: string): string => `(${operands} -${NO_WORD})`;

/**
 * On Stack 7.4, a word's reader that runs out stays on the last document with that word in another field, and a
 * negation takes that for a match. An intersection around it knows that it has run out.
 */
function printNegation(operand: string): string {
  const hasWords = operand.includes(":(");
  return `-${hasWords ? guarded(operand) : operand}`;
}

function printUnion(operands: readonly Node[], isWidthLimited: boolean): string {
  let texts = operands.map(print);
  while (isWidthLimited && texts.length > WIDEST_WITH_NEGATION) {
    const wide = texts;
    // The intersection keeps the parser from merging the narrow unions again.
    texts = Array.from({ length: Math.ceil(wide.length / WIDEST_WITH_NEGATION) }, (_, at) =>
      guarded(`(${wide.slice(at * WIDEST_WITH_NEGATION, (at + 1) * WIDEST_WITH_NEGATION).join(" | ")})`),
    );
  }
  return texts.join(" | ");
}
