import { SEARCH_WINDOW } from "../engine/search/key-list.js";
import { SearchPlan } from "../engine/search/selection.js";
import { QueryError } from "../errors.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { isEmptiedOut } from "../query/expression.js";
import { printExpression, printQuery } from "../query/print.js";
import type { Explanation, Grouping, KeysetPage, NearestOptions, QueryExecutor, QueryState } from "../query/state.js";
import { stageChange } from "../write/changes.js";
import type { Slot } from "../write/slot.js";
import type { Store } from "../write/store.js";
import { stageDelete } from "../write/writer.js";
import { aggregate } from "./aggregate.js";
import { changeMatches } from "./bulk-changes.js";
import { Finder } from "./finder.js";
import { pageAfter } from "./keyset.js";
import { findNearest } from "./nearest.js";
import { Presenter } from "./presenter.js";
import type { Relations } from "./relations.js";

/** Carries out what the query builder asks for. */
export class Executor implements QueryExecutor {
  readonly table: ModelTable;
  readonly #store: Store;
  readonly #finder: Finder;
  readonly #relations: Relations;

  constructor(store: Store, relations: Relations) {
    this.table = store.table;
    this.#store = store;
    this.#finder = new Finder(store);
    this.#relations = relations;
  }

  async page(state: QueryState, offset: number, limit: number): Promise<{ items: PlainObject[]; total: number }> {
    const presenter = this.#presenter(state);
    const { items, total } = await this.#finder.page(state, offset, limit, presenter.paths);
    return { items: await presenter.present(items), total };
  }

  async pageAfter(state: QueryState, token: unknown, size: number): Promise<KeysetPage<PlainObject>> {
    const presenter = this.#presenter(state);
    const { items, next } = await pageAfter(this.#store, state, token, size, presenter.paths);
    return { items: await presenter.present(items), next };
  }

  count(state: QueryState): Promise<number> {
    return this.#finder.count(state);
  }

  async *batches(state: QueryState): AsyncGenerator<PlainObject[], void, undefined> {
    const presenter = this.#presenter(state);
    for await (const batch of this.#finder.batches(state, presenter.paths)) yield presenter.present(batch);
  }

  async nearest(
    state: QueryState,
    field: IndexedField,
    vector: number[],
    options: NearestOptions,
  ): Promise<PlainObject[]> {
    const presenter = this.#presenter(state);
    const neighbours = await findNearest(this.#store, state, field, vector, options, presenter.paths);
    return presenter.present(
      neighbours.map(({ document }) => document),
      neighbours.map(({ distance }) => distance),
    );
  }

  aggregate(state: QueryState, grouping: Grouping): Promise<PlainObject[]> {
    return aggregate(this.#store, state, grouping);
  }

  update(state: QueryState, change: unknown): Promise<number> {
    return this.#change(state, (slot) => stageChange(slot, change));
  }

  delete(state: QueryState): Promise<number> {
    return this.#change(state, stageDelete);
  }

  toCommand(state: QueryState): string[] {
    const plan = new SearchPlan(this.#store, state);
    const options = [...plan.orderOptions, "LIMIT", "0", String(Math.min(state.limit ?? SEARCH_WINDOW, SEARCH_WINDOW))];
    return ["FT.SEARCH", this.#store.index.alias, ...plan.searcher.searchArguments(plan.compiled, options)];
  }

  async explain(state: QueryState): Promise<Explanation> {
    const plan = new SearchPlan(this.#store, state);
    const [trust, server] = await Promise.all([
      plan.probe(),
      plan.searcher.send((index) => ["FT.EXPLAIN", index, ...plan.searcher.searchArguments(plan.compiled, [])]),
    ]);
    const reasons = [
      ...plan.inexact.map((leaf) => `The index cannot decide ${printExpression(leaf)} exactly`),
      ...[...trust.overflowing].map((leaf) => `${printExpression(leaf)} fits more values than the server will expand`),
      ...(trust.doubtfulDocuments
        ? ["Some documents lack a search copy or a default, or hold a string that the index trims or cuts"]
        : []),
      ...(plan.serverOrder ? [] : ["The server cannot sort in this order"]),
    ];
    const query = printQuery(this.table.name, state);
    return {
      query,
      plan: reasons.length > 0 ? "checked" : "index",
      reasons,
      command: this.toCommand(state),
      server: String(server),
    };
  }

  async #change(state: QueryState, stage: (slot: Slot) => unknown): Promise<number> {
    if (isEmptiedOut(state.where)) {
      throw new QueryError(
        "A filter whose conditions are all undefined cannot update or delete. To mean every document, call find()",
      );
    }
    this.#store.index.doubt();
    return changeMatches(this.#store, state, stage);
  }

  #presenter(state: QueryState): Presenter {
    return new Presenter(this.#store, this.#relations, state);
  }
}
