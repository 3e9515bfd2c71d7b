import { type IndexedField, spellerOf } from "../model/indexed-field.js";
import type { ModelTable } from "../model/table.js";
import { withoutAccents } from "../text/accents.js";
import { chunkCountShape, lettersShape, wordCountShape } from "../text/shapes.js";
import { checked, combine, type Expression, negate, type SoughtWord } from "./expression.js";
import { type SearchTerm, type SearchText, typosAllowed } from "./search-terms.js";
import { withoutStopWords } from "./text-operators.js";

// What matches a search, and which matches are the better ones. Both are said in conditions, so that the server can
// sort many matches into ranks and the client a few, by one definition.

/** Conditions from the best to the worst. A document's cost is the place of the first that it meets, or else their number. */
export type Ladder = readonly Expression[];

/** One way in which matches differ. A document's cost is the sum over the ladders. */
export interface Criterion {
  readonly ladders: readonly Ladder[];
  /** Among many matches, the index may judge it by itself even where it is not quite exact. */
  readonly isRough: boolean;
}

/** How many other words may stand among those of a search, for each rank after that of the very phrase. */
const SLOPS = [0, 1, 2, 3, 5, 8];

const all = (expressions: readonly Expression[]): Expression => combine("and", expressions);
const any = (expressions: readonly Expression[]): Expression => combine("or", expressions);

/** The ways in which one field can have one term. */
interface Ways {
  readonly field: IndexedField;
  readonly asTyped: Expression;
  /** By the number of typos. Each includes those before it, and the first has other forms, longer words and synonyms. */
  readonly within: readonly Expression[];
  /** A join has it as typed, and a single word at best with a typo: "spiderm" in "Spider-Man". */
  readonly onlyJoined: Expression;
}

function waysOf(field: IndexedField, { words, typos, isLast, join, synonyms }: SearchTerm): Ways {
  const phrase = (phrased: readonly string[]): Expression =>
    checked({ kind: "phrase", field, words: phrased, slop: 0 });
  const typed = (word: string, allowed = 0): Expression => checked({ kind: "typed", field, word, typos: allowed });
  const start = (word: string): Expression => checked({ kind: "wordPrefix", field, word, joins: true });
  const forms = (word: string): Expression[] =>
    field.text?.stem ? [checked({ kind: "words", field, words: [word] })] : [];

  const word = words.length === 1 ? words[0] : undefined;
  const asTyped = any([word === undefined ? phrase(words) : typed(word), ...(join ? [typed(join.word)] : [])]);
  const flawless = any([
    asTyped,
    ...(word === undefined ? [] : [...forms(word), ...(isLast ? [start(word)] : [])]),
    ...(join?.isLast ? [start(join.word)] : []),
    ...synonyms.map(([first = "", ...rest]) =>
      rest.length > 0 ? phrase([first, ...rest]) : any([typed(first), ...forms(first)]),
    ),
  ]);
  const flawed = Array.from({ length: typos }, (_, fewer) => any([flawless, typed(word as string, fewer + 1)]));
  const onlyJoined = word !== undefined && typos > 0 ? onlyInJoin(field, word, isLast) : any([]);
  return { field, asTyped, within: [flawless, ...flawed], onlyJoined };
}

function onlyInJoin(field: IndexedField, word: string, isLast: boolean): Expression {
  const inWordOrJoin = checked(
    isLast ? { kind: "wordPrefix", field, word, joins: true } : { kind: "typed", field, word, typos: 0 },
  );
  const inWord = checked(
    isLast ? { kind: "wordPrefix", field, word } : { kind: "phrase", field, words: [word], slop: 0 },
  );
  return all([inWordOrJoin, negate(inWord)]);
}

const atAll = ({ within }: Ways): Expression => within.at(-1) as Expression;
const hasAll = (byTerm: readonly Ways[]): Expression => all(byTerm.map(atAll));

