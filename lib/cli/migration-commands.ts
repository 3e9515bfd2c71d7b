import type { BadDocument, MigrationProgress, ModelPlan, ModelStatus } from "../migrate/types.js";
import type { Loaded } from "./load.js";
import { count, type Output } from "./output.js";

/** The exit code of a command that ran and found something wrong. Failures exit with 1. */
export const FOUND_PROBLEMS = 2;

export interface MigrationFlags {
  readonly dryRun?: boolean;
  readonly finalize?: boolean;
  readonly skipBadDocuments?: boolean;
}

const PHASES: Readonly<Record<MigrationProgress["phase"], string>> = {
  waiting: "Waiting for another process",
  listing: "listing documents for",
  step: "running",
  constraint: "checking unique",
  documents: "checking documents",
  index: "building",
  swap: "switching to",
  cleanup: "dropping",
};

const INDEX_ACTIONS: Readonly<Record<ModelPlan["index"], string | undefined>> = {
  none: undefined,
  create: "create the index",
  rebuild: "rebuild the index",
  restore: "restore the index, which is missing or not live",
  beside: "build an index for these older models, beside the current one",
};

const FIELD_MARKS = { added: "+", removed: "-", changed: "~" };

function showing(output: Output): (progress: MigrationProgress) => void {
  return ({ phase, model, name, done, total }) =>
    output.progress([model && `${model}:`, PHASES[phase], name].filter(Boolean).join(" "), done, total);
}

function describePlan(plan: ModelPlan): string[] {
  const action = INDEX_ACTIONS[plan.index];
  const lines = [
    ...plan.steps.map((name) => `run the step "${name}"`),
    ...plan.buildConstraints.map((name) => `build unique ${name}`),
    ...(action ? [action] : []),
    ...plan.fields.map(
      ({ field, change, from, to }) => `  ${FIELD_MARKS[change]} ${field}: ${[from, to].filter(Boolean).join(" -> ")}`,
    ),
    ...plan.dropIndexes.map((name) => `drop the index ${name}`),
    ...plan.dropConstraints.map((name) => `drop unique ${name}`),
  ];
  return (lines.length > 0 ? lines : ["record the definition"]).map((line) => `  ${line}`);
}

const describeSkipped = (skipped: readonly BadDocument[]): string[] =>
  skipped.map(({ key, reason }) => `Skipped ${key}: ${reason}`);

export async function migrate({ database, tools }: Loaded, output: Output, flags: MigrationFlags): Promise<number> {
  const { dryRun = false, finalize, skipBadDocuments } = flags;
  const migrator = new tools.Migrator(database);
  const { changes, skipped } = dryRun
    ? { changes: await migrator.plan({ finalize }), skipped: [] }
    : await migrator.migrate({ finalize, skipBadDocuments, onProgress: showing(output) });
  const summary = dryRun ? "Dry run: nothing was changed." : `Migrated ${count(changes.length, "model")}.`;
  output.result({ dryRun, changes, skipped }, [
    ...changes.flatMap((plan) => [plan.model, ...describePlan(plan)]),
    ...describeSkipped(skipped),
    changes.length > 0 ? summary : "Nothing to migrate.",
  ]);
  return 0;
}

export async function rollback({ database, tools }: Loaded, output: Output, flags: MigrationFlags): Promise<number> {
  const { skipBadDocuments } = flags;
  const result = await new tools.Migrator(database).rollback({ skipBadDocuments, onProgress: showing(output) });
  output.result(result, [
    ...result.steps.map((name) => `Undid the step "${name}"`),
    ...result.models.map((model) => `Returned ${model} to its previous definition`),
    ...describeSkipped(result.skipped),
    "Rolled back. Deploy the earlier code, and run its migrate.",
  ]);
  return 0;
}

function describeStatus({ model, state, plan, index, kept, appliedSteps, unindexed }: ModelStatus): string[] {
  const facts = [
    state,
    index ? `${count(index.documents, "document")} indexed${index.complete ? "" : " so far"}` : "no index",
    ...(appliedSteps.length > 0 ? [`${count(appliedSteps.length, "step")} applied`] : []),
  ];
  return [
    `${model}: ${facts.join(", ")}`,
    ...(state === "superseded" ? ["  newer models were migrated; to return to these, run migrate --finalize"] : []),
    ...(plan ? describePlan(plan) : []),
    ...kept.map((name) => `  kept for other versions of the code, until migrate --finalize: ${name}`),
    ...unindexed.map(({ key, reason }) => `  not indexed: ${key}: ${reason}`),
  ];
}

export async function status({ database, tools }: Loaded, output: Output): Promise<number> {
  const result = await new tools.Migrator(database).status();
  output.result(result, [
    ...result.models.flatMap(describeStatus),
    ...(result.running ? ["A migration is running."] : []),
    ...result.problems.map(({ message }) => `Problem: ${message}`),
    ...(result.unchecked ?? []).map((what) => `Not checked: ${what}`),
    result.inSync ? "The server matches the models." : "The server does not match the models.",
  ]);
  return result.inSync && result.problems.length === 0 ? 0 : FOUND_PROBLEMS;
}
