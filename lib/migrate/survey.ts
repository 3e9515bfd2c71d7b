import type { IndexState } from "../engine/indexes.js";
import { MigrationError } from "../errors.js";
import type { Store } from "../write/store.js";
import { hasUnkeptIndex, isOfOtherEngine } from "./engine-change.js";
import {
  answersDiffer,
  type Definition,
  define,
  diffFields,
  hasNewSteps,
  isOutgrown,
  type ModelRecord,
  modelRecord,
  needsOwnIndex,
  RUNS,
  type StepRecord,
  stepRecords,
} from "./history.js";
import type { Records } from "./journal.js";
import { type ListedIndex, namesFor } from "./server-check.js";
import { pendingSteps, type Step } from "./steps.js";
import type { ModelPlan } from "./types.js";

export interface Subject {
  /** The name in `models`. */
  readonly model: string;
  readonly store: Store;
  readonly steps: readonly Step[];
}

/** Where one model stands on the server, and what would bring it in line. */
export interface Survey extends Subject {
  readonly plan: ModelPlan;
  readonly isSuperseded: boolean;
  /** Whether `plan` holds any work. */
  readonly hasChanges: boolean;
  /** The documents have to be checked and given their search copies. */
  readonly needsAudit: boolean;
  /** There is a plain index, which this code's writes would leave behind. */
  readonly hasUnkeptIndex: boolean;
  readonly own: Definition;
  readonly before: ModelRecord;
  readonly after: ModelRecord;
  readonly applied: readonly StepRecord[];
  readonly live: IndexState | undefined;
  /** The constraints that have claims on the server and are not in these models. */
  readonly foreignConstraints: readonly string[];
}

/** `indexes` is every index on the server, or nothing if it has no search module. */
export async function survey(
  subject: Subject,
  records: Records,
  indexes: readonly ListedIndex[] | undefined,
  finalize: boolean,
): Promise<Survey> {
  const { model, store, steps } = subject;
  const [live, states, isUnkept] = await Promise.all([
    indexes && store.engine.indexes.state(),
    store.claims.states(),
    hasUnkeptIndex(store),
  ]);
  const own = define(
    store,
    steps.map(({ name }) => name),
  );
  const before = modelRecord(records, store);
  const applied = stepRecords(records, store);
  const pending = pendingSteps(steps, applied);
  const current = before.history.at(-1);
  const latest = before.history.findLast(({ id }) => id === before.latestCaller);
  const wasCurrent = current?.id !== own.id && before.history.some(({ id }) => id === own.id);
  const isBehind = !!current && wasCurrent && hasNewSteps(own, current);
  // Two engines cannot share a model, so whichever migrates last has it.
  const changesEngine = !!current && isOfOtherEngine(store, current.index);
  if (isBehind && (finalize || changesEngine)) {
    throw new MigrationError(
      `${model} has had data steps that this code lacks. Roll them back with the code that has them, or list them here`,
    );
  }
  const isSuperseded = wasCurrent && !finalize && !changesEngine;
  const isNew = current?.id !== own.id && !isSuperseded;

  // The code that may still be running: the current definition's, and whichever migrated last.
  const others = isNew && !finalize ? [current, latest].filter((other) => other !== undefined) : [];
  const existing = namesFor(store, indexes);
  const target = isSuperseded && current ? current : own;
  const deservesIndex = (other: Definition): boolean => needsOwnIndex(other, target) && !isOutgrown(other, target);
  const kept = new Set(isNew || finalize ? [] : before.kept);
  for (const other of others) {
    // New code that was started before the migration goes on using the old index for as long as it exists.
    const isHarmless = existing.includes(other.index.name) && !answersDiffer(other, own);
    if (isHarmless && deservesIndex(other)) kept.add(other.index.name);
  }
  const isBeside = isSuperseded && deservesIndex(own);
  if (isBeside) kept.add(own.index.name);

  let index: ModelPlan["index"] = "none";
  if (indexes && (live?.name !== target.index.name || live.ranOutOfMemory)) {
    index = current?.index.name === target.index.name ? "restore" : live ? "rebuild" : "create";
  } else if (indexes && isBeside && !(existing.includes(own.index.name) && before.kept.includes(own.index.name))) {
    index = "beside";
  }

  const isReshaped = pending.length > 0 || (isNew && !!current && hasNewSteps(current, own));
  const checksAll = finalize || isReshaped || !latest;
  const foreignConstraints = [...states.keys()].filter((name) => !own.unique.includes(name));
  // The claims of a field that is now encrypted are plain digests of its values.
  const isStillUsed = (name: string): boolean =>
    others.some(({ unique }) => unique.includes(name)) && !own.unique.includes(`${name}/secret`);
  const plan: ModelPlan = {
    model,
    steps: pending.map(({ name }) => name),
    index,
    fields: diffFields(current, own),
    buildConstraints: isBehind
      ? []
      : own.unique.filter((name) => checksAll || states.get(name) !== "built" || !latest?.unique.includes(name)),
    dropConstraints: isNew || finalize ? foreignConstraints.filter((name) => !isStillUsed(name)) : [],
    dropIndexes: existing.filter((name) => name !== target.index.name && !kept.has(name)),
  };
  const run = (records.get<number>(RUNS) ?? 0) + 1;
  const lists = [plan.steps, plan.buildConstraints, plan.dropConstraints, plan.dropIndexes];
  return {
    ...subject,
    plan,
    isSuperseded,
    hasChanges: isNew || index !== "none" || lists.some((list) => list.length > 0),
    needsAudit: !!indexes && (isBeside || !isSuperseded) && (checksAll || index !== "none"),
    hasUnkeptIndex: isUnkept,
    own,
    before,
    after: {
      history: isNew ? [...before.history, { ...own, run }] : before.history,
      kept: [...kept],
      latestCaller: own.id,
    },
    applied,
    live,
    foreignConstraints,
  };
}
