import type { PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import type { QueryExecutor, QueryState } from "../query/state.js";
import { SEARCH_WINDOW } from "../search/plan.js";
import { allFinished, BATCH_SIZE } from "./batches.js";
import { stageChange } from "./changes.js";
import { Finder } from "./finder.js";
import { Matcher } from "./matcher.js";
import type { Relations } from "./relations.js";
import type { Slot } from "./slot.js";
import type { Store } from "./store.js";
import { UnitOfWork } from "./unit-of-work.js";
import { stageDelete, type Writer } from "./writer.js";

type Stage = (slot: Slot) => unknown;

/** Carries out what the query builder asks for. */
export class Executor implements QueryExecutor {
  readonly table: ModelTable;
  readonly #store: Store;
  readonly #finder: Finder;
  readonly #writer: Writer;
  readonly #relations: Relations;

  constructor(store: Store, writer: Writer, relations: Relations) {
    this.table = store.table;
    this.#store = store;
    this.#finder = new Finder(store);
    this.#writer = writer;
    this.#relations = relations;
  }

  async page(state: QueryState, offset: number, limit: number): Promise<{ items: PlainObject[]; total: number }> {
    const page = await this.#finder.page(state, offset, limit);
    if (state.include) await this.#relations.attach(this.#store, page.items, state.include);
    return page;
  }

  count(state: QueryState): Promise<number> {
    return this.#finder.count(state);
  }

  async *batches(state: QueryState): AsyncGenerator<PlainObject[], void, undefined> {
    for await (const batch of this.#finder.batches(state)) {
      if (state.include) await this.#relations.attach(this.#store, batch, state.include);
      yield batch;
    }
  }

  update(state: QueryState, change: unknown): Promise<number> {
    return this.#changeMatches(state, (slot) => stageChange(slot, change));
  }

  delete(state: QueryState): Promise<number> {
    return this.#changeMatches(state, stageDelete);
  }

  toCommand(state: QueryState): string[] {
    const plan = this.#finder.plan(state);
    const limit = Math.min(state.limit ?? SEARCH_WINDOW, SEARCH_WINDOW);
    return plan.command(this.#store.index.alias, plan.compiled, [
      ...(plan.sortArguments ?? []),
      "LIMIT",
      "0",
      String(limit),
    ]);
  }

  async #changeMatches(state: QueryState, stage: Stage): Promise<number> {
    const limit = state.limit ?? Number.POSITIVE_INFINITY;
    const plan = this.#finder.plan(state.limit === undefined ? { ...state, sort: [] } : state);
    const matcher = new Matcher(this.#store, plan, []);
    let changed = 0;
    for await (const keys of this.#finder.keyLists(plan)) {
      for (let next = 0; next < keys.length && changed < limit; ) {
        const batch = keys.slice(next, next + Math.min(BATCH_SIZE, limit - changed));
        next += batch.length;
        changed += await this.#changeBatch(batch, matcher, stage);
      }
      if (changed === limit) break;
    }
    return changed;
  }

  /** A document is read before it is matched, and written only if unchanged, so it matched at the moment of the write. */
  async #changeBatch(keys: readonly string[], matcher: Matcher, stage: Stage): Promise<number> {
    const again = (key: string): Promise<boolean> =>
      this.#writer.withSlot(key, async (slot) => {
        const isMatch = slot.exists && (await matcher.load([key]))[0] !== null;
        if (isMatch) await stage(slot);
        return isMatch;
      });
    const units = keys.map(() => new UnitOfWork(this.#store.connection));
    const slots = await Promise.all(units.map((unit, index) => unit.slot(this.#store, keys[index] as string)));
    const matches = await matcher.load(keys);
    const outcomes = slots.map(async (slot, index) => {
      if (!slot.exists || !matches[index]) return false;
      await stage(slot);
      return (await units[index]?.commit()) || again(slot.key);
    });
    return (await allFinished(outcomes)).filter(Boolean).length;
  }
}
