import type { Attribute } from "../../codec/layout.js";
import { type Expression, type Leaf, leavesOf } from "../../query/expression.js";
import { allOf, anyOf, type Clause, noneOf } from "./clauses.js";
import type { Compiler } from "./compile.js";
import { allHold, anyHolds, canBeParsed, exists, type Filter, fails } from "./filters.js";
import type { RowTest } from "./translation.js";

/**
 * One search, whose rows then pass a test. A filter cannot ask the index, nor the index a filter. So a condition such
 * as `or(word, pattern)` is cut into parts that share no document: those with the word, and the rest, which are tested.
 */
export interface Part extends RowTest {
  readonly clause: Clause;
}

const MAX_PARTS = 8;
const MAX_BRANCHES = 500;

/** Something that the index decides. Where it cannot, a document is found by both clauses. */
interface Question {
  readonly kind: "question";
  clauseFor(answer: boolean): Clause;
}

type Test = { readonly kind: "test" } & RowTest;

type Formula =
  | boolean
  | Question
  | Test
  | { readonly kind: "and" | "or"; readonly operands: readonly Formula[] }
  | { readonly kind: "not"; readonly operand: Formula };

export const wholePart = (clause: Clause): Part => ({ clause, filter: true, attributes: [] });

/** Nothing, if there would be too many, or a filter would be nested too deeply. */
export function toParts(compiler: Compiler, where: Expression, canNameKeys: boolean): Part[] | undefined {
  const parts = cutUp(toFormula(compiler, where, true, false), canNameKeys);
  if (parts) return parts;
  // Each clause beside a test doubles the parts. One clause for them all does nearly as much.
  const inexact = new Set(compiler.inexact);
  const whole = compiler.clause(where);
  // That clause leaves out the tests, which the parts have.
  for (const leaf of compiler.inexact) if (!inexact.has(leaf)) compiler.inexact.delete(leaf);
  const coarser = cutUp(toFormula(compiler, where, true, true), canNameKeys);
  return coarser?.map((part) => ({ ...part, clause: allOf([part.clause, whole]) }));
}

function cutUp(whole: Formula, canNameKeys: boolean): Part[] | undefined {
  const byFilter = new Map<Filter, Part>();
  let branches = 0;

  function add(part: Part, name: Filter = part.filter): void {
    byFilter.set(name, { ...part, clause: anyOf([byFilter.get(name)?.clause ?? false, part.clause]) });
  }

  function branch(formula: Formula, given: Clause): void {
    if (formula === false || given === false || ++branches > MAX_BRANCHES) return;
    const leaves = leavesIn(formula);
    const tests = leaves.filter((leaf) => leaf.kind === "test");
    const question = leaves.find((leaf) => leaf.kind === "question");
    if (tests.length === 0) add(wholePart(allOf([given, toClause(formula, true)])));
    else if (!question) {
      const attributes = tests.flatMap<Attribute>((test) => test.attributes);
      const named = canNameKeys ? namedKeys(formula) : undefined;
      // The filter of a part that is tested must not be just `true`.
      const filter = named ? allHold([exists("__key"), toFilter(answered(formula, named, true))]) : toFilter(formula);
      add({ clause: given, filter, attributes, keys: named?.keys }, toFilter(formula));
    } else {
      for (const answer of [true, false]) {
        const rest = answered(formula, question, answer);
        if (rest !== false) branch(rest, allOf([given, question.clauseFor(answer)]));
      }
    }
  }

  branch(whole, true);
  if (
    branches > MAX_BRANCHES ||
    byFilter.size > MAX_PARTS ||
    ![...byFilter.values()].every(({ filter }) => canBeParsed(filter))
  )
    return undefined;
  return byFilter.size > 0 ? [...byFilter.values()] : [wholePart(false)];
}

/** A test of the key that every row has to pass. The search can then be held to those keys instead. */
function namedKeys(formula: Formula): Test | undefined {
  if (typeof formula === "boolean") return undefined;
  if (formula.kind === "and") return formula.operands.map(namedKeys).find(Boolean);
  return formula.kind === "test" && formula.keys ? formula : undefined;
}

