import { MigrationError, SchemaError } from "../errors.js";
import { checkEviction } from "../eviction.js";
import { type Internals, internalsOf } from "../internals.js";
import { checkOptionNames } from "../options.js";
import type { Store } from "../write/store.js";
import { findUnindexed, prepareDocuments } from "./audit.js";
import { buildConstraints, dropConstraint } from "./constraints.js";
import { dropOtherEngine } from "./engine-change.js";
import { mendEntries } from "./entries.js";
import { type Definition, modelField, RUNS, UNDOING } from "./history.js";
import { buildIndex, dropIndex, makeLive, untilComplete } from "./indexes.js";
import { InterruptedError, Journal, type Records } from "./journal.js";
import { rollBack } from "./rollback.js";
import { Run } from "./run.js";
import { checkModules, listIndexes } from "./server-check.js";
import { StepRunner } from "./step-runner.js";
import { readSteps, type Step } from "./steps.js";
import { type Subject, type Survey, survey } from "./survey.js";
import type {
  MigrateOptions,
  MigrationResult,
  MigrationStatus,
  ModelPlan,
  ModelStatus,
  RollbackOptions,
  RollbackResult,
} from "./types.js";

export { checkPrefixes } from "./server-check.js";

const DEFAULT_LEASE_MS = 10_000;
const MAX_INTERRUPTIONS = 5;
const COMMON_OPTIONS = ["onProgress", "skipBadDocuments", "lockLeaseMs"];
const MIGRATE_OPTIONS = [...COMMON_OPTIONS, "finalize"];

interface Overview {
  readonly records: Records;
  readonly surveys: readonly Survey[];
}

/**
 * Brings the server's documents, unique constraints and indexes in line with a database's models.
 *
 * @example const changes = await new Migrator(db).plan()
 */
export class Migrator {
  readonly #database: Internals;
  readonly #stores: readonly Store[];
  readonly #steps: readonly Step[];
  readonly #subjects: readonly Subject[];
  readonly #journal: Journal;

