import type { Kind } from "../kinds.js";
import type { Code, Fields, ForeignField, Reply, Shape } from "../scenario.js";

/** Whether something must happen, must not, or is left to the library. */
export type Duty = "must" | "never" | "may";

export interface Row {
  fields: Fields;
  foreign: ForeignField[];
  ttl: number | null;
  codeTtl: number | null;
  /** Tells this document from others that have had its id. */
  life: number;
  writes: number;
  /** Whether a rollback changes it. */
  undo: Duty;
}

/** What one successful write did to one document, as new code reads it. */
export interface Commit {
  id: string;
  before: Fields | null;
  after: Fields | null;
}

export interface World {
  /** Those of the last step. */
  commits: Commit[];
  rows: Record<string, Row>;
  lives: number;
  /** Whose migration is in force. It is "stuck" after the data step has failed on a document. */
  phase: Code | "stuck";
  /** While stuck: the ids that the step found, and whether it has yet to change each. */
  listed: Record<string, Duty>;
}

/** A state of a document as it was read, with the fields that the library manages. */
export interface Sighting {
  life: number;
  writes: number;
  version?: number;
  createdAt?: Date;
  updatedAt?: Date;
}

/** What a save says that it is based on. */
export type BasisOf = (write: { id: string; stale?: boolean }) => Sighting | undefined;

/** One way through one step. */
export interface Turn {
  world: World;
  shape: Shape;
  code: Code;
  scope: string | undefined;
  basisOf: BasisOf;
  /** A choice that is left open. The step is worked out for both answers. */
  either(): boolean;
  /** Notes a situation that can be switched off. */
  meet(kind: Kind): void;
}

/** The call fails with this code. */
export class Refusal {
  constructor(readonly code: string) {}
}

/** The step means nothing in this state, and is passed over. */
export class Inapplicable {}

export const emptyWorld = (): World => ({ commits: [], rows: {}, lives: 0, phase: "old", listed: {} });

export const canRead = (row: Row, code: Code) => code === "new" || row.fields.status !== "held";

export const withoutAdmin = ({ admin: _, ...member }: Fields) => member;

/** The document as one version of the code reads it. */
export function view(id: string, row: Row, code: Code, shape: Shape): Fields {
  if (!canRead(row, code)) throw new Refusal("VALIDATION");
  const document: Fields = { id, ...structuredClone(row.fields) };
  if (shape.laterDefault) document.country ??= "uk";
  if (code === "new") return document;
  const { nick: _, ...known } = document;
  return { ...known, members: document.members.map(withoutAdmin) };
}

export const isInScope = ({ owner }: Fields, scope: string | undefined, { folded }: Shape) =>
  scope === undefined || (folded ? owner?.toLowerCase() : owner) === scope;

/** The documents that exist for a scope. */
export const rowsIn = ({ rows }: World, scope: string | undefined, shape: Shape) =>
  Object.fromEntries(Object.entries(rows).filter(([, { fields }]) => isInScope(fields, scope, shape)));

export function holdersOf(email: string, world: World, { unique }: Shape) {
  const fold = (text?: string) => (unique === "folded" ? text?.toLowerCase() : text);
  return Object.keys(world.rows).filter((id) => fold(world.rows[id]!.fields.email) === fold(email));
}

export const hasDuplicates = ({ world, shape }: Turn) =>
  shape.unique !== "none" &&
  Object.values(world.rows).some(({ fields }) => fields.email && holdersOf(fields.email, world, shape).length > 1);

export function replyOf(work: () => unknown): Reply {
  try {
    return { value: work() };
  } catch (error) {
    if (error instanceof Refusal) return { error: error.code };
    throw error;
  }
}

/** Does all of `work` or none of it. Unique values are checked at the end. */
export function allOrNothing(turn: Turn, work: () => unknown): Reply {
  // Commits never change, and a long `saveMany` has too many to copy.
  const before = { ...structuredClone({ ...turn.world, commits: [] }), commits: [...turn.world.commits] };
  let reply = replyOf(work);
  if ("value" in reply && hasDuplicates(turn)) reply = { error: "UNIQUE" };
  if ("error" in reply) Object.assign(turn.world, before);
  else noteCommits(turn, before.rows);
  return reply;
}

/** One for each document that was written, however often, and none for one whose expiry alone has changed. */
function noteCommits({ world, shape }: Turn, rowsBefore: World["rows"]) {
  for (const id of Object.keys({ ...rowsBefore, ...world.rows })) {
    const [before, after] = [rowsBefore[id], world.rows[id]];
    if (before?.life === after?.life && before?.writes === after?.writes) continue;
    const read = (row: Row | undefined) => (row ? view(id, row, "new", shape) : null);
    world.commits.push({ id, before: read(before), after: read(after) });
  }
}
