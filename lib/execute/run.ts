import { type ScanEvent, scanChannel } from "../connection/diagnostics.js";
import { unlessDeclined } from "../engine/declined.js";
import { type Obstacle, type Request, Revised, type Selection } from "../engine/engine.js";
import { QueryError } from "../errors.js";
import { combine } from "../query/expression.js";
import type { QueryState } from "../query/state.js";
import { inBatches } from "../storage/batches.js";
import { Mender } from "../write/repair.js";
import type { Store } from "../write/store.js";
import { type Goal, type Plan, planQuery, type Step } from "./planner.js";

/** Each revision learns something new, unless indexes are swapped without pause. */
const MAX_REVISIONS = 20;
/** A run that has scanned this many candidates is reported. */
const MANY_CANDIDATES = 1000;
const NARROW_IT = "Add a condition that the index can decide";

type Extras = Pick<Request, "grouping" | "near">;

/** A query in which the search, if there is one, has become part of the condition. */
export interface RunState extends QueryState {
  /** The search's criteria come before `sort`, which holds what it prefers. */
  readonly isByRelevance?: boolean;
  /** With a vector: the scores of the matches that lead the order, from the first on, and their ids. */
  readonly fused?:
    | ReadonlyMap<string, { readonly place: number; readonly score: number; readonly id: unknown }>
    | undefined;
  /** The query as it was put. */
  readonly asked?: QueryState;
}

/** Adds the condition of the store's scope. Every run starts with this, so no kind of query can forget it. */
export function inScope({ scope }: Store, state: RunState): RunState {
  return scope ? { ...state, where: combine("and", [scope.where, state.where]), asked: state.asked ?? state } : state;
}

/** One call on a query, from its plan to its answer. Every plan runs through `next`. */
export class Run {
  readonly store: Store;
  readonly state: RunState;
  readonly timeoutMs: number;
  readonly mender: Mender;
  selection: Selection;
  plan: Plan;
  /** Documents have been seen that other queries may be repairing. */
  hasMetStale = false;
  readonly #request: Request;
  #stepsDone = 0;
  #revisions = 0;
  #hasRepaired = false;
  #scanned = 0;
  /** How many of those it has repaired. */
  #repaired = 0;

  private constructor(store: Store, state: RunState, goal: Goal, request: Request, selection: Selection) {
    this.store = store;
    this.state = state;
    this.timeoutMs = request.timeoutMs;
    this.mender = new Mender(store);
    this.#request = request;
    this.selection = selection;
    this.plan = this.#planFor(goal);
  }

  /** The caller has to `end` it. */
  static async start(store: Store, given: RunState, goal: Goal, extras?: Extras): Promise<Run> {
    const state = inScope(store, given);
    const { where, sort, timeoutMs = store.queryTimeoutMs } = state;
    const isOrderedByScore = sort.length === 0 && (goal.kind === "page" || goal.kind === "each");
    const usesScores = !state.search && (isOrderedByScore || !!state.withScore);
    const request: Request = { where, sort, timeoutMs, usesScores, ...extras };
    return new Run(store, state, goal, request, await store.engine.select(request));
  }

  /** Whether the candidates are exactly the matches. */
  get isExact(): boolean {
    return this.selection.abilities.unchecked.length === 0;
  }

  get obstacles(): Obstacle[] {
    const { unchecked, unsorted } = this.selection.abilities;
    const found = [...unchecked, ...(unsorted ? [unsorted] : [])];
    return found.length > 0 || this.plan.kind === "index"
      ? found
      : [{ reason: "The server cannot do this call exactly" }];
  }

  get advice(): string[] {
    return [...new Set(this.obstacles.map(({ advice = NARROW_IT }) => advice))];
  }

  /** How many more candidates the client may read. */
  get allowance(): number {
    return (this.state.maxScanned ?? this.store.maxScanned ?? Number.POSITIVE_INFINITY) - this.#scanned;
  }

  /** Performs the steps that are left, until one has a result. If the server proves the plan wrong, it plans again. */
  async next<Result>(perform: (step: Step) => Promise<Result | undefined>): Promise<Result> {
    for (;;) {
      const step = this.plan.steps[this.#stepsDone++] as Step;
      try {
        const result = await (step.kind === "repair" ? this.#repair() : perform(step));
        if (result !== undefined) return result;
      } catch (error) {
        if (error instanceof Revised) await this.#revise(error);
        else if (step.kind === "scan") throw error;
        else unlessDeclined(error);
      }
    }
  }

  /** Hands the step that is being performed to the next call of `next`. */
  repeatStep(): void {
    this.#stepsDone--;
  }

  /** Does some work outside the plan, and again for as long as it revises the selection. */
  async settle<Result>(work: () => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof Revised)) throw error;
        await this.#revise(error);
      }
    }
  }

  /** Call it before the client reads candidates in order to judge or sort them. */
  willScan(count: number): void {
    const isTooMany = count > this.allowance;
    this.#scanned += count;
    if (!isTooMany) return;
    const causes = this.obstacles.map(({ reason }) => reason);
    const limit = this.allowance + this.#scanned;
    const problem = `A query on ${this.store.table.name} would read ${this.#scanned} candidates, and maxScanned is ${limit}`;
    throw new QueryError([problem, ...causes, ...this.#adviceOnScan()].join(". "));
  }

  end(): void {
    if (this.#scanned < MANY_CANDIDATES || !scanChannel.hasSubscribers) return;
    const event: ScanEvent = { model: this.store.table.name, candidates: this.#scanned, advice: this.#adviceOnScan() };
    scanChannel.publish(event);
  }

  #adviceOnScan(): string[] {
    return this.advice.length > 0 ? this.advice : [NARROW_IT];
  }

  async #repair(): Promise<undefined> {
    this.#hasRepaired = true;
    const keys = await this.selection.staleKeys();
    this.willScan(keys.length);
    let left = 0;
    for (const batch of inBatches(keys)) left += (await this.mender.mend(batch)).size;
    this.#repaired = keys.length;
    if (left === 0) this.#use(await this.store.engine.select(this.#request));
    else this.#uncountRepaired();
    return undefined;
  }

  /** Documents are still stale, so the scan will meet them again. */
  #uncountRepaired(): void {
    this.#scanned -= this.#repaired;
    this.#repaired = 0;
  }

  async #revise(revised: Revised): Promise<void> {
    if (++this.#revisions > MAX_REVISIONS) throw revised;
    this.#use(await revised.next());
  }

  #use(selection: Selection): void {
    this.selection = selection;
    if (selection.abilities.hasStale) this.#uncountRepaired();
    this.hasMetStale ||= selection.abilities.hasStale;
    this.plan = this.#planFor(this.plan.goal);
    this.#stepsDone = 0;
  }

  #planFor(goal: Goal): Plan {
    const { limits } = this.store.engine;
    return planQuery(goal, { abilities: this.selection.abilities, limits, hasRepaired: this.#hasRepaired });
  }
}

/** Starts a run, does some work with it, and ends it. */
export async function withRun<Result>(started: Promise<Run>, work: (run: Run) => Promise<Result>): Promise<Result> {
  const run = await started;
  try {
    return await work(run);
  } finally {
    run.end();
  }
}
