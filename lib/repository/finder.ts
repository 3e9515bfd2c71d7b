import type { PlainObject } from "../model/node.js";
import type { QueryState, SortKey } from "../query/state.js";
import type { Trust } from "../search/compile.js";
import { compareSortValues, compareText, type SortValue, sortValueOf } from "../search/order.js";
import { SEARCH_WINDOW, SearchPlan } from "../search/plan.js";
import type { Hits } from "../search/replies.js";
import { BATCH_SIZE, inBatches } from "./batches.js";
import { Matcher } from "./matcher.js";
import type { Store } from "./store.js";

/**
 * Answers queries. Each tries one search first. Where that cannot give the whole, right answer, it lists the keys of
 * all candidates, then filters and sorts them here.
 */
export class Finder {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  plan(state: QueryState): SearchPlan {
    const { codec, index, queryTimeoutMs } = this.#store;
    return new SearchPlan(codec, index, state, state.timeoutMs ?? queryTimeoutMs);
  }

  async count(state: QueryState): Promise<number> {
    const plan = this.plan({ ...state, sort: [] });
    const { found, trust } = await plan.window(0, 0, false);
    return found ? found.total : (await this.#sift(plan, trust, new Set())).length;
  }

  async page(state: QueryState, offset: number, limit: number): Promise<{ items: PlainObject[]; total: number }> {
    if (limit === 0) return { items: [], total: await this.count(state) };
    const plan = this.plan(state);
    const { found } = plan.isServerSide && offset < SEARCH_WINDOW ? await plan.window(offset, limit, true) : {};
    const direct = found && this.#documentsOf(found, Math.min(limit, Math.max(0, found.total - offset)));
    if (direct) return { items: direct, total: found.total };

    let keys: string[] = [];
    for await (const list of this.keyLists(plan)) keys = keys.concat(list);
    const matcher = new Matcher(this.#store, plan);
    const items: PlainObject[] = [];
    let next = offset;
    // A document that has gone since the keys were listed makes room for the next.
    while (items.length < limit && next < keys.length) {
      const batch = keys.slice(next, next + Math.min(limit - items.length, BATCH_SIZE));
      next += batch.length;
      for (const document of await matcher.load(batch)) if (document) items.push(document);
    }
    return { items, total: keys.length - (next - offset - items.length) };
  }

  /** A result of up to `atOnce` documents comes in one round trip. */
  async *batches(state: QueryState, atOnce: number = BATCH_SIZE * 2): AsyncGenerator<PlainObject[], void, undefined> {
    let wanted = state.limit ?? Number.POSITIVE_INFINITY;
    if (wanted === 0) return;
    const plan = this.plan(state);
    const { found } = plan.isServerSide ? await plan.window(0, Math.min(wanted, atOnce), true) : {};
    const direct = found && this.#documentsOf(found, Math.min(wanted, found.total));
    if (direct) return yield direct;

    const matcher = new Matcher(this.#store, plan);
    for await (const list of this.keyLists(plan)) {
      for (const keys of inBatches(list)) {
        const documents = (await matcher.load(keys)).filter((document) => document !== null).slice(0, wanted);
        yield documents;
        wanted -= documents.length;
        if (wanted === 0) return;
      }
    }
  }

  /**
   * Yields the keys of the matches in order, in one list or two. The first is in the server's own order, so that it
   * agrees with pages that the server cuts, even among ties. The second is fetched only if the caller gets that far.
   */
  async *keyLists(plan: SearchPlan): AsyncGenerator<string[], void, undefined> {
    const { found, trust } = await plan.window(0, SEARCH_WINDOW, false);
    const head = found?.hits.map(({ key }) => key) ?? [];
    yield head;
    if (!found || head.length < found.total) yield await this.#sift(plan, trust, new Set(head));
  }

  /** The matching keys other than `known`, sorted, with ties in the order of their ids. */
  async #sift(plan: SearchPlan, trust: Trust, known: ReadonlySet<string>): Promise<string[]> {
    const candidates = await plan.candidates(trust);
    const keys = candidates.keys.filter((key) => !known.has(key));
    const { sort } = plan;
    if (candidates.isExact && sort.length === 0) return keys.sort(compareText);

    // One array for each sort key takes far less memory than an object for each document.
    const matches: string[] = [];
    const columns = sort.map((): SortValue[] => []);
    const matcher = new Matcher(
      this.#store,
      plan,
      sort.map(({ field }) => field.property),
    );
    for (const batch of inBatches(keys, BATCH_SIZE * 2)) {
      for (const [index, document] of (await matcher.load(batch)).entries()) {
        if (!document) continue;
        matches.push(batch[index] as string);
        for (const [at, key] of sort.entries()) columns[at]?.push(sortValueOf(document, key));
      }
    }
    const compare = (a: number, b: number): number => {
      for (let at = 0; at < sort.length; at++) {
        const column = columns[at] as SortValue[];
        const order = compareSortValues(column[a], column[b], sort[at] as SortKey);
        if (order !== 0) return order;
      }
      return compareText(matches[a] as string, matches[b] as string);
    };
    return [...matches.keys()].sort(compare).map((index) => matches[index] as string);
  }

  /** Nothing, unless the search gave as many bodies as it should have. */
  #documentsOf({ hits }: Hits, expected: number): PlainObject[] | undefined {
    if (hits.length !== expected) return undefined;
    const documents: PlainObject[] = [];
    for (const { key, fields } of hits) {
      const body = this.#store.storage.fromHit(fields);
      if (!body) return undefined;
      documents.push(this.#store.toDocument(key, body));
    }
    return documents;
  }
}
