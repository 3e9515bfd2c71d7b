import { valuesAt } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { type VectorIndex, vectorDistance } from "../model/vector.js";
import { compareText } from "../query/compare.js";
import type { NearestOptions } from "../query/state.js";
import { BATCH_SIZE, inBatches } from "../storage/batches.js";
import { Matcher } from "./matcher.js";
import type { Run } from "./run.js";
import { listCandidates, visitMatches } from "./scan.js";

export interface Neighbour {
  readonly key: string;
  readonly document: PlainObject;
  readonly distance: number;
}

/** The index picks the documents where it can. Their distances are always measured here, from the exact numbers. */
export async function findNearest(
  run: Run,
  field: IndexedField,
  vector: readonly number[],
  { k = Number.POSITIVE_INFINITY, maxDistance = Number.POSITIVE_INFINITY, ef }: NearestOptions,
  paths?: readonly string[],
): Promise<Neighbour[]> {
  if (k === 0) return [];
  const matcher = new Matcher(run, paths && [...paths, field.path]);
  const distanceOf = (document: PlainObject): number => {
    const [own] = valuesAt(document, field.steps) as number[][];
    return own ? vectorDistance((field.vector as VectorIndex).metric, vector, own) : Number.NaN;
  };
  const closest = <Item extends { key: string; distance: number }>(items: Item[]): Item[] =>
    items
      .filter(({ distance }) => distance <= maxDistance)
      .sort((a, b) => a.distance - b.distance || compareText(a.key, b.key));
  async function load(keys: readonly string[]): Promise<Neighbour[]> {
    const documents = await matcher.load(keys);
    return documents.flatMap((document, at) =>
      document ? { key: keys[at] as string, document, distance: distanceOf(document) } : [],
    );
  }

  async function pickedByServer(): Promise<Neighbour[] | undefined> {
    const { keys, total = 0 } = await run.selection.neighbours(vector, { k, ef });
    const picked = await load(keys);
    // Stack 7.4 takes some filters for empty that are not, so an empty answer is checked.
    return total > 0 && picked.length === Math.min(k, total) ? closest(picked) : undefined;
  }

  async function pickedAmong(keys: readonly string[]): Promise<Neighbour[]> {
    const measured: { key: string; distance: number }[] = [];
    await visitMatches(run, keys, [field.path], (key, document) =>
      measured.push({ key, distance: distanceOf(document) }),
    );
    const neighbours: Neighbour[] = [];
    for (const batch of inBatches(closest(measured), Math.min(k, BATCH_SIZE))) {
      neighbours.push(...(await load(batch.map(({ key }) => key))).filter(({ distance }) => distance <= maxDistance));
      if (neighbours.length >= k) break;
    }
    return closest(neighbours).slice(0, k);
  }

  return run.next(async (step) => {
    if (step.kind === "server") return pickedByServer();
    if (step.kind === "scan") return pickedAmong((await listCandidates(run)).keys);
    const { keys } = await run.selection.neighbours(vector, { maxDistance });
    if (!run.isExact || Number.isFinite(k)) run.willScan(keys.length);
    return pickedAmong(keys);
  });
}
