import type { PlainObject } from "../model/node.js";
import { BATCH_SIZE } from "../storage/batches.js";
import { Matcher } from "./matcher.js";
import type { Run } from "./run.js";
import { scanInOrder } from "./scan.js";
import { type Rows, readWindow } from "./window.js";

/** The client checks at least this many candidates at a time. */
const FEWEST_CHECKED = 20;

interface KeyList {
  readonly keys: readonly string[];
  /** One for each key, if they came with the search. */
  readonly documents?: readonly PlainObject[] | undefined;
  /** They are candidates, which the client has yet to check. */
  readonly isUnchecked: boolean;
  readonly isLast: boolean;
}

/**
 * Yields keys in the query's order, once each, and among them every match. A list is fetched only if the caller gets
 * that far. With `matcher`, the documents of the first may come along.
 */
async function* keyLists(run: Run, matcher?: Matcher): AsyncGenerator<KeyList, void, undefined> {
  const known = new Set<string>();
  let wasShort = false;

  async function head(size: number): Promise<KeyList | undefined> {
    if (wasShort) return undefined;
    const bringsDocuments = known.size === 0 && run.isExact;
    const rows: Rows =
      run.plan.goal.kind === "count"
        ? await run.selection.anyKeys(size)
        : await readWindow(run, { offset: 0, limit: size, needsTotal: false }, bringsDocuments ? matcher : undefined);
    wasShort = rows.keys.length < size;
    const keys = rows.keys.filter((key) => !known.has(key) && known.add(key));
    return { keys, documents: rows.documents, isUnchecked: !run.isExact, isLast: !!rows.isAll };
  }

  for (let isLast = false; !isLast; ) {
    const list = await run.next<KeyList>(async (step) => {
      if (step.kind === "scan") return { keys: await scanInOrder(run, known), isUnchecked: false, isLast: true };
      return step.kind === "head" ? head(step.size) : undefined;
    });
    isLast = list.isLast;
    yield list;
  }
}

/** Cuts up candidates for the client to check, in batches that grow as long as the caller wants more. */
function batchesToCheck(run: Run): (keys: readonly string[]) => Generator<readonly string[], void, undefined> {
  let fewest = FEWEST_CHECKED;
  return function* (keys) {
    for (let next = 0; next < keys.length; fewest *= 2) {
      const batch = keys.slice(next, next + Math.min(fewest, Math.max(1, run.allowance), BATCH_SIZE));
      next += batch.length;
      run.willScan(batch.length);
      yield batch;
    }
  };
}

/** Yields the keys of the matches in order. It reads only the documents that the server has not judged. */
export async function* matchingKeys(run: Run): AsyncGenerator<readonly string[], void, undefined> {
  const toCheck = batchesToCheck(run);
  const matcher = new Matcher(run, [], "values");
  for await (const { keys, isUnchecked } of keyLists(run)) {
    if (!isUnchecked) yield keys;
    for (const batch of isUnchecked ? toCheck(keys) : []) {
      const documents = await matcher.load(batch);
      yield batch.filter((_, at) => documents[at]);
    }
  }
}

/** Yields the first `limit` matches, a batch at a time. With `isWhole`, the matcher loads whole documents. */
export async function* matchesOf(
  run: Run,
  matcher: Matcher,
  isWhole: boolean,
  limit: number = Number.POSITIVE_INFINITY,
): AsyncGenerator<PlainObject[], void, undefined> {
  let wanted = limit;
  const toCheck = batchesToCheck(run);
  function* asWanted(keys: readonly string[]): Generator<readonly string[], void, undefined> {
    for (let next = 0; next < keys.length; ) {
      const batch = keys.slice(next, next + Math.min(wanted, BATCH_SIZE));
      next += batch.length;
      yield batch;
    }
  }
  for await (const { keys, documents, isUnchecked } of keyLists(run, isWhole ? matcher : undefined)) {
    const batches = documents?.length ? [keys] : isUnchecked ? toCheck(keys) : asWanted(keys);
    for (const batch of batches) {
      const found = (documents ?? (await matcher.load(batch))).filter((document) => document !== null).slice(0, wanted);
      wanted -= found.length;
      yield found;
      if (wanted === 0) return;
    }
  }
}
