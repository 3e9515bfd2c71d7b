import type { Keyring } from "../codec/keyring.js";
import { MigrationError } from "../errors.js";
import { engineOf, isOfOtherEngine } from "./engine-change.js";
import { type ModelRecord, modelField, modelRecord, type StepRecord, stepRecords, UNDOING } from "./history.js";
import { buildIndex, dropIndex, makeLive } from "./indexes.js";
import type { Records } from "./journal.js";
import type { Run } from "./run.js";
import { type ListedIndex, namesFor } from "./server-check.js";
import { StepRunner } from "./step-runner.js";
import type { Step } from "./steps.js";
import type { Subject } from "./survey.js";
import type { RollbackResult } from "./types.js";

interface Setting {
  readonly subjects: readonly Subject[];
  /** Of all models, in the order of `migrations`. */
  readonly steps: readonly Step[];
  readonly keyring: Keyring | undefined;
  readonly records: Records;
  readonly indexes: readonly ListedIndex[] | undefined;
}

/** Undoes the latest migration that changed these models, or finishes a rollback that was cut short. */
export async function rollBack(run: Run, setting: Setting): Promise<RollbackResult> {
  const { subjects, steps, keyring, records, indexes } = setting;
  // A model's first definition has none before it to go back to.
  const runs = subjects.flatMap(({ store }) =>
    [...modelRecord(records, store).history.slice(1), ...stepRecords(records, store)].map((entry) => entry.run),
  );
  const target = records.get<number>(UNDOING) ?? Math.max(0, ...runs);
  if (target === 0) throw new MigrationError("There is no migration to roll back");

  for (const subject of subjects) checkSameEngine(subject, modelRecord(records, subject.store), target);

  const runners = new Map(
    subjects.map((subject) => [subject, new StepRunner(run, subject, keyring, stepRecords(records, subject.store))]),
  );
  const undoings = [...runners].flatMap(([subject, runner]) => {
    const { history } = modelRecord(records, subject.store);
    // A step keeps the number of the run that began it, and other code may have migrated before it was finished.
    const belongsToTarget = ({ name, run: begunIn }: StepRecord): boolean =>
      begunIn >= target || (history.find((definition) => definition.steps.includes(name))?.run ?? 0) >= target;
    const latest = stepRecords(records, subject.store).filter(belongsToTarget);
    return latest.map((record) => {
      const place = steps.findIndex(({ name, model }) => name === record.name && model === subject.model);
      const down = steps[place]?.down;
      if (down) return { place, runner, record, down };
      const problem = place < 0 ? "is not in this code's `migrations`" : "has no `down`";
      throw new MigrationError(`Nothing was rolled back: the migration "${record.name}" ${problem}`);
    });
  });
  undoings.sort((a, b) => b.place - a.place);
  if (records.get(UNDOING) === undefined)
    for (const { runner, record, down } of undoings) await runner.checkUndoable(record, down);

  await run.lock.write({ [UNDOING]: target });
  for (const { runner, record, down } of undoings) await runner.down(record, down);
  for (const runner of runners.values()) await runner.sweep();
  const models: string[] = [];
  for (const subject of subjects) {
    const { store, model } = subject;
    const record = modelRecord(records, store);
    const history = record.history.filter((entry) => entry.run < target);
    const isChanged = history.length < record.history.length;
    // No latest caller is how an interrupted rollback leaves a model whose record it has already cut back.
    if (!isChanged && record.latestCaller !== undefined) continue;
    const previous = history.at(-1)?.index;
    if (previous && indexes) await buildIndex(run, subject, previous);
    await run.lock.write({ [modelField(store)]: { history, kept: [] } });
    if (previous && isChanged) models.push(model);
    if (!previous || !indexes) continue;
    await makeLive(run, subject, previous.name);
    for (const name of namesFor(store, indexes)) if (name !== previous.name) await dropIndex(run, subject, name);
  }
  await run.lock.write({ [UNDOING]: undefined });
  return { steps: undoings.map(({ record }) => record.name), models, skipped: run.skipped };
}

function checkSameEngine({ model, store }: Subject, { history }: ModelRecord, target: number): void {
  const involved = history.slice(
    Math.max(
      0,
      history.findLastIndex(({ run }) => run < target),
    ),
  );
  const other = involved.find(({ index }) => isOfOtherEngine(store, index));
  if (!other) return;
  throw new MigrationError(
    `Nothing was rolled back: ${model} had the ${engineOf(other.index)} engine before or after the latest migration. To change engine, set the option and migrate`,
  );
}
