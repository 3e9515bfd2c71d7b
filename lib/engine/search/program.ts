import { type Attribute, FIRST_SPELLING, isSpeltAnew, MARKER_ATTRIBUTE } from "../../codec/layout.js";
import { isRanked, type Leaf, leavesOf } from "../../query/expression.js";
import type { Keyspace } from "../../storage/keyspace.js";
import type { Limits, Request, Selection } from "../engine.js";
import { allOf, anyOf, type Clause } from "./clauses.js";
import { type ServerKey, sortedAttribute, toServerKey } from "./columns.js";
import { mayHoldNull } from "./compat-clauses.js";
import { Compiler, neededBy } from "./compile.js";
import type { Dictionary } from "./dictionary.js";
import { type GroupPipeline, toGroupPipeline } from "./grouping.js";
import { type Part, toParts, wholePart } from "./parts.js";
import type { Searcher } from "./searcher.js";
import type { Findings } from "./translation.js";

/** The server sorts by eight properties at most, and the last is the key. */
const MAX_SORTED_COLUMNS = 7;

/** A request in the server's terms. Making one does no I/O. */
export interface Program {
  readonly compiler: Compiler;
  /** They find the candidates, apart from stale documents. */
  readonly parts: readonly Part[];
  /** One clause for all the parts, and perhaps more. */
  readonly whole: Clause;
  /** The leaves for which the parts find more than the matches. */
  readonly inexact: readonly Leaf[];
  /** Unset if the server cannot give the order. */
  readonly order: readonly ServerKey[] | undefined;
  readonly isRanked: boolean;
  readonly pipeline: GroupPipeline | undefined;
  /** The attributes that it cannot do without, and with those its shortcuts. */
  readonly needed: readonly Attribute[];
  readonly attributes: readonly Attribute[];
}

/** A program, with all that it takes to run it. */
export interface Setting {
  readonly space: Keyspace;
  readonly limits: Limits;
  readonly request: Request;
  readonly program: Program;
  readonly searcher: Searcher;
  readonly dictionary: Dictionary;
  reselect(findings: Findings, request?: Request): Promise<Selection>;
}

export function toProgram(
  { codec, connection }: Keyspace,
  request: Request,
  findings: Findings,
  holds: (attribute: Attribute) => boolean,
): Program {
  const { where, sort, grouping, near, roughly, usesScores = false } = request;
  const { layout } = codec;
  const compiler = new Compiler(codec, findings, usesScores);
  const leaves = leavesOf(where);
  // A cluster takes no list of keys in an aggregation.
  const { parts, whole, inexact } = findCandidates(compiler, request, leaves, !connection.isCluster);

  // Shards sort a null last, and their coordinator sorts it first.
  const keys = sort.map((key, at) =>
    connection.isCluster && mayHoldNull(layout, key) ? undefined : toServerKey(compiler, key, at, holds),
  );
  const canSort = keys.every((key) => key !== undefined);
  const order = canSort && keys.flatMap(({ columns }) => columns).length <= MAX_SORTED_COLUMNS ? keys : undefined;
  const pipeline = grouping && !layout.compat ? toGroupPipeline(layout, grouping) : undefined;
  const needed = new Set([
    ...(roughly ? [...leaves, ...leavesOf(roughly)] : leaves).flatMap((leaf) => neededBy(codec, leaf)),
    ...(order ? sort.flatMap(({ field }) => sortedAttribute(layout, field) ?? []) : []),
    ...(pipeline?.attributes ?? []),
    ...(near ? [layout.exact.get(near.path) as Attribute] : []),
  ]);
  const attributes = [...needed, ...compiler.shortcuts];
  return {
    compiler,
    parts,
    whole,
    inexact,
    order,
    // A search for everything has scores too, but they differ from command to command.
    isRanked: usesScores && isRanked(request) && !parts.some(({ clause }) => clause === true),
    pipeline,
    needed: [...needed],
    attributes,
  };
}

function findCandidates(
  compiler: Compiler,
  { where, roughly }: Request,
  leaves: readonly Leaf[],
  canNameKeys: boolean,
): Pick<Program, "parts" | "whole" | "inexact"> {
  const rough = !roughly || compiler.roughClause(roughly);
  const hasTests = leaves.some((leaf) => compiler.translate(leaf).test);
  const parts = hasTests ? toParts(compiler, where, canNameKeys) : undefined;
  if (!parts) {
    const whole = allOf([compiler.clause(where), rough]);
    return { parts: [wholePart(whole)], whole, inexact: [...compiler.inexact] };
  }
  const inexact = [...compiler.inexact];
  const whole = allOf([parts.length === 1 ? (parts[0] as Part).clause : compiler.clause(where), rough]);
  return { parts: parts.map((part) => ({ ...part, clause: allOf([part.clause, rough]) })), whole, inexact };
}

/** Matches the documents that the index may have wrong for these attributes. */
export function staleClause(attributes: readonly Attribute[]): Clause {
  const names = attributes.flatMap(({ name, staleWithout }) =>
    staleWithout ? (staleWithout === "marker" ? MARKER_ATTRIBUTE : name) : [],
  );
  const speltTheOldWay = attributes.some(isSpeltAnew) && `@${MARKER_ATTRIBUTE}:{${FIRST_SPELLING}}`;
  return anyOf([...[...new Set(names)].map((name) => `ismissing(@${name})`), speltTheOldWay]);
}