  constructor(database: object) {
    this.#database = internalsOf(database);
    const { connection, namespace, stores } = this.#database;
    this.#stores = [...stores.values()];
    this.#steps = readSteps(this.#database);
    this.#subjects = [...stores].map(([model, store]) => ({
      model,
      store,
      steps: this.#steps.filter((step) => step.model === model),
    }));
    this.#journal = new Journal(connection, namespace);
  }

  /**
   * What `migrate()` would change, without changing it. Empty if there is nothing to do.
   *
   * @example for (const { model, steps } of await new Migrator(db).plan()) console.log(model, steps);
   */
  async plan(options: Pick<MigrateOptions, "finalize"> = {}): Promise<ModelPlan[]> {
    // A dry run may be given the same object as the real one.
    checkOptions("plan()", options, MIGRATE_OPTIONS);
    await checkModules(this.#stores);
    return plansOf((await this.#overview(options.finalize)).surveys);
  }

  /**
   * How the server differs from the models. It reads every key of a model if the server has failed to index any.
   *
   * @example const { inSync } = await new Migrator(db).status();
   */
  async status(): Promise<MigrationStatus> {
    await checkModules(this.#stores);
    const { surveys, records } = await this.#overview();
    const models = await Promise.all(surveys.map(statusOf));
    const isSound = ({ state, index, unindexed }: ModelStatus): boolean =>
      state === "current" && index?.complete !== false && unindexed.length === 0;
    const inSync = models.every(isSound) && records.get(UNDOING) === undefined;
    return { inSync, running: await this.#journal.isLocked(), models, ...(await checkEviction(this.#database)) };
  }

  /**
   * Runs pending data steps, then builds constraints and indexes. It resolves once every index answers completely.
   *
   * @example await new Migrator(db).migrate({ finalize: true })
   */
  async migrate(options: MigrateOptions = {}): Promise<MigrationResult> {
    checkOptions("migrate()", options, MIGRATE_OPTIONS);
    await checkModules(this.#stores);
    let { surveys, records } = await this.#overview(options.finalize);
    let result: MigrationResult = { changes: [], skipped: [] };
    const isSettled = ({ hasChanges, needsAudit, hasUnkeptIndex, before, own }: Survey): boolean =>
      !hasChanges && !needsAudit && !hasUnkeptIndex && before.latestCaller === own.id;
    if (!surveys.every(isSettled) || records.get(UNDOING) !== undefined) {
      let changes: ModelPlan[] | undefined;
      let previous: Run | undefined;
      result = await despiteInterruptions(() =>
        this.#locked(options, async (run) => {
          ({ surveys, records } = await this.#overview(options.finalize));
          changes ??= plansOf(surveys);
          run.skip(previous?.skipped ?? []);
          previous = run;
          await this.#apply(run, { surveys, records }, options.finalize);
          return { changes, skipped: run.skipped };
        }),
      );
    }
    for (const { model, store, live, plan } of surveys) {
      if (!live && plan.index === "none") continue;
      // A server that has just restarted may be rebuilding an index that needs no change.
      if (live?.isScanning && plan.index === "none") {
        await untilComplete(store.engine.indexes, live.name, ({ name, documents }) =>
          options.onProgress?.({ phase: "index", model, name, done: documents }),
        );
      }
      await store.engine.indexes.refresh();
    }
    return result;
  }

  /**
   * Undoes the latest migration: its data steps, through their `down`, and its indexes. Call it from the newer code.
   *
   * @example await new Migrator(db).rollback()
   */
  async rollback(options: RollbackOptions = {}): Promise<RollbackResult> {
    checkOptions("rollback()", options, COMMON_OPTIONS);
    const { keyring } = this.#database;
    await checkModules(this.#stores);
    return this.#locked(options, async (run) => {
      const [records, indexes] = await Promise.all([this.#journal.read(), listIndexes(this.#stores)]);
      return rollBack(run, { subjects: this.#subjects, steps: this.#steps, keyring, records, indexes });
    });
  }

  async #overview(finalize = false): Promise<Overview> {
    const records = await this.#journal.read();
    const indexes = await listIndexes(this.#stores);
    const surveys = await Promise.all(this.#subjects.map((subject) => survey(subject, records, indexes, finalize)));
    return { records, surveys };
  }

  #locked<Result>(options: RollbackOptions, work: (run: Run) => Promise<Result>): Promise<Result> {
    const onWait = (): void => options.onProgress?.({ phase: "waiting", done: 0 });
    return this.#journal.locked(options.lockLeaseMs ?? DEFAULT_LEASE_MS, onWait, (lock) =>
      work(new Run(lock, options)),
    );
  }

  async #apply(run: Run, { surveys, records }: Overview, finalize = false): Promise<void> {
    if (records.get(UNDOING) !== undefined)
      throw new MigrationError("A rollback was cut short. Run the rollback again, to finish it, before migrating");
    for (const { store, before, plan } of surveys)
      if (plan.steps.length > 0) await dropOtherEngine(store, before, false);
    const runNumber = (records.get<number>(RUNS) ?? 0) + 1;
    const runners = new Map(
      surveys.map((found) => [found.model, new StepRunner(run, found, this.#database.keyring, found.applied)]),
    );
    for (const step of this.#steps) {
      const isPending = surveys.some(({ plan }) => plan.steps.includes(step.name));
      if (isPending) await runners.get(step.model)?.up(step, runNumber);
    }
    // Every model is built before any is switched, so that bad documents in one leave all as they were.
    for (const found of surveys) await build(run, found);
    for (const { store, before } of surveys) await dropOtherEngine(store, before, !finalize);
    const finished: Record<string, unknown> = {};
    for (const runner of runners.values()) Object.assign(finished, await runner.finish());
    // The record comes first: whoever finds it, even older code, can finish the switch.
    await run.lock.write({
      ...Object.fromEntries(surveys.map(({ store, after }) => [modelField(store), after])),
      ...finished,
      [RUNS]: runNumber,
    });
    for (const found of surveys) await switchOver(run, found);
    if (Object.keys(finished).length > 0) for (const runner of runners.values()) await runner.sweep();
  }
}

/** Starts again from the journal, as after a kill. A rollback must not: it might undo one migration more. */
async function despiteInterruptions<Result>(attempt: () => Promise<Result>): Promise<Result> {
  for (let interruptions = 1; ; interruptions++) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof InterruptedError) || interruptions === MAX_INTERRUPTIONS) throw error;
    }
  }
}

const plansOf = (surveys: readonly Survey[]): ModelPlan[] =>
  surveys.filter(({ hasChanges }) => hasChanges).map(({ plan }) => plan);

const currentOf = ({ after }: Survey): Definition => after.history.at(-1) as Definition;

async function build(run: Run, found: Survey): Promise<void> {
  const { model, store, plan, live, own, after } = found;
  // What a dead process left half built goes first, so that it cannot be made live by a process that had only stalled.
  for (const name of plan.dropIndexes) {
    if (name !== live?.name && !found.before.kept.includes(name)) await dropIndex(run, found, name);
  }
  await buildConstraints(run, found, plan.buildConstraints);
  const onBatch = (done: number): Promise<void> => run.reach({ phase: "documents", model, done });
  if (found.needsAudit) run.refuse(model, await prepareDocuments(store, onBatch));
  // Even with no live index: a migration that stopped may have left entries.
  if (found.needsAudit) await mendEntries(store, onBatch);
  if (plan.index === "none") return;
  if (plan.index !== "beside") await buildIndex(run, found, currentOf(found).index);
  if (after.kept.includes(own.index.name)) await buildIndex(run, found, own.index);
}

async function switchOver(run: Run, found: Survey): Promise<void> {
  const { plan, live, before } = found;
  if (plan.index !== "none" && plan.index !== "beside") await makeLive(run, found, currentOf(found).index.name);
  for (const name of plan.dropIndexes) {
    if (name === live?.name || before.kept.includes(name)) await dropIndex(run, found, name);
  }
  for (const name of plan.dropConstraints) await dropConstraint(run, found, name);
}

async function statusOf(found: Survey): Promise<ModelStatus> {
  const { model, store, plan, live, before, applied, hasChanges } = found;
  return {
    model,
    state: found.isSuperseded ? "superseded" : hasChanges ? "pending" : "current",
    plan: hasChanges ? plan : null,
    index: live
      ? { name: live.name, documents: live.documents, complete: !live.isScanning && !live.ranOutOfMemory }
      : null,
    kept: [...before.kept, ...found.foreignConstraints.map((name) => `unique ${name}`)],
    appliedSteps: applied.filter(({ underWay }) => !underWay).map(({ name }) => name),
    unindexed: live && !live.isScanning ? await findUnindexed(store, live) : [],
  };
}

function checkOptions(owner: string, options: MigrateOptions, known: readonly string[]): void {
  checkOptionNames(owner, options, known);
  for (const name of ["finalize", "skipBadDocuments"] as const) {
    if (typeof (options[name] ?? false) !== "boolean") throw new SchemaError(`${name} must be true or false`);
  }
  const { lockLeaseMs = DEFAULT_LEASE_MS } = options;
  if (!Number.isInteger(lockLeaseMs) || lockLeaseMs < 100 || lockLeaseMs > 2 ** 31)
    throw new SchemaError("lockLeaseMs must be a whole number of milliseconds, 100 or more");
}
