import { randomBytes } from "node:crypto";
import type { Body } from "../codec/format.js";
import type { Keyring } from "../codec/keyring.js";
import { Misfit } from "../codec/wire.js";
import { ConnectionError, MigrationError, RedisOmError } from "../errors.js";
import { allFinished, inBatches } from "../storage/batches.js";
import type { Slot } from "../write/slot.js";
import { atomically } from "../write/unit-of-work.js";
import { BadDocumentsError, blame, sortedByKey } from "./bad-documents.js";
import { deleteStrings } from "./constraints.js";
import { type StepRecord, stepsField } from "./history.js";
import { Rewriter } from "./rewriter.js";
import type { Run } from "./run.js";
import type { Action, Step } from "./steps.js";
import type { Subject } from "./survey.js";
import { carryOver, isMissed, missedTrace, traceOf } from "./trace.js";
import { TraceStore } from "./trace-store.js";
import type { BadDocument } from "./types.js";
import { undoing } from "./undoing.js";
import { Worklist } from "./worklist.js";

type UnderWay = NonNullable<StepRecord["underWay"]>;

/** Runs and records the data steps of one model. */
export class StepRunner {
  readonly #run: Run;
  readonly #subject: Subject;
  readonly #keyring: Keyring | undefined;
  readonly #traces: TraceStore;
  #applied: readonly StepRecord[];

  constructor(run: Run, subject: Subject, keyring: Keyring | undefined, applied: readonly StepRecord[]) {
    this.#run = run;
    this.#subject = subject;
    this.#keyring = keyring;
    this.#traces = new TraceStore(subject.store, keyring);
    this.#applied = applied;
  }

