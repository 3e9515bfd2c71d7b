import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { snapshot } from "../model/snapshot.js";
import type { ModelTable } from "../model/table.js";
import type { Expression } from "../query/expression.js";
import type {
  Call,
  Explanation,
  Grouping,
  GroupRefinements,
  KeysetPage,
  NearestOptions,
  QueryExecutor,
  QueryState,
} from "../query/state.js";
import { BATCH_SIZE } from "../storage/batches.js";
import { stageChange } from "../write/changes.js";
import type { Store } from "../write/store.js";
import { stageDelete } from "../write/writer.js";
import { aggregate, startGroups } from "./aggregate.js";
import { changeMatches, startChange } from "./bulk-changes.js";
import { readCachedPage } from "./cached.js";
import { countMatches, startCount } from "./count.js";
import { explainRun } from "./explain.js";
import { pageAfter } from "./keyset.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import { findNearest } from "./nearest.js";
import { type Documents, readPage } from "./page.js";
import { readToken } from "./page-token.js";
import type { Goal } from "./planner.js";
import { Presenter } from "./presenter.js";
import type { Relations } from "./relations.js";
import { inScope, Run, type RunState, withRun } from "./run.js";
import { withSearch, withText } from "./searching.js";

/** How many documents come with the first search of a loop, and of `all()`. */
const FIRST_IN_LOOP = 100;
const FIRST_IN_ALL = BATCH_SIZE * 2;

function eachGoal({ limit }: QueryState, isLoop: boolean): Goal {
  const atFirst = isLoop ? FIRST_IN_LOOP : FIRST_IN_ALL;
  return { kind: "each", limit, atFirst, mayStop: isLoop || limit !== undefined };
}

/** Carries out what the query builder asks for. */
export class Executor implements QueryExecutor {
  readonly table: ModelTable;
  readonly #store: Store;
  readonly #relations: Relations;

  constructor(store: Store, relations: Relations) {
    this.table = store.table;
    this.#store = store;
    this.#relations = relations;
  }

  checkCondition(where: Expression): void {
    this.#store.engine.checkCondition?.(where);
  }

  async page(asked: QueryState, offset: number, limit: number): Promise<Documents> {
    const presenter = this.#presenter(asked);
    if (limit === 0) return { items: [], total: await this.count(asked) };
    return withRun(this.#start(asked, { kind: "page", offset, limit, atMost: asked.limit }), async (run) => {
      const { items, total } = await readPage(run, offset, limit, presenter.paths);
      return { items: await presenter.present(run, items), total };
    });
  }

  async pageAfter(asked: QueryState, token: unknown, size: number): Promise<KeysetPage<PlainObject>> {
    const presenter = this.#presenter(asked);
    const after = token === undefined ? undefined : readToken(this.#store, withText(asked, true), token);
    return withRun(this.#start(asked, { kind: "pageAfter" }), async (run) => {
      const { items, next } = await pageAfter(run, after, size, presenter.paths);
      return { items: await presenter.present(run, items), next };
    });
  }

  cachedPage(asked: QueryState, ttlMs: number, offset: number, limit: number): Promise<Documents> {
    return readCachedPage(this.#store, asked, this.#presenter(asked), { ttlMs, offset, limit });
  }

  count(asked: QueryState): Promise<number> {
    return this.#withState(asked, false, (state) => countMatches(this.#store, state));
  }

  async *batches(asked: QueryState, isLoop: boolean): AsyncGenerator<PlainObject[], void, undefined> {
    const presenter = this.#presenter(asked);
    if (asked.limit === 0) return;
    const run = await this.#start(asked, eachGoal(asked, isLoop));
    try {
      const matcher = new Matcher(run, presenter.paths);
      for await (const batch of matchesOf(run, matcher, !presenter.paths, asked.limit))
        yield presenter.present(run, batch);
    } finally {
      run.end();
    }
  }

  async nearest(
    asked: QueryState,
    field: IndexedField,
    vector: number[],
    options: NearestOptions,
  ): Promise<PlainObject[]> {
    const presenter = this.#presenter(asked);
    return withRun(this.#startNearest(asked, field, options), async (run) => {
      const neighbours = await findNearest(run, field, vector, options, presenter.paths);
      const documents = neighbours.map(({ document }) => document);
      const distances = neighbours.map(({ distance }) => distance);
      return presenter.present(run, documents, distances);
    });
  }

  aggregate(asked: QueryState, grouping: Grouping, refinements: GroupRefinements): Promise<PlainObject[]> {
    return this.#withState(asked, asked.limit !== undefined, (state) =>
      aggregate(this.#store, state, grouping, refinements),
    );
  }

  update(asked: QueryState, change: unknown): Promise<number> {
    const given = snapshot(change);
    return changeMatches(this.#store, asked, (slot) => stageChange(slot, given));
  }

  delete(asked: QueryState): Promise<number> {
    return changeMatches(this.#store, asked, stageDelete);
  }

  toCommand(asked: QueryState): string[] {
    return this.#store.engine.commandFor(
      inScope(this.#store, withText(asked, true)),
      asked.timeoutMs ?? this.#store.queryTimeoutMs,
    );
  }

  async explain(asked: QueryState, call: Call): Promise<Explanation> {
    return explainRun(await this.#startCall(asked, call), asked);
  }

  #startCall(asked: QueryState, call: Call): Promise<Run> {
    const store = this.#store;
    const isLimited = asked.limit !== undefined;
    switch (call.kind) {
      case "page":
        return this.#start(asked, { kind: "page", offset: 0, limit: 1, atMost: asked.limit });
      case "pageAfter":
        return this.#start(asked, { kind: "pageAfter" });
      case "all":
        return this.#start(asked, eachGoal(asked, false));
      case "count":
        return this.#withState(asked, false, (state) => startCount(store, state));
      case "update":
      case "delete":
        return this.#withState(asked, isLimited, (state) => startChange(store, state));
      case "groups":
        return this.#withState(asked, isLimited, (state) => startGroups(store, state, call.grouping, call.refinements));
      case "nearest":
        return this.#startNearest(asked, call.field, call.options);
    }
  }

  #startNearest(asked: QueryState, field: IndexedField, options: NearestOptions): Promise<Run> {
    return Run.start(this.#store, withText(asked, false), { kind: "nearest", options }, { near: field });
  }

  #start(asked: QueryState, goal: Goal): Promise<Run> {
    return this.#withState(asked, true, (state) => Run.start(this.#store, state, goal));
  }

  /** It does not pause unless it has to, so that the search goes out with the commands that were sent before it. */
  #withState<Result>(
    asked: QueryState,
    needsOrder: boolean,
    work: (state: RunState) => Promise<Result>,
  ): Promise<Result> {
    const state = withSearch(this.#store, asked, needsOrder);
    return state instanceof Promise ? state.then(work) : work(state);
  }

  #presenter(state: QueryState): Presenter {
    return new Presenter(this.#store, this.#relations, state);
  }
}
