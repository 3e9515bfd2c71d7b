import type { Person, Saved } from "./person.js";

/** One way to do each piece of work. Results are whatever is natural to it, and `plain` converts them, untimed. */
export interface Contender<Result = unknown> {
  save(person: Person): Promise<Result>;
  replace(id: string, person: Person): Promise<unknown>;
  saveMany(people: Person[]): Promise<unknown>;
  get(id: string): Promise<Result>;
  getMany(ids: string[]): Promise<Result[]>;
  /** The 100 oldest in a city. */
  page(city: string): Promise<Result[]>;
  count(): Promise<number>;
  plain(result: Result): Saved;
  close(): Promise<unknown>;
}

export const IN_FLIGHT = 500;

export const range = (length: number): number[] => Array.from({ length }, (_, n) => n);
export const idOf = (n: number): string => `0123456789ABCDEFGHJK${String(n).padStart(6, "0")}`;

/** Runs a task for each item, with `width` under way at any time. */
export async function inFlight<Item, Result>(
  width: number,
  items: readonly Item[],
  task: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results = new Array<Result>(items.length);
  let next = 0;
  const lanes = Array.from({ length: width }, async () => {
    for (let index = next++; index < items.length; index = next++) results[index] = await task(items[index] as Item);
  });
  await Promise.all(lanes);
  return results;
}
