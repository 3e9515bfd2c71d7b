import type { Kind } from "../kinds.js";
import { PROBES, probesFor } from "../probes.js";
import { otherThan, type Reply, rowsOf, type Shape, type Step, UNKNOWN_OUTCOME, type Write } from "../scenario.js";
import { fromInput } from "./fields.js";
import { finalize, migrate, rollback } from "./migrations.js";
import {
  allOrNothing,
  type BasisOf,
  hasDuplicates,
  Inapplicable,
  Refusal,
  rowsIn,
  type Turn,
  view,
  type World,
} from "./world.js";
import { applyWrite, insert } from "./writes.js";

type StepOf<Name> = Extract<Step, { do: Name }>;

export interface Outcome {
  reply: Reply;
  world: World;
}

const DONE: Reply = { value: undefined };
const single = (turn: Turn, write: Write) => allOrNothing(turn, () => applyWrite(turn, write));

/** A call whose connection breaks is applied whole or not at all, and says so if it may have been. */
function maybeCut(turn: Turn, isCut: unknown, call: () => Reply): Reply {
  if (!isCut) return call();
  if (!turn.either()) return { error: turn.either() ? "CONNECTION" : UNKNOWN_OUTCOME };
  const reply = call();
  return turn.either() ? { error: UNKNOWN_OUTCOME } : reply;
}

function burst(turn: Turn, { writes }: StepOf<"burst">): Reply {
  if (writes.some(({ op }) => op === "function")) turn.meet("functionInBurst");
  else if (writes.some(({ op }) => !["patch", "increment", "push", "pull"].includes(op))) turn.meet("mixedBurst");
  return { value: writes.map((write) => single(turn, write)) };
}

function transaction(turn: Turn, { writes, throws, rival, cut }: StepOf<"transaction">): Reply {
  if (writes.length > 1 && writes.some(({ op }) => op === "expireNow")) turn.meet("pastExpiryInTransaction");
  const own = () =>
    allOrNothing(turn, () => {
      const values = writes.map((write) => applyWrite(turn, write));
      if (throws) throw new Refusal("Changed my mind");
      return values;
    });
  if (!rival) return maybeCut(turn, cut, own);
  turn.meet("rival");
  const other = () => single({ ...turn, code: otherThan(turn.code), scope: undefined }, rival);
  // One of the two comes wholly before the other.
  return { value: turn.either() ? { own: own(), rival: other() } : { rival: other(), own: own() } };
}

function saveMany(turn: Turn, step: StepOf<"saveMany">): Reply {
  const rows = rowsOf(step, turn.shape);
  if (new Set(rows.map(({ id }) => id)).size < rows.length) turn.meet("repeatedRow");
  for (const row of rows) single(turn, { op: "save", ...row });
  return { value: rows.length };
}

function bulk(turn: Turn, { probe, change, thenClose }: StepOf<"bulk">): Reply {
  const { world, shape, code } = turn;
  if (!probesFor(code, shape).includes(probe)) throw new Inapplicable();
  if (thenClose) turn.meet("closeDuringBulk");
  if (code === "new" && world.phase !== "new" && turn.either()) return { error: "MISSING_INDEX" };
  const writes = Object.entries(rowsIn(world, turn.scope, shape))
    .filter(([id, row]) => PROBES[probe]!.holds(view(id, row, "new", shape), shape))
    .map(([id]): Write => (change === "delete" ? { id, op: "delete" } : { id, ...change }));
  const before = structuredClone(world);
  const failure = writes.map((write) => single(turn, write)).findLast((reply) => "error" in reply);
  if (!failure) return { value: writes.length };
  // After a failure, any of the others may have been changed.
  Object.assign(world, before);
  for (const write of writes) if (turn.either()) single(turn, write);
  return failure;
}

function outsideEdit(turn: Turn, { id, fields }: StepOf<"outsideEdit">): Reply {
  const { world, shape } = turn;
  const row = world.rows[id];
  if (!row || shape.encrypted.some((name) => name in fields)) throw new Inapplicable();
  Object.assign(row.fields, fields);
  if (hasDuplicates(turn)) throw new Inapplicable();
  if (("owner" in fields && shape.folded) || ("title" in fields && shape.text)) turn.meet("editedCopy");
  return finalize(turn);
}

function applyStep(turn: Turn, step: Step): Reply {
  const { rows } = turn.world;
  switch (step.do) {
    case "write":
      return maybeCut(turn, step.cut, () => single(turn, step.write));
    case "burst":
      return burst(turn, step);
    case "transaction":
      return transaction(turn, step);
    case "saveMany":
      return saveMany(turn, step);
    case "deleteMany":
      return {
        value: step.ids
          .filter((id) => rowsIn(turn.world, turn.scope, turn.shape)[id])
          .map((id) => single(turn, { id, op: "delete" })).length,
      };
    case "bulk":
      return bulk(turn, step);
    case "lapse":
    case "outsideDelete":
      // Neither is a write by the library, so there is no commit.
      return { value: applyWrite(turn, { id: step.id, op: "delete" }) };
    case "foreign": {
      const row = rows[step.id];
      if (!row || (step.field === "foreignBytes" && turn.shape.kind !== "hash")) throw new Inapplicable();
      if (step.field !== "foreignText") turn.meet(step.field);
      row.foreign = [...new Set([...row.foreign, step.field])].sort();
      return DONE;
    }
    case "import":
      insert({ ...turn, code: "old" }, step.id, fromInput(step.fields));
      return DONE;
    case "outsideEdit":
      return outsideEdit(turn, step);
    case "migrate":
      return migrate(turn, step.failsOn);
    case "finalize":
      return finalize(turn);
    case "rollback":
      return rollback(turn);
    case "flush":
    case "restart":
      return DONE;
  }
}

/** Every outcome that a step may have, and the kinds that it meets. There is none if the step does not apply. */
export function predict(before: World, shape: Shape, step: Step, basisOf: BasisOf) {
  const kinds = new Set<Kind>([step.do]);
  if ("cut" in step) kinds.add("cut");
  if (step.scope) kinds.add("scope");
  if ("afterFlush" in step && step.afterFlush) kinds.add("flush");
  const outcomes: Outcome[] = [];
  const paths: boolean[][] = [[]];
  // The loop also reaches the paths that `either` adds.
  for (const path of paths) {
    const taken: boolean[] = [];
    function either() {
      if (taken.length >= path.length) paths.push([...taken, true]);
      taken.push(path[taken.length] ?? false);
      return taken.at(-1)!;
    }
    const turn: Turn = {
      world: structuredClone({ ...before, commits: [] }),
      shape,
      code: step.by,
      scope: step.scope,
      basisOf,
      either,
      meet: kinds.add.bind(kinds),
    };
    try {
      outcomes.push({ reply: applyStep(turn, step), world: turn.world });
    } catch (error) {
      if (error instanceof Inapplicable) return { outcomes: [], kinds };
      throw error;
    }
  }
  return { outcomes, kinds };
}
