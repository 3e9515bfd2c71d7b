import { randomBytes } from "node:crypto";
import type { Keyring } from "../codec/keyring.js";
import { Misfit } from "../codec/wire.js";
import { ConnectionError, RedisOmError } from "../errors.js";
import { allFinished, inBatches } from "../repository/batches.js";
import { atomically } from "../repository/unit-of-work.js";
import { BadDocumentsError, blame, sortedByKey } from "./bad-documents.js";
import { deleteStrings } from "./constraints.js";
import { type StepRecord, stepsField } from "./history.js";
import { Rewriter } from "./rewriter.js";
import type { Run } from "./run.js";
import type { Action, Step } from "./steps.js";
import type { Subject } from "./survey.js";
import type { BadDocument } from "./types.js";
import { Worklist } from "./worklist.js";

type UnderWay = NonNullable<StepRecord["underWay"]>;

/** Runs and records the data steps of one model. */
export class StepRunner {
  readonly #run: Run;
  readonly #subject: Subject;
  readonly #keyring: Keyring | undefined;
  #applied: readonly StepRecord[];

  constructor(run: Run, subject: Subject, keyring: Keyring | undefined, applied: readonly StepRecord[]) {
    this.#run = run;
    this.#subject = subject;
    this.#keyring = keyring;
    this.#applied = applied;
  }

  async up({ name, up }: Step, runNumber: number): Promise<void> {
    const begun = this.#applied.find((record) => record.name === name);
    const record = { name, run: begun?.run ?? runNumber };
    const underWay = begun?.underWay ?? (await this.#list(name, "up"));
    await this.#record(name, { ...record, underWay });
    await this.#work(name, up, underWay);
    await this.#record(name, record);
  }

  async down(record: StepRecord, action: Action): Promise<void> {
    const { name, underWay: begun } = record;
    // A step that stopped half way is undone only where it was done.
    const untouched = begun && new Worklist(this.#subject.store, begun.list);
    const underWay = begun?.direction === "down" ? begun : await this.#list(name, "down", untouched);
    await this.#record(name, { ...record, underWay });
    await this.#work(name, action, underWay);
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

  async #work(name: string, action: Action, { list, total }: UnderWay): Promise<void> {
    const { model, store } = this.#subject;
    const worklist = new Worklist(store, list);
    const states = await store.claims.states();
    const inForce = store.table.unique.filter((constraint) => states.get(store.claims.nameOf(constraint)) === "built");
    const rewriter = new Rewriter(store, action, this.#keyring, inForce);
    let cause: unknown;

    async function visit(key: string): Promise<BadDocument[]> {
      try {
        await atomically(store.connection, async (unit) => {
          const slot = await unit.slot(store, key);
          // Read after the document: whoever takes the ticket later also changes the document, and this commit fails.
          if (!(await worklist.has(key))) return;
          if (slot.exists) await rewriter.stage(slot);
          slot.released.add(worklist.ticketOf(key));
        });
        return [];
      } catch (error) {
        if (error instanceof ConnectionError || (error instanceof RedisOmError && error.code === "SERVER")) throw error;
        if (error instanceof Misfit) return [blame(key, error.toError(key))];
        cause ??= error;
        return [{ key, reason: error instanceof Error ? error.message : String(error) }];
      }
    }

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
