import { oddFlag } from "../../codec/hash-tags.js";
import { type Attribute, FLAGS_ATTRIBUTE } from "../../codec/layout.js";
import { gramMarkOf } from "../../codec/shortcuts.js";
import { ANY_CHARACTER, type LeafOf, type PatternPart } from "../../query/expression.js";
import { type Piece, phrasesFor } from "../../text/grams.js";
import { allOf, anyOf, type Clause, noneOf } from "./clauses.js";
import { allHold, exists, toLiteral } from "./filters.js";
import { type Context, exactly, type RowTest, type Translation } from "./translation.js";

export const MAX_EXPANDED_LENGTH = 50;
/** A longer piece is rare enough by its start. */
const MAX_GRAM_LETTERS = 64;
/** More would make a long query, and leave hardly fewer candidates. */
const MAX_PIECES = 8;

/** A pattern is sought among the field's grams, or else by expanding it over the values, or else row by row. */
export function translatePattern(context: Context, leaf: LeafOf<"pattern">, attribute: Attribute): Translation {
  const { codec, findings, parameters } = context;
  const pieces = piecesOf(leaf.parts);
  if (pieces.some(({ text }) => text.includes("\0"))) return exactly(false);
  const isOnePiece = pieces.length === 1 && !leaf.parts.includes(ANY_CHARACTER);
  const byRow = (clause: Clause, sure: Clause = false): Translation => ({
    ...patternByRow(leaf, attribute),
    clause,
    sure,
  });

  const grams = context.shortcut(codec.layout.grams.get(leaf.field.path));
  if (grams) {
    const sought = pieces.slice(0, MAX_PIECES).map(cutShort);
    const clause = allOf(sought.map((piece) => gramClause(grams, piece)));
    const sharesMark = [...codec.layout.grams.values()].some(
      (other) => other !== grams && gramMarkOf(other.field) === gramMarkOf(grams.field),
    );
    return isOnePiece && sought[0] === pieces[0] && !sharesMark ? exactly(clause) : byRow(clause);
  }

  // The server's `?` matches one byte, and its wildcard syntax misses some values. It ignores a one-byte pattern.
  const [longest] = pieces.toSorted((a, b) => b.text.length - a.text.length);
  const canExpand = longest && Buffer.byteLength(longest.text) >= 2 && longest.text.length <= MAX_EXPANDED_LENGTH;
  if (!canExpand || findings.overflowing.has(leaf)) return byRow(true);
  const pattern = `${longest.isAtStart ? "" : "*"}${parameters.literal(longest.text)}${longest.isAtEnd ? "" : "*"}`;
  const clause = context.expanding(leaf, attribute, `@${attribute.name}:{${pattern}}`);
  if (!findings.hasOddTags) return isOnePiece ? exactly(clause) : byRow(clause);
  const odd = parameters.tags(FLAGS_ATTRIBUTE, [oddFlag(attribute.source)]);
  return byRow(anyOf([clause, odd]), isOnePiece && allOf([clause, noneOf(odd)]));
}

/** Tests each row's value, with no help from the index. */
export function patternByRow(
  { parts }: LeafOf<"pattern">,
  attribute: Attribute,
  value = `@${attribute.name}`,
): Translation {
  const pieces = piecesOf(parts);
  if (pieces.some(({ text }) => text.includes("\0"))) return exactly(false);
  const isStartAndEnd = pieces.length === 2 && pieces.every((piece) => piece.isAtStart || piece.isAtEnd);
  const exact = !parts.includes(ANY_CHARACTER) && (pieces.length === 1 || isStartAndEnd);
  return { clause: true, exact, test: rowTest(attribute, value, pieces) };
}

function piecesOf(parts: readonly PatternPart[]): Piece[] {
  return parts.flatMap((text, at) =>
    typeof text === "string" ? { text, isAtStart: at === 0, isAtEnd: at === parts.length - 1 } : [],
  );
}

function cutShort(piece: Piece): Piece {
  const letters = [...piece.text];
  if (letters.length <= MAX_GRAM_LETTERS) return piece;
  return { ...piece, text: letters.slice(0, MAX_GRAM_LETTERS).join(""), isAtEnd: false };
}

function gramClause({ name, field }: Attribute, piece: Piece): Clause {
  const phrases = phrasesFor(piece, gramMarkOf(field)).map((grams) => `"${grams.join(" ")}"`);
  return `@${name}:(${phrases.join("|")})`;
}

function rowTest(attribute: Attribute, value: string, pieces: readonly Piece[]): RowTest {
  const holds = ({ text, isAtStart, isAtEnd }: Piece): string => {
    const [literal, bytes] = [toLiteral(text), Buffer.byteLength(text)];
    if (isAtStart) return `startswith(${value}, ${literal})`;
    return isAtEnd ? `(substr(${value}, -${bytes}, ${bytes}) == ${literal})` : `contains(${value}, ${literal})`;
  };
  const length = pieces.reduce((sum, { text }) => sum + Buffer.byteLength(text), 0);
  const filter = allHold([
    exists(attribute.name),
    // The pieces may not overlap.
    pieces.length < 2 || `(strlen(${value}) >= ${length})`,
    ...pieces.slice(0, MAX_PIECES).map(holds),
  ]);
  return { filter, attributes: [attribute] };
}
