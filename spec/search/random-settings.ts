// The circumstances under which the random queries run.
import fc from "fast-check";
import type { Model } from "redis-zod-om";
import { expect, onTestFinished } from "vitest";
import type { Limits } from "../../lib/engine/engine.js";
import { spanRowsScript } from "../../lib/engine/plain/long-scripts.js";
import { Run } from "../../lib/execute/run.js";
import { internalsOf } from "../../lib/internals.js";
import { ownServer } from "../connection/servers.js";
import { idsOf, isCluster, isPlain, range, setUp } from "../support/database.js";
import { beside } from "../support/writer.js";
import { idAt } from "./oracle-values.js";

// FUZZ_ROUNDS=100 FUZZ_SEED=7 runs them at length.
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 1);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
// With these, 52 documents reach the plans that are meant for deep pages, long ties, many groups and many matches.
const LOW_LIMITS = { window: 12, slack: 1, sample: 4, costlyRows: 14 };
// With these, the plain engine takes every condition for a long one, and needs several scripts for it.
const LONG_LIMITS = { sent: 100, costlyRows: 14 };
const DELETED = [20, 21, 54].map(idAt);

export type Setting = "at rest" | "under low limits" | "beside a writer" | "ranked by the server";

export const SEEDS = range(ROUNDS).map((round) => SEED * 1000 + round);
export const SETTINGS: (readonly [number, Setting])[] = [
  ...SEEDS.map((seed) => [seed, "at rest"] as const),
  ...SEEDS.map((seed) => [seed + 500, "under low limits"] as const),
  ...SEEDS.map((seed) => [seed, "beside a writer"] as const),
];

/** Gathers the goal and the step of each plan that gives a result during this test, as in "page: server". */
export function watchSteps(): Set<string> {
  const answered = new Set<string>();
  const { next } = Run.prototype;
  // A spy would keep every call of a long run.
  Run.prototype.next = function (this: Run, perform) {
    return next.call(this, async (step) => {
      const result = await perform(step);
      const split = step.kind === "firstGroups" && this.selection.abilities.splitsGroups ? " in parts" : "";
      if (result !== undefined) answered.add(`${this.plan.goal.kind}: ${step.kind}${split}`);
      return result;
    });
  } as Run["next"];
  onTestFinished(() => {
    Run.prototype.next = next;
  });
  return answered;
}

/** Right answers would prove nothing if the short way gave them all, so some must come from the long one. */
async function asLongConditions(limits: Limits, work: () => Promise<void>): Promise<void> {
  const [before, { run }] = [{ ...limits }, spanRowsScript];
  let isReached = false;
  spanRowsScript.run = ((...args) => {
    isReached = true;
    return run.apply(spanRowsScript, args);
  }) as typeof run;
  Object.assign(limits, LONG_LIMITS);
  await work().finally(() => {
    Object.assign(limits, before);
    spanRowsScript.run = run;
  });
  expect(isReached).toBe(true);
}

export async function fillAtRandom<M extends Model, Row extends object>(
  model: M,
  document: fc.Arbitrary<Row>,
  seed: number,
  setting: Setting,
  options: object = {},
) {
  const isLimited = setting === "under low limits";
  const server = isLimited && !isCluster && !isPlain ? await ownServer() : undefined;
  await server?.redis("FT.CONFIG", "SET", "MAXPREFIXEXPANSIONS", "2");
  const { db, docs, anotherClient } = await setUp(model, server ? { ...options, url: server.url } : options);
  const { limits } = internalsOf(db).stores.get("docs")!.engine;
  if (isLimited) Object.assign(limits, LOW_LIMITS);
  if (setting === "ranked by the server") limits.slack = 3;

  // Some are overwritten and some deleted, which leaves dead entries in the index.
  const rows = fc.sample(document, { seed, numRuns: 70 }).map((row, place) => ({ ...row, id: idAt(place % 55) }));
  const writer: any = anotherClient();
  await writer.saveMany(rows);
  await writer.deleteMany(DELETED);
  const stored = [...new Map(rows.map((row) => [row.id, row])).values()].filter(({ id }) => !DELETED.includes(id));
  expect(await writer.getMany(idsOf(stored))).toEqual(stored);

  // The writer saves the same values again, so the right answers stay the same.
  const check = (property: fc.IAsyncProperty<any>, numRuns: number) => {
    const assert = async () => {
      await fc.assert(property, { seed, numRuns });
      const again = { seed: seed + 1, numRuns: Math.max(4, Math.ceil(numRuns / 10)) };
      if (isPlain) await asLongConditions(limits, () => fc.assert(property, again));
    };
    return setting !== "beside a writer"
      ? assert()
      : beside((turn) => writer.save(stored[turn % stored.length]), assert);
  };
  return { db, docs, stored, check };
}