export function toRelevance(
  table: ModelTable,
  fields: readonly IndexedField[],
  text: SearchText,
): { match: Expression; criteria: Criterion[] } {
  const needed = withoutStopWords(table, [...text.terms], ({ words }) => words.join(""));
  const ways = needed.map((term) => fields.map((field) => waysOf(field, term)));
  const waysByField = fields.map((_, at) => ways.map((byField) => byField[at] as Ways));
  const slots = text.terms.flatMap(({ words, typos, isLast }) =>
    words.map((word): SoughtWord => ({ word, typos, isUnfinished: isLast && words.length === 1 })),
  );
  const near = (slop: number, inOrder: boolean): Expression =>
    any(fields.map((field) => checked({ kind: "near", field, slots, slop, inOrder })));

  const typos = needed.map((term, at) =>
    Array.from({ length: term.typos }, (_, count) =>
      any((ways[at] as Ways[]).map(({ within }) => within[count] as Expression)),
    ),
  );
  const whole = ways.map((byField) => [any(byField.map(({ asTyped }) => asTyped))]);
  const exact = any(
    fields.map((field, at) => isExactly(field, text, slots, waysByField[at] as Ways[], fields.length === 1)),
  );
  const inOneField = fields.length > 1 ? [any(waysByField.map(hasAll))] : [];
  const close = slots.length > 1 ? [near(0, true), ...SLOPS.map((slop) => near(slop, false)), ...inOneField] : [];

  const criteria = [
    { ladders: typos, isRough: false },
    { ladders: whole, isRough: false },
    { ladders: [[exact]], isRough: true },
    { ladders: [close], isRough: true },
    { ladders: ways.map(weightLadder), isRough: true },
    { ladders: slots.map(({ word }) => accentLadder(fields, word)), isRough: true },
  ];
  return {
    match: all(ways.map((byField) => any(byField.map(atAll)))),
    criteria: criteria
      .map(({ ladders, isRough }) => ({ ladders: ladders.filter((ladder) => ladder.length > 0), isRough }))
      .filter(({ ladders }) => ladders.length > 0),
  };
}

/** The field has the words of the search and no others, with or without the punctuation inside compounds. */
function isExactly(
  field: IndexedField,
  { chunks }: SearchText,
  slots: readonly SoughtWord[],
  byTerm: readonly Ways[],
  isOnlyField: boolean,
): Expression {
  const shape = (name: string): Expression => checked({ kind: "shape", field, shape: name });
  const phrase = (sought: readonly SoughtWord[]): Expression =>
    checked({ kind: "near", field, slots: sought, slop: 0, inOrder: true });
  const asWords = phrase(slots);
  const asChunks = chunks.map((word, at) => ({ word, typos: 0, isUnfinished: at === chunks.length - 1 }));
  const mistyped = asChunks.map((chunk) => ({ ...chunk, typos: typosAllowed(chunk.word) }));
  const byCount = [
    all([shape(wordCountShape(slots.length)), ...(slots.length > 1 ? [asWords] : [])]),
    ...(chunks.length < slots.length ? [all([shape(wordCountShape(chunks.length)), phrase(asChunks)])] : []),
    // Some word was found only as a join.
    all([
      checked({ kind: "shape", field, shape: chunkCountShape(chunks.length), chunks: mistyped }),
      any([negate(asWords), ...byTerm.map(({ onlyJoined }) => onlyJoined)]),
      negate(all(byTerm.map(({ asTyped }) => asTyped))),
    ]),
  ];
  // Every match has the words in its only field, and a short prefix is costly to ask for again.
  const hasWords = isOnlyField ? [] : [hasAll(byTerm)];
  return any([
    shape(lettersShape(chunks.map(spellerOf(field)))),
    ...(field.multiple ? [] : [all([...hasWords, any(byCount)])]),
  ]);
}

function weightLadder(byField: readonly Ways[]): Ladder {
  const weightOf = ({ field }: Ways): number => field.text?.weight ?? 1;
  const weights = [...new Set(byField.map(weightOf))].sort((a, b) => b - a);
  return weights.slice(0, -1).map((weight) => any(byField.filter((ways) => weightOf(ways) === weight).map(atAll)));
}

function accentLadder(fields: readonly IndexedField[], word: string): Ladder {
  return withoutAccents(word) === word ? [] : [any(fields.map((field) => checked({ kind: "accented", field, word })))];
}

export const highestCost = ({ ladders }: Criterion): number => ladders.reduce((sum, { length }) => sum + length, 0);

/** The documents that have exactly this cost. */
export function withCost(criterion: Criterion, cost: number): Expression {
  let ways: { spent: number; rungs: Expression[] }[] = [{ spent: 0, rungs: [] }];
  let left = highestCost(criterion);
  for (const ladder of criterion.ladders) {
    left -= ladder.length;
    const rungs = Array.from({ length: ladder.length + 1 }, (_, at) =>
      all([...ladder.slice(at, at + 1), ...ladder.slice(0, at).map(negate)]),
    );
    ways = ways
      .flatMap((way) => rungs.map((rung, at) => ({ spent: way.spent + at, rungs: [...way.rungs, rung] })))
      .filter(({ spent }) => spent <= cost && spent + left >= cost);
  }
  return any(ways.map(({ rungs }) => all(rungs)));
}

/** From 1 for the best match down to near 0, falling with each criterion in turn. */
export function scoreOf(criteria: readonly Criterion[], costs: readonly number[]): number {
  let [score, step] = [1, 1];
  for (const [at, criterion] of criteria.entries()) {
    step /= highestCost(criterion) + 1;
    score -= step * (costs[at] ?? 0);
  }
  return score;
}
