import type { Reply } from "../scenario.js";
import { canRead, type Duty, Inapplicable, type Row, type Turn } from "./world.js";

const DONE: Reply = { value: undefined };
const happens = (turn: Turn, duty: Duty | undefined) => duty === "must" || (duty === "may" && turn.either());

export function noteNewRow({ world, code }: Turn, id: string, row: Row) {
  if (world.phase === "new") row.undo = code === "new" ? "must" : "may";
  if (world.phase !== "stuck") return;
  // The step may take this document for the one that it found under the same id.
  row.undo = code === "old" && !(id in world.listed) ? "never" : "may";
  if (world.listed[id] === "must") world.listed[id] = "may";
}

/** Nothing says in which unit a price is, unless new code wrote it after the step. */
export function noteNewPrice({ world, code }: Turn, row: Row) {
  const isInCents = code === "new" && world.phase === "new";
  if (row.undo === "must" ? !isInCents : code === "new") row.undo = "may";
}

/** Old code is right to refuse to check documents that it cannot read. */
function needReadable({ world, code }: Turn) {
  if (!Object.values(world.rows).every((row) => canRead(row, code))) throw new Inapplicable();
}

export function migrate(turn: Turn, failsOn: string | undefined): Reply {
  const { world, shape, code } = turn;
  needReadable(turn);
  if (code === "old" && world.phase === "stuck") turn.meet("oldMigrateWhileStuck");
  if (code === "old" || world.phase === "new") return DONE;
  if (world.phase === "old") {
    world.listed = {};
    for (const [id, row] of Object.entries(world.rows)) {
      world.listed[id] = shape.dataStep ? "must" : "never";
      row.undo = "never";
    }
  }
  world.phase = "new";
  for (const id of Object.keys(world.listed)) {
    const row = world.rows[id];
    const isDue = row && happens(turn, world.listed[id]);
    world.listed[id] = "never";
    if (!isDue) continue;
    if (id === failsOn) {
      turn.meet("failingStep");
      world.listed[id] = "must";
      world.phase = "stuck";
    } else {
      row.fields.price *= 100;
      row.writes++;
      row.undo = "must";
    }
  }
  if (world.phase === "stuck") return { error: "MIGRATION" };
  for (const row of Object.values(world.rows)) if (row.undo === "never") row.undo = "may";
  return DONE;
}

/** It is run by the code whose migration is in force, so it changes no document. */
export function finalize(turn: Turn): Reply {
  if (turn.world.phase === "stuck") throw new Inapplicable();
  needReadable({ ...turn, code: turn.world.phase });
  return DONE;
}

export function rollback(turn: Turn): Reply {
  const { world, shape } = turn;
  if (world.phase === "old") throw new Inapplicable();
  for (const [id, row] of Object.entries(shape.dataStep ? world.rows : {})) {
    if (row.undo === "never" && !(id in world.listed)) turn.meet("rollbackOfLater");
    if (!happens(turn, row.undo)) continue;
    row.fields.price /= 100;
    row.writes++;
  }
  world.phase = "old";
  return DONE;
}
