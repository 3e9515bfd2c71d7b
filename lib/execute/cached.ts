import { digest } from "../codec/hash-tags.js";
import type { PlainObject } from "../model/node.js";
import { EVERYTHING } from "../query/expression.js";
import type { QueryState } from "../query/state.js";
import { inBatches } from "../storage/batches.js";
import type { Store } from "../write/store.js";
import { keptIds } from "./kept-ids.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import type { Documents } from "./page.js";
import { describeQuery } from "./page-token.js";
import type { Presenter } from "./presenter.js";
import { Run, type RunState, withRun } from "./run.js";
import { withSearch, withText } from "./searching.js";

/** Long enough that nobody can find two queries with one name. */
const NAME_LENGTH = 32;

async function keysInOrder(store: Store, asked: QueryState): Promise<string[]> {
  const { limit } = asked;
  if (limit === 0) return [];
  const goal = { kind: "each", limit, mayStop: limit !== undefined } as const;
  return withRun(Run.start(store, await withSearch(store, asked, true), goal), async (run) => {
    const keys: string[] = [];
    for await (const batch of matchesOf(run, new Matcher(run, [], "values"), false, limit))
      for (const { id } of batch) keys.push(store.keyOf(id));
    return keys;
  });
}

const ANY_DOCUMENT: QueryState = { where: EVERYTHING, sort: [] };
const ONE_PAGE = { kind: "page", offset: 0, limit: 1 } as const;

/** The documents that are still there, and in the scope. With `paths`, only those parts are sure to be loaded. */
async function load(store: Store, keys: readonly string[], paths?: readonly string[]): Promise<PlainObject[]> {
  async function loadWith(read: (batch: readonly string[]) => Promise<(PlainObject | null)[]>): Promise<PlainObject[]> {
    const documents: PlainObject[] = [];
    for (const batch of inBatches(keys))
      for (const document of await read(batch)) if (document) documents.push(document);
    return documents;
  }
  if (!paths) return loadWith((batch) => store.reader.documents(batch));
  return withRun(Run.start(store, ANY_DOCUMENT, ONE_PAGE), (run) => {
    const matcher = new Matcher(run, paths);
    return loadWith((batch) => matcher.load(batch));
  });
}

/** Only scores and highlights need the query itself, and starting that may take a look-up of its words. */
function stateToShow(store: Store, asked: QueryState): RunState | Promise<RunState> {
  if (asked.withScore) return withSearch(store, asked, true);
  return asked.highlights ? withText(asked, true) : ANY_DOCUMENT;
}

/** A page of a query's kept ids. Its documents need not match any more, but they are in the scope. */
export async function readCachedPage(
  store: Store,
  asked: QueryState,
  presenter: Presenter,
  part: { ttlMs: number; offset: number; limit: number },
): Promise<Documents> {
  const { limit, search } = asked;
  const meaning = [describeQuery(store, asked), limit, part.ttlMs, store.engine.indexes.wanted.name, search?.text];
  const name = digest(JSON.stringify(meaning), NAME_LENGTH);
  const { keys, total } = await keptIds(store, name, part, () => keysInOrder(store, asked));
  const documents = await load(store, keys, presenter.paths);
  const started = Run.start(store, await stateToShow(store, asked), ONE_PAGE);
  return { items: await withRun(started, (run) => presenter.present(run, documents)), total };
}
