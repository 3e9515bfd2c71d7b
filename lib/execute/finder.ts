import type { Trust } from "../engine/search/compile.js";
import { SEARCH_WINDOW } from "../engine/search/key-list.js";
import { SearchPlan } from "../engine/search/selection.js";
import type { PlainObject } from "../model/node.js";
import { compareText, compareValues } from "../query/compare.js";
import { type SortValue, sortValueOf } from "../query/order.js";
import type { QueryState } from "../query/state.js";
import { BATCH_SIZE, inBatches } from "../storage/batches.js";
import type { Store } from "../write/store.js";
import { Matcher } from "./matcher.js";

/**
 * Answers queries. Each tries one search first. Where that cannot give the whole, right answer, it lists the keys of
 * all candidates, then filters and sorts them here. With `paths`, only those parts of each document are sure to be loaded.
 */
export class Finder {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async count(state: QueryState): Promise<number> {
    const plan = new SearchPlan(this.#store, { ...state, sort: [] });
    const { found, trust } = await plan.window(0, 0);
    if (found) return found.total;
    const { keys, isExact } = await plan.candidates(trust);
    let count = 0;
    if (!isExact) await this.scan(plan, keys, [], () => count++);
    return isExact ? keys.length : count;
  }

  async page(
    state: QueryState,
    offset: number,
    limit: number,
    paths?: readonly string[],
  ): Promise<{ items: PlainObject[]; total: number }> {
    if (limit === 0) return { items: [], total: await this.count(state) };
    const plan = new SearchPlan(this.#store, state);
    const direct = offset < SEARCH_WINDOW && (await this.#window(plan, offset, limit, limit, paths));
    if (direct) return direct;

    let keys: string[] = [];
    for await (const list of this.keyLists(plan)) keys = keys.concat(list);
    const matcher = new Matcher(this.#store, plan, paths);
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

  /** A result of up to `atOnce` documents comes in one search. */
  async *batches(
    state: QueryState,
    paths?: readonly string[],
    atOnce: number = BATCH_SIZE * 2,
  ): AsyncGenerator<PlainObject[], void, undefined> {
    let wanted = state.limit ?? Number.POSITIVE_INFINITY;
    if (wanted === 0) return;
    const plan = new SearchPlan(this.#store, state);
    const direct = plan.isOneSearch && !paths && (await this.#window(plan, 0, Math.min(wanted, atOnce), wanted));
    if (direct) return yield direct.items;

    const matcher = new Matcher(this.#store, plan, paths);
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
    const { found, trust } = await plan.window(0, SEARCH_WINDOW);
    const head = found?.keys ?? [];
    yield head;
    const isComplete = found && head.length >= found.total && head.length < SEARCH_WINDOW;
    if (!isComplete) yield await this.#sift(plan, trust, new Set(head));
  }

  /** Hands each matching candidate to `visit`, in no order. */
  async scan(
    plan: SearchPlan,
    keys: readonly string[],
    paths: readonly string[],
    visit: (key: string, document: PlainObject) => void,
  ): Promise<void> {
    const matcher = new Matcher(this.#store, plan, paths, "none");
    for (const batch of inBatches(keys, BATCH_SIZE * 2)) {
      for (const [index, document] of (await matcher.load(batch)).entries())
        if (document) visit(batch[index] as string, document);
    }
  }

  /** A window as the server cuts it, or nothing unless that holds `wanted` documents or all that there are. */
  async #window(
    plan: SearchPlan,
    offset: number,
    limit: number,
    wanted: number,
    paths?: readonly string[],
  ): Promise<{ items: PlainObject[]; total: number } | undefined> {
    if (!plan.isServerSide) return undefined;
    const matcher = new Matcher(this.#store, plan, paths);
    const page = plan.isOneSearch && !paths ? this.#store.reader.page(matcher.needsCopies) : undefined;
    const { found } = await plan.window(offset, limit, page?.reader);
    if (found?.keys.length !== Math.min(wanted, Math.max(0, (found?.total ?? 0) - offset))) return undefined;
    const read = found.packed === undefined ? undefined : await page?.unpack(found.keys, found.packed);
    const items =
      read && matcher.confirm(read.documents, read.entries) ? read.documents : await matcher.load(found.keys);
    return items.every((item) => item !== null) ? { items, total: found.total } : undefined;
  }

  /** The matching keys other than `known`, in order, with ties in the order of their ids. */
  async #sift(plan: SearchPlan, trust: Trust, known: ReadonlySet<string>): Promise<string[]> {
    const candidates = await plan.candidates(trust);
    const keys = dropKnown(candidates.keys, known);
    const { sort } = plan;
    if (candidates.isExact && sort.length === 0 && (known.size > 0 || !plan.isRanked)) return keys.sort(compareText);

    // One array for each sort key takes far less memory than an object for each document.
    const matches: string[] = [];
    const columns = sort.map(({ descending }) => ({ descending, values: [] as SortValue[] }));
    await this.scan(
      plan,
      keys,
      sort.map(({ field }) => field.path),
      (key, document) => {
        matches.push(key);
        for (const [at, sortKey] of sort.entries()) columns[at]?.values.push(sortValueOf(document, sortKey));
      },
    );
    if (plan.isRanked && known.size === 0 && matches.length > 1) {
      const scores = await scoresOf(plan, trust, matches);
      columns.push({ descending: true, values: matches.map((key) => scores.get(key)) });
    }
    const compare = (a: number, b: number): number => {
      for (const { values, descending } of columns) {
        const order = compareValues(values[a], values[b], descending);
        if (order !== 0) return order;
      }
      return compareText(matches[a] as string, matches[b] as string);
    };
    return Array.from(Uint32Array.from(matches.keys()).sort(compare), (index) => matches[index] as string);
  }
}

/** In place, since there may be millions. */
function dropKnown(keys: string[], known: ReadonlySet<string>): string[] {
  let kept = 0;
  for (const key of keys) if (!known.has(key)) keys[kept++] = key;
  keys.length = kept;
  return keys;
}

/** The server's scores for some matches of a query. */
export async function scoresOf(plan: SearchPlan, trust: Trust, keys: readonly string[]): Promise<Map<string, number>> {
  const { compiled } = plan.generous(trust);
  const scores = new Map<string, number>();
  for (const batch of inBatches(keys, SEARCH_WINDOW)) {
    for (const [key, score] of await plan.searcher.scores(compiled, batch.length, batch)) scores.set(key, score);
  }
  return scores;
}
