import { setTimeout as sleep } from "node:timers/promises";
import { RedisOmError, type Repository } from "redis-zod-om";
import { expect } from "vitest";
import { later, type models, until } from "./servers.js";

/** Saves documents and adds to counters without a pause, and keeps account of what was promised. */
export async function startLoad(notes: Repository<typeof models.notes>) {
  const saved: string[] = [];
  const failures: unknown[] = [];
  const workers = Array.from({ length: 8 }, (_, at) => ({ id: `counter-${at}`, added: 0, unknown: 0 }));
  await notes.saveMany(workers.map(({ id }) => ({ id, name: id })));
  let isRunning = true;
  const running = workers.map(async (worker) => {
    while (isRunning) {
      const [save, increment] = await Promise.allSettled([
        notes.save({ name: "new" }),
        notes.increment(worker.id, "count"),
      ]);
      if (save.status === "fulfilled") saved.push(save.value.id);
      else failures.push(save.reason);
      if (increment.status === "fulfilled") worker.added++;
      else {
        failures.push(increment.reason);
        if (increment.reason.outcomeUnknown) worker.unknown++;
        await sleep(5);
      }
    }
  });
  const stop = () => {
    isRunning = false;
    return Promise.all(running);
  };
  later(stop);

  return {
    failures,
    stop,
    /** Resolves once every worker has had several more writes acknowledged. */
    progress() {
      const before = workers.map(({ added }) => added);
      return until(() => expect(workers.every(({ added }, at) => added > before[at]! + 5)).toBe(true));
    },
    async expectNothingLostOrDoubled() {
      await stop();
      expect(failures.filter((error) => !(error instanceof RedisOmError))).toEqual([]);
      expect((await notes.getMany(saved)).filter((note) => note === null)).toHaveLength(0);
      for (const { id, added, unknown } of workers) {
        const { count } = await notes.getOrThrow(id);
        expect(count).toBeGreaterThanOrEqual(added);
        expect(count).toBeLessThanOrEqual(added + unknown);
      }
    },
  };
}
