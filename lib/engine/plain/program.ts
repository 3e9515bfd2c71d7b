import type { DocumentCodec } from "../../codec/document-codec.js";
import { isScalar } from "../../model/field.js";
import type { IndexedField } from "../../model/indexed-field.js";
import { type FieldLeaf, isRanked } from "../../query/expression.js";
import type { Grouping } from "../../query/state.js";
import type { Abilities, Obstacle, Request } from "../engine.js";
import type { Findings } from "./asker.js";
import type { Column, Columns, Compound } from "./columns.js";
import { Compiler, type Dictionary } from "./compile.js";
import { anyOf, type Lookup, lookupsOf, type Test } from "./lookups.js";
import { STALE } from "./rows.js";
import { only } from "./spans.js";
import { anyOrderOf, keyOrderOf, type Order, type OrderedBy, orderOf, throughCompound } from "./stretches.js";

/** What the plain engine will do for one request. It is made with no I/O. */
export interface Program {
  readonly test: Test;
  readonly abilities: Abilities;
  /** The columns that its answers rest on. */
  readonly columns: readonly (Column | Compound)[];
  /** The documents whose cells in those are not known. */
  readonly stale: Test;
  /** One for each sort key, unless the client has to sort. */
  readonly sort: readonly OrderedBy[];
  /** Set if the matches lie side by side in the index. */
  readonly together: Order | undefined;
  /** Set if they lie so in the order of the query. */
  readonly inOrder: Order | undefined;
  /** One for each field of the grouping, if the cells hold all that it needs. */
  readonly grouped: readonly Column[] | undefined;
}

const HAS_STALE: Obstacle = {
  reason:
    "Some documents were written by code that does not know this index, cannot be read, or have an indexed field that is due to expire",
  advice: "Run db.migrate({ finalize: true }) once the older code has stopped",
};
const BY_SCORE: Obstacle = { reason: "The plain engine scores text in the client", advice: "Add sortBy" };
const BY_DISTANCE: Obstacle = { reason: "The plain engine measures distances in the client", advice: "Add within" };

const toObstacle = ({ field }: FieldLeaf): Obstacle => ({
  reason: `The plain engine checks this condition on ${field.path} in the client`,
});

export function toProgram(
  codec: DocumentCodec,
  all: Columns,
  request: Request,
  findings: Findings,
  dictionary: Dictionary,
): Program {
  const compiler = new Compiler(codec, all, dictionary);
  const compiled = compiler.compile(request.where);
  const isByScore = !!request.usesScores && isRanked(request);
  const unsorted = isByScore ? BY_SCORE : whyUnsorted(all, request);
  const sort = unsorted
    ? []
    : request.sort.map(({ field, descending }) => ({ column: all.ordering(field) as Column, descending }));
  const grouped = request.grouping && groupedColumns(all, request.grouping);

  const inOrderOf = (test: Test): Order | undefined => {
    if (sort.length > 1) return undefined;
    return sort[0] ? orderOf(test, sort[0]) : keyOrderOf(test, all.key);
  };
  const compounds = findings.lacksCompounds || findings.hasStale ? [] : all.compounds;
  const shortened = compounds.flatMap((compound) => throughCompound(compiled, compound) ?? []);
  const ways = [compiled, ...shortened];
  const best = ways.find(inOrderOf) ?? ways.find((way) => anyOrderOf(way, all.key)) ?? shortened[0] ?? compiled;

  const read = lookupsOf(best).flatMap(({ compound }) => compound ?? []);
  const tested = lookupsOf(compiled).map(({ column }) => column);
  const own = [...new Set([all.key, ...tested, ...sort.map(({ column }) => column), ...(grouped ?? [])])];
  const columns = [...own, ...new Set(read)];
  const stale = anyOf(columns.map((column) => staleIn(all, column)));
  const test = findings.hasStale ? anyOf([best, stale]) : best;
  const reasons = new Map([...compiler.inexact].map((leaf) => [leaf.field.path, toObstacle(leaf)]));
  const abilities: Abilities = {
    unchecked: [...reasons.values(), ...(findings.hasStale ? [HAS_STALE] : [])],
    unsorted,
    hasStale: findings.hasStale,
    isRanked: isByScore,
    choosesTies: false,
    canResume: true,
    canGroup: !!grouped,
    splitsGroups: false,
    canFindNeighbours: false,
    holdsExactNumbers: true,
  };
  return {
    test,
    abilities,
    columns,
    stale,
    sort,
    together: anyOrderOf(test, all.key),
    inOrder: inOrderOf(test),
    grouped,
  };
}

function whyUnsorted(all: Columns, { sort }: Request): Obstacle | undefined {
  if (sort.some(({ origin }) => origin)) return BY_DISTANCE;
  const { path } = sort.find(({ field }) => !all.ordering(field))?.field ?? {};
  if (path === undefined) return undefined;
  return { reason: `The index has only the words of ${path}`, advice: `Add sortable: true to the index of ${path}` };
}

function staleIn({ key }: Columns, { tag }: Column | Compound): Lookup {
  return { kind: "lookup", column: key, stem: STALE, spans: [only(tag)], cells: "many" };
}

/** Whether its cell gives the value back as it was saved. */
function isRestorable(field: IndexedField): boolean {
  const isChanged = field.encrypted || !field.caseSensitive || field.valueType === "isoDate";
  return isScalar(field) && !isChanged && !field.part;
}

function groupedColumns(all: Columns, { keys, measures }: Grouping): Column[] | undefined {
  const fields = [...keys, ...Object.values(measures)].flatMap((part) => ("field" in part ? part.field : []));
  const columns = [...new Set(fields)].map((field) => (isRestorable(field) ? all.of("value", field) : undefined));
  return columns.every((column) => column !== undefined) ? columns : undefined;
}
