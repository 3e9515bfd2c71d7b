/** How many documents are read or written in one round trip. */
export const BATCH_SIZE = 500;

export function* inBatches<Item>(
  items: readonly Item[],
  size: number = BATCH_SIZE,
): Generator<Item[], void, undefined> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** Like `Promise.all`, but lets every task finish before it reports a failure, so that none writes after the error. */
export async function allFinished<Result>(tasks: readonly Promise<Result>[]): Promise<Result[]> {
  try {
    return await Promise.all(tasks);
  } catch (error) {
    await Promise.allSettled(tasks);
    throw error;
  }
}

/** Runs a task for each item, a batch at a time. */
export async function mapInBatches<Item, Result>(
  items: readonly Item[],
  task: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const batch of inBatches(items, BATCH_SIZE * 10)) results.push(...(await allFinished(batch.map(task))));
  return results;
}