/** Where a test cannot be exact, the formula holds too often if `generous`, and too seldom if not. */
function toFormula(compiler: Compiler, expression: Expression, generous: boolean, isCoarse: boolean): Formula {
  const needsTest = (operand: Expression): boolean => leavesOf(operand).some((leaf) => compiler.translate(leaf).test);
  const asked = (operand: Expression): Question => ({
    kind: "question",
    clauseFor: (answer) => compiler.clause(answer ? operand : { kind: "not", operand }),
  });
  if (!needsTest(expression)) return asked(expression);
  if (expression.kind === "not") return negated(toFormula(compiler, expression.operand, !generous, isCoarse));
  if (!("operands" in expression)) return leafFormula(compiler, expression, generous, isCoarse);
  const { kind, operands } = expression;
  const indexed = operands.filter((operand) => !needsTest(operand));
  return joined(kind, [
    ...(indexed.length > 0 ? [asked({ kind, operands: indexed })] : []),
    ...operands.filter(needsTest).map((operand) => toFormula(compiler, operand, generous, isCoarse)),
  ]);
}

function leafFormula(compiler: Compiler, leaf: Leaf, generous: boolean, isCoarse: boolean): Formula {
  const { clause, exact, test, sure = false } = compiler.translate(leaf);
  const asked = (found: Clause): Formula =>
    typeof found === "boolean" ? found : { kind: "question", clauseFor: (answer) => (answer ? found : noneOf(found)) };
  if (!exact) compiler.inexact.add(leaf);
  if (!exact && !generous) return asked(sure);
  const tested: Test = { kind: "test", ...(test as RowTest) };
  return isCoarse && tested.isEnough ? tested : joined("or", [asked(sure), joined("and", [asked(clause), tested])]);
}

function joined(kind: "and" | "or", formulas: readonly Formula[]): Formula {
  const decisive = kind === "or";
  if (formulas.includes(decisive)) return decisive;
  const operands = formulas.filter((formula) => typeof formula !== "boolean");
  return operands.length > 1 ? { kind, operands } : (operands[0] ?? !decisive);
}

const negated = (operand: Formula): Formula => (typeof operand === "boolean" ? !operand : { kind: "not", operand });

function leavesIn(formula: Formula): Extract<Formula, { kind: "question" | "test" }>[] {
  if (typeof formula === "boolean") return [];
  if (formula.kind === "not") return leavesIn(formula.operand);
  return "operands" in formula ? formula.operands.flatMap(leavesIn) : [formula];
}

function answered(formula: Formula, question: Question | Test, answer: boolean): Formula {
  if (formula === question) return answer;
  if (typeof formula === "boolean") return formula;
  if (formula.kind === "not") return negated(answered(formula.operand, question, answer));
  if (!("operands" in formula)) return formula;
  const operands = formula.operands.map((operand) => answered(operand, question, answer));
  return joined(formula.kind, operands);
}

/** Finds the documents for which a formula without tests has the `wanted` value. */
function toClause(formula: Formula, wanted: boolean): Clause {
  if (typeof formula === "boolean") return formula === wanted;
  if (formula.kind === "not") return toClause(formula.operand, !wanted);
  if (!("operands" in formula)) return (formula as Question).clauseFor(wanted);
  const clauses = formula.operands.map((operand) => toClause(operand, wanted));
  return (formula.kind === "and") === wanted ? allOf(clauses) : anyOf(clauses);
}

/** For a formula without questions. */
function toFilter(formula: Formula): Filter {
  if (typeof formula === "boolean") return formula;
  if (formula.kind === "not") return fails(toFilter(formula.operand));
  if (!("operands" in formula)) return (formula as RowTest).filter;
  return (formula.kind === "and" ? allHold : anyHolds)(formula.operands.map(toFilter));
}