  async up({ name, up }: Step, runNumber: number): Promise<void> {
    const begun = this.#applied.find((record) => record.name === name);
    // Steps that only encrypt or decrypt can tell by themselves where they were done.
    const isTraced = begun ? begun.isTraced : !!up.change;
    const record: StepRecord = { name, run: begun?.run ?? runNumber, ...(isTraced && { isTraced }) };
    const underWay = begun?.underWay ?? (await this.#list(name, "up"));
    await this.#record(name, { ...record, underWay });
    await this.#work(record, up, underWay);
    await this.#record(name, record);
  }

  /**
   * Notes the documents that the steps have missed, because they were written meanwhile. Returns the journal's values
   * which say that the migration of these steps has finished.
   */
  async finish(): Promise<Record<string, unknown>> {
    const { store, steps } = this.#subject;
    const open = this.#applied.filter(({ name, isTraced }) => isTraced && steps.some((step) => step.name === name));
    if (open.length === 0) return {};
    const rewriter = new Rewriter(store, {}, this.#keyring, []);
    const noteMisses = async (key: string): Promise<void> => {
      const [traces, document] = await Promise.all([this.#traces.read(key, true), rewriter.readValues(key)]);
      const missed = open.filter(({ name }) => document && isMissed(traces.get(name), document));
      if (!document || missed.length === 0) return;
      const noted = missed.map(({ name }) => [name, missedTrace(document)] as const);
      await this.#traces.write(key, new Map([...traces, ...noted]));
    };
    for await (const keys of store.keys()) {
      await this.#run.lock.confirm();
      await allFinished(keys.map(noteMisses));
    }
    this.#applied = this.#applied.map((record) =>
      open.includes(record) ? { name: record.name, run: record.run } : record,
    );
    return { [stepsField(store)]: this.#applied };
  }

  /** Deletes the traces that no rollback needs any more. */
  async sweep(): Promise<void> {
    if (this.#subject.steps.length === 0) return;
    await this.#traces.sweep(this.#run, (step, trace) =>
      this.#applied.some(({ name, isTraced }) => name === step && (isTraced || trace.isMissed)),
    );
  }

  /** Version 0.1.0 left no traces. If it stopped half way, its count of documents shows whether others came since. */
  async checkUndoable({ name, isTraced }: StepRecord, action: Action): Promise<void> {
    const { model, store } = this.#subject;
    const stopped = this.#applied.find(({ underWay }) => underWay?.direction === "up")?.underWay;
    const recognisesItsWork = !action.change || !!action.origins;
    if (isTraced || recognisesItsWork || !stopped) return;
    const worklist = new Worklist(store, stopped.list);
    const waiting = new Set<string>();
    for await (const keys of worklist.keys()) for (const key of keys) waiting.add(key);
    let unlisted = 0;
    for await (const keys of store.keys()) unlisted += keys.filter((key) => !waiting.has(key)).length;
    if (unlisted === 0 || unlisted === stopped.total - waiting.size) return;
    throw new MigrationError(
      `Nothing was rolled back: an earlier version of redis-zod-om began the migration "${name}" without recording where it was done, and documents of ${model} have been added or removed since. Give the added ones the new shape, finish the migration, and then roll back`,
    );
  }

  async down(record: StepRecord, action: Action): Promise<void> {
    const { name, underWay: begun } = record;
    // A step that stopped half way is undone only where it was done.
    const untouched = begun && new Worklist(this.#subject.store, begun.list);
    const underWay = begun?.direction === "down" ? begun : await this.#list(name, "down", untouched);
    await this.#record(name, { ...record, underWay });
    await this.#work(record, action, underWay);
    await this.#record(name, undefined);
  }

  async #record(name: string, record: StepRecord | undefined): Promise<void> {
    this.#applied = [...this.#applied.filter((other) => other.name !== name), ...(record ? [record] : [])];
    await this.#run.lock.write({ [stepsField(this.#subject.store)]: this.#applied });
  }

  /** Each listing has its own name, so one by a process that has lost the lock can put no document back on the list. */
  async #list(name: string, direction: UnderWay["direction"], except?: Worklist): Promise<UnderWay> {
    const { model, store } = this.#subject;
    const list = randomBytes(6).toString("hex");
    const worklist = new Worklist(store, list);
    let total = 0;
    for await (const keys of store.keys()) {
      const excluded = except ? await allFinished(keys.map((key) => except.has(key))) : [];
      const wanted = keys.filter((_, place) => !excluded[place]);
      await worklist.add(wanted);
      total += wanted.length;
      await this.#run.reach({ phase: "listing", model, name, done: total });
    }
    return { direction, list, total };
  }

  /** Stages the step in one document, and records beforehand what the commit will have done. */
  async #stage(slot: Slot, rewriter: Rewriter, record: StepRecord, isUndoing: boolean, ticket: string): Promise<void> {
    const { name, isTraced } = record;
    const traces = await this.#traces.read(slot.key, !isUndoing);
    const before = rewriter.valuesOf(slot.key, slot.original as Body);
    const rewrite = await (isUndoing
      ? undoing(slot, rewriter, traces.get(name), !!isTraced, before)
      : rewriter.rewrite(slot));
    await rewrite?.stage();
    const after = rewrite ? rewriter.valuesOf(slot.key, rewrite.body) : before;
    const next = new Map([...traces].map(([step, trace]) => [step, carryOver(trace, before, after)]));
    if (isTraced && !isUndoing) next.set(name, traceOf(before, after));
    else next.delete(name);
    await this.#traces.writeAhead(slot.key, ticket, traces, next);
  }

  async #work(record: StepRecord, action: Action, { direction, list, total }: UnderWay): Promise<void> {
    const { name } = record;
    const { model, store } = this.#subject;
    const worklist = new Worklist(store, list);
    const states = await store.claims.states();
    const inForce = store.table.unique.filter((constraint) => states.get(store.claims.nameOf(constraint)) === "built");
    const rewriter = new Rewriter(store, action, this.#keyring, inForce);
    let cause: unknown;

    const visit = async (key: string): Promise<BadDocument[]> => {
      try {
        await atomically(store.connection, async (unit) => {
          const slot = await unit.slot(store, key);
          // Read after the document: whoever takes the ticket later also changes the document, and this commit fails.
          if (!(await worklist.has(key))) return;
          const ticket = worklist.ticketOf(key);
          if (slot.exists) await this.#stage(slot, rewriter, record, direction === "down", ticket);
          slot.released.add(ticket);
        });
        return [];
      } catch (error) {
        if (error instanceof ConnectionError || (error instanceof RedisOmError && error.code === "SERVER")) throw error;
        if (error instanceof Misfit) return [blame(key, error.toError(key))];
        cause ??= error;
        return [{ key, reason: error instanceof Error ? error.message : String(error) }];
      }
    };

    let done = total;
    for await (const keys of worklist.keys()) done -= keys.length;
    const failed = new Map<string, BadDocument>();
    await this.#run.reach({ phase: "step", model, name, done, total });
    for await (const scanned of worklist.keys()) {
      for (const keys of inBatches(scanned)) {
        for (const bad of (await allFinished(keys.map(visit))).flat()) failed.set(bad.key, bad);
        done = Math.min(done + keys.length, total);
        await this.#run.reach({ phase: "step", model, name, done, total });
      }
    }
    if (failed.size > 0) {
      const problem = `The migration "${name}" failed on ${failed.size} document(s), which it left as they were. Mend them or the step, and try again`;
      throw new BadDocumentsError(problem, sortedByKey([...failed.values()]), { cause });
    }
    // Listings that were cut short leave tickets behind.
    await deleteStrings(this.#run, store, Worklist.prefixOf(store));
  }
}
